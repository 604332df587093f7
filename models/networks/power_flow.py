"""Newton's method on the AC equations, for many switching states at once."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridahead.models.networks.equations import Equations

MOST_STEPS = 25
SOLVED_PU = 1e-6


def power_flows(
    equations: Equations,
    state: np.ndarray,
    injection: np.ndarray,
    reactive_range: np.ndarray,
    is_held: np.ndarray,
    switches: np.ndarray,
) -> np.ndarray:
    """The state for each column of `switches`, starting from `state`; NaN where there is none.

    Entries of the state that are `is_held` stay as they are, and free their bus's injection: the
    references' angles, and the voltages that units control. Such a voltage is let go once its bus's
    reactive injection leaves its range.
    """
    size, count = equations.size, switches.shape[1]
    states, targets, held = (np.tile(v[:, None], count) for v in (state, injection, is_held))
    low, high = np.pad(reactive_range, ((0, 0), (size // 2, 0)))[:, :, None]
    low[: size // 2], high[: size // 2] = -np.inf, np.inf
    rows, columns = map(np.array, equations.jacobian.sparsity_out(0).get_triplet())
    is_balance = rows < size
    rows, columns = rows[is_balance], columns[is_balance]

    open_cases = np.arange(count)
    for _ in range(MOST_STEPS):
        at = states[:, open_cases], switches[:, open_cases]
        drawn = equations.values.map(len(open_cases))(*at).full()[:size]
        mismatch = np.where(held[:, open_cases], 0.0, drawn - targets[:, open_cases])
        is_close = np.abs(mismatch).max(axis=0) < 1e-2
        excess = drawn - np.clip(drawn, low, high)
        is_spent = held[:, open_cases] & is_close & (np.abs(excess) > 1e-4)
        targets[:, open_cases] = np.where(is_spent, drawn - excess, targets[:, open_cases])
        held[:, open_cases] &= ~is_spent
        mismatch = np.where(is_spent, excess, mismatch)

        worst = np.abs(mismatch).max(axis=0)
        states[:, open_cases[~(worst < 1e3)]] = np.nan
        goes_on = (worst > SOLVED_PU) & (worst < 1e3)
        open_cases, mismatch = open_cases[goes_on], mismatch[:, goes_on]
        if not len(open_cases):
            break
        slopes = equations.jacobian.map(len(open_cases))(*(side[:, goes_on] for side in at))
        entries = np.array(slopes.nonzeros()).reshape(len(open_cases), -1)[:, is_balance]
        is_fixed, offsets = held[:, open_cases].T, size * np.arange(len(open_cases))[:, None]
        places = (rows + offsets).ravel(), (columns + offsets).ravel()
        shape = (is_fixed.size,) * 2
        jacobian = sparse.csc_array(((entries * ~is_fixed[:, rows]).ravel(), places), shape)
        # The tiny diagonal keeps one singular case from stopping all the others.
        jacobian += sparse.diags_array(is_fixed.ravel() + 1e-12)
        step = splu(jacobian).solve(mismatch.T.ravel())
        states[:, open_cases] -= step.reshape(len(open_cases), size).T
    states[:, open_cases] = np.nan
    return states
