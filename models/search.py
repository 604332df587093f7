"""The search for a commitment on a relaxed network, round by round. Stages 1 and 2 are this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridahead.models.budget import Budget
from gridahead.models.formulation import Formulation, formulate
from gridahead.models.highs import Outcome, Stop
from gridahead.models.master import Lessons, Master
from gridahead.models.neighbourhood import Bounds, Neighbourhoods
from gridahead.models.twins import solve_counted

Step = Literal["relaxation", "neighbourhood", "commitment", "dispatch", "repair"]
SMALLEST_GAP = 1e-7
MOST_LP_ROUNDS = 40
MOST_MENDS = 5
NEARBY_NODES = 50
LOOSENESS = (1.0, 0.5)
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
        self._near = Neighbourhoods(formulation, self.master.highs)
        self._twins = [group for part in formulation.parts for group in part.twins]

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
        enough: float = np.inf,
    ) -> None:
        """As `close`, and again with shortfalls allowed if there is no commitment without."""
        self.close(gap, budget, start, last=last, most_nodes=most_nodes, enough=enough)
        if self.bound == np.inf:
            self.allow_shortfalls(last or budget)
            self.run(gap, budget, start, last=last, most_nodes=most_nodes)

    def close(
        self,
        gap: float,
        budget: Budget,
        start: np.ndarray | None = None,
        *,
        last: Budget | None = None,
        most_nodes: float = np.inf,
        enough: float = np.inf,
    ) -> None:
        """Search until `gap` is proven, or the bound is `enough`.

        Without any commitment it goes on into the `last` budget.
        """
        gap = milp_gap = max(gap, SMALLEST_GAP)

        def time() -> Budget:
            return (last or budget) if self.best is None else budget

        def is_proven(bound: float) -> bool:
            return bound >= enough or gap_between(self.objective, bound) <= gap

        def is_enough(objective: float, bound: float, nodes: int) -> bool:
            is_late = (not budget.left or nodes > most_nodes) and objective < np.inf
            return is_late or is_proven(bound)

        if self._relaxed is None:
            self.relax(time().share(0.6))
            if start is not None and not is_proven(self.bound):
                self.settle(start, time())
            for looseness in LOOSENESS:
                if is_proven(self.bound) or self._relaxed is None:
                    break
                points = [
                    x
                    for x in (self._relaxed, start if self.best is None else self.best)
                    if x is not None
                ]
                found = self._nearby(self._near.between(points), looseness * gap, time())
                self._report("neighbourhood", cuts := self.adopt(found, gap, time()))
                if not cuts:
                    break
        while not is_proven(self.bound) and time().left:
            before, had_twins = self.gap, bool(self._twins)
            outcome = self._milp(
                self._near.everything(), 0.9 * milp_gap, time(), self.best, is_enough
            )
            self.bound = max(self.bound, outcome.bound)
            if self.bound == np.inf:
                self.forget()  # if there was a commitment, it passed only within the tolerance
            cuts = (
                self.adopt(outcome.x, gap, last or budget)
                if outcome.objective < self.objective - 1e-6
                else 0
            )
            self._report("commitment", cuts)
            if had_twins and not self._twins:
                continue
            if self.best is not None and not outcome.is_finished and most_nodes < np.inf:
                return
            if not cuts and (milp_gap < 0.1 * gap or outcome.x is None):
                return
            if not cuts or np.inf > self.gap > 0.9 * before:
                milp_gap /= 2

    def forget(self) -> None:
        """Drop the solutions found, since new rows may rule them out. The bound still holds."""
        self.best, self.objective, self._relaxed = None, np.inf, None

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
        self.run(gap, budget, most_nodes=SIDE_SEARCH_NODES)
        return True

    def relax(self, budget: Budget) -> None:
        """Raise the bound by rounds of cuts on the LP relaxation."""
        highs = self.master.highs
        highs.restrict(*self._near.everything())
        self._relaxed = self._converge(budget, is_bound=True).x
        if self._relaxed is not None and (x := highs.solve_lp(budget).x) is not None:
            self.master.add_covers(x)

    def settle(self, x: np.ndarray, budget: Budget) -> bool:
        """Dispatch the commitment in `x` by rounds of cuts, and keep it if it is the best."""
        self.master.highs.restrict(*self._near.exactly(x))
        outcome = self._converge(budget, is_bound=False)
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

    def _nearby(self, bounds: Bounds, gap: float, budget: Budget) -> np.ndarray | None:
        """A good commitment within these bounds. Nothing that this search proves is a bound."""

        def is_enough(objective: float, bound: float, nodes: int) -> bool:
            is_proven = gap_between(objective, self.bound) <= 0.5 * gap
            return is_proven or bound >= self.objective or nodes > NEARBY_NODES

        return self._milp(bounds, gap, budget, None, is_enough).x

    def _milp(
        self, bounds: Bounds, gap: float, budget: Budget, start: np.ndarray | None, is_enough: Stop
    ) -> Outcome:
        highs = self.master.highs
        highs.restrict(*bounds)
        if not self._twins:
            return highs.solve_milp(gap, budget, start, is_enough)
        outcome, counted = solve_counted(highs, self._twins, gap, budget, start, is_enough)
        if counted < np.inf and gap_between(outcome.objective, counted) > 0.3 * self._gap:
            self._twins = []
        return outcome

    def _converge(self, budget: Budget, *, is_bound: bool) -> Outcome:
        history, last = [-np.inf] * 2, None
        while True:
            outcome = self.master.highs.solve_lp(budget)
            if is_bound:
                self.bound = max(self.bound, outcome.bound)
            if is_bound and last and not outcome.is_finished:
                return last
            last = outcome
            if outcome.x is None or (not is_bound and outcome.objective >= self.objective):
                return outcome
            limits, tangents = self.master.separate(outcome.x, budget)
            if is_bound:
                self._report("relaxation", limits + tangents)
            has_stalled = gap_between(outcome.objective, history[-2]) < 0.02 * self._gap
            history.append(outcome.objective)
            if not limits and (not tangents or has_stalled or len(history) > MOST_LP_ROUNDS):
                return outcome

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
