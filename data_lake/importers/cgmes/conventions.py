"""Where exporters read CIM differently, the reading at which a model's own state balances."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridahead.data_lake.importers.common.grid.admittances import (
    Admittances,
    completed,
    lacking_mva,
)
from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.data_lake.importers.common.grid.reduction import LEAST_REACTANCE_PU

NOTICEABLE_MVA = 0.5
BETTER = 0.25
"""Another reading must leave no more than this share of the mismatch where it changes that."""


@dataclass(frozen=True)
class Conventions:
    """By default, the standard's."""

    splits_magnetising: bool = False
    shifts_from_first_end: bool = False


_NOTES = {
    "splits_magnetising": "Magnetising admittances lie half at each end",
    "shifts_from_first_end": "Phase changers on a second winding act on the first",
}


def best_reading(convert: Callable[[Conventions], Grid]) -> Grid:
    chosen, notes = Conventions(), []
    grid = convert(chosen)
    for convention in _NOTES:
        lacking = _lacking_mva(grid)
        if not (lacking[_touched(convention, grid)] > NOTICEABLE_MVA).any():
            continue
        other = convert(tried := replace(chosen, **{convention: True}))
        left = _lacking_mva(other)
        # Bus by bus, so that a few which are off for another reason do not decide.
        changed = abs(left - lacking) > NOTICEABLE_MVA
        if (left < BETTER * lacking)[changed].sum() > (left > lacking)[changed].sum():
            chosen, grid = tried, other
            notes.append(_NOTES[convention])
    grid.assumed["Read as the source's solved state shows, and not as CIM has it"] += notes
    return grid


def _touched(convention: str, grid: Grid) -> np.ndarray:
    """By bus, whether the convention may change its balance."""
    if convention == "splits_magnetising":
        branches = [b for b in grid.branches if not b.b_pu and (b.y_from_pu or b.y_to_pu)]
    else:
        branches = [b for b in grid.branches if b.shift_deg]
    ends = {bus for branch in branches for bus in (branch.from_bus, branch.to_bus)}
    return np.array([name in ends for name in grid.buses], bool)


def _lacking_mva(grid: Grid) -> np.ndarray:
    """By bus, roughly: before open ends are restated. NaN where it is not known."""
    index, buses = {name: place for place, name in enumerate(grid.buses)}, grid.buses.values()
    branches = [branch for branch in grid.branches if branch.from_bus and branch.to_bus]
    stored = np.array([bus.v_pu * np.exp(1j * np.radians(bus.angle_deg)) for bus in buses])
    if not (branches and np.isfinite(stored).any()):
        return np.full(len(index), np.nan)
    start = np.array([index[branch.from_bus or ""] for branch in branches])
    end = np.array([index[branch.to_bus or ""] for branch in branches])
    shunt_mva = np.array([bus.shunt_mva for bus in buses], complex)
    np.add.at(shunt_mva, start, [grid.base_mva * branch.y_from_pu for branch in branches])
    np.add.at(shunt_mva, end, [grid.base_mva * branch.y_to_pu for branch in branches])
    for bank in grid.banks:
        shunt_mva[index[bank.bus]] += 1j * bank.steps * bank.step_mvar
    drawn = np.array([bus.load_mva + bus.constant_mva - bus.residual_mva for bus in buses], complex)
    for unit in grid.all_units:
        drawn[index[unit.bus]] -= unit.output_mva
    for link in grid.links:
        drawn[index[link.from_bus]] += link.sent_mw
        drawn[index[link.to_bus]] -= link.sent_mw * (1 - link.loss_share)
    matrix = Admittances.of(
        grid.base_mva,
        shunt_mva,
        (start, end),
        np.array([branch.z_pu or 1j * LEAST_REACTANCE_PU for branch in branches]),
        np.array([(branch.b_pu, branch.tap_ratio, branch.shift_deg) for branch in branches]).T,
    ).matrix
    return abs(lacking_mva(matrix, completed(matrix, stored, drawn), drawn))
