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

from gridahead.models.milp import Milp, Outcome, Quest, Solver

SPREAD_NODES = 50


def solve_counted(
    solve: Solver, whole: Milp, part: Milp, twins: Sequence[Sequence[range]], quest: Quest
) -> tuple[Outcome, float]:
    """Solve `part` of a MILP by counts, and spread the result over the `whole`.

    Returns the outcome, and the objective before spreading.
    """
    width = len(whole.cost)
    first = np.arange(width)
    for group in twins:
        first[np.array(group)] = group[0]
    kept, count_of, size = np.unique(first, return_inverse=True, return_counts=True)
    add_up = sparse.csr_array((np.ones(width), (count_of, np.arange(width))))
    share_out = (add_up.T @ sparse.diags_array(1 / size)).tocsr()
    counted = Milp(
        part.cost @ share_out,
        part.offset,
        add_up @ part.low,
        add_up @ part.high,
        part.is_integer[kept],
        *_distinct_rows((part.matrix @ share_out).tocsr(), part.row_low, part.row_high, size),
    )
    if (start := quest.start) is not None:
        quest = replace(quest, start=add_up @ np.pad(start, (0, width - len(start))))
    outcome = solve(counted, quest)
    if outcome.x is None:
        return outcome, outcome.objective

    counts = outcome.x[counted.is_integer].round()
    with_counts = replace(
        whole,
        matrix=sparse.vstack([whole.matrix, add_up[counted.is_integer]], format="csr"),
        row_low=np.append(whole.row_low, counts),
        row_high=np.append(whole.row_high, counts),
    )
    quest = Quest(0.1 * quest.gap, quest.budget.at_least(2.0), lambda *now: now[2] > SPREAD_NODES)
    spread = solve(with_counts, quest)
    return replace(outcome, x=spread.x, objective=spread.objective), outcome.objective


def _distinct_rows(
    matrix: sparse.csr_array, low: np.ndarray, high: np.ndarray, size: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """One of each set of equal rows. Dropping a row by mistake could only relax the program."""
    matrix.sort_indices()
    probes = matrix @ np.random.default_rng(0).random((matrix.shape[1], 2))
    rows = np.sort(np.unique(np.column_stack([probes, low, high]), axis=0, return_index=True)[1])
    # Scaled up, a twin's own row has the coefficients that it had, and a solver sees whole numbers.
    scale, has_entries = np.ones(len(low)), np.diff(matrix.indptr) > 0
    scale[has_entries] = np.minimum.reduceat(size[matrix.indices], matrix.indptr[:-1][has_entries])
    return (
        (sparse.diags_array(scale) @ matrix).tocsr()[rows],
        (scale * low)[rows],
        (scale * high)[rows],
    )
