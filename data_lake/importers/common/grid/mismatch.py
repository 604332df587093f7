"""How well the tables balance at the voltages that the source has stored."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridahead.data_lake.importers.common.grid.admittances import (
    Admittances,
    completed,
    lacking_mva,
)
from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.data_lake.importers.common.grid.reduction import LEAST_REACTANCE_PU
from gridahead.schemas.dataset import Dataset

TOLERANCE_MVA = 1.0
"""What a power flow may leave at a bus and count as solved. PSS/E's default is 0.1 MW and Mvar."""
TOLERANCE_SHARE = 0.002
"""Of the power through a bus. A file rounds the impedances and ratios that its state came from."""
MOST_DIGITS = 9


def mismatches(grid: Grid, case: Dataset, marked: Collection[str | None]) -> pd.DataFrame | None:
    """By bus: `mva` that it lacks, the source's `own_mva` of that, and what is `allowed_mva`.

    None if the source has no state, or a flat one. Buses so close that rounding hides the flow
    between them are judged as one, under the name of the first, which `is_marked` if any is.
    """
    v_pu, angles = np.array([(b.v_pu, b.angle_deg) for b in grid.buses.values()], dtype=float).T
    is_stored = (v_pu > 0) & np.isfinite(v_pu + angles)
    if len(np.unique(angles[is_stored])) < 2:
        return None
    index = pd.Index(grid.buses)
    stored = np.where(is_stored, v_pu * np.exp(1j * np.radians(angles)), np.nan)
    network = _admittances(case, index)
    v, lacking, own = _balance(grid, case, index, network, stored)

    step_pu = grid.voltage_step_pu or _step(v_pu[is_stored])
    step_pu += np.radians(grid.angle_step_deg or _step(angles[is_stored]))
    noise = step_pu * np.maximum(abs(network.y_ff), abs(network.y_tt))
    is_short = (noise > 10 * TOLERANCE_MVA) | (
        case["branches"].x_pu == LEAST_REACTANCE_PU
    ).to_numpy()
    ends = network.start[is_short], network.end[is_short]
    group = connected_components(sparse.coo_array((noise[is_short], ends), (len(v), len(v))))[1]
    flows = abs(network.y_ff * v[network.start] + network.y_ft * v[network.end])
    doubt = np.where(is_short, 0.0, noise + TOLERANCE_SHARE * flows)
    allowed = sum(np.bincount(end, doubt, len(v)) for end in (network.start, network.end))
    frame = pd.DataFrame({"mva": lacking, "own_mva": own, "allowed_mva": allowed})
    frame = frame.groupby(group).sum()
    frame["is_marked"] = pd.Series(index.isin(marked)).groupby(group).any()
    frame.index = pd.Series(index).groupby(group).first()
    is_judged = pd.Series(np.isfinite(lacking + own)).groupby(group).all().to_numpy()
    return frame.assign(allowed_mva=frame.allowed_mva + TOLERANCE_MVA)[is_judged]


def _admittances(case: Dataset, index: pd.Index) -> Admittances:
    branches, buses, banks = case["branches"], case["buses"], case["shunts"]
    shunt_mva = (buses.shunt_mw + 1j * buses.shunt_mvar).to_numpy(complex)
    np.add.at(shunt_mva, index.get_indexer(banks.bus), 1j * banks.steps * banks.step_mvar)
    return Admittances.of(
        case.settings.base_mva,
        shunt_mva,
        (index.get_indexer(branches.from_bus), index.get_indexer(branches.to_bus)),
        (branches.r_pu + 1j * branches.x_pu).to_numpy(complex),
        branches[["b_pu", "tap_ratio", "shift_deg"]].fillna(0.0).to_numpy(float).T,
    )


def _balance(
    grid: Grid, case: Dataset, index: pd.Index, network: Admittances, stored: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The voltages, what each bus lacks by the case's tables, and what it lacks in the source."""
    drawn = _drawn_mva(grid, case, index)
    residual = np.array([bus.residual_mva for bus in grid.buses.values()], dtype=complex)
    v = completed(network.matrix, stored, drawn - residual)
    surplus = residual - lacking_mva(network.matrix, v, drawn)
    drawn += _unstored_mva(grid, index, surplus, abs(v))
    if grid.own_admittance_mva is not None:
        names, matrix = grid.own_admittance_mva
        kept = pd.Index(names).get_indexer(index)
        residual = lacking_mva(matrix[kept][:, kept], v, drawn)
    return v, lacking_mva(network.matrix, v, drawn), residual


def _drawn_mva(grid: Grid, case: Dataset, index: pd.Index) -> np.ndarray:
    """Load, less what the source's units and DC links give."""
    drawn = np.array([bus.load_mva + bus.constant_mva for bus in grid.buses.values()], complex)
    for unit in grid.all_units:
        drawn[index.get_loc(unit.bus)] -= unit.output_mva
    sent = {link.name: link.sent_mw for link in grid.links}
    for link in case["dc_links"].itertuples():
        mw = sent[link.link]
        lost = abs(mw) * link.loss_share
        drawn[index.get_loc(link.from_bus)] += mw + lost * (mw < 0)
        drawn[index.get_loc(link.to_bus)] += link.fixed_loss_mw - mw + lost * (mw > 0)
    return drawn


def _unstored_mva(grid: Grid, index: pd.Index, wanted: np.ndarray, v_pu: np.ndarray) -> np.ndarray:
    """As much of `wanted` as can be drawn by what a power flow finds, and files often omit.

    That is a compensator's setting, and an output of 0 from a slack or a unit that holds a voltage.
    """
    low, high = np.zeros((2, len(index)), dtype=complex)
    for unit in grid.units:
        place = index.get_loc(unit.bus)
        if unit.output_mva.real == 0 and grid.buses[unit.bus].is_reference:
            low[place] -= max(unit.p_max_mw, 0.0)
            high[place] -= min(unit.p_min_mw, 0.0)
        if unit.output_mva.imag == 0 and unit.v_set_pu > 0:
            low[place] -= complex(0, max(unit.q_max_mvar, 0.0))
            high[place] -= complex(0, min(unit.q_min_mvar, 0.0))
    for bank in grid.banks:
        if bank.is_continuous:
            place = index.get_loc(bank.bus)
            moves = bank.steps - np.array([bank.steps_min, bank.steps_max, bank.steps])
            mvar = moves * bank.step_mvar * v_pu[place] ** 2
            low[place] += complex(0, mvar.min())
            high[place] += complex(0, mvar.max())
    return wanted.real.clip(low.real, high.real) + 1j * wanted.imag.clip(low.imag, high.imag)


def _step(values: np.ndarray) -> float:
    """The last decimal place to which nine in ten of them are given."""
    for digits in range(2, MOST_DIGITS):
        if np.mean(abs(values - values.round(digits)) < 10.0**-MOST_DIGITS) >= 0.9:
            return 10.0**-digits
    return 10.0**-MOST_DIGITS
