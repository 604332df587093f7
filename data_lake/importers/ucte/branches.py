"""Lines, couplers and transformers, with the changers of the second node's winding."""

from cmath import rect
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from math import radians, sqrt

from gridahead.data_lake.importers.common import pi_models
from gridahead.data_lake.importers.common.grid.grid import BRANCH, Branch, Grid
from gridahead.data_lake.importers.common.pi_models import Changer, Step, Winding
from gridahead.data_lake.importers.ucte.nodes import is_boundary
from gridahead.data_lake.importers.ucte.records import NOMINAL_KV, Record, Records
from gridahead.schemas.problems import InputError

MICRO = 1e-6


def joins_buses(branch: Record) -> bool:
    """A coupler to an X-node stays a branch, since it is a tie. So does one between two levels."""
    start, end = branch.ends
    return branch.is_coupler and start[6] == end[6] and not any(map(is_boundary, branch.ends))


def add_branches(records: Records, buses: Mapping[str, str], grid: Grid) -> None:
    labels = {element: _label(branch, records) for element, branch in records.branches.items()}
    uses = Counter(labels.values())
    for element, record in records.branches.items():
        label = labels[element]
        name = grid.name(BRANCH, label if uses[label] == 1 else f"{label} {element[:8]}", element)
        if not record.is_in_service:
            grid.left_out["Branches out of service"] += [name]
        elif joins_buses(record):
            grid.restated["Closed couplers, whose nodes are one bus without a rating"] += [name]
        else:
            if record.block == "L":
                branch = _line(name, record, buses, grid)
            else:
                branch = _transformer(name, record, records.regulations.get(element), buses, grid)
            _rate(branch, record)
            grid.branches.append(branch)


def _label(branch: Record, records: Records) -> str:
    """A line to the boundary is called after its X-node, if that has a name."""
    places = [records.nodes[code].text("name") for code in branch.ends if is_boundary(code)]
    return places[0] if branch.block == "L" and places and places[0] else branch.text("element")


def _kv(code: str) -> float:
    return float(NOMINAL_KV[code[6]])


def _rate(branch: Branch, record: Record) -> None:
    """A transformer's limit is for the current at its first node. Of a line, the tighter end's."""
    kv = _kv(record.ends[0]) if record.block == "T" else min(map(_kv, record.ends))
    if record.number("current") > 0:
        branch.rating_mva = sqrt(3) * kv * record.number("current") / 1000
        branch.limits_current = True


def _line(name: str, record: Record, buses: Mapping[str, str], grid: Grid) -> Branch:
    start, end = sorted(record.ends, key=is_boundary)
    z_ohm, y_siemens = complex(record.number("R", 0), record.number("X")), record.number("B", 0)
    ends, kv = (buses[start], buses[end]), (_kv(start), _kv(end))
    return pi_models.line(name, ends, kv, grid.base_mva, z_ohm, 1j * y_siemens * MICRO)


def _transformer(
    name: str, record: Record, regulation: Record | None, buses: Mapping[str, str], grid: Grid
) -> Branch:
    """Its ohms and siemens are those at the first node's rated voltage."""
    fixed, regulated = record.ends
    u_fixed, u_regulated = record.number("U1"), record.number("U2")
    z_ohm = complex(record.number("R", 0), record.number("X"))
    y_siemens = complex(record.number("G", 0), record.number("B", 0)) * MICRO
    y_siemens *= (u_fixed / u_regulated) ** 2
    changers = list(_changers(regulation)) if regulation else []
    windings = (
        Winding(buses[regulated], _kv(regulated), u_regulated, 0j, y_siemens, changers),
        Winding(buses[fixed], _kv(fixed), u_fixed, z_ohm),
    )
    return pi_models.transformer(name, windings, grid)


def _changers(regulation: Record) -> Iterator[Changer]:
    def shifted(added: float) -> complex:
        boost = rect(added, radians(regulation.number("angle")))
        if regulation.text("type") != "SYMM":
            return 1 + boost
        half = complex(1 + boost.real, boost.imag / 2)
        return half / half.conjugate() if half else 0j

    if regulation.number("ratio step", 0):
        is_on_load = regulation.number("voltage") > 0
        yield _changer(regulation, "ratio", lambda added: 1 + added, is_on_load)
    if regulation.number("angle step", 0):
        if not regulation.text("angle"):
            raise InputError([regulation.problem("angle", "the angle of the added voltage")])
        yield _changer(regulation, "angle", shifted, is_on_load=True)


def _changer(
    regulation: Record, kind: str, ratio: Callable[[float], complex], is_on_load: bool
) -> Changer:
    """`ratio` is that for an added voltage. A present position beyond the range widens it."""
    count = int(abs(regulation.number(f"{kind} taps", 0)))
    if count and not regulation.text(f"{kind} tap"):
        raise InputError([regulation.problem(f"{kind} tap", "the present position")])
    present = int(regulation.number(f"{kind} tap", 0))
    steps = {
        position: Step(ratio(position * regulation.number(f"{kind} step") / 100))
        for position in range(min(-count, present), max(count, present) + 1)
    }
    if any(step.ratio.real <= 0 for step in steps.values()):
        raise InputError([regulation.problem(f"{kind} step", "a step that leaves a ratio above 0")])
    return Changer(list(steps.values()), steps[present], is_on_load)
