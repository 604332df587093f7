"""The search for a commitment on a relaxed network, round by round. Stages 1 and 2 are this."""

from dataclasses import dataclass

import numpy as np

from gridahead.models.algebra.milp import Bounds
from gridahead.models.commitment.master import Lessons, Master
from gridahead.models.commitment.neighbourhood import Neighbourhoods
from gridahead.models.commitment.progress import SMALLEST_GAP, Listener, Progress, Step, gap_between
from gridahead.models.commitment.relaxation import Relaxation
from gridahead.models.commitment.tightening.aggregation import Shortcuts
from gridahead.models.problem.formulation import Formulation, formulate
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.commercial import solver_named
from gridahead.models.solvers.interface import Outcome, Quest
from gridahead.schemas.problems import NoScheduleError

MOST_MENDS = 5
WIDENING = 0.05
"""The share of the LP's decisions that the wider neighbourhood sets free."""
WITHIN_REACH = 2.0
"""From this many times the goal, a MILP's own cuts are likely to close the gap."""
# Side searches stop by nodes of branch and bound, not by time, so that a run is repeatable.
NEARBY_NODES = 50
PROOF_NODES = 50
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
    is_brief: bool = False
    """Whether to stop after the first attempt at a proof."""

    @property
    def wants_only_a_proof(self) -> bool:
        return self.bound < np.inf

    @property
    def limits_nodes(self) -> bool:
        return self.most_nodes < np.inf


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
        self._solver = solver_named(formulation.case.settings.milp_solver)
        self._begin(formulation, lessons)
        self.bound = bound

    def _begin(self, formulation: Formulation, lessons: Lessons) -> None:
        self.formulation = formulation
        self.master = Master(formulation, lessons, self._gap, explores=self._explores)
        self.bound = -np.inf
        self._near = Neighbourhoods(formulation, self.master.highs)
        whole, counted = self.master.highs, self.master.counted
        self._milp = Shortcuts(self._solver, whole, counted, formulation.separable)
        self._reported = self.master.watched
        self.forget()

    def forget(self) -> None:
        """Drop the solutions found, since new rows may rule them out. The bound still holds."""
        self.best: np.ndarray | None = None
        self.objective = np.inf
        self._lp = Relaxation(self.master, self._gap, self._raise_bound)
        self._has_widened = False

    @property
    def gap(self) -> float:
        return gap_between(self.objective, self.bound)

    @property
    def is_infeasible(self) -> bool:
        return self.bound == np.inf

    def run(self, goal: Goal, start: np.ndarray | None = None) -> None:
        """Reach the goal, with shortfalls if there is no commitment without."""
        self.pursue(goal, start)
        if self.is_infeasible:
            self.allow_shortfalls(self._time(goal))
            self.run(goal, start)

    def pursue(self, goal: Goal, start: np.ndarray | None = None) -> None:
        """Bound by the LP, find a good commitment near it, and only then search everything."""
        if self._lp.x is None:
            self.scout(goal, start)
            if self.gap > WITHIN_REACH * goal.gap and not goal.wants_only_a_proof:
                self._widen(goal)
            if self.best is not None and not goal.limits_nodes and not self._is_over(goal):
                self._search_everything(goal, goal.gap, improves=False)
        if self.best is None or not goal.is_brief:
            self._widen(goal)
            self._close_gap(goal)

    def scout(self, goal: Goal, start: np.ndarray | None) -> None:
        """The quick part of `pursue`."""
        self._lp.solve(self._time(goal).share(0.6), goal.bound)
        if start is not None and not self._meets(goal, self.bound):
            self.settle(start, self._time(goal))
        if self.best is None or not goal.wants_only_a_proof:
            self._search_near(goal, goal.gap, start)

    def settle(self, x: np.ndarray, budget: Budget, solved: Outcome | None = None) -> bool:
        """Dispatch the commitment in `x` by rounds of cuts, and keep it if it is the best."""
        outcome = self._lp.dispatch(self._near.exactly(x), budget, self.objective, solved)
        if outcome.x is not None and outcome.objective < self.objective:
            self.best, self.objective = outcome.x, outcome.objective
        return outcome.x is not None

    def adopt(
        self, x: np.ndarray | None, gap: float, budget: Budget, solved: Outcome | None = None
    ) -> int:
        """Settle a commitment, adding units while the cuts rule it out. Returns the cuts added."""
        height = self.master.highs.height
        for _ in range(MOST_MENDS):
            if x is None or self.settle(x, budget, solved):
                break
            solved = self._nearby(self._near.above(x), gap / 4, budget)
            x = solved.x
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

    def _search_near(
        self, goal: Goal, gap: float, start: np.ndarray | None, free: np.ndarray | None = None
    ) -> None:
        """Search where the LP and the best commitment, or else `start`, do not agree."""
        if self._lp.x is None or self._meets(goal, self.bound):
            return
        known = start if self.best is None else self.best
        near = self._near.between([self._lp.x] + ([] if known is None else [known]), free)
        found = self._nearby(near, gap, self._time(goal), self.best)
        cuts = self.adopt(found.x, goal.gap, goal.overtime or goal.budget, found)
        self._report("neighbourhood", cuts)

    def _widen(self, goal: Goal) -> None:
        """Search once more, with the LP's least firm decisions free too."""
        if self._has_widened or self._lp.x is None or self._is_over(goal):
            return
        self._has_widened = True
        regrets = self._lp.regrets(self.objective, self._time(goal))
        self._search_near(goal, goal.gap / 3, None, regrets.smallest(WIDENING) if regrets else None)

    def _close_gap(self, goal: Goal) -> None:
        """Search everything again and again, more finely whenever that did not help."""
        gap = goal.gap
        while not self._is_over(goal):
            before, shortcuts = self.gap, self._milp.in_use
            outcome, cuts = self._search_everything(goal, gap, improves=True)
            if self.best is not None and not outcome.is_finished and goal.limits_nodes:
                return
            if shortcuts != self._milp.in_use:
                continue
            if not cuts and (gap <= 0.1 * goal.gap or outcome.x is None):
                return  # the same MILP again could find nothing new
            has_stalled = self.best is not None and self.gap > 0.9 * before
            if has_stalled or not cuts:
                gap /= 2

    def _search_everything(self, goal: Goal, gap: float, *, improves: bool) -> tuple[Outcome, int]:
        """The only MILP whose bound counts. It leaves out what the regrets prove too dear."""
        most_nodes, budget = goal.most_nodes if improves else PROOF_NODES, self._time(goal)

        def is_enough(objective: float, bound: float, nodes: int) -> bool:
            is_late = nodes > most_nodes or not goal.budget.left
            return (is_late and objective < np.inf) or self._meets(goal, bound)

        bounds, elsewhere = self._near.everything(), np.inf
        if self.best is not None and (regrets := self._lp.regrets(self.objective, budget)):
            enough = min(goal.bound, self.objective - 0.9 * gap * abs(self.objective))
            bounds, elsewhere = regrets.core(bounds, enough, self.best)
        quest = Quest(0.9 * gap, budget, is_enough, self.best, improves)
        outcome = self._milp.solve(bounds, quest, min(max(goal.gap, SMALLEST_GAP), self._gap))
        self.bound = max(self.bound, min(outcome.bound, elsewhere))
        if self.is_infeasible:
            self.forget()  # if there was a commitment, it passed only within the tolerance
        is_better = gap_between(self.objective, outcome.objective) > SMALLEST_GAP
        found = outcome.x if is_better else None
        cuts = self.adopt(found, gap, goal.overtime or goal.budget, outcome)
        self._report("commitment", cuts)
        return outcome, cuts

    def _nearby(
        self, bounds: Bounds, gap: float, budget: Budget, start: np.ndarray | None = None
    ) -> Outcome:
        """A good commitment within these bounds. Nothing that this MILP proves is a bound."""

        def is_enough(objective: float, bound: float, nodes: int) -> bool:
            is_proven = gap_between(objective, self.bound) <= 0.5 * gap
            return is_proven or bound >= self.objective or nodes > NEARBY_NODES

        quest, shortcuts = Quest(gap, budget, is_enough, start), self._milp.in_use
        outcome = self._milp.solve(bounds, quest, self._gap)
        if outcome.x is None and shortcuts != self._milp.in_use:
            return self._nearby(bounds, gap, budget, start)
        return outcome

    def _meets(self, goal: Goal, bound: float) -> bool:
        is_close = gap_between(self.objective, bound) <= max(goal.gap, SMALLEST_GAP)
        return is_close or bound >= goal.bound

    def _is_over(self, goal: Goal) -> bool:
        return self._meets(goal, self.bound) or not self._time(goal).left

    def _time(self, goal: Goal) -> Budget:
        return goal.overtime if goal.overtime and self.best is None else goal.budget

    def _raise_bound(self, bound: float, cuts: int) -> None:
        self.bound = max(self.bound, bound)
        self._report("relaxation", cuts)

    def _report(self, step: Step, cuts: int) -> None:
        watched = self.master.watched
        names = self.formulation.grid.branches[sorted(watched - self._reported)]
        self._reported = watched
        self._listen(Progress(step, self.objective, self.bound, cuts, tuple(names)))
