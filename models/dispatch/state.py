"""What the steps of stage 3 share: the exact dispatches so far, and the best of them."""

import numpy as np

from gridahead.models.commitment.progress import SMALLEST_GAP, Listener, Progress, Step, gap_between
from gridahead.models.commitment.state import SearchState
from gridahead.models.dispatch.dispatcher import Dispatch, Dispatcher
from gridahead.models.solvers.budget import Budget

MOST_FRUITLESS = 2
"""A way of improving the schedule is given up after so many rounds without progress."""
HIGH_PENALTY = 100.0
"""Times the case's own: at this, a shortfall remains only where it has no cure."""


class RefinementState:
    def __init__(self, relaxed: SearchState, gap: float, listen: Listener) -> None:
        """`relaxed` continues stage 2's search, and alone owns the bound."""
        self.relaxed, self.requested_gap, self._listen = relaxed, max(gap, SMALLEST_GAP), listen
        case, grid = relaxed.formulation.case, relaxed.formulation.grid
        self.dispatcher = Dispatcher(case, grid, relaxed.cuts.limits)
        self.is_ac = case.settings.network == "ac"
        self.best: Dispatch | None = None
        self.is_out_of_time = False
        self._tried: dict[bytes, Dispatch | None] = {}

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else np.inf

    @property
    def bound(self) -> float:
        """A search that forbids shortfalls proves nothing about a schedule that has one."""
        return -np.inf if self.needs_repair and self.best else self.relaxed.bound.value

    @property
    def is_proven(self) -> bool:
        return gap_between(self.objective, self.bound) <= self.requested_gap

    @property
    def relaxation_gap(self) -> float:
        """The part of the gap that more search on the relaxed network cannot close."""
        return gap_between(self.objective, self.relaxed.incumbent.objective)

    @property
    def forbids_shortfalls(self) -> bool:
        return not self.relaxed.formulation.is_elastic

    @property
    def needs_repair(self) -> bool:
        return not self.best or (self.best.is_short and self.forbids_shortfalls)

    @property
    def is_relaxation_loose(self) -> bool:
        is_to_blame = not self.is_proven and self.relaxation_gap > self.requested_gap / 3
        return self.needs_repair or is_to_blame

    @property
    def dispatches(self) -> list[Dispatch]:
        return list(filter(None, self._tried.values()))

    def has_tried(self, x: np.ndarray) -> bool:
        return self._key(x) in self._tried

    def dispatch(self, x: np.ndarray, budget: Budget, step: Step = "dispatch") -> Dispatch | None:
        """The exact dispatch of the commitment in `x`, kept if it is the best."""
        if not self.has_tried(x):
            solve, is_firm = self.dispatcher.solve, self.forbids_shortfalls
            # Off AC, the search has already shown that the commitment needs no shortfall.
            found = solve(x, budget, np.inf) if is_firm and not self.is_ac else None
            found = found or solve(x, budget)
            if found and is_firm and self.is_ac and found.is_short and not found.lacks_power:
                found = self.at_high_penalties(found, budget)
            self._tried[self._key(x)] = found
            self.offer(found)
            self._listen(Progress(step, self.objective, self.bound))
        return self._tried[self._key(x)]

    def at_high_penalties(self, found: Dispatch, budget: Budget) -> Dispatch:
        """A shortfall may be merely cheaper than its cure. If so, take the cure."""
        cured = self.dispatcher.solve(found.solution.x, budget, HIGH_PENALTY)
        return cured if cured and not cured.is_short else found

    def offer(self, found: Dispatch | None) -> None:
        """Any dispatch without a shortfall is better than any with one."""
        candidates = filter(None, (self.best, found))
        self.best = min(candidates, key=lambda d: (d.is_short, d.objective), default=None)

    def _key(self, x: np.ndarray) -> bytes:
        formulation = self.dispatcher.formulation
        is_integer = formulation.program.is_integer[: formulation.decisions]
        return (x[: formulation.decisions][is_integer] > 0.5).tobytes()
