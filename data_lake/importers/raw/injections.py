"""A RAW file's loads, generators and shunts."""

from math import acos, copysign, inf, isclose, tan

from gridahead.data_lake.importers.common.grid.grid import (
    NO_LIMIT_MW,
    SHUNT,
    UNIT,
    Bank,
    Grid,
    Unit,
)
from gridahead.data_lake.importers.raw.buses import CUT_OFF, ISOLATED, LOAD_BUS, SWING, Buses
from gridahead.data_lake.importers.raw.records import Raw, Record
from gridahead.schemas.case.controls import MOST_STEPS

LOCKED, CONTINUOUS = 0, 2
MOST_LOAD_MW = 1e7
MOST_SUMS = 100_000
"""Of the totals that a shunt's blocks can make, so many are searched for BINIT."""
_BLOCKS = "Switched shunts of several blocks, and their rows, one for each block"


def add_injections(raw: Raw, buses: Buses, grid: Grid) -> None:
    for record in raw["load"]:
        if bus := _in_service(record, "L", "STATUS", buses, "Loads"):
            _add_load(record, bus, grid)
        elif _is_cut_off(record, "STATUS", buses):
            grid.restated_load_mva["Cut off by open switches"] += sum(_load_parts(record))
    for record in raw["fixed shunt"]:
        if bus := _in_service(record, "F", "STATUS", buses, "Shunts"):
            grid.buses[bus].shunt_mva += complex(record.number("GL", 0), record.number("BL", 0))
    for record in raw["generator"]:
        name = buses.name(record, UNIT, _label(record, "G"))
        if bus := _in_service(record, "M", "STAT", buses, "Generators", name):
            _add_unit(record, name, bus, buses)
    for record in raw["switched shunt"]:
        name = buses.name(record, SHUNT, _label(record, "S"))
        if bus := _in_service(record, "S", "STAT", buses, "Shunts", name):
            _add_switched_shunt(record, name, bus, grid)
    for record in raw["FACTS device"]:
        if record.integer("MODE", 1):
            _add_statcom(record, buses, grid)
        else:
            grid.left_out["FACTS devices out of service"] += [record.text("NAME")]


def _label(record: Record, letter: str) -> str:
    return f"{letter}{abs(record.integer('I'))}-{record.text('ID', '1')}"


def _in_service(
    record: Record, kind: str, status: str, buses: Buses, what: str, name: str = ""
) -> str | None:
    bus = buses.at(buses.number(record, "I"), kind, record.text("ID", "1"))
    if record.is_on(status) and bus:
        return bus
    if _is_cut_off(record, status, buses):
        buses.grid.restated[CUT_OFF] += [name or _label(record, kind)]
    else:
        buses.grid.left_out[f"{what} out of service"] += [name or _label(record, kind)]
    return None


def _is_cut_off(record: Record, status: str, buses: Buses) -> bool:
    """Of what reaches no bus, whether a substation's switches are the cause."""
    return record.is_on(status) and buses.kind(buses.number(record, "I")) != ISOLATED


def _load_parts(record: Record) -> tuple[complex, complex, complex]:
    """What is drawn at 1 pu as constant power, current and admittance. YQ is a susceptance."""
    fields = ("PL", "QL", "IP", "IQ", "YP", "YQ")
    pl, ql, ip, iq, yp, yq = (record.between(f, -MOST_LOAD_MW, MOST_LOAD_MW, 0) for f in fields)
    return complex(pl, ql), complex(ip, iq), complex(yp, -yq)


def _add_load(record: Record, name: str, grid: Grid) -> None:
    bus, label = grid.buses[name], _label(record, "L")
    power, current, admittance = _load_parts(record)
    bus.load_mva += power
    if current:
        v_pu = bus.v_pu if 0.5 <= bus.v_pu <= 1.5 else 1.0
        bus.load_mva += current * v_pu
        grid.restated_load_mva["Constant current, at the stored voltage"] += current * (1 - v_pu)
        grid.assumed["Constant-current loads, as the power drawn at the stored voltage"] += [label]
    if admittance:
        bus.shunt_mva += admittance.conjugate()
        grid.restated_load_mva["Constant admittance, as bus shunts"] += admittance
        note = "Constant-admittance loads, which are bus shunts and follow no load shape"
        grid.assumed[note] += [label]
    generated = complex(
        *(record.between(f, -MOST_LOAD_MW, MOST_LOAD_MW, 0) for f in ("DGENP", "DGENQ"))
    )
    if generated and record.integer("DGENF", 0):
        bus.load_mva -= generated
        grid.restated_load_mva["Distributed generation"] += generated
        grid.assumed["Loads that are net of their distributed generation"] += [label]


