"""An imported feeder beside its script, as OpenDSS alone solves that."""

import math
from collections.abc import Mapping

import numpy as np

from gridahead.data_lake.importers.common.comparison import Comparison, counted, some
from gridahead.opendss.circuit import (
    GENERATING,
    WOUND,
    Circuit,
    Element,
    Snapshot,
    Solution,
    Source,
)
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS, Feeder

SAME_PU = 0.003
"""Half a regulator's step. Two power flows that converge slowly can stop 0.001 pu apart."""
DEFAULT_A = 600
"""The emergency rating that OpenDSS gives a line that states none."""
MOST_BUSES = 3
_KINDS = {
    "Lines": ("line",),
    "Transformers": WOUND,
    "Capacitors and reactors": ("capacitor", "reactor"),
    "Loads": ("load",),
    "Sources and generators": ("vsource", *GENERATING),
}
_WAITING = "Moved by controls that the script leaves waiting"


def compared(
    source: Source, feeder: Feeder, circuit: Circuit, healthy: Solution | None
) -> Comparison:
    """`healthy` is the feeder's power flow as a plan finds it."""
    found, buses = Comparison(), feeder[BUSES].set_index("bus")
    between = set(buses.index) - {b for e in circuit.elements if e.is_closed for b in _buses(e)}
    restated = {"Between disabled switches, which are open ones": between}
    found.add("Buses", counted(source.buses), counted(buses.index), restated)
    loads = source.load_kva.items()
    found.add("Load in kW", {bus: kva.real for bus, kva in loads}, buses.p_kw.to_dict())
    found.add("Load in kvar", {bus: kva.imag for bus, kva in loads}, buses.q_kvar.to_dict())
    units = feeder[GENERATORS]
    found.add(
        "Generation in kW",
        source.generation_kw,
        dict(zip(units.unit, units.p_kw, strict=True)),
        {"Charging, which only the power flow counts": _below_zero(source.generation_kw)},
    )
    _add_ratings(found, source, feeder, circuit)
    if source.at_rest is None:
        found.state.append(
            "No voltages are compared: OpenDSS solves the script only with a lower `pvfactor`"
        )
        return found
    _add_counts(found, source.as_left or source.at_rest, source.at_rest, feeder, circuit)
    if healthy is None:
        found.unexplained.append("OpenDSS solves the script, but not the feeder made of it")
    else:
        _add_state(found, source, source.at_rest, circuit, healthy)
    return found


def _buses(element: Element) -> set[str]:
    return {terminal.bus for terminal in element.terminals}


def _below_zero(amounts: Mapping[str, float]) -> list[str]:
    return [name for name, amount in amounts.items() if amount < 0]


def _add_ratings(found: Comparison, source: Source, feeder: Feeder, circuit: Circuit) -> None:
    kept = {}
    for row in feeder[BRANCHES].itertuples():
        element = circuit.branches[row.branch][0]
        rating = row.rating_kva if element.kind in WOUND else row.rating_a
        if element.kind in ("line", *WOUND) and rating > 0:
            kept[element.name] = rating
    stated = {name: rating for name, rating in source.ratings.items() if rating > 0}
    usual = {n for n, rating in stated.items() if rating == DEFAULT_A and n.startswith("line.")}
    restated = {
        "With only OpenDSS's default rating": usual,
        "Rated by their normal amperes or their protection, or disabled in the script": (
            kept.keys() - stated.keys()
        ),
    }
    found.add("Rated lines and transformers", counted(stated), counted(kept), restated)
    raised = [
        f"{name} ({rating:g} in the source, {kept[name]:g} imported)"
        for name, rating in stated.items()
        if name not in usual and kept.get(name, 0) > rating * (1 + 1e-6)
    ]
    if raised:
        found.unexplained.append(f"Ratings: {some(raised)}")


def _add_counts(
    found: Comparison, as_left: Snapshot, at_rest: Snapshot, feeder: Feeder, circuit: Circuit
) -> None:
    rows = feeder[BRANCHES]
    is_closed = {element.name: element.is_closed for element in circuit.elements}
    for branch, closed in zip(rows.branch, rows.is_closed, strict=True):
        is_closed[circuit.branches[branch][0].name] = closed
    kept = {name for name, closed in is_closed.items() if closed}
    moved = (set(as_left.in_service) ^ set(at_rest.in_service)) - (kept ^ set(at_rest.in_service))
    # A capacitor's control opens and closes it, which shows in the voltages.
    moved |= {name for name in kept ^ set(as_left.in_service) if name.startswith("capacitor.")}
    for what, kinds in _KINDS.items():
        theirs, ours = (
            counted(sorted(name for name in names if name.partition(".")[0] in kinds))
            for names in (as_left.in_service, kept)
        )
        found.add(f"{what} in service", theirs, ours, {_WAITING: moved})


def _add_state(
    found: Comparison, source: Source, at_rest: Snapshot, circuit: Circuit, healthy: Solution
) -> None:
    bases = np.array([circuit.buses[bus].base_kv for bus, _ in circuit.nodes]) * 1000 / math.sqrt(3)
    most = max(SAME_PU, 10 * source.tolerance_pu)

    def per_unit(snapshot: Snapshot) -> np.ndarray:
        return np.array([snapshot.volts.get(node, 0) for node in circuit.nodes]) / bases

    def worst(gaps: np.ndarray) -> str:
        by_bus: dict[str, float] = {}
        for at in np.argsort(-gaps, kind="stable"):
            by_bus.setdefault(circuit.nodes[at][0], gaps[at])
            if len(by_bus) == MOST_BUSES:
                break
        return ", ".join(f"{bus} ({gap:.6f} pu)" for bus, gap in by_bus.items())

    supply = sum(kva.real for name, kva in healthy.given_kva.items() if name.startswith("vsource."))
    for what, theirs, ours in (
        ("Supply", at_rest.supply_kw, supply),
        ("Losses", at_rest.losses_kw, healthy.losses_kw),
    ):
        found.state.append(f"{what} in kW: {theirs:,.1f} in the source, {ours:,.1f} imported")
    gaps = np.abs(healthy.volts_pu - per_unit(at_rest))
    found.state.append(f"The voltages differ most from the script's snapshot at {worst(gaps)}")
    if not gaps.max() <= most:
        found.unexplained.append(f"Voltages differ by more than {most:g} pu at {worst(gaps)}")
    if source.as_left is None:
        found.state.append("That snapshot takes more iterations than the script allows")
    elif (shift := np.abs(per_unit(at_rest) - per_unit(source.as_left))).max() > most:
        found.state.append(
            "The script leaves its controls waiting. In that snapshot they have come to rest, "
            f"which moves the voltages most at {worst(shift)}"
        )
