"""What it costs at least to overrule the LP on whether one unit is on in one period.

At the LP's prices each unit is a problem of its own. Any schedule costs at least the LP's optimum
plus what its units lose against their best answers to those prices. So a large regret proves that
no good schedule overrules the LP there, and the small ones show where a better schedule may.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridahead.models.algebra.milp import Bounds, Milp
from gridahead.models.commitment.tightening.identical_units import Counted
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import Highs
from gridahead.models.solvers.interface import Outcome

LARGEST = 0.05
"""Of the LP's cost. Larger regrets are of no interest, and are given as this."""


@dataclass(frozen=True, eq=False)
class Regrets:
    bound: float
    """The LP's."""
    columns: np.ndarray
    values: np.ndarray
    """The LP's, each 0 or 1."""
    regrets: np.ndarray

    @classmethod
    def of(cls, counted: Counted, lp: Outcome, cost: float, budget: Budget) -> Self:
        """From the LP that `counted` has just solved, for schedules up to this cost."""
        assert lp.x is not None
        whole, counts = counted.highs.snapshot(), counted.add_up(lp.x)
        owner = np.full(len(counts), -1)
        for number, (unit, *_) in enumerate(counted.twins):
            owner[counted.place[unit.columns]] = number
        apart = _apart(whole, owner, counted.highs.row_prices())

        cells = np.array([counted.place[unit.decisions[0]] for unit, *_ in counted.twins])
        is_off, is_on = counts < whole.low + 1e-9, counts > whole.high - 1e-9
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

        group = np.repeat(np.arange(len(cells)), [len(twins) for twins in counted.twins])
        is_decided = steps[group] != 0
        columns = np.array([unit.decisions[0] for twins in counted.twins for unit in twins])
        columns = columns[is_decided]
        return cls(lp.objective, columns, lp.x[columns].round(), found[group][is_decided])

    def core(self, bounds: Bounds, cost: float, known: np.ndarray) -> tuple[Bounds, float]:
        """Bounds that hold `known` and all that is cheaper than `cost`; and a bound on the rest."""
        is_fixed = (self.bound + self.regrets >= cost) & (
            known[self.columns].round() == self.values
        )
        low, high = (side.copy() for side in bounds)
        low[self.columns[is_fixed]] = high[self.columns[is_fixed]] = self.values[is_fixed]
        return (low, high), self.bound + self.regrets[is_fixed].min(initial=np.inf)

    def smallest(self, share: float) -> np.ndarray:
        """That share of the columns, where the LP is most easily overruled."""
        order = np.argsort(self.regrets, kind="stable")
        return self.columns[order[: round(share * len(order))]]


def _apart(lp: Milp, owner: np.ndarray, prices: np.ndarray) -> Milp:
    """The units with their own rows alone, paying these prices for the rows that they share."""
    owners, starts = np.append(owner[lp.matrix.indices], -1), lp.matrix.indptr
    first, last = (pick.reduceat(owners, starts)[:-1] for pick in (np.minimum, np.maximum))
    is_own = (first == last) & (first >= 0) & (np.diff(starts) > 0)
    return replace(
        lp,
        cost=(lp.cost - (prices * ~is_own) @ lp.matrix) * (owner >= 0),
        matrix=lp.matrix[is_own],
        row_low=lp.row_low[is_own],
        row_high=lp.row_high[is_own],
    )
