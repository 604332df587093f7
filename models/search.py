"""The search for a commitment on a relaxed network, round by round. Stages 1 and 2 are this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridahead.models.budget import Budget
from gridahead.models.formulation import Formulation, formulate
from gridahead.models.highs import Outcome
from gridahead.models.master import Lessons, Master
from gridahead.models.networks.projection import Plane

Step = Literal["relaxation", "commitment", "dispatch", "repair"]
SMALLEST_GAP = 1e-7
MOST_LP_ROUNDS = 40
SIDE_SEARCH_NODES = 300
"""Searches that may never converge stop by nodes, not by time, so that a run is repeatable."""


@dataclass(frozen=True)
class Progress:
    step: Step
    objective: float
    bound: float
    cuts: int = 0
    branches: tuple[str, ...] = ()


Listener = Callable[[Progress], None]


class NoScheduleError(Exception):
    """No schedule was found. The message says why."""


def gap_between(objective: float, bound: float) -> float:
    if bound >= objective:
        return 0.0
    return (objective - bound) / max(abs(objective), 1e-9) if np.isfinite(objective) else np.inf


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
        self._begin(formulation, lessons)
        self.bound = bound

    def _begin(self, formulation: Formulation, lessons: Lessons) -> None:
        self.master = Master(formulation, lessons, self._gap, explores=self._explores)
        self.best: np.ndarray | None = None
        self.objective, self.bound = np.inf, -np.inf
        self._relaxed: np.ndarray | None = None
        self._reported = self.master.watched

    @property
    def formulation(self) -> Formulation:
        return self.master.formulation

    @property
    def gap(self) -> float:
        return gap_between(self.objective, self.bound)

    def run(
        self,
        gap: float,
        budget: Budget,
        start: np.ndarray | None = None,
        *,
        last: Budget | None = None,
        most_nodes: float = np.inf,
    ) -> None:
        """Search until `gap` is proven. Without any commitment, go on into the `last` budget."""
        last = last or budget
        self._close(gap, budget, start, last, most_nodes)
        if self.bound == np.inf:
            self.allow_shortfalls(last)
            self.run(gap, budget, start, last=last, most_nodes=most_nodes)

    def steer(
        self, planes: list[tuple[int, Plane]], gap: float, budget: Budget, start: np.ndarray
    ) -> None:
        """Search anew under further planes. It finds nothing if they leave nothing."""
        self.master.add_planes(planes)
        self.best, self.objective = None, np.inf
        self._close(gap, budget, start, budget, SIDE_SEARCH_NODES)

    def split(self, gap: float, budget: Budget) -> bool:
        """Search anew with the best solution's loose squares held tight, if it has any."""
        if self.best is None or not self.master.envelope.split(self.best):
            return False
        self.best, self.objective = None, np.inf
        self._close(gap, budget, None, budget, SIDE_SEARCH_NODES)
        if self.bound == np.inf:
            self.allow_shortfalls(budget)
            self.run(gap, budget)
        return True

    def _close(
        self,
        gap: float,
        budget: Budget,
        start: np.ndarray | None,
        last: Budget,
        most_nodes: float,
    ) -> None:
        gap = milp_gap = max(gap, SMALLEST_GAP)
        self.relax(budget.share(0.5) if start is not None else last)
        if start is not None and self.bound < np.inf:
            self.settle(start, budget)
        while self.bound < np.inf and self.gap > gap:
            if not (budget if self.best is not None else last).left:
                return
            before = self.gap
            outcome, cuts = self._commit(milp_gap, gap, budget, last, most_nodes)
            if self.best is not None and not outcome.is_finished and most_nodes < np.inf:
                return
            if not cuts and (milp_gap < 0.1 * gap or outcome.x is None):
                return
            milp_gap *= 0.5 if (before < np.inf and self.gap > 0.9 * before) or not cuts else 1.0

    def relax(self, budget: Budget) -> None:
        """Raise the bound by rounds of cuts on the LP relaxation."""
        highs = self.master.highs
        highs.restrict(highs.low, highs.high)
        self._relaxed = self._converge(budget, is_bound=True).x
        if self._relaxed is not None and (x := highs.solve_lp(budget).x) is not None:
            self.master.add_covers(x)

    def settle(self, x: np.ndarray, budget: Budget) -> bool:
        """Dispatch the commitment in `x` by rounds of cuts, and keep it if it is the best."""
        highs = self.master.highs
        count = self.formulation.decisions
        low, high = highs.low.copy(), highs.high.copy()
        low[:count] = high[:count] = x[:count].round()
        if len(x) == highs.width:
            low = high = x.round()
        highs.restrict(low, high)
        outcome = self._converge(budget, is_bound=False)
        if outcome.x is not None and outcome.objective < self.objective:
            self.best, self.objective = outcome.x, outcome.objective
        return outcome.x is not None

    def _converge(self, budget: Budget, *, is_bound: bool) -> Outcome:
        history = [-np.inf] * 2
        while True:
            outcome = self.master.highs.solve_lp(budget)
            if is_bound:
                self.bound = max(self.bound, outcome.bound)
            if outcome.x is None or (not is_bound and outcome.objective >= self.objective):
                return outcome
            limits, tangents = self.master.separate(outcome.x, budget)
            if is_bound:
                self._report("relaxation", limits + tangents)
            has_stalled = gap_between(outcome.objective, history[-2]) < 0.02 * self._gap
            history.append(outcome.objective)
            if not limits and (not tangents or has_stalled or len(history) > MOST_LP_ROUNDS):
                return outcome

    def _commit(
        self, milp_gap: float, gap: float, budget: Budget, last: Budget, most_nodes: float
    ) -> tuple[Outcome, int]:
        """One MILP round, and the number of rows that its solution broke."""
        highs = self.master.highs
        highs.restrict(highs.low, highs.high)

        def is_enough(objective: float, bound: float, nodes: int) -> bool:
            is_late = (not budget.left or nodes > most_nodes) and objective < np.inf
            return is_late or gap_between(self.objective, bound) <= gap

        outcome = highs.solve_milp(0.9 * milp_gap, last, self.best, is_enough)
        if outcome.bound == np.inf and self.best is not None:
            self.best, self.objective = None, np.inf  # it was feasible only within the tolerance
        self.bound = max(self.bound, outcome.bound)
        cuts = 0
        if outcome.x is not None:
            cuts = sum(self.master.separate(outcome.x, last))
            self.settle(outcome.x, last)
        self._report("commitment", cuts)
        return outcome, cuts

    def allow_shortfalls(self, budget: Budget) -> None:
        """Begin again with shortfalls allowed. If they already are, name the rules that clash."""
        old = self.formulation
        if old.is_elastic:
            rows = self.master.highs.conflicting_rows(budget)
            names = [old.program.row_names[row] for row in rows if row < len(old.program.row_names)]
            rules = ", ".join(dict.fromkeys(names)) or "the network's limits"
            raise NoScheduleError(f"even with load shed, no schedule can keep: {rules}")
        self._begin(formulate(old.case, old.grid, old.network, elastic=True), self.master.lessons)

    def _report(self, step: Step, cuts: int) -> None:
        watched = self.master.watched
        names = self.formulation.grid.branches[sorted(watched - self._reported)]
        self._reported = watched
        self._listen(Progress(step, self.objective, self.bound, cuts, tuple(names)))
