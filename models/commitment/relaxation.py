"""The master as an LP: solved, and its solution cut off, round after round."""

from collections.abc import Callable

import numpy as np

from gridahead.models.algebra.milp import Bounds, is_whole
from gridahead.models.commitment.master import Master
from gridahead.models.commitment.progress import gap_between
from gridahead.models.commitment.tightening.reduced_cost_fixing import Regrets
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.interface import Outcome

SLOW_ROUNDS = 12
"""After so many rounds of cuts, one program over all periods is quicker than more of them."""
MOST_ROUNDS = 40
MOST_ROUNDINGS = 15
STANDSTILL = 0.04
"""Cuts are given up when two rounds of them raise the cost by less than this share of the gap."""


class Relaxation:
    def __init__(self, master: Master, gap: float, on_bound: Callable[[float, int], None]) -> None:
        """`on_bound` hears of each bound proven, and of the number of cuts that followed it."""
        self._master, self._gap, self._on_bound = master, gap, on_bound
        self.x: np.ndarray | None = None
        """The last solution with the commitment free."""
        self._regrets: Regrets | None = None

    def solve(self, budget: Budget, enough: float) -> None:
        """With the commitment free: first under the network's cuts, then under roundings too."""
        master, self._regrets = self._master, None
        lp = self._converge(None, budget, enough)
        if lp.x is not None:
            master.add_covers(lp.x)
        costs = [lp.objective]
        while lp.x is not None:
            self.x = lp.x
            if lp.objective >= enough or len(costs) > MOST_ROUNDINGS or self._stalls(costs, 0.5):
                return
            if not (cuts := master.round_off(lp.x)):
                return
            cuts += sum(master.separate(lp.x, None))
            lp = master.counted.solve_lp(budget)
            self._on_bound(lp.bound, cuts)
            costs.append(lp.objective)

    def dispatch(
        self, fixed: Bounds, budget: Budget, enough: float, first: Outcome | None = None
    ) -> Outcome:
        """With the commitment fixed. `first` is a solution under the present rows, if known."""
        highs = self._master.highs
        highs.restrict(*fixed)
        # A large unit that is on by a millionth gives power that the real commitment lacks.
        if first and (first.x is None or not is_whole(first.x[highs.is_integer], 1e-9)):
            first = None
        return self._converge(fixed, budget, enough, first)

    def regrets(self, cost: float, budget: Budget) -> Regrets | None:
        """Good for schedules up to this cost. Found once, since they hold under later rows too."""
        if self._regrets is None and self._master.counted.twins:
            lp = self._master.counted.solve_lp(budget)
            if lp.x is not None:
                self.x = lp.x
                self._regrets = Regrets.of(self._master.counted, lp, cost, budget)
        return self._regrets

    def _converge(
        self, fixed: Bounds | None, budget: Budget, enough: float, first: Outcome | None = None
    ) -> Outcome:
        """Until there is no cut, the cost stands still, or it has risen to `enough`."""
        master = self._master
        model = master.highs if fixed else master.counted
        lp, costs = first or model.solve_lp(budget), []
        while lp.x is not None and lp.objective < enough:
            limits, tangents = master.separate(lp.x, budget)
            if not fixed:
                self.x = lp.x
                self._on_bound(lp.bound, limits + tangents)
            costs.append(lp.objective)
            if not limits and (not tangents or self._stalls(costs) or len(costs) >= MOST_ROUNDS):
                return lp
            if len(costs) == SLOW_ROUNDS:
                master.leap(fixed or (master.highs.low, master.highs.high), budget)
            lp = model.solve_lp(budget)
        if not fixed and lp.is_finished:
            self._on_bound(lp.bound, 0)
        return lp

    def _stalls(self, costs: list[float], share: float = 1.0) -> bool:
        return len(costs) > 2 and gap_between(costs[-1], costs[-3]) < share * STANDSTILL * self._gap
