"""Identical units, counted instead of told apart.

Swapping two twins changes nothing, so the average of a solution over all swaps is a solution of the
LP too, and its sums over the twins are whole numbers. Searching only such averages is therefore a
relaxation, with a valid bound, fewer columns and no symmetry. Its solution is then *spread* over
the real units, which ramps can make dearer or impossible; the caller then drops the shortcut.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridahead.models.highs import Highs, Outcome, Quest


def solve_counted(
    highs: Highs, twins: Sequence[Sequence[range]], quest: Quest
) -> tuple[Outcome, float]:
    """Solve the MILP by counts. Returns the spread outcome, and the objective before spreading."""
    first = np.arange(highs.width)
    for group in twins:
        first[np.array(group)] = group[0]
    kept, count_of, size = np.unique(first, return_inverse=True, return_counts=True)
    add_up = sparse.csr_array((np.ones(highs.width), (count_of, np.arange(highs.width))))
    share_out = (add_up.T @ sparse.diags_array(1 / size)).tocsr()

    matrix, row_low, row_high = highs.rows()
    matrix = (matrix @ share_out).tocsr()
    rows = _distinct(matrix, row_low, row_high)
    counted = highs.sibling()
    low, high = (add_up @ side for side in highs.bounds)
    counted.add_columns(highs.cost @ share_out, low, high, highs.is_integer[kept])
    # Scaled up, a twin's own row has the coefficients that it had, and HiGHS sees whole numbers.
    scale = np.ones(matrix.shape[0])
    is_own = np.diff(matrix.indptr) > 0
    scale[is_own] = np.minimum.reduceat(size[matrix.indices], matrix.indptr[:-1][is_own])
    scaled = (sparse.diags_array(scale) @ matrix).tocsr()
    counted.add_rows(scaled[rows], (scale * row_low)[rows], (scale * row_high)[rows])
    if (start := quest.start) is not None:
        quest = replace(quest, start=add_up @ np.pad(start, (0, highs.width - len(start))))
    outcome = counted.solve_milp(quest)
    if outcome.x is None:
        return outcome, outcome.objective

    counts = outcome.x[counted.is_integer].round()
    highs.restrict(highs.low, highs.high)
    with highs.extra_rows(add_up[counted.is_integer], counts, counts):
        spread = highs.solve_milp(
            Quest(0.1 * quest.gap, quest.budget.at_least(1.0), lambda _, __, nodes: nodes > 50)
        )
    return replace(outcome, x=spread.x, objective=spread.objective), outcome.objective


def _distinct(matrix: sparse.csr_array, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """One of each set of equal rows. Dropping a row by mistake could only relax the program."""
    matrix.sort_indices()
    probes = matrix @ np.random.default_rng(0).random((matrix.shape[1], 2))
    return np.sort(np.unique(np.column_stack([probes, low, high]), axis=0, return_index=True)[1])
