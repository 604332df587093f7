"""What `runopp` dispatches in a pandapower network, as a grid's units."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.grid.grid import (
    UNIT,
    Battery,
    Grid,
    Inventory,
    Unit,
)
from gridahead.data_lake.importers.common.grid.open_limits import OPEN_MW
from gridahead.data_lake.importers.common.imported import Notes, refusal
from gridahead.data_lake.importers.pandapower.net import given, is_set, live, names

OPTIONAL = ("sgen", "load", "storage")
"""These are fixed load, unless a row is controllable."""
_CONSUMERS = ("load", "storage")


def dispatched(net: Any, table: str) -> pd.DataFrame:
    rows = live(net, table)
    return rows[is_set(rows, "controllable", False)] if table in OPTIONAL else rows


def dispatch_storage(net: Any, notes: Notes) -> None:
    """No store can keep its p_mw all day, so each is dispatched: without limits, up to p_mw."""
    rows = net.storage
    now = (rows.p_mw * rows.scaling).abs()
    low, high = given(rows, "min_p_mw", np.nan), given(rows, "max_p_mw", np.nan)
    is_fixed = ~is_set(rows, "controllable", False)
    notes.assume(
        "Storage that is not controllable, and is scheduled all the same",
        names(net, "storage")[is_fixed & rows.in_service],
    )
    for column in ("min_q_mvar", "max_q_mvar"):
        if column in rows or is_fixed.any():
            absent = np.nan if column in rows else rows.q_mvar * rows.scaling
            rows[column] = given(rows, column, absent).mask(is_fixed, rows.q_mvar * rows.scaling)
    rows["min_p_mw"], rows["max_p_mw"] = low.fillna(-now), high.fillna(now)
    rows["controllable"] = True


def add_units(net: Any, bus_of: pd.Series, is_day: bool, grid: Grid, inventory: Inventory) -> None:
    """`bus_of` names the buses that are supplied."""
    for table in ("ext_grid", "gen", *OPTIONAL):
        for row in _units(net, table, grid).itertuples():
            inventory.output_mw[row.Index] = row.mva.real
            if abs(row.high_mw) < OPEN_MW:
                inventory.p_max_mw[row.Index] = row.high_mw
            if row.bus not in bus_of.index:
                grid.restated["Units that no source reaches, left out"] += [row.Index]
                continue
            limits = row.low_mw, row.high_mw, row.low_mvar, row.high_mvar
            unit = Unit(grid.name(UNIT, row.Index), bus_of[row.bus], *limits, row.mva)
            if table not in OPTIONAL:
                unit.v_set_pu, unit.regulated_bus = row.vm_pu, unit.bus
            if table == "storage" and is_day:
                grid.batteries.append(_battery(unit, row, grid))
                continue
            if table == "storage":
                grid.assumed["Storage whose energy sets no limit, as in runopp"] += [unit.name]
            grid.units.append(unit)
    for branch in grid.branches:
        if branch.name.startswith("xward") and branch.to_bus:
            source = Unit(grid.name(UNIT, f"{branch.name} source"), branch.to_bus, 0.0, 0.0)
            source.v_set_pu = net.xward.vm_pu[int(branch.name.split()[1])]
            grid.units.append(source)
            grid.restated["Extended wards' sources, as units of 0 MW"] += [source.name]


def _units(net: Any, table: str, grid: Grid) -> pd.DataFrame:
    """With the limits of what each gives, and `mva`: its last result, or else its set point."""
    rows = dispatched(net, table)
    solved = net[f"res_{table}"].reindex(rows.index)
    p_mw, q_mvar = (
        given(solved, column, given(rows, column, 0.0) * given(rows, "scaling", 1.0)).astype(float)
        for column in ("p_mw", "q_mvar")
    )
    rows = rows.assign(mva=p_mw + 1j * q_mvar).rename(index=names(net, table))
    ranges = {"mw": _real_range(table, rows, grid), "mvar": _reactive_range(net, table, rows)}
    for column, (unit, (low, high)) in zip(("min_p_mw", "min_q_mvar"), ranges.items(), strict=True):
        for name in rows.index[low > high]:
            raise refusal(grid.place, name, column, "has a lower limit above its upper one")
        limits = (0.0 - high, 0.0 - low) if table in _CONSUMERS else (low, high)
        rows[f"low_{unit}"], rows[f"high_{unit}"] = (limit.astype(float) for limit in limits)
    return rows.assign(mva=-rows.mva) if table in _CONSUMERS else rows


def _battery(unit: Unit, row: Any, grid: Grid) -> Battery:
    least, most = np.nan_to_num(row.min_e_mwh), row.max_e_mwh
    if not 0 <= least <= most < np.inf:
        what = f"holds from {least:g} to {most:g} MWh; a day needs both, the least first"
        raise refusal(grid.place, unit.name, "max_e_mwh", what)
    if not -OPEN_MW < unit.p_min_mw <= 0 <= unit.p_max_mw < OPEN_MW:
        what = "cannot rest, or has no limit; a day needs finite limits on either side of 0 MW"
        raise refusal(grid.place, unit.name, "min_p_mw", what)
    grid.assumed["Storage, as batteries without losses that end no lower than they begin"] += [
        unit.name
    ]
    if np.isnan(row.soc_percent):
        grid.assumed["Storage without soc_percent, which begins at min_e_mwh"] += [unit.name]
        return Battery(unit, most, least, least)
    if not least <= (stored := most * row.soc_percent / 100) <= most:
        what = f"holds {stored:g} MWh; expected {least:g} to {most:g}"
        raise refusal(grid.place, unit.name, "soc_percent", what)
    return Battery(unit, most, stored, least)


def _is_for_power_flows(rows: pd.DataFrame) -> bool:
    """runopp refuses a table without these columns, so its set points are all that it says."""
    return "min_p_mw" not in rows and "max_p_mw" not in rows


def _real_range(table: str, rows: pd.DataFrame, grid: Grid) -> tuple[pd.Series, pd.Series]:
    low, high = given(rows, "min_p_mw", -np.inf), given(rows, "max_p_mw", np.inf)
    if table == "ext_grid":
        return low, high
    if _is_for_power_flows(rows):
        is_fixed, fixed = ~is_set(rows, "slack", False), rows.p_mw * rows.scaling
        what = f"net.{table} has no limits of real power, so these keep their p_mw"
        grid.assumed[what] += list(rows.index[is_fixed])
    else:
        is_fixed, fixed = ~is_set(rows, "controllable", True), rows.p_mw
        what = "Generators that are not controllable, whose p_mw runopp does not scale"
        grid.assumed[what] += list(rows.index[is_fixed & (rows.scaling != 1)])
    return low.mask(is_fixed, fixed), high.mask(is_fixed, fixed)


def _reactive_range(net: Any, table: str, rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    if table in OPTIONAL and "min_q_mvar" not in rows and "max_q_mvar" not in rows:
        low = high = rows.q_mvar * rows.scaling
    else:
        low, high = given(rows, "min_q_mvar", -np.inf), given(rows, "max_q_mvar", np.inf)
    if "q_capability_characteristic" not in net:
        return low, high
    # runopp reads a capability curve once, at the element's present output.
    low, high = low.copy(), high.copy()
    for row in rows[is_set(rows, "reactive_capability_curve", False)].itertuples():
        curve = net.q_capability_characteristic.loc[row.id_q_capability_characteristic]
        low[row.Index] = float(curve.q_min_characteristic(row.p_mw))
        high[row.Index] = float(curve.q_max_characteristic(row.p_mw))
    return low, high


def held_voltages(net: Any, bus_of: pd.Series, file: str) -> dict[str, float]:
    """By bus, the set point of a grid or a generator there that may not leave it."""
    held: dict[str, tuple[str, float]] = {}
    for table in ("ext_grid", "gen"):
        rows = live(net, table)
        is_held = ~is_set(rows, "controllable", table == "gen")
        if table == "gen" and _is_for_power_flows(rows):
            is_held |= rows.reindex(columns=["min_q_mvar", "max_q_mvar"]).isna().all(axis="columns")
        rows = rows[is_held & rows.bus.isin(bus_of.index)]
        for row in rows.rename(index=names(net, table)).itertuples():
            first, v_pu = held.setdefault(bus_of[row.bus], (row.Index, row.vm_pu))
            if not np.isclose(v_pu, row.vm_pu):
                what = f"holds {row.vm_pu:g} pu where {first} holds {v_pu:g}; expected one voltage"
                raise refusal(file, row.Index, "vm_pu", what)
    return {bus: v_pu for bus, (_, v_pu) in held.items()}
