"""A grid as the tables of a case."""

from collections.abc import Iterator, Sequence
from datetime import date
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.grid import grid as kinds
from gridahead.data_lake.importers.common.grid.grid import (
    Branch,
    Bus,
    Grid,
    Link,
    Outage,
    Unit,
    as_name,
)
from gridahead.data_lake.importers.common.imported import UNDATED, Notes, assemble
from gridahead.data_lake.importers.common.load_shapes import periods
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.controls import SHIFT, TAP, Changer
from gridahead.schemas.dataset import Dataset

TO_FILL = {
    "thermal_units": (
        *("cost_per_mwh", "cost_per_mw2h", "no_load_cost_per_h", "startup_cost", "shutdown_cost"),
        *("min_up_h", "min_down_h", "ramp_up_mw_per_h", "ramp_down_mw_per_h"),
        *("startup_limit_mw", "shutdown_limit_mw", "must_run"),
    )
}
HOURS_ON = 168.0
"""How long the units have run: a week, so that no minimum up time binds."""
EVEN = 1e-6
"""How far a position may be from an even step."""
DIGITS = 12
"""Beyond them lies only the noise of converting units."""

Row = dict[str, Any]


def to_case(
    grid: Grid,
    outages: Sequence[Outage],
    name: str,
    day: date | None,
    shape: Sequence[float] | None,
    notes: Notes,
) -> Dataset:
    """Without a `shape`, one hour with every unit on."""
    minutes, times, factors = periods(day, shape)
    is_dispatched = any(unit.output_mva.real for unit in grid.units)
    is_shared = all(bus.load_mva.real >= 0 for bus in grid.buses.values())
    tables = {
        "buses": [_bus(bus, is_shared) for bus in grid.buses.values()],
        "branches": [_branch(branch) for branch in grid.branches],
        "tap_steps": [row for branch in grid.branches for row in _uneven_steps(branch)],
        "shunts": [vars(bank) | {"shunt": bank.name} for bank in grid.banks],
        "contingencies": [
            {"contingency": o.name, "branch": b} for o in outages for b in o.branches
        ],
        "unguarded_outages": [
            {"contingency": outage.name, "description": as_name(outage.description or "nothing")}
            for outage in outages
            if not outage.branches
        ],
        "dc_links": [_link(link, grid) for link in grid.links],
        "thermal_units": [
            _unit(u) | {"must_run": shape is None or u.p_max_mw == 0} for u in grid.units
        ],
        "unit_status": [_status(unit, is_dispatched) for unit in grid.units],
        "batteries": [
            _unit(battery.unit)
            | {"charge_max_mw": -battery.unit.p_min_mw, "discharge_max_mw": battery.unit.p_max_mw}
            | {"energy_min_mwh": 0.0, "energy_max_mwh": battery.energy_max_mwh}
            for battery in grid.batteries
        ],
        "battery_status": [
            {"unit": battery.unit.name, "energy_mwh": battery.energy_mwh}
            for battery in grid.batteries
        ],
        "load_forecast": list(_load(grid, times, factors)),
    }
    _note(grid, outages, day, shape, notes)
    settings = {"name": name, "base_mva": grid.base_mva, "period_minutes": minutes}
    return assemble(Case, settings, **{t: list(map(_rounded, rows)) for t, rows in tables.items()})


def operating_point(grid: Grid) -> bytes:
    """The source's own state and names, for which the tables have no columns."""
    rows: list[Row] = [
        {"kind": kinds.BUS, "name": bus.name, "v_pu": bus.v_pu, "angle_deg": bus.angle_deg}
        for bus in grid.buses.values()
    ]
    for unit in grid.all_units:
        output = {"p_mw": unit.output_mva.real, "q_mvar": unit.output_mva.imag}
        control = {"v_pu": unit.v_set_pu, "regulated_bus": unit.regulated_bus}
        rows.append({"kind": kinds.UNIT, "name": unit.name} | output | control)
    rows += [{"kind": kinds.LINK, "name": link.name, "p_mw": link.sent_mw} for link in grid.links]
    rows += [{"kind": kinds.BRANCH, "name": branch.name} for branch in grid.branches]
    rows += [{"kind": kinds.SHUNT, "name": bank.name} for bank in grid.banks]
    for row in rows:
        source = grid.sources[row["kind"], row["name"]]
        row["in_source"] = source and as_name(source)
    columns = ["kind", "name", "in_source", "p_mw", "q_mvar", "v_pu", "angle_deg", "regulated_bus"]
    frame = pd.DataFrame(map(_rounded, rows), columns=columns)
    return frame.to_csv(index=False, float_format="%.15g", lineterminator="\n").encode()


