"""A RAW file's DC lines between two terminals."""

from math import acos, copysign, tan

from gridahead.data_lake.importers.common.grid.grid import LINK, NO_LIMIT_MW, UNIT, Grid, Link, Unit
from gridahead.data_lake.importers.raw.buses import CUT_OFF, ISOLATED, Buses
from gridahead.data_lake.importers.raw.line_commutated import add_line_commutated
from gridahead.data_lake.importers.raw.records import Raw, Record
from gridahead.schemas.case.links import MOST_LOSS_SHARE
from gridahead.schemas.problems import InputError

HOLDS_VOLTAGE, HOLDS_POWER = 1, 2


def add_dc_lines(raw: Raw, buses: Buses, grid: Grid) -> None:
    for record in (*raw["two-terminal DC"], *raw["VSC DC line"]):
        is_vsc, label = record.kind == "VSC DC line", record.text("NAME")
        name = buses.name(record, LINK, f"DC {label}")
        if not record.integer("MDC", int(is_vsc), among=(0, 1, 2)):
            grid.left_out["DC lines out of service"] += [name]
            continue
        numbers = [buses.number(line, line.names[0]) for line in record.lines]
        are_on = [
            line.integer("TYPE", 1, among=(0, 1, 2)) and buses.kind(number) != ISOLATED
            for line, number in zip(record.lines, numbers, strict=True)
        ]
        first, second = (
            buses.at(number, "V" if is_vsc else "D", label) if is_on else None
            for number, is_on in zip(numbers, are_on, strict=True)
        )
        if not (first and second):
            notes = grid.restated if all(are_on) else grid.left_out
            notes[CUT_OFF if all(are_on) else "DC lines out of service"] += [name]
            for converter, bus in zip(record.lines, (first, second), strict=True):
                if is_vsc and bus and _holds_ac_voltage(converter):  # alone, it is a STATCOM
                    _add_reactive_range(converter, name, bus, grid)
        elif first == second:
            record.lines[1].refuse(record.lines[1].names[0], "another bus than the first end's")
        else:
            add = _add_voltage_source if is_vsc else add_line_commutated
            add(record, name, [first, second], grid)
            if not 0 <= (share := grid.links[-1].loss_share) <= MOST_LOSS_SHARE:
                message = (
                    f"{name} loses {share:.0%} of its order; expected 0 to {MOST_LOSS_SHARE:.0%}"
                )
                raise InputError([record.problem("RDC", message)])


def _holds_ac_voltage(converter: Record) -> bool:
    return converter.integer("MODE", 1, among=(1, 2)) == HOLDS_VOLTAGE


def _add_reactive_range(converter: Record, link: str, bus: str, grid: Grid) -> None:
    mvar = converter.number("MINQ", -NO_LIMIT_MW), converter.number("MAXQ", NO_LIMIT_MW)
    remote = str(converter.integer("REMOT", 0))
    unit = Unit(grid.name(UNIT, f"{link} at {bus}"), bus, 0, 0, min(mvar), max(mvar))
    unit.v_set_pu = converter.number("ACSET", 1)
    unit.regulated_bus = remote if remote in grid.buses else bus
    grid.units.append(unit)
    grid.restated["Converters' reactive ranges, as units of 0 MW"] += [unit.name]


def _add_voltage_source(record: Record, name: str, ends: list[str], grid: Grid) -> None:
    given, fixed_loss = _given_mw(record), _converter_loss_mw(record, 0.0)
    sender = given.index(min(given))
    sent, loss = -given[sender], max(-sum(given), 0.0)
    fixed_loss = min(fixed_loss, loss)
    ratings = [mva for line in record.lines if (mva := line.number("SMAX", 0)) > 0]
    share = (loss - fixed_loss) / sent if sent else 0.0
    link = Link(name, ends[sender], ends[1 - sender], sent, share, fixed_loss)
    link.rating_mw = min(ratings, default=None)
    grid.links.append(link)
    for converter, bus in zip(record.lines, ends, strict=True):
        if _holds_ac_voltage(converter):
            _add_reactive_range(converter, name, bus, grid)
        elif not 0 < abs(factor := converter.number("ACSET", 1)) <= 1:
            converter.refuse("ACSET", "a power factor")
        elif abs(factor) < 1:
            # At a positive factor it draws Mvar where it draws MW, and gives them where it gives.
            mvar = given[ends.index(bus)] * copysign(tan(acos(abs(factor))), factor)
            grid.buses[bus].constant_mva -= 1j * mvar
            link.rating_mw = None  # its reactive power would follow the transfer


def _given_mw(record: Record) -> list[float]:
    """What each converter gives its bus at the set point. The sender's is negative."""
    kinds = [line.integer("TYPE") for line in record.lines]
    if HOLDS_POWER not in kinds:
        record.lines[1].refuse("TYPE", "2: one of the two converters sets the power")
    if HOLDS_VOLTAGE not in kinds:
        given = [line.number("DCSET") for line in record.lines]
        if given[0] * given[1] > 0 or sum(given) > 1e-6:
            record.lines[1].refuse("TYPE", "1: one of the two converters holds the DC voltage")
        return given
    place = kinds.index(HOLDS_POWER)
    mw, kv = record.lines[place].number("DCSET"), record.lines[1 - place].positive("DCSET")
    current_ka = abs(mw) / kv
    other = -mw - _converter_loss_mw(record, current_ka) - record.number("RDC", 0) * current_ka**2
    return [other, mw] if place else [mw, other]


def _converter_loss_mw(record: Record, current_ka: float) -> float:
    return sum(
        max(
            line.number("ALOSS", 0) / 1000 + line.number("BLOSS", 0) * current_ka,
            line.number("MINLOSS", 0) / 1000,
            0.0,
        )
        for line in record.lines
    )
