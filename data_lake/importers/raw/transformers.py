"""A RAW file's transformers, in per unit of the system's and the buses' bases.

PSS/E has an ideal ratio at each winding and the impedance between them. The magnetising
admittance is at the first winding's bus.
"""

from math import copysign, nan, sqrt

import numpy as np

from gridahead.data_lake.importers.common.grid.grid import BRANCH, Branch, Grid
from gridahead.data_lake.importers.raw.buses import Buses
from gridahead.data_lake.importers.raw.records import Record
from gridahead.schemas.case.controls import MOST_STEPS

Tables = dict[int, Record]
"""Those of impedance correction, by number."""

RATIO_CODES, SHIFT_CODE, ASYMMETRIC_CODE = (1, 2), 3, 5
PLACEHOLDER_RANGE = (0.51, 1.5)
"""What PSS/E writes for a range that was never given."""
DEFAULT_RANGE = (0.9, 1.1)
WINDINGS_OUT = {0: (1, 2, 3), 1: (), 2: (2,), 3: (3,), 4: (1,)}
"""By STAT."""
STAR_KV = 1.0
MOST_RATIO = 10.0
"""Between a winding's voltage and its bus's. More is kV taken for per unit, or the reverse."""


def bus_numbers(transformer: Record, buses: Buses) -> list[int]:
    ends = "IJK"[: len(transformer.lines) - 1]
    numbers = [buses.number(transformer, end) for end in ends]
    if len(set(numbers)) < len(numbers):
        transformer.refuse(ends[-1] if numbers[0] != numbers[1] else "J", "another bus")
    return numbers


def legs(record: Record, name: str, buses: Buses, tables: Tables) -> list[Branch]:
    """One branch for two windings. For three, a branch from each bus to a star point."""
    grid, numbers, windings = buses.grid, bus_numbers(record, buses), record.lines[1:]
    count = len(numbers)
    out = WINDINGS_OUT[record.integer("STAT", 1, among=WINDINGS_OUT if count == 3 else (0, 1, 2))]
    out = (1, 2) if out and count == 2 else out
    names = [name] if count == 2 else [f"{name} winding {leg}" for leg in (1, 2, 3)]
    ends = buses.ends(numbers, str(count), record.text("CKT", "1"), *names)
    ends = [None if leg in out else end for leg, end in enumerate(ends, 1)]
    if not all(record.integer(code, 1) for code in ("CW", "CZ", "CM")):
        grid.assumed["Transformers whose CW, CZ or CM of 0 is taken as the default, 1"] += [name]
    if not all(winding.number("WINDV", 1) for winding in windings):
        grid.assumed["Transformers whose WINDV of 0 is taken as the nominal ratio"] += [name]

    units = [
        _windv_unit(record, winding, buses.records[number])
        for winding, number in zip(windings, numbers, strict=True)
    ]
    ratios = [_ratio(record, winding, unit) for winding, unit in zip(windings, units, strict=True)]
    if count == 2:
        # The second winding's ratio moves across the impedance, to join the first.
        z_pu = _impedance(record, "1-2", grid.base_mva) * ratios[1] ** 2
        z_pu *= correction(windings[0], ratios[0], windings[0].number("ANG", 0), tables)
        branches = [Branch(name, ends[0], ends[1], z_pu)]
    else:
        star = _star(record, name, ends, grid)
        impedances = _star_impedances(record, ratios, tables, grid.base_mva)
        branches = [
            Branch(grid.name(BRANCH, leg), end, star, z_pu)
            for leg, end, z_pu in zip(names, ends, impedances, strict=True)
        ]
    far_ratio = ratios[1] if count == 2 else 1.0
    for branch, winding, ratio, unit in zip(branches, windings, ratios, units, strict=False):
        branch.tap_ratio, branch.shift_deg = ratio / far_ratio, winding.number("ANG", 0)
        if branch.from_bus and branch.to_bus:
            _free_changer(branch, winding, unit / far_ratio, grid)
    branches[0].y_from_pu = _magnetising(record, buses.records[numbers[0]], grid.base_mva)
    return branches


def _code(record: Record, name: str, most: int) -> int:
    return record.integer(name, 1, among=range(most + 1)) or 1


def _base_kv(bus: Record, transformer: Record) -> float:
    return bus.number("BASKV", 0) or bus.refuse(
        "BASKV", f"its voltage, which row {transformer.row} needs"
    )


def _nominal_pu(record: Record, winding: Record, bus: Record) -> float:
    """The winding's nominal voltage. Without one it is its bus's."""
    nominal_kv = winding.amount("NOMV", 0)
    return nominal_kv / _base_kv(bus, record) if nominal_kv else 1.0


