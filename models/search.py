"""The search for a commitment on a relaxed network, round by round. Stages 1 and 2 are this."""

from dataclasses import dataclass, replace

import numpy as np

from gridahead.models.budget import Budget
from gridahead.models.commercial import solver_named
from gridahead.models.formulation import Formulation, formulate
from gridahead.models.highs import solve_once
from gridahead.models.master import Lessons, Master
from gridahead.models.milp import Outcome, Quest
from gridahead.models.neighbourhood import Bounds, Neighbourhoods
from gridahead.models.progress import (
    SMALLEST_GAP,
    Listener,
    NoScheduleError,
    Progress,
    Step,
    gap_between,
)
from gridahead.models.twins import solve_counted

SLOW_ROUNDS = 12
"""After so many rounds of cuts, one program over all periods is quicker than more of them."""
MOST_LP_ROUNDS = 40
MOST_MENDS = 5
# Side searches stop by nodes of branch and bound, not by time, so that a run is repeatable.
NEARBY_NODES = 50
PROOF_NODES = 300
SIDE_SEARCH_NODES = 300


@dataclass(frozen=True)
class Goal:
    """When a search may stop."""

    gap: float
    budget: Budget
    overtime: Budget | None = None
    """Replaces the budget while there is no commitment at all."""
    most_nodes: float = np.inf
    bound: float = np.inf
    """A bound that is enough, whatever the gap."""