def _note(
    grid: Grid,
    outages: Sequence[Outage],
    day: date | None,
    shape: Sequence[float] | None,
    notes: Notes,
) -> None:
    notes.assume(
        "The source has no costs or unit rules. Fill in cost_per_mwh in thermal_units.csv, and "
        "the other empty columns where they matter. A unit without a cost is an error"
    )
    if day is None:
        notes.assume(f"No day was given, so it is {UNDATED} in UTC")
    if shape is None:
        notes.assume("One hour in which every unit must run: an optimal power flow")
    else:
        notes.assume(
            f"A day of {len(shape)} periods in which every bus's load follows the shape, and "
            "units may be switched. Before it, all have run for a week at the source's output"
        )
    notes.leave_out(
        "Listed outages that no schedule guards against, kept in unguarded_outages.csv",
        (outage.name for outage in outages if not outage.branches),
    )
    for what, names in (grid.restated | grid.assumed).items():
        notes.assume(what, names)
    for what, names in grid.left_out.items():
        notes.leave_out(what, names)
    notes.leave_out("Set points of voltages and flows: the schedule chooses within the limits")


def _rounded(row: Row) -> Row:
    return {
        column: float(f"{round(value, DIGITS + 2):.{DIGITS}g}") + 0.0
        if isinstance(value, float)
        else value
        for column, value in row.items()
    }


def _bus(bus: Bus, is_shared: bool) -> Row:
    return vars(bus) | {
        "bus": bus.name,
        "shunt_mw": bus.shunt_mva.real,
        "shunt_mvar": bus.shunt_mva.imag,
        "load_share": bus.load_mva.real if is_shared else nan,
    }


def _changers(branch: Branch) -> Iterator[tuple[Changer, np.ndarray, bool]]:
    """Each changer that may move: its positions, and whether they are even."""
    for changer, listed in ((TAP, branch.taps), (SHIFT, branch.shifts)):
        if len(positions := np.unique(np.round(listed, DIGITS - 2))) > 1:
            even = np.linspace(positions[0], positions[-1], len(positions))
            yield changer, positions, bool(np.abs(positions - even).max() <= EVEN)


def _branch(branch: Branch) -> Row:
    row = vars(branch) | {"branch": branch.name, "r_pu": branch.z_pu.real, "x_pu": branch.z_pu.imag}
    for changer, positions, is_even in _changers(branch):
        if is_even:
            least, most = positions[0], positions[-1]
            step = (most - least) / (len(positions) - 1)
            row |= {changer.least: least, changer.most: most, changer.step: step}
    return row


def _uneven_steps(branch: Branch) -> Iterator[Row]:
    for changer, positions, is_even in _changers(branch):
        if not is_even:
            yield from ({"branch": branch.name, changer.value: value} for value in positions)


def _link(link: Link, grid: Grid) -> Row:
    row = vars(link) | {"link": link.name}
    if link.rating_mw is None:
        grid.assumed["DC lines that are held at their set point"] += [link.name]
        return row | {"p_min_mw": link.sent_mw, "p_max_mw": link.sent_mw}
    grid.assumed["DC lines that lose the same share at any transfer as at this one"] += [link.name]
    return row | {"p_max_mw": link.rating_mw}


def _unit(unit: Unit) -> Row:
    return vars(unit) | {"unit": unit.name}


def _status(unit: Unit, is_dispatched: bool) -> Row:
    p_mw = unit.output_mva.real if is_dispatched else nan
    return {"unit": unit.name, "is_on": True, "hours_in_state": HOURS_ON, "p_mw": p_mw}


def _load(grid: Grid, times: pd.DatetimeIndex, factors: Sequence[float]) -> Iterator[Row]:
    buses = list(grid.buses.values())
    loaded = [bus for bus in buses if bus.load_mva or bus.constant_mva] or buses[:1]
    for time, factor in zip(times, factors, strict=True):
        for bus in loaded:
            mva = factor * bus.load_mva + bus.constant_mva
            yield {"time": time, "bus": bus.name, "p_mw": mva.real, "q_mvar": mva.imag}
