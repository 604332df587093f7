"""The taps and shunts of a pandapower network that the schedule may move."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.grid.changers import SAME, Positions, free_changers
from gridahead.data_lake.importers.common.grid.grid import SHUNT, Bank, Grid, Inventory
from gridahead.data_lake.importers.pandapower.converted import Converted, legs
from gridahead.data_lake.importers.pandapower.net import given, is_set, live

MOST_POSITIONS = 200
_TRANSFORMERS = ("trafo", "trafo3w")


def free_taps(net: Any, converted: Converted, grid: Grid) -> None:
    """Those that have a controller or are marked `oltc`, as pandapower sets each position."""
    free = {table: _on_load(net, table, grid) for table in _TRANSFORMERS}
    count = max(
        (rows.tap_max - rows.tap_min + 1).to_numpy().max(initial=0) for rows in free.values()
    )
    sweep = []
    for step in range(int(count)):
        tables = {table: net[table].copy() for table in _TRANSFORMERS}
        for table, rows in free.items():
            tables[table].loc[rows.index, "tap_pos"] = np.minimum(rows.tap_min + step, rows.tap_max)
        sweep.append(converted.changed(**tables).branch[["TAP", "SHIFT", "BR_R", "BR_X"]])
    movable = {name for table, rows in free.items() for name in legs(table, rows.index)}
    for branch in grid.branches:
        if branch.name not in movable:
            continue
        ratio, shift, r, x = np.array([each.loc[branch.name] for each in sweep]).T
        if np.ptp(ratio) > SAME or np.ptp(shift) > SAME:
            scales = r / (branch.z_pu.real or 1), x / (branch.z_pu.imag or 1)
            moves = ratio / branch.tap_ratio, shift - branch.shift_deg
            free_changers(branch, [Positions(*moves, *scales, is_on_load=True)], grid)


def _on_load(net: Any, table: str, grid: Grid) -> pd.DataFrame:
    rows = net[table][net[table].in_service.astype(bool)]
    rows = rows.assign(**{end: rows[end].astype(float) for end in ("tap_min", "tap_max")})
    rows = rows[(rows.tap_max - rows.tap_min).between(1, MOST_POSITIONS)]
    controlled = [
        number
        for controller in _controllers(net, "trafobus")
        if controller.element == table
        for number in np.atleast_1d(controller.element_index)
    ]
    is_free = is_set(rows, "oltc", False) | rows.index.isin(controlled)
    note = "Tap changers with neither a controller nor `oltc`, held at their present position"
    grid.assumed[note] += [f"{table} {number}" for number in rows.index[~is_free]]
    return rows[is_free]


def free_shunts(
    net: Any, bus_of: pd.Series, is_day: bool, grid: Grid, inventory: Inventory
) -> None:
    """Those that have a controller. In a day, those of several steps are switched by hand."""
    rows = live(net, "shunt")
    controlled = [np.atleast_1d(each.shunt_index) for each in _controllers(net, "shunt_index")]
    rows = rows.assign(
        is_controlled=rows.index.isin(np.concatenate([[], *controlled])),
        is_even=(rows.p_mw == 0) & ~is_set(rows, "step_dependency_table", False),
        vn_kv=given(rows, "vn_kv", rows.bus.map(net.bus.vn_kv)),
    )
    is_switched = rows.is_controlled | (rows.max_step > 1)
    for row in rows[is_switched & rows.bus.isin(bus_of.index)].itertuples():
        name, bus = grid.name(SHUNT, f"shunt {row.Index}"), grid.buses[bus_of[row.bus]]
        inventory.shunts.add(name)
        if not row.is_even:
            grid.restated["Shunts with losses or a table of steps, held at their step"] += [name]
        elif not (row.is_controlled or is_day):
            grid.restated["Shunts without a controller, held at their step as in runopp"] += [name]
        else:
            step_mvar = -row.q_mvar * (bus.base_kv / row.vn_kv) ** 2
            bus.shunt_mva -= 1j * step_mvar * row.step
            most = max(row.max_step, row.step)
            grid.banks.append(Bank(name, bus.name, step_mvar, 0, most, row.step))


def _controllers(net: Any, attribute: str) -> list[Any]:
    """Those in service that have it. Each kind of controller has its own."""
    in_service = net.controller.object[net.controller.in_service.astype(bool)]
    return [controller for controller in in_service if hasattr(controller, attribute)]
