"""A RAW file's lines and transformers."""

from collections import defaultdict
from itertools import pairwise
from math import nan

from gridahead.data_lake.importers.common.grid.grid import BRANCH, Branch, Grid
from gridahead.data_lake.importers.raw import transformers
from gridahead.data_lake.importers.raw.buses import Buses
from gridahead.data_lake.importers.raw.records import Raw, Record

Circuit = tuple[frozenset[int], str]
"""The buses that a line or a transformer joins, and its identifier in capitals."""
Circuits = dict[Circuit, list[tuple[int, str]]]
"""The branches of each circuit, in service or not, each with the bus that it begins at."""


def add_branches(raw: Raw, buses: Buses, grid: Grid) -> Circuits:
    circuits: Circuits = defaultdict(list)
    tables = {table.integer("I"): table for table in raw["impedance correction"]}
    adjustments = {_circuit(record, buses): record for record in raw["transformer adjustment"]}
    lines_in_amperes, windings_in_amperes = (
        raw.header.number(field, 0) > 0 for field in ("NXFRAT", "XFRRAT")
    )
    for record in (*raw["branch"], *raw["switching device"]):
        line, circuit = _line(record, buses), _circuit(record, buses)
        line.limits_current = lines_in_amperes
        if adjustment := adjustments.get(circuit):
            line.z_pu *= transformers.correction(adjustment, line.tap_ratio, line.shift_deg, tables)
            grid.assumed["Changers of revision 23, held at their present position"] += [line.name]
        grid.branches.append(line)
        circuits[circuit].append((buses.number(record, "I"), line.name))
    for record in raw["transformer"]:
        numbers = transformers.bus_numbers(record, buses)
        legs = transformers.legs(record, _name(record, "T", numbers, buses), buses, tables)
        for leg, winding, number in zip(legs, record.lines[1:], numbers, strict=False):
            leg.rating_mva, leg.emergency_rating_mva = _ratings(winding)
            leg.limits_current = windings_in_amperes
            grid.branches.append(leg)
            circuits[frozenset(numbers), record.text("CKT", "1").upper()].append((number, leg.name))
    return circuits | _multi_section_lines(raw, circuits)


def _circuit(record: Record, buses: Buses) -> Circuit:
    return frozenset(buses.number(record, end) for end in "IJ"), record.text("CKT", "1").upper()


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


def _name(record: Record, letter: str, numbers: list[int], buses: Buses) -> str:
    wanted = f"{letter}{'-'.join(map(str, numbers))}-{record.text('CKT', '1')}"
    name = buses.name(record, BRANCH, wanted, record.text("NAME"))
    if name != wanted:
        buses.grid.assumed["Branches that repeat a circuit identifier, taken as parallel"] += [name]
    return name


def _line(record: Record, buses: Buses) -> Branch:
    """In revision 23 a transformer is a line with a RATIO."""
    numbers, ratio = [buses.number(record, end) for end in "IJ"], record.amount("RATIO", 0)
    name = _name(record, "T" if ratio else "L", numbers, buses)
    is_switch = record.kind == "switching device"
    is_closed = record.integer("ST", 1, among=(0, 1, 2) if is_switch else (0, 1))
    ends = buses.ends(numbers, "B", record.text("CKT", "1"), name) if is_closed else [None, None]
    z_pu = complex(record.number("R", 0), record.number("X", 0.0001 if is_switch else None))
    line = Branch(name, ends[0], ends[1], z_pu)
    line.rating_mva, line.emergency_rating_mva = _ratings(record)
    at_buses = [complex(record.number(f"G{end}", 0), record.number(f"B{end}", 0)) for end in "IJ"]
    if ratio and not 1 / transformers.MOST_RATIO <= ratio <= transformers.MOST_RATIO:
        record.refuse("RATIO", "a ratio near 1, or 0 for a line")
    if ratio or record.number("ANGLE", 0):
        line.tap_ratio, line.shift_deg = ratio or 1.0, record.number("ANGLE", 0)
        line.b_pu, (line.y_from_pu, line.y_to_pu) = record.number("B", 0), at_buses
    else:
        line.set_charging(*(y + 0.5j * record.number("B", 0) for y in at_buses))
    return line


def _ratings(record: Record) -> tuple[float, float]:
    """The first rating, and after an outage the third, or else the second."""
    fields = [name for name in record.names if name.startswith("RAT")][:3]
    normal, second, third = (abs(record.number(field, 0)) for field in fields)
    return normal, third or second or nan
