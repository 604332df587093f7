"""Reduced-cost fixing: the least that it costs to overrule the LP on one unit in one period.

At the LP's prices each unit is a problem of its own, as in Lagrangian relaxation. Any schedule
costs at least the LP's optimum plus what its units lose against their best answers to those prices.
That loss is a reduced cost that takes in the unit's own rules. A large one proves that no good
schedule overrules the LP there, and the small ones show where a better schedule may.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridahead.models.algebra.milp import Bounds, Milp, with_fixed
from gridahead.models.algebra.subproblem import extent
from gridahead.models.commitment.tightening.identical_units import Clustered
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import Highs
from gridahead.models.solvers.interface import MilpResult

LARGEST = 0.05
"""Of the LP's cost. Larger reduced costs are of no interest, and are given as this."""


@dataclass(frozen=True, eq=False)
class ReducedCosts:
    bound: float
    """The LP's."""
    columns: np.ndarray
    values: np.ndarray
    """The LP's, each 0 or 1."""
    costs: np.ndarray

    @classmethod
    def of(cls, clustered: Clustered, lp: MilpResult, cost: float, budget: Budget) -> Self:
        """From the LP that `clustered` has just solved, for schedules up to this cost."""
        assert lp.x is not None
        milp, counts = clustered.highs.snapshot(), clustered.add_up(lp.x)
        apart = _apart(milp, owner := clustered.owner, clustered.prices)

        cells = np.array([clustered.place[unit.decisions[0]] for unit, *_ in clustered.clusters])
        is_off, is_on = counts < milp.low + 1e-9, counts > milp.high - 1e-9
        steps = (is_off.astype(float) - is_on)[cells]  # 0 where it is undecided, or has no choice
        most = max(min(cost - lp.objective, LARGEST * abs(lp.objective)), 1.0)
        model, found = Highs.of(apart), np.zeros(cells.shape)
        for t, (columns, step) in enumerate(zip(cells.T, steps.T, strict=True)):
            # All units take their step at once. They are paid to, since some may be unable.
            low, high, paid = apart.low.copy(), apart.high.copy(), apart.cost.copy()
            one_fewer, one_on = columns[step < 0], columns[step > 0]
            low[one_fewer] = high[one_fewer] - 1
            high[one_on] = 1.0
            paid[columns] -= most * step
            model.restrict(low, high)
            model.reprice(paid)
            if (answer := model.solve_lp(budget).x) is not None:
                lost = paid * (answer - counts)
                found[:, t] = most + np.bincount(owner[owner >= 0], lost[owner >= 0])

        group = np.repeat(np.arange(len(cells)), [len(cluster) for cluster in clustered.clusters])
        is_decided = steps[group] != 0
        columns = np.array(
            [unit.decisions[0] for cluster in clustered.clusters for unit in cluster]
        )
        columns = columns[is_decided]
        return cls(lp.bound, columns, lp.x[columns].round(), found[group][is_decided])

    def fix(self, bounds: Bounds, cutoff: float, known: np.ndarray) -> tuple[Bounds, float]:
        """Narrower bounds, and a lower bound on the cost of all that they exclude.

        They admit `known`, and every schedule that costs less than `cutoff`.
        """
        is_agreed = known[self.columns].round() == self.values
        is_fixed = is_agreed & (self.bound + self.costs >= cutoff)
        fixed = with_fixed(bounds, self.columns[is_fixed], self.values[is_fixed])
        return fixed, self.bound + self.costs[is_fixed].min(initial=np.inf)

    def smallest(self, share: float) -> np.ndarray:
        """That share of the columns, where the LP is most easily overruled."""
        order = np.argsort(self.costs, kind="stable")
        return self.columns[order[: round(share * len(order))]]


def _apart(lp: Milp, owner: np.ndarray, prices: np.ndarray) -> Milp:
    """The units with their own rows alone, paying these prices for the rows that they share."""
    first, last = extent(lp.matrix, owner)
    is_own = (first == last) & (first >= 0) & (np.diff(lp.matrix.indptr) > 0)
    return replace(
        lp,
        cost=(lp.cost - (prices * ~is_own) @ lp.matrix) * (owner >= 0),
        matrix=lp.matrix[is_own],
        row_low=lp.row_low[is_own],
        row_high=lp.row_high[is_own],
    )
