"""A network's capacitors, reactors and static var compensators."""

from itertools import groupby
from math import isnan
from typing import Any

import numpy as np

from gridahead.data_lake.importers.common.grid.grid import SHUNT, Bank
from gridahead.data_lake.importers.common.iidm.places import Places


def add_shunts(network: Any, places: Places) -> None:
    grid = places.grid
    linear = network.get_linear_shunt_compensator_sections()
    tables = dict(iter(network.get_non_linear_shunt_compensator_sections().groupby(level="id")))
    for row in network.get_shunt_compensators(all_attributes=True).itertuples():
        name, bus = places.name(SHUNT, row), places.bus(row.bus_id)
        if not bus:
            grid.left_out["Shunts out of service"] += [name]
            continue
        squared_kv = places.kv[row.voltage_level_id] ** 2
        if row.Index in tables:
            totals = (tables[row.Index].g + 1j * tables[row.Index].b).to_numpy()
            steps = np.diff(totals, prepend=0) * squared_kv
        else:
            step = linear.loc[row.Index].fillna(0.0)
            each = complex(step.g_per_section, step.b_per_section) * squared_kv
            steps = np.full(row.max_section_count, each)
        if not _is_switched(row, name, steps, places):
            grid.buses[bus].shunt_mva += complex(steps[: row.section_count].sum())
            continue
        blocks = [(mvar, len(list(run))) for mvar, run in groupby(np.round(steps.imag, 9))]
        left = row.section_count
        for number, (mvar, count) in enumerate(blocks, 1):
            label = name if len(blocks) == 1 else grid.name(SHUNT, f"{name} block {number}")
            if mvar:
                grid.banks.append(Bank(label, bus, mvar, 0, count, min(left, count)))
            left = max(left - count, 0)
        if len(blocks) > 1:
            grid.assumed["Switched shunts whose blocks may be switched in any order"] += [name]
    for row in network.get_static_var_compensators().itertuples():
        _add_compensator(row, places)


def _is_switched(row: Any, name: str, steps: np.ndarray, places: Places) -> bool:
    """One section without a control is a fixed shunt. Several are switched by hand."""
    has_control = isinstance(row.regulation_mode, str) and bool(row.regulation_mode)
    if not row.regulating and has_control:
        why = "that are locked"
    elif not row.regulating and len(steps) < 2:
        return False
    elif steps.real.any():
        why = "whose losses change with their step"
    elif steps.imag.min(initial=0) < 0 < steps.imag.max(initial=0):
        why = "whose steps go both up and down"
    else:
        return True
    places.grid.assumed[f"Switched shunts {why}, and so part of their bus's shunt"] += [name]
    return False


def _add_compensator(row: Any, places: Places) -> None:
    grid, name, bus = places.grid, places.name(SHUNT, row), places.bus(row.bus_id)
    if not bus or not row.regulating:
        grid.left_out["Shunts out of service"] += [name]
        return
    squared_kv = places.kv[row.voltage_level_id] ** 2
    now = -row.q / (grid.buses[bus].v_pu or 1.0) ** 2
    grid.add_compensator(
        name, bus, row.b_min * squared_kv, row.b_max * squared_kv, 0.0 if isnan(now) else now
    )
