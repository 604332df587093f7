"""The root LP: the master with units partly on. On many days its bound is all that is needed."""

from collections.abc import Callable

import numpy as np

from gridahead.models.commitment.cutting_planes import (
    alternates_with_rounding,
    cut_until_stalled,
    stalls,
)
from gridahead.models.commitment.master import Master
from gridahead.models.commitment.progress import gap_between
from gridahead.models.commitment.tightening.reduced_cost_fixing import ReducedCosts
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.interface import MilpResult

MOST_ROUNDINGS = 15
WORTH_A_PASS = 0.3
"""Benders and rounding cuts alternate while a pass raises the cost by this share of the gap."""


class RootLp:
    def __init__(self, on_bound: Callable[[float, int], None]) -> None:
        """`on_bound` hears of each bound proven, and of the number of cuts that followed it."""
        self._on_bound = on_bound
        self.x: np.ndarray | None = None
        """Its last solution."""
        self._reduced_costs: ReducedCosts | None = None
        self._height = 0
        """Of the master, at that solution."""

    def solve(self, master: Master, budget: Budget, cutoff: float) -> None:
        """Under the network's cuts and rounding cuts, in turns."""
        self._reduced_costs = None
        lp = self._cut(master, self._begin(master, budget), budget, cutoff)
        before = -np.inf if alternates_with_rounding(master) else lp.objective
        if lp.x is not None and not master.clustered.decomposition:
            master.add_covers(lp.x)
            master.probe(lp.x, budget.share(0.4))
        lp = self._round(master, lp, budget, cutoff)
        while master.separator and lp.x is not None and lp.objective < cutoff and budget.left:
            far = gap_between(cutoff, lp.objective) if cutoff < np.inf else 0.0
            if gap_between(lp.objective, before) <= WORTH_A_PASS * max(master.gap, far):
                return
            before, lp = lp.objective, _with_optimal_flow_cuts(master, lp, budget)
            lp = self._round(master, self._cut(master, lp, budget, cutoff), budget, cutoff)

    def _begin(self, master: Master, budget: Budget) -> MilpResult:
        """On AC, an LP without any Benders cut is not worth solving."""
        separator, to_finish = master.separator, budget.to_finish()
        is_cold = separator and not separator.has_solved and not master.clustered.is_warm
        if is_cold := is_cold and not master.is_warm_started:
            master.add_optimal_flow_cuts(None, master.bounds, budget.share(0.8))
        lp = master.clustered.solve_lp(to_finish)
        if is_cold or lp.x is None or not alternates_with_rounding(master):
            return lp
        self._on_round(lp, 0)
        return _with_optimal_flow_cuts(master, lp, budget)

    def _cut(self, master: Master, lp: MilpResult, budget: Budget, cutoff: float) -> MilpResult:
        solve = master.clustered.solve_lp
        lp = cut_until_stalled(master, solve, lp, master.bounds, budget, cutoff, self._on_round)
        if lp.is_finished and (lp.x is None or lp.objective >= cutoff):
            self._on_bound(lp.bound, 0)
        return lp

    def _on_round(self, lp: MilpResult, cuts: int) -> None:
        self.x = lp.x
        self._on_bound(lp.bound, cuts)

    def resume(self, master: Master, budget: Budget, cutoff: float) -> None:
        """Solve again under the cuts that commitments have added since, with no cone program."""
        if self.x is not None and budget.left and master.highs.height > self._height:
            self._on_bound((lp := master.clustered.solve_lp(budget)).bound, 0)
            self._round(master, lp, budget, cutoff)

    def _round(self, master: Master, lp: MilpResult, budget: Budget, cutoff: float) -> MilpResult:
        costs = [lp.objective]
        while lp.x is not None:
            self.x, self._height = lp.x, master.highs.height
            is_over = len(costs) > MOST_ROUNDINGS or stalls(costs, 0.5 * master.gap)
            is_over |= bool(master.clustered.decomposition)  # one unit matters little there
            if lp.objective >= cutoff or is_over or not (cuts := master.add_rounding_cuts(lp.x)):
                break
            cuts += sum(master.add_violated_cuts(lp.x))
            lp = master.clustered.solve_lp(budget)
            self._on_bound(lp.bound, cuts)
            costs.append(lp.objective)
        return lp

    def reduced_costs(self, master: Master, cost: float, budget: Budget) -> ReducedCosts | None:
        """Good for schedules up to this cost. Found once, since they hold under later rows too."""
        if self._reduced_costs is None and master.clustered.clusters:
            lp = master.clustered.solve_lp(budget)
            if lp.x is not None:
                self.x = lp.x
                self._reduced_costs = ReducedCosts.of(master.clustered, lp, cost, budget)
        return self._reduced_costs


def _with_optimal_flow_cuts(master: Master, lp: MilpResult, budget: Budget) -> MilpResult:
    to_finish = budget.to_finish()
    is_cut = master.add_optimal_flow_cuts(lp, master.bounds, budget.share(0.85))
    return master.clustered.solve_lp(to_finish) if is_cut else lp
