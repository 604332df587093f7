"""How well the tables balance at the voltages that the source has stored."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.schemas.dataset import Dataset

TOLERANCE_MVA = 1.0
"""What a power flow may leave at a bus and count as solved. PSS/E's default is 0.1 MW and Mvar."""
TOLERANCE_SHARE = 0.002
"""Of the power through a bus. A file rounds the impedances and ratios that its state came from."""
MOST_DIGITS = 9
MOST_ITERATIONS = 30


def mismatches(grid: Grid, case: Dataset) -> pd.DataFrame | None:
    """By bus: `mva` that it lacks, the source's `own_mva` of that, and what is `allowed_mva`.

    None if the source has no state, or a flat one. Buses so close that rounding hides the flow
    between them are judged as one, and the others of them are absent.
    """
    buses = list(grid.buses.values())
    v_pu, angles = np.array([(bus.v_pu, bus.angle_deg) for bus in buses], dtype=float).T
    is_stored = (v_pu > 0) & np.isfinite(v_pu + angles)
    if len(np.unique(angles[is_stored])) < 2:
        return None
    index = pd.Index(grid.buses)
    network, drawn = _Network.of(case, index), _drawn_mva(grid, case, index)
    own = np.array([bus.residual_mva for bus in buses], dtype=complex)
    stored = np.where(is_stored, v_pu * np.exp(1j * np.radians(angles)), np.nan)
    v = network.completed(stored, drawn - own)
    lacking = v * (network.admittance_mva @ v).conj() + drawn
    lacking += _unstored_mva(grid, index, own - lacking, abs(v))

    step_pu = grid.voltage_step_pu or _step(v_pu[is_stored])
    step_pu += np.radians(grid.angle_step_deg or _step(angles[is_stored]))
    noise = step_pu * np.maximum(abs(network.y_ff), abs(network.y_tt))
    is_short = noise > 10 * TOLERANCE_MVA
    ends = network.start[is_short], network.end[is_short]
    group = connected_components(sparse.coo_array((noise[is_short], ends), (len(v), len(v))))[1]
    flows = abs(network.y_ff * v[network.start] + network.y_ft * v[network.end])
    doubt = np.where(is_short, 0.0, noise + TOLERANCE_SHARE * flows)
    allowed = sum(np.bincount(end, doubt, len(v)) for end in (network.start, network.end))
    frame = pd.DataFrame({"mva": lacking, "own_mva": own, "allowed_mva": allowed})
    frame = frame.groupby(group).sum()
    frame.index = pd.Series(index).groupby(group).first()
    is_judged = pd.Series(np.isfinite(lacking)).groupby(group).all().to_numpy()
    return frame.assign(allowed_mva=frame.allowed_mva + TOLERANCE_MVA)[is_judged]


@dataclass(frozen=True)
class _Network:
    """Each branch's ends and admittances, in MVA at 1 pu."""

    start: np.ndarray
    end: np.ndarray
    y_ff: np.ndarray
    y_ft: np.ndarray
    y_tt: np.ndarray
    admittance_mva: sparse.csr_array

    @classmethod
    def of(cls, case: Dataset, index: pd.Index) -> "_Network":
        branches, buses, banks = case["branches"], case["buses"], case["shunts"]
        start, end = index.get_indexer(branches.from_bus), index.get_indexer(branches.to_bus)
        numbers = branches[["r_pu", "x_pu", "b_pu", "tap_ratio", "shift_deg"]]
        r, x, b, ratio, shift = numbers.to_numpy(float).T
        series, tap = case.settings.base_mva / (r + 1j * x), ratio * np.exp(1j * np.radians(shift))
        y_tt = series + 0.5j * b * case.settings.base_mva
        y_ff, y_ft, y_tf = y_tt / ratio**2, -series / tap.conj(), -series / tap
        shunts = (buses.shunt_mw + 1j * buses.shunt_mvar).to_numpy(complex)
        np.add.at(shunts, index.get_indexer(banks.bus), 1j * banks.steps * banks.step_mvar)
        own = np.arange(len(index))
        places = np.r_[start, start, end, end, own], np.r_[start, end, start, end, own]
        matrix = sparse.csr_array((np.r_[y_ff, y_ft, y_tf, y_tt, shunts], places))
        return cls(start, end, y_ff, y_ft, y_tt, matrix)

    def completed(self, stored: np.ndarray, drawn_mva: np.ndarray) -> np.ndarray:
        """Where none is stored, as at a star point, the voltage at which that bus balances."""
        island = connected_components(abs(self.admittance_mva))[1]
        is_known = np.isfinite(stored)
        unknown = np.flatnonzero(~is_known & np.isin(island, island[is_known]))
        if not len(unknown):
            return stored
        rows, v = self.admittance_mva[unknown], stored.copy()
        fed = -(rows @ np.nan_to_num(stored))
        try:
            solve = splu(rows[:, unknown].tocsc()).solve
        except RuntimeError:  # they resonate, so they and their neighbours are not judged
            return stored
        v[unknown] = solve(fed)
        for _ in range(MOST_ITERATIONS):
            v[unknown] = solve(fed - (drawn_mva[unknown] / v[unknown]).conj())
        return v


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