def _windv_unit(record: Record, winding: Record, bus: Record) -> float:
    """What 1 in WINDV, RMA and RMI is in per unit of the bus's voltage."""
    match _code(record, "CW", 3):
        case 2:
            return 1 / _base_kv(bus, record)
        case 3:
            return _nominal_pu(record, winding, bus)
    return 1.0


def _ratio(record: Record, winding: Record, unit: float) -> float:
    """MATPOWER writes 0 for the nominal ratio."""
    ratio = winding.amount("WINDV", 0) * unit or (1.0 if _code(record, "CW", 3) == 2 else unit)
    if not 1 / MOST_RATIO <= ratio <= MOST_RATIO:
        winding.refuse(
            "WINDV", f"a voltage near its bus's, in the unit of CW; this is {ratio:g} pu"
        )
    return ratio


def _impedance(record: Record, pair: str, base_mva: float) -> complex:
    line, code = record.lines[0], _code(record, "CZ", 3)
    r, x = line.number(f"R{pair}", 0), line.number(f"X{pair}")
    own_mva = base_mva if code == 1 else line.positive(f"SBASE{pair}", base_mva)
    if code == 3:  # the load loss in watts, and the impedance's magnitude
        r /= 1e6 * own_mva
        if abs(x) < abs(r):
            line.refuse(f"X{pair}", "an impedance no less than the resistance of the load loss")
        x = copysign(sqrt(x**2 - r**2), x)
    return complex(r, x) * base_mva / own_mva


def _magnetising(record: Record, bus: Record, base_mva: float) -> complex:
    first, second = record.number("MAG1", 0), record.number("MAG2", 0)
    if _code(record, "CM", 2) == 1 or first == second == 0:
        return complex(first, second)
    # The no-load loss in watts and the exciting current, both at the nominal voltage.
    g = first / 1e6 / base_mva
    y = second * record.lines[0].positive("SBASE1-2", base_mva) / base_mva
    return complex(g, -sqrt(max(y**2 - g**2, 0))) / _nominal_pu(record, record.lines[1], bus) ** 2


def _star(record: Record, name: str, ends: list[str | None], grid: Grid) -> str | None:
    if not (live := next(filter(None, ends), None)):
        return None
    star = grid.buses[grid.add_star(name, live, STAR_KV)]
    stored = record.lines[0].number("VMSTAR", 1), record.lines[0].number("ANSTAR", 0)
    if stored != (1, 0):  # the defaults, which most programs write
        star.v_pu, star.angle_deg = stored
    return star.name


def _star_impedances(
    record: Record, ratios: list[float], tables: Tables, base_mva: float
) -> list[complex]:
    between = np.array([_impedance(record, pair, base_mva) for pair in ("1-2", "2-3", "3-1")])
    factors = [
        correction(winding, ratio, winding.number("ANG", 0), tables)
        for winding, ratio in zip(record.lines[1:], ratios, strict=True)
    ]
    corrects_pairs = record.integer("ZCOD", 0, among=(0, 1))
    z12, z23, z31 = between * factors if corrects_pairs else between
    own = np.array([z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12]) / 2
    return list(map(complex, own if corrects_pairs else own * factors))


def correction(winding: Record, ratio: float, angle_deg: float, tables: Tables) -> complex:
    """The factor that a winding's table gives its impedance at the present position."""
    if not (number := winding.integer("TAB", 0)):
        return 1
    if number not in tables:
        winding.refuse("TAB", "a table of the impedance correction data")
    table, points = tables[number], {}
    for point in (name[1:] for name in table.names if name[0] == "T"):
        if factor := complex(table.number(f"F{point}", 0), table.number(f"FI{point}", 0)):
            points[table.number(f"T{point}", 0)] = factor
    if not points:
        table.refuse("F1", "a factor")
    low, high = min(points), max(points)
    moves_ratio = abs(winding.integer("COD", 0)) in RATIO_CODES
    is_by_angle = low <= 0 or (not moves_ratio and (low < 0.5 or high > 1.5))
    position = angle_deg if is_by_angle else ratio
    return complex(np.interp(position, sorted(points), [points[t] for t in sorted(points)]))


def _free_changer(leg: Branch, winding: Record, tap_per_windv: float, grid: Grid) -> None:
    """Give the schedule the positions of a changer that is under control."""
    code, count = winding.integer("COD", 0, among=range(-5, 6)), winding.integer("NTP", 33)
    stated = (winding.number("RMI", nan), winding.number("RMA", nan))
    low, high = sorted(stated)
    if code in RATIO_CODES:
        low, high = low * tap_per_windv, high * tap_per_windv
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