class Search:
    """Holds the best commitment found on its network, and a bound on any.

    It begins with shortfalls forbidden, and allows them once it has proven that it must.
    """

    def __init__(
        self,
        formulation: Formulation,
        lessons: Lessons,
        gap: float,
        listen: Listener,
        *,
        bound: float = -np.inf,
        explores: bool = True,
    ) -> None:
        self._gap, self._listen, self._explores = max(gap, SMALLEST_GAP), listen, explores
        self._commercial = solver_named(formulation.case.settings.milp_solver)
        self._begin(formulation, lessons)
        self.bound = bound

    def _begin(self, formulation: Formulation, lessons: Lessons) -> None:
        self.formulation = formulation
        self.master = Master(formulation, lessons, self._gap, explores=self._explores)
        self.bound = -np.inf
        self._near = Neighbourhoods(formulation, self.master.highs)
        self._twins = [group for part in formulation.parts for group in part.twins]
        self._reported = self.master.watched
        self.forget()

    def forget(self) -> None:
        """Drop the solutions found, since new rows may rule them out. The bound still holds."""
        self.best: np.ndarray | None = None
        self.objective = np.inf
        self._relaxed: np.ndarray | None = None

    @property
    def gap(self) -> float:
        return gap_between(self.objective, self.bound)

    def run(self, goal: Goal, start: np.ndarray | None = None) -> None:
        """Reach the goal, with shortfalls if there is no commitment without."""
        self.pursue(goal, start)
        if self.bound == np.inf:
            self.allow_shortfalls(self._time(goal))
            self.run(goal, start)

    def pursue(self, goal: Goal, start: np.ndarray | None = None) -> None:
        """Bound by the LP, find a good commitment near it, and only then search everything."""
        if self._relaxed is None:
            self.scout(goal, start)
        self._search_everything(goal)

    def scout(self, goal: Goal, start: np.ndarray | None) -> None:
        """The quick part of `pursue`."""
        highs, budget = self.master.highs, self._time(goal).share(0.6)
        self._relaxed = self._converge(
            self._near.everything(), budget, is_bound=True, enough=goal.bound
        ).x
        if self._relaxed is not None and (x := highs.solve_lp(self._time(goal)).x) is not None:
            self.master.add_covers(x)
        if start is not None and not self._meets(goal, self.bound):
            self.settle(start, self._time(goal))
        if self.best is None or goal.bound == np.inf:  # else it is a proof that is wanted
            self._search_near_relaxation(goal, start)

    def settle(self, x: np.ndarray, budget: Budget) -> bool:
        """Dispatch the commitment in `x` by rounds of cuts, and keep it if it is the best."""
        outcome = self._converge(
            self._near.exactly(x), budget, is_bound=False, enough=self.objective
        )
        if outcome.x is not None and outcome.objective < self.objective:
            self.best, self.objective = outcome.x, outcome.objective
        return outcome.x is not None

    def adopt(self, x: np.ndarray | None, gap: float, budget: Budget) -> int:
        """Settle a commitment, adding units while the cuts rule it out. Returns the cuts added."""
        height = self.master.highs.height
        for _ in range(MOST_MENDS):
            if x is None or self.settle(x, budget):
                break
            x = self._nearby(self._near.above(x), gap / 4, budget)
        return self.master.highs.height - height

    def tighten(self) -> bool:
        """Go over to the semidefinite relaxation, where that can lead to a better commitment."""
        if is_tighter := self._near.has_choice and self.master.tighten():
            self.forget()
        return is_tighter

    def split(self, gap: float, budget: Budget) -> bool:
        """Search anew with the best solution's loose squares held tight, if it has any."""
        if self.best is None or not self.master.envelope.split(self.best):
            return False
        self.forget()
        self.run(Goal(gap, budget, most_nodes=SIDE_SEARCH_NODES))
        return True

    def allow_shortfalls(self, budget: Budget) -> None:
        """Begin again with shortfalls allowed. If they already are, name the rules that clash."""
        old = self.formulation
        if old.is_elastic:
            self.master.highs.restrict(*self._near.everything())
            rules = ", ".join(self.master.conflicts(budget)) or "all rules at once"
            raise NoScheduleError(f"even with load shed, no schedule can keep: {rules}")
        self._begin(formulate(old.case, old.grid, old.network, elastic=True), self.master.lessons)

    def _search_near_relaxation(self, goal: Goal, start: np.ndarray | None) -> None:
        """Loosely at first, since that solution is likely to break rows not stated yet."""
        for share in (1.0, 0.5):
            if self._relaxed is None or self._meets(goal, self.bound):
                return
            known = start if self.best is None else self.best
            near = self._near.between([self._relaxed] + ([] if known is None else [known]))
            found = self._nearby(near, share * goal.gap, self._time(goal))
            cuts = self.adopt(found, goal.gap, goal.overtime or goal.budget)
            self._report("neighbourhood", cuts)
            if not cuts:
                return

    def _search_everything(self, goal: Goal) -> None:
        """The only MILPs whose bounds count. The first only tries to prove the best so far."""
        gap, improves = goal.gap, self.best is None or goal.most_nodes < np.inf

        def is_enough(objective: float, bound: float, nodes: int) -> bool:
            most_nodes = goal.most_nodes if improves else min(goal.most_nodes, PROOF_NODES)
            is_late = nodes > most_nodes or not goal.budget.left
            return (is_late and objective < np.inf) or self._meets(goal, bound)

        while not self._meets(goal, self.bound) and (budget := self._time(goal)).left:
            before, had_twins = self.gap, bool(self._twins)
            quest = Quest(0.9 * gap, budget, is_enough, self.best, improves)
            outcome = self._milp(self._near.everything(), quest)
            self.bound = max(self.bound, outcome.bound)
            if self.bound == np.inf:
                self.forget()  # if there was a commitment, it passed only within the tolerance
            is_better = gap_between(self.objective, outcome.objective) > SMALLEST_GAP
            cuts = self.adopt(outcome.x if is_better else None, gap, goal.overtime or goal.budget)
            self._report("commitment", cuts)
            if self.best is not None and not outcome.is_finished and goal.most_nodes < np.inf:
                return
            if improves and had_twins == bool(self._twins):
                if not cuts and (gap <= 0.1 * goal.gap or outcome.x is None):
                    return
                if not cuts or np.inf > self.gap > 0.9 * before:
                    gap /= 2
            improves = True

    def _converge(
        self, bounds: Bounds, budget: Budget, *, is_bound: bool, enough: float
    ) -> Outcome:
        """Solve the LP and cut its solution off, until there is no cut or the cost stands still."""
        self.master.highs.restrict(*bounds)
        rounds: list[Outcome] = []
        while True:
            if len(rounds) == SLOW_ROUNDS:
                self.master.leap(bounds, budget)
            outcome = self.master.highs.solve_lp(budget)
            if is_bound:
                self.bound = max(self.bound, outcome.bound)
                if rounds and not outcome.is_finished:
                    return rounds[-1]
            if outcome.x is None or outcome.objective >= enough:
                return outcome
            limits, tangents = self.master.separate(outcome.x, budget)
            if is_bound:
                self._report("relaxation", limits + tangents)
            earlier = rounds[-2].objective if len(rounds) > 1 else -np.inf
            has_stalled = gap_between(outcome.objective, earlier) < 0.04 * self._gap
            rounds.append(outcome)
            if not limits and (not tangents or has_stalled or len(rounds) >= MOST_LP_ROUNDS):
                return outcome

    def _nearby(self, bounds: Bounds, gap: float, budget: Budget) -> np.ndarray | None:
        """A good commitment within these bounds. Nothing that this MILP proves is a bound."""

        def is_enough(objective: float, bound: float, nodes: int) -> bool:
            is_proven = gap_between(objective, self.bound) <= 0.5 * gap
            return is_proven or bound >= self.objective or nodes > NEARBY_NODES

        return self._milp(bounds, Quest(gap, budget, is_enough)).x

    def _milp(self, bounds: Bounds, quest: Quest) -> Outcome:
        highs = self.master.highs
        if not (self._twins or self._commercial) or not highs.is_integer.any():
            highs.restrict(*bounds)
            return highs.solve_milp(quest)
        whole, solve = highs.snapshot(), self._commercial or solve_once
        part = replace(whole, low=bounds[0], high=bounds[1])
        if not self._twins:
            return solve(part, quest)
        outcome, counted = solve_counted(solve, whole, part, self._twins, quest)
        if counted < np.inf and gap_between(outcome.objective, counted) > 0.3 * self._gap:
            self._twins = []
        return outcome

    def _meets(self, goal: Goal, bound: float) -> bool:
        is_close = gap_between(self.objective, bound) <= max(goal.gap, SMALLEST_GAP)
        return is_close or bound >= goal.bound

    def _time(self, goal: Goal) -> Budget:
        return goal.overtime if goal.overtime and self.best is None else goal.budget

    def _report(self, step: Step, cuts: int) -> None:
        watched = self.master.watched
        names = self.formulation.grid.branches[sorted(watched - self._reported)]
        self._reported = watched
        self._listen(Progress(step, self.objective, self.bound, cuts, tuple(names)))
