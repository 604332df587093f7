"""What `runopp` dispatches in a pandapower network, in MATPOWER's terms."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.matpower import columns
from gridahead.data_lake.importers.matpower.source import refusal
from gridahead.data_lake.importers.pandapower.net import given, is_set, live, names

OPTIONAL = ("sgen", "load", "storage")
"""These are fixed load, unless a row is controllable."""
_CONSUMERS = ("load", "storage")


def dispatched(net: Any, table: str) -> pd.DataFrame:
    rows = live(net, table)
    return rows[is_set(rows, "controllable", False)] if table in OPTIONAL else rows


def generators(net: Any, bus_of: pd.Series, file: str, notes: Notes) -> pd.DataFrame:
    """`bus_of` names the buses that are supplied."""
    parts = []
    for table in ("ext_grid", "gen", *OPTIONAL):
        rows = dispatched(net, table)
        rows = rows[rows.bus.isin(bus_of.index)].rename(index=names(net, table))
        limits = [*_real_range(table, rows, notes), *_reactive_range(net, table, rows)]
        part = pd.concat(limits, axis="columns", keys=["PMIN", "PMAX", "QMIN", "QMAX"])
        for column, low, high in (("min_p_mw", *limits[:2]), ("min_q_mvar", *limits[2:])):
            for name in rows.index[low > high]:
                raise refusal(file, name, column, "has a lower limit above its upper one")
        if table in _CONSUMERS:
            part = 0.0 - part.set_axis(["PMAX", "PMIN", "QMAX", "QMIN"], axis="columns")
        if table == "storage":
            notes.assume("Storage whose energy sets no limit, as in runopp", rows.index)
        parts.append(part.astype(float).assign(GEN_BUS=rows.bus.map(bus_of)))
    return pd.concat([part for part in parts if len(part)])


def _is_for_power_flows(rows: pd.DataFrame) -> bool:
    """runopp refuses a table without these columns, so its set points are all that it says."""
    return "min_p_mw" not in rows and "max_p_mw" not in rows


def _real_range(table: str, rows: pd.DataFrame, notes: Notes) -> tuple[pd.Series, pd.Series]:
    low, high = given(rows, "min_p_mw", -np.inf), given(rows, "max_p_mw", np.inf)
    if table == "ext_grid":
        return low, high
    if _is_for_power_flows(rows):
        is_fixed, fixed = ~is_set(rows, "slack", False), rows.p_mw * rows.scaling
        what = f"net.{table} has no limits of real power, so these keep their p_mw"
        notes.assume(what, rows.index[is_fixed])
    else:
        is_fixed, fixed = ~is_set(rows, "controllable", True), rows.p_mw
        what = "Generators that are not controllable, whose p_mw runopp does not scale"
        notes.assume(what, rows.index[is_fixed & (rows.scaling != 1)])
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


def dc_lines(net: Any, bus_of: pd.Series, notes: Notes) -> pd.DataFrame:
    """runopp sends one way, backwards unless p_mw is above 0. Its loss is of what arrives."""
    rows = live(net, "dcline", notes, "from_bus", "to_bus").rename(index=names(net, "dcline"))
    is_supplied = rows.from_bus.isin(bus_of.index) & rows.to_bus.isin(bus_of.index)
    notes.leave_out("DC lines to a bus that no source reaches", rows.index[~is_supplied])
    rows = rows[is_supplied]
    is_forward, most = rows.p_mw > 0, given(rows, "max_p_mw", np.inf)
    arrives, fixed = 1 / (1 + given(rows, "loss_percent", 0.0) / 100), given(rows, "loss_mw", 0.0)
    notes.assume(
        "DC lines that run only from to_bus to from_bus, as their p_mw is not above 0",
        rows.index[~is_forward],
    )
    notes.assume(
        "DC lines that lose their loss_mw as in runpp, where runopp multiplies it by net.sn_mva",
        rows.index[(fixed != 0) & (net.sn_mva != 1)],
    )
    lines = {
        "F_BUS": rows.from_bus.map(bus_of),
        "T_BUS": rows.to_bus.map(bus_of),
        "BR_STATUS": 1.0,
        "PMIN": fixed.where(is_forward, -most),
        "PMAX": most.where(is_forward, 0.0),
        "QMINF": given(rows, "min_q_from_mvar", -np.inf),
        "QMAXF": given(rows, "max_q_from_mvar", np.inf),
        "QMINT": given(rows, "min_q_to_mvar", -np.inf),
        "QMAXT": given(rows, "max_q_to_mvar", np.inf),
        "LOSS0": (fixed * arrives).where(is_forward, fixed),
        "LOSS1": 1 - arrives,
    }
    return pd.DataFrame(lines, rows.index).reindex(columns=columns.DCLINE, fill_value=0.0)
