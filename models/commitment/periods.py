"""The master's LP, split into one small LP a period by Lagrangian relaxation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridahead.models.algebra.milp import Milp
from gridahead.models.algebra.subproblem import activity, extent, subproblem
from gridahead.models.networks.cuts import Nodal
from gridahead.models.problem.formulation import Formulation

NO_PERIOD = -1


class PeriodLp(NamedTuple):
    lp: Milp
    extremes: Nodal
    """On that LP's columns."""


def period_lps(formulation: Formulation, lp: Milp, prices: np.ndarray) -> dict[int, PeriodLp]:
    """A rule that links periods is priced into the costs, and also limits each period as far as its
    neighbours' bounds imply."""
    horizon, columns, is_free = formulation.extremes, np.arange(len(lp.cost)), lp.low < lp.high
    period = np.where(columns < len(formulation.program.cost), columns % horizon.periods, NO_PERIOD)
    first, last = extent(lp.matrix[:, is_free], period[is_free])
    lp = replace(lp, cost=lp.cost - (prices * (first != last)) @ lp.matrix)
    fixed, found = horizon.at(np.where(is_free, 0, lp.low)), {}
    for t in range(formulation.grid.periods):
        is_inside = is_free & (period == t)
        own = _without_idle_rows(subproblem(lp, is_inside, (lp.low, lp.high))[0])
        extremes = replace(horizon.within(np.array([t]), is_inside), constant=fixed[:, t])
        found[t] = PeriodLp(own, extremes)
    return found


def _without_idle_rows(lp: Milp) -> Milp:
    least, most = activity(lp.matrix, lp.low, lp.high)
    low = np.where(least < lp.row_low, lp.row_low, -np.inf)
    high = np.where(most > lp.row_high, lp.row_high, np.inf)
    matters = np.isfinite(low) | np.isfinite(high)
    return replace(lp, matrix=lp.matrix[matters], row_low=low[matters], row_high=high[matters])
