"""A grid's units, as rows of thermal units, batteries, their offers and their first state."""

from collections import defaultdict
from math import inf, nan
from typing import Any

import numpy as np

from gridahead.data_lake.importers.common.grid.costs import CHORD_ERROR
from gridahead.data_lake.importers.common.grid.grid import Battery, Grid, Unit

Row = dict[str, Any]
Rows = defaultdict[str, list[Row]]
"""By table."""

HOURS_ON = 168.0
"""How long the units have run: a week, so that no minimum up time binds."""
PIECES = f"Polynomial costs cut into straight pieces, to {CHORD_ERROR:g} of their rise"
NOT_CONVEX = "has a cost that is not convex; expected a price that never falls as power rises"


def add_units(grid: Grid, must_run: bool, tables: Rows) -> None:
    is_dispatched = any(unit.output_mva.real for unit in grid.units)
    for unit in grid.units:
        row = _thermal_unit(unit, grid, tables)
        is_no_plant = unit.p_max_mw <= 0 or (grid.is_optimisation and unit.p_min_mw < 0)
        if is_no_plant and not must_run:
            grid.assumed["Condensers and units that can draw power, which must run"] += [unit.name]
        tables["thermal_units"].append(row | {"must_run": must_run or is_no_plant})
        if not grid.is_optimisation:
            p_mw = unit.output_mva.real if is_dispatched else nan
            status = {"unit": unit.name, "is_on": True, "hours_in_state": HOURS_ON, "p_mw": p_mw}
            tables["unit_status"].append(status)
    for battery in grid.batteries:
        _add_battery(battery, tables)


def add_limit(tables: Rows, name: str, asset: str, quantity: str, **bounds: float) -> None:
    tables["limits"].append({"limit": name, **bounds})
    tables["limit_terms"].append({"limit": name, "asset": asset, "quantity": quantity})


def _thermal_unit(unit: Unit, grid: Grid, tables: Rows) -> Row:
    if unit.p_min_mw > unit.p_max_mw:
        raise grid.refusal(unit.name, "p_min_mw", "has a least output above its greatest")
    row = {"unit": unit.name, "bus": unit.bus, "p_min_mw": unit.p_min_mw}
    row |= {"p_max_mw": max(unit.p_max_mw, 0.0), **_reactive_range(unit)}
    if unit.p_max_mw < 0:
        add_limit(tables, f"{unit.name} intake", unit.name, "output", max=unit.p_max_mw)
        grid.restated["Units whose least intake is a row of limits"] += [unit.name]
    if unit.ramp_mw_per_h < inf:
        row |= dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), unit.ramp_mw_per_h)
        row |= dict.fromkeys(("startup_limit_mw", "shutdown_limit_mw"), inf)
    return row | _costs(unit, grid, tables) if grid.is_optimisation else row


def _costs(unit: Unit, grid: Grid, tables: Rows) -> Row:
    if unit.reactive_cost.terms is None:
        what = "has a cost of reactive power that is neither a straight line nor a convex parabola"
        raise grid.refusal(unit.name, "cost", what)
    row = _prices(unit, grid, tables)
    constant, row["cost_per_mvarh"], row["cost_per_mvar2h"] = unit.reactive_cost.terms
    row["no_load_cost_per_h"] += constant
    row["startup_cost"], row["shutdown_cost"] = unit.cost.row[1:3]
    return row


def _prices(unit: Unit, grid: Grid, tables: Rows) -> dict[str, float]:
    if unit.cost.terms is not None:
        names = "no_load_cost_per_h", "cost_per_mwh", "cost_per_mw2h"
        return dict(zip(names, unit.cost.terms, strict=True))
    curve = unit.cost.curve(unit.p_min_mw, unit.p_max_mw)
    if not curve.is_exact:
        raise grid.refusal(unit.name, "cost", NOT_CONVEX)
    if unit.cost.polynomial is not None:
        grid.assumed[PIECES] += [unit.name]
    tables["offers"] += (offers := curve.offers(unit.name))
    return curve.columns() | {"offers_from_mw": min(unit.p_min_mw, 0.0) if offers else 0.0}


def _reactive_range(unit: Unit) -> dict[str, float]:
    """A line of the capability curve narrows the range, and is kept if it cuts a corner off."""
    row = {"q_min_mvar": unit.q_min_mvar, "q_max_mvar": unit.q_max_mvar}
    for side, (at_zero, slope) in unit.capability.items():
        end, sign = ("q_max_mvar", 1) if side == "upper" else ("q_min_mvar", -1)
        reach = sign * (at_zero + slope * np.array([unit.p_min_mw, unit.p_max_mw]))
        row[end] = sign * min(sign * row[end], reach.max())
        if reach.min() < sign * row[end]:
            row |= {f"q_{side}_mvar": at_zero, f"q_{side}_mvar_per_mw": slope}
    return row | {"mvar_per_mw": unit.mvar_per_mw}


def _add_battery(battery: Battery, tables: Rows) -> None:
    unit = battery.unit
    tables["batteries"].append(
        {
            "unit": unit.name,
            "bus": unit.bus,
            "charge_max_mw": -unit.p_min_mw,
            "discharge_max_mw": unit.p_max_mw,
            "q_min_mvar": unit.q_min_mvar,
            "q_max_mvar": unit.q_max_mvar,
            "energy_min_mwh": battery.energy_min_mwh,
            "energy_max_mwh": battery.energy_max_mwh,
        }
    )
    tables["battery_status"].append({"unit": unit.name, "energy_mwh": battery.energy_mwh})
