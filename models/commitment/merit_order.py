"""Rough prices, from each period's merit order."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gridahead.models.algebra.milp import Milp
from gridahead.models.algebra.subproblem import extent
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import Highs
from gridahead.models.solvers.workers import cores


def merit_order_prices(lp: Milp, periods: int, budget: Budget) -> np.ndarray:
    """A price for each row, from each period's LP alone.

    A row that limits one period's output stays in that LP, without other periods' binaries.
    """
    period = np.arange(len(lp.cost)) % periods
    first, last = extent(lp.matrix, period)
    continuous = lp.matrix[:, ~lp.is_integer]
    home, other = extent(continuous, period[~lp.is_integer])
    is_limit = (home == other) & (np.diff(continuous.indptr) > 0) & (lp.row_low < lp.row_high)
    home, prices = np.select([first == last, is_limit], [first, home], -1), np.zeros(len(first))

    def solve(t: int) -> None:
        found = Highs.of(lp.part(home == t, period == t)).solve_lp(budget)
        prices[home == t] = 0.0 if found.row_prices is None else found.row_prices

    with ThreadPoolExecutor(cores()) as threads:
        list(threads.map(solve, range(periods)))
    return prices
