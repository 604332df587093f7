"""Stage 3: dispatch a commitment exactly, and change it until the schedule is whole and proven.

The gap has two parts. One is stage 2's own, and closes with more search. The other is what the
relaxation misses; that closes with a tighter relaxation, or a commitment that suits the truth.
"""

from dataclasses import replace

import numpy as np

from gridahead.models.commitment.progress import SMALLEST_GAP, Listener, Progress, Step, gap_between
from gridahead.models.commitment.search import Goal, Search
from gridahead.models.dispatch.dispatcher import Dispatch, Dispatcher
from gridahead.models.dispatch.price_cuts import Steering
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.problems import NoScheduleError

CONE_SHARE = 0.75
"""Of the requested gap, what the search may use at first. The rest is the relaxation's."""
CONVERGED = 0.2
"""The search has converged when its own gap is this share of the requested one."""
INSISTENCE = 100.0
MOST_REPAIRS = 25
MOST_FRUITLESS = 2
"""A way of improving the schedule is given up after so many rounds without progress."""


class Refinement:
    def __init__(self, search: Search, gap: float, listen: Listener) -> None:
        """`search` is stage 2's, and alone owns the bound."""
        self.search, self._gap, self._listen = search, max(gap, SMALLEST_GAP), listen
        case, grid = search.formulation.case, search.formulation.grid
        self.dispatcher = Dispatcher(case, grid, search.master.lessons.limits)
        self.best: Dispatch | None = None
        self.is_out_of_time = False
        self._is_ac = case.settings.network == "ac"
        self._tried: dict[bytes, Dispatch | None] = {}

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else np.inf

    @property
    def bound(self) -> float:
        """A search that forbids shortfalls proves nothing about a schedule that has one."""
        return -np.inf if self._needs_repair and self.best else self.search.bound

    @property
    def gap(self) -> float:
        return gap_between(self.objective, self.bound)

    @property
    def _needs_repair(self) -> bool:
        return not self.best or (self.best.is_short and not self.search.formulation.is_elastic)

    @property
    def _is_relaxation_to_blame(self) -> bool:
        missed = gap_between(self.objective, self.search.objective)
        return self._needs_repair or (self.gap > self._gap and missed > self._gap / 3)

    def run(self, x: np.ndarray, spare: np.ndarray, budget: Budget, last: Budget) -> None:
        """Refine the commitment in `x`, and try the `spare` one before settling for a shortfall.

        Work without which there would be no schedule or no bound may go on into the `last` budget.
        """
        self._repair(self.dispatch(x, last), budget.share(0.6))
        if self._needs_repair:
            self._repair(self.dispatch(spare, last), budget.share(0.5))
        if self.gap > self._gap:
            self.search.settle(x, budget.share(0.3))
            self._improve(budget.share(0.8) if self._needs_repair else budget)
        if self.best and self._needs_repair:
            self._accept_shortfall(self.best, last)
        self.is_out_of_time |= not budget.left
        if self.best is None:
            reason = "in the time allowed" if not last.left else "for any commitment tried"
            if obstacle := self.dispatcher.obstacle:
                reason += f"; even with load shed, it cannot keep: {obstacle}"
            raise NoScheduleError(f"the exact dispatch found no solution {reason}")

    def dispatch(self, x: np.ndarray, budget: Budget, step: Step = "dispatch") -> Dispatch | None:
        """The exact dispatch of the commitment in `x`, kept if it is the best."""
        key = self._key(x)
        if key not in self._tried:
            solve, is_firm = self.dispatcher.solve, not self.search.formulation.is_elastic
            # Off AC, the search has already shown that the commitment is whole.
            found = solve(x, budget, np.inf) if is_firm and not self._is_ac else None
            found = found or solve(x, budget)
            if found and is_firm and self._is_ac and found.is_short and not found.lacks_power:
                found = self._insist(found, budget)
            self._tried[key] = found
            self._keep(found)
            self._listen(Progress(step, self.objective, self.bound))
        return self._tried[key]

    def _improve(self, budget: Budget) -> None:
        self._split(budget.share(0.7))
        if self._is_ac and self._is_relaxation_to_blame and self.search.tighten():
            self._search_on(CONE_SHARE * self._gap, budget.share(0.6), is_brief=True)
        self._steer(budget.share(0.5))
        while not self._needs_repair and self.gap > self._gap and budget.left:
            floor, own = CONVERGED * self._gap, self.search.gap
            if own <= floor:
                return
            needed = self._gap - gap_between(self.objective, self.search.objective)
            target = max(min(needed, 0.7 * own), floor)
            self._search_on(target, budget)
            if self.search.gap > target:
                return

    def _search_on(self, target: float, budget: Budget, *, is_brief: bool = False) -> None:
        """Search until its own gap is `target`, or its bound proves the best dispatch."""
        share = budget.share(0.85)
        enough = np.inf if self._needs_repair else self.objective - self._gap * abs(self.objective)
        goal = Goal(target, share, bound=enough, is_brief=is_brief)
        self.search.run(goal, self.best.solution.x if self.best else None)
        self.is_out_of_time |= not share.left
        if self.search.best is not None and self.gap > self._gap:
            self._repair(self.dispatch(self.search.best, budget), budget)

    def _repair(self, found: Dispatch | None, budget: Budget) -> None:
        """Add units until the commitment is whole, or is no better than the best whole one."""
        steering = None
        for _ in range(MOST_REPAIRS):
            is_firm = not self.search.formulation.is_elastic
            if not (found and found.is_short and is_firm and self._is_ac and budget.left):
                return
            steering = steering or self._steering()
            cutoff = np.inf if self._needs_repair else self.objective
            x = steering.mend(self._tried.values(), found.solution.x, cutoff, budget)
            if x is None or self._key(x) in self._tried:
                return
            found = self.dispatch(x, budget, "repair")

    def _steer(self, budget: Budget) -> None:
        """Look for a commitment that is cheaper by the exact dispatches' own prices."""
        steering, fruitless = None, 0
        while self._is_ac and self.best and self._is_relaxation_to_blame and budget.left:
            steering, before = steering or self._steering(), self.objective
            x = steering.propose(self._tried.values(), self.best.solution.x, budget)
            if x is None or self._key(x) in self._tried:
                return
            self._repair(self.dispatch(x, budget, "repair"), budget)
            fruitless += gap_between(before, self.objective) < self._gap / 20
            if fruitless == MOST_FRUITLESS:
                return

    def _split(self, budget: Budget) -> None:
        """Where the MILP profits from leaving a square, hold it there with binaries."""
        fruitless = 0
        while budget.left and fruitless < MOST_FRUITLESS and self._is_relaxation_to_blame:
            before = self.objective - self.search.bound
            if not self.search.split(self._gap / 2, budget):
                return
            if self.search.best is not None:
                self.dispatch(self.search.best, budget)
            fruitless = 0 if self.objective - self.search.bound < 0.95 * before else fruitless + 1

    def _insist(self, found: Dispatch, budget: Budget) -> Dispatch:
        """A shortfall may be merely cheaper than its cure. If so, take the cure."""
        whole = self.dispatcher.solve(found.solution.x, budget, INSISTENCE)
        return whole if whole and not whole.is_short else found

    def _accept_shortfall(self, best: Dispatch, budget: Budget) -> None:
        """No commitment tried is whole at the penalties' prices. Try any price, then give in."""
        self._keep(self._insist(best, budget.share(0.3)))
        if self._needs_repair:
            self.search.allow_shortfalls(budget)
            self._search_on(self._gap / 2, budget.share(0.6))
        self._improve(budget.share(0.9))

    def _steering(self) -> Steering:
        lessons = replace(self.search.master.lessons, limits=tuple(self.dispatcher.limits.stated))
        return Steering(self.search.formulation, self.dispatcher.formulation, lessons, self._gap)

    def _key(self, x: np.ndarray) -> bytes:
        formulation = self.dispatcher.formulation
        is_integer = formulation.program.is_integer[: formulation.decisions]
        return (x[: formulation.decisions][is_integer] > 0.5).tobytes()

    def _keep(self, found: Dispatch | None) -> None:
        candidates = [dispatch for dispatch in (self.best, found) if dispatch]
        self.best = min(candidates, key=lambda d: (d.is_short, d.objective), default=None)