def _add_unit(record: Record, name: str, bus: str, buses: Buses) -> None:
    grid, kind = buses.grid, buses.kind(buses.number(record, "I"))
    output = complex(record.number("PG", 0), record.number("QG", 0))
    if record.number("PT", 0) < record.number("PB", -NO_LIMIT_MW) == 0:
        mw = record.number("PT"), record.number("PT")
        grid.assumed["Machines with a PT below their PB of 0, which draw their PT"] += [name]
    else:
        mw = _range(record, "PB", "PT")
    unit = Unit(name, bus, *mw, *_range(record, "QB", "QT"), output)
    if (mode := record.integer("WMOD", 0)) in (2, 3):
        if not 0 < abs(factor := record.number("WPF", 1)) <= 1:
            record.refuse("WPF", "a power factor")
        mvar = output.real * copysign(tan(acos(abs(factor))), factor)
        unit.q_min_mvar, unit.q_max_mvar = (-abs(mvar), abs(mvar)) if mode == 2 else (mvar, mvar)
        grid.assumed["Reactive limits that WPF gives at the present output"] += [name]
    elif kind == SWING and unit.q_min_mvar == unit.q_max_mvar == 0 != output.imag:
        unit.q_min_mvar, unit.q_max_mvar = -inf, inf
        grid.assumed["No reactive limits where the swing bus has QT and QB of 0"] += [name]
    if kind != LOAD_BUS:
        unit.v_set_pu = record.number("VS", 1)
        remote = record.integer("IREG", 0)
        is_remote = remote != buses.number(record, "I") and str(remote) in grid.buses
        unit.regulated_bus = str(remote) if is_remote else bus
    grid.buses[bus].is_reference |= kind == SWING
    grid.units.append(unit)


def _range(record: Record, least: str, most: str) -> tuple[float, float]:
    low, high = record.number(least, -NO_LIMIT_MW), record.number(most, NO_LIMIT_MW)
    if low > high:
        record.refuse(least, f"at most {most}, {high:g}")
    return low, high


def _add_switched_shunt(record: Record, name: str, bus: str, grid: Grid) -> None:
    mode, now = record.integer("MODSW", 1, among=range(7)), record.number("BINIT", 0)
    blocks = _blocks(record)
    if mode == LOCKED or not blocks:
        grid.banks.append(Bank(name, bus, now, 1, 1, 1))
        grid.assumed["Switched shunts that are locked, and so have BINIT as their one step"] += [
            name
        ]
        return
    sizes = list(blocks.values())
    positions = _in_order(sizes, now)
    if mode != CONTINUOUS and not _is_position(sizes, positions):
        positions = _in_any_order(sizes, now) or positions
    for (block, (count, mvar)), steps in zip(blocks.items(), positions, strict=True):
        label = name if len(blocks) == 1 else grid.name(SHUNT, f"{name} block {block}")
        grid.banks.append(Bank(label, bus, mvar, 0, count, steps, mode == CONTINUOUS))
        if label != name:
            grid.restated[_BLOCKS] += [label]
    if len(blocks) > 1:
        grid.restated[_BLOCKS] += [name]
    if len(blocks) > 1 and mode != CONTINUOUS and not record.integer("ADJM", 0):
        grid.assumed["Switched shunts whose blocks may be switched in any order"] += [name]


def _blocks(record: Record) -> dict[int, tuple[int, float]]:
    """Each block that is in service: how many steps it has, and of how many Mvar."""
    blocks = {}
    for block in range(1, 9):
        count, mvar = record.integer(f"N{block}", 0), record.number(f"B{block}", 0)
        if not 0 <= count <= MOST_STEPS:
            record.refuse(f"N{block}", "a number of steps")
        if not count or not mvar:
            break
        if record.is_on(f"S{block}"):
            blocks[block] = count, mvar
    return blocks


def _in_order(blocks: list[tuple[int, float]], total: float) -> list[float]:
    """Steps that give `total`, block after block. The last takes what is beyond them all."""
    steps = [0.0] * len(blocks)
    useful = [place for place, (_, mvar) in enumerate(blocks) if mvar * total > 0] or [0]
    for place in useful:
        count, mvar = blocks[place]
        steps[place] = round(total / mvar, 12)
        if place != useful[-1]:
            steps[place] = min(steps[place], count)
        total -= steps[place] * mvar
    return steps


def _is_position(blocks: list[tuple[int, float]], steps: list[float]) -> bool:
    return all(s % 1 == 0 and 0 <= s <= count for s, (count, _) in zip(steps, blocks, strict=True))


def _in_any_order(blocks: list[tuple[int, float]], total: float) -> list[float] | None:
    """Whole steps that give `total`, if there are any."""
    ways: dict[float, list[float]] = {0.0: []}
    for count, mvar in blocks:
        if len(ways) * count > MOST_SUMS:
            return None
        reached: dict[float, list[float]] = {}
        for steps in range(count + 1):
            for before, way in ways.items():
                reached.setdefault(round(before + steps * mvar, 9), [*way, steps])
        ways = reached
    return next((way for mvar, way in ways.items() if isclose(mvar, total, abs_tol=1e-9)), None)


def _add_statcom(record: Record, buses: Buses, grid: Grid) -> None:
    name = grid.name(SHUNT, record.text("NAME"))
    if bus := buses.at(buses.number(record, "I"), "A", record.text("NAME")):
        most = abs(record.number("SHMX", NO_LIMIT_MW))
        grid.add_compensator(name, bus, -most, most, 0.0)
        grid.restated["STATCOMs, as continuous shunts of up to SHMX at 1 pu"] += [name]
    else:
        grid.left_out["FACTS devices out of service"] += [name]
