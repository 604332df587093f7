"""A RAW file's lines and transformers."""

from collections import defaultdict
from itertools import pairwise
from math import nan
from typing import Any

import numpy as np

from gridahead.data_lake.importers.common.grid.grid import BRANCH, Branch, Grid
from gridahead.data_lake.importers.common.iidm.pi_models import Winding
from gridahead.data_lake.importers.raw.buses import Buses
from gridahead.data_lake.importers.raw.converted import (
    Converted,
    bus_numbers,
    nominal_kv,
    winding_voltage,
)
from gridahead.data_lake.importers.raw.records import Raw, Record
from gridahead.schemas.case.controls import MOST_STEPS

Circuit = tuple[frozenset[int], str]
"""The buses that a line or a transformer joins, and its identifier in capitals."""
Circuits = dict[Circuit, list[tuple[int, str]]]
"""The branches of each circuit, in service or not, each with the bus that it begins at."""

RATIO_CODES, SHIFT_CODE, ASYMMETRIC_CODE = (1, 2), 3, 5
PLACEHOLDER_RANGE = (0.51, 1.5)
"""What PSS/E writes for a range that was never given."""
DEFAULT_RANGE = (0.9, 1.1)
_WINDINGS_OUT = {0: (1, 2, 3), 1: (), 2: (2,), 3: (3,), 4: (1,)}
"""By STAT."""


def add_branches(raw: Raw, buses: Buses, converted: Converted, grid: Grid) -> Circuits:
    circuits: Circuits = defaultdict(list)
    for record in (*raw["branch"], *raw["switching device"]):
        numbers, circuit = [buses.number(record, end) for end in "IJ"], record.text("CKT", "1")
        grid.branches.append(_line(record, numbers, buses))
        grid.branches[-1].limits_current = raw.header.number("NXFRAT", 0) > 0
        circuits[frozenset(numbers), circuit.upper()].append((numbers[0], grid.branches[-1].name))
    tables = {table.integer("I"): table for table in raw["impedance correction"]}
    for record in raw["transformer"]:
        numbers, circuit = bus_numbers(record, buses), record.text("CKT", "1")
        legs = _legs(record, numbers, converted.transformers[record.row], buses)
        for leg, winding, number in zip(legs, record.lines[1:], numbers, strict=False):
            leg.rating_mva, leg.emergency_rating_mva = _ratings(winding)
            leg.limits_current = raw.header.number("XFRRAT", 0) > 0
            kv = nominal_kv(buses, number)
            leg.z_pu *= _correction(record, winding, kv, tables)
            if leg.from_bus and leg.to_bus:
                _free_changer(leg, winding, winding_voltage(record, winding, kv), grid)
            grid.branches.append(leg)
            circuits[frozenset(numbers), circuit.upper()].append((number, leg.name))
    return circuits | _multi_section_lines(raw, circuits)


def _multi_section_lines(raw: Raw, circuits: Circuits) -> Circuits:
    """Each is the circuits between its dummy buses, which go out together."""
    between: dict[frozenset[int], list[tuple[int, str]]] = defaultdict(list)
    for (ends, _), branches in circuits.items():
        between[ends] += branches
    lines = {}
    for record in raw["multi-section line"]:
        dummies = [f"DUM{n}" for n in range(1, 10) if record.integer(f"DUM{n}", 0)]
        path = [abs(record.integer(field)) for field in ("I", *dummies, "J")]
        sections = [section for ends in pairwise(path) for section in between[frozenset(ends)]]
        lines[frozenset((path[0], path[-1])), record.text("ID", "&1").upper()] = sections
    return lines


def _name(record: Record, letter: str, numbers: list[int], grid: Grid) -> str:
    wanted = f"{letter}{'-'.join(map(str, numbers))}-{record.text('CKT', '1')}"
    name = grid.name(BRANCH, wanted, record.text("NAME"))
    if name != wanted:
        grid.assumed["Branches that repeat a circuit identifier, taken as parallel"] += [name]
    return name


