"""A line-commutated DC line at its set point, by the equations of a six-pulse bridge.

Voltages are in kV and currents in kA, so powers are in MW.
"""

from dataclasses import dataclass
from math import acos, cos, pi, radians, sin, sqrt, tan

from gridahead.data_lake.importers.common.grid.grid import Bus, Grid, Link
from gridahead.data_lake.importers.raw.records import Record

POWER_MODE = 1
NO_LOAD_RATIO = 3 * sqrt(2) / pi
"""A bridge's DC voltage without delay or load, for each kV between its AC phases."""
RECTIFIER, INVERTER = 1, -1
SAME_VOLTAGE, SAME_ANGLE = 0.99, radians(0.5)
"""Stored taps and voltages are rounded, so a limit counts as passed only beyond these."""


@dataclass(frozen=True)
class _Converter:
    """Its voltages and resistances are those of all its bridges in series."""

    no_load_kv: float
    most_no_load_kv: float
    """At the end of its tap's range."""
    valve_ohms: float
    """Negative at an inverter, where the loss comes out of what is delivered."""
    overlap_ohms: float
    """The drop in voltage that commutation causes. It loses no power."""
    least_angle: float
    most_angle: float

    @classmethod
    def of(cls, line: Record, sign: int, bus: Bus) -> "_Converter":
        bridges, tap = line.integer("NB", among=range(100)) or 1, line.amount("TAP", 1) or 1
        kv = bridges * NO_LOAD_RATIO * bus.v_pu * line.amount("EBAS", 0) * line.amount("TR", 1)
        least, most = sorted(_angle(line, field) for field in ("ANMN", "ANMX"))
        return cls(
            kv / tap,
            kv / min(tap, line.amount("TMN", 0.51) or tap),
            sign * bridges * 2 * line.amount("RC", 0),
            bridges * 3 / pi * line.amount("XC", 0),
            0.0 if line.number("XCAP", 0) else least,  # series capacitors let it fire earlier
            most,
        )

    def characteristic(self, line_ohms: float) -> tuple[float, float]:
        """The greatest voltage that it allows the inverter, and its drop for each kA."""
        kv = self.most_no_load_kv * cos(self.least_angle)
        return kv, self.overlap_ohms + self.valve_ohms + line_ohms

    def operation(self, dc_kv: float, ka: float) -> tuple[complex, bool]:
        """The MW and Mvar on its AC side, and whether its tap must first move to give them."""
        bridge_kv, drop_kv = dc_kv + self.valve_ohms * ka, self.overlap_ohms * ka
        needed_kv = bridge_kv + drop_kv
        stored = acos(needed_kv / self.no_load_kv) if needed_kv < self.no_load_kv else 0.0
        angle = min(max(stored, self.least_angle), self.most_angle)
        end = acos(cos(angle) * (bridge_kv - drop_kv) / needed_kv)
        must_move = abs(angle - stored) > SAME_ANGLE or not self.no_load_kv > 0
        return bridge_kv * ka * complex(1, _mvar_per_mw(angle, end)), must_move and ka > 0


def add_line_commutated(record: Record, name: str, ends: list[str], grid: Grid) -> None:
    """The rectifier comes first. METER only says whose area has the losses."""
    buses = [grid.buses[end] for end in ends]
    rectifier, inverter = map(_Converter.of, record.lines, (RECTIFIER, INVERTER), buses)
    line_ohms = record.amount("RDC")
    # The inverter holds its voltage, plus RCOMP times the current, at VSCHD.
    kv, ka = _operating_point(record, record.positive("VSCHD"), record.number("RCOMP", 0))
    if all((bus.v_pu, bus.angle_deg) != (1, 0) for bus in buses):  # the voltages are solved
        # Where the rectifier sets the voltage, the inverter sets a current that is less by DELTI.
        share = 1 - min(record.amount("DELTI", 0), 1)
        for converter, ohms, order in ((inverter, 0.0, 1.0), (rectifier, line_ohms, share)):
            most_kv, drop_ohms = converter.characteristic(ohms)
            if 0.5 * kv < most_kv - drop_ohms * ka < SAME_VOLTAGE * kv:
                kv, ka = _operating_point(record, most_kv, drop_ohms, order)
                note = "DC lines below VSCHD, which a converter cannot give at its stored voltage"
                grid.assumed[note] += [name]
    if kv + inverter.valve_ohms * ka <= 0:
        record.refuse("SETVL", "an order that leaves the inverter a voltage")

    drawn = rectifier.operation(kv + line_ohms * ka, ka), inverter.operation(kv, ka)
    sent, arriving = (mva.real for mva, _ in drawn)
    grid.links.append(Link(name, ends[0], ends[1], sent, 1 - arriving / sent if sent else 0.0))
    for bus, (mva, must_move) in zip(buses, drawn, strict=True):
        bus.constant_mva += 1j * mva.imag
        if must_move:
            note = "Converters whose stored tap and voltage give no angle from ANMN to ANMX"
            grid.assumed[f"{note}, taken at the nearer limit"] += [f"{name} at {bus.name}"]
    note = "Line-commutated converters, whose reactive power at the set point is constant load"
    grid.assumed[note] += [name]


def _operating_point(
    record: Record, no_load_kv: float, drop_ohms: float, share: float = 1.0
) -> tuple[float, float]:
    """The inverter's voltage and the current, where the one drops so with the other."""
    order = share * record.number("SETVL")
    if record.integer("MDC") == POWER_MODE:
        # A positive order is the rectifier's, and a negative one the inverter's.
        ohms = (record.amount("RDC") if order > 0 else 0.0) - drop_ohms
        if (square := no_load_kv**2 + 4 * ohms * abs(order)) < 0:
            record.refuse("SETVL", "a power that the line can carry at its voltage")
        ka = 2 * abs(order) / (no_load_kv + sqrt(square))
        if no_load_kv - drop_ohms * ka < record.number("VCMOD", 0):  # it changes to current mode
            ka = abs(order) / record.positive("VSCHD")
    else:
        ka = abs(order) / 1000
    if no_load_kv <= drop_ohms * ka:
        record.refuse("SETVL", "an order that leaves the inverter a voltage")
    return no_load_kv - drop_ohms * ka, ka


def _angle(line: Record, field: str) -> float:
    return radians(min(line.between(field, 0, 180), 89))  # at 90 it would draw Mvar without end


def _mvar_per_mw(start: float, end: float) -> float:
    """`start` is the angle of firing or extinction, and `end` that plus the overlap."""
    spread = cos(2 * start) - cos(2 * end)
    if spread < 1e-9:
        return tan(start)
    return (2 * (end - start) + sin(2 * start) - sin(2 * end)) / spread