def _line(record: Record, numbers: list[int], buses: Buses) -> Branch:
    is_switch = record.kind == "switching device"
    is_closed = record.integer("ST", 1, among=(0, 1, 2) if is_switch else (0, 1))
    ends = buses.ends(numbers, "B", record.text("CKT", "1")) if is_closed else [None, None]
    z_pu = complex(record.number("R", 0), record.number("X", 0.0001 if is_switch else None))
    line = Branch(_name(record, "L", numbers, buses.grid), ends[0], ends[1], z_pu)
    line.rating_mva, line.emergency_rating_mva = _ratings(record)
    half = record.number("B", 0) / 2
    line.set_charging(
        *(complex(record.number(f"G{end}", 0), half + record.number(f"B{end}", 0)) for end in "IJ")
    )
    return line


def _ratings(record: Record) -> tuple[float, float]:
    """The first rating, and after an outage the third, or else the second."""
    fields = [name for name in record.names if name.startswith("RAT")][:3]
    normal, second, third = (abs(record.number(field, 0)) for field in fields)
    return normal, third or second or nan


def _legs(record: Record, numbers: list[int], row: Any, buses: Buses) -> list[Branch]:
    grid, count = buses.grid, len(numbers)
    name, kv = _name(record, "T", numbers, grid), [nominal_kv(buses, n) for n in numbers]
    out = _WINDINGS_OUT[record.integer("STAT", 1, among=_WINDINGS_OUT if count == 3 else (0, 1))]
    ends = buses.ends(numbers, str(count), record.text("CKT", "1"))
    ends = [None if leg in out else end for leg, end in enumerate(ends, 1)]
    if count == 2:
        return [Winding.of(row).branch(name, (ends[0], ends[1]), (kv[0], kv[1]), grid.base_mva)]
    live = next(filter(None, ends), None)
    star = grid.add_star(name, live, row.rated_u0) if live else None
    return [
        Winding.of(row, leg).branch(
            grid.name(BRANCH, f"{name} winding {leg}"),
            (end, star),
            (kv[leg - 1], row.rated_u0),
            grid.base_mva,
        )
        for leg, end in enumerate(ends, 1)
    ]


def _correction(record: Record, winding: Record, kv: float, tables: dict[int, Record]) -> complex:
    """The factor that a winding's table gives its impedance at the present position."""
    if not (number := winding.integer("TAB", 0)):
        return 1
    if number not in tables:
        winding.refuse("TAB", "a table of the impedance correction data")
    if len(record.lines) == 4 and record.integer("ZCOD", 0):
        record.refuse("ZCOD", "0: only the impedances of windings can be corrected")
    table, points = tables[number], {}
    for point in range(1, len(table.cells)):
        if factor := complex(table.number(f"F{point}", 0), table.number(f"FI{point}", 0)):
            points[table.number(f"T{point}", 0)] = factor
    if not points:
        table.refuse("F1", "a factor")
    if abs(winding.integer("COD", 0)) in (SHIFT_CODE, ASYMMETRIC_CODE) or min(points) <= 0:
        position = winding.number("ANG", 0)
    else:
        base = (winding.number("NOMV", 0) or kv) if record.integer("CW", 1) == 2 else 1
        position = winding_voltage(record, winding, kv) / base
    return complex(np.interp(position, sorted(points), [points[t] for t in sorted(points)]))


def _free_changer(leg: Branch, winding: Record, voltage: float, grid: Grid) -> None:
    """Give the schedule the positions of a changer that is under control."""
    code, count = winding.integer("COD", 0, among=range(-5, 6)), winding.integer("NTP", 33)
    stated = (winding.number("RMI", nan), winding.number("RMA", nan))
    low, high = sorted(stated)
    if code in RATIO_CODES:  # the range is in the unit of WINDV
        low, high = low * leg.tap_ratio / voltage, high * leg.tap_ratio / voltage
        is_real = 0.4 < low < high < 2.5
    else:
        is_real = low < high and stated != DEFAULT_RANGE
    if code == 0:
        return
    if code < 0:
        why = "Changers whose control is switched off"
    elif not is_real or stated == PLACEHOLDER_RANGE or not 2 <= count <= MOST_STEPS:
        why = "Changers whose range is absent or a placeholder"
    elif winding.integer("TAB", 0):
        why = "Changers that also change the impedance"
    elif code in RATIO_CODES:
        leg.taps = np.linspace(low, high, count).tolist()
        return
    elif code == SHIFT_CODE:
        leg.shifts = np.linspace(low, high, count).tolist()
        return
    elif code == ASYMMETRIC_CODE:
        why = "Changers that move both ratio and angle"
    else:
        why = "Changers that serve a DC line"
    grid.assumed[f"{why}, held at their present position"] += [leg.name]
