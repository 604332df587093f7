"""Stage 3: dispatch a commitment exactly, and change it until the schedule is whole and proven.

Two searches take turns. The *honest* one is stage 2's, and owns the bound. The *steered* one also
holds the tangent planes of the exact dispatches so far. Those are not valid everywhere, since the AC
equations are not convex, so it only proposes commitments and its bound is never used.
"""

from dataclasses import replace

import numpy as np

from gridahead.models.budget import Budget
from gridahead.models.dispatch import Dispatch, Dispatcher
from gridahead.models.networks.projection import Plane
from gridahead.models.search import (
    SMALLEST_GAP,
    Listener,
    NoScheduleError,
    Progress,
    Search,
    Step,
    gap_between,
)

CONVERGED = 0.2
"""The honest search has converged when its own gap is this share of the requested one."""
MOST_REPAIRS = 25
MOST_FRUITLESS = 2
"""A way of improving the schedule is given up after so many rounds without progress."""
REPAIR_MARGIN_MW = 0.1
"""A plane that has caused a shortfall is moved in this far, so that the commitment must change."""


class Refinement:
    def __init__(self, honest: Search, gap: float, listen: Listener) -> None:
        self.honest, self._gap, self._listen = honest, max(gap, SMALLEST_GAP), listen
        formulation = honest.formulation
        self.dispatcher = Dispatcher(
            formulation.case, formulation.grid, honest.master.lessons.limits
        )
        self.best: Dispatch | None = None
        self.is_out_of_time = False
        self._tried: dict[bytes, Dispatch | None] = {}

    @property
    def bound(self) -> float:
        """A search that forbids shortfalls proves nothing about a schedule that has one."""
        has_shortfall = self.best is not None and self.best.is_short
        is_valid = self.honest.formulation.is_elastic or not has_shortfall
        return self.honest.bound if is_valid else -np.inf

    @property
    def gap(self) -> float:
        return gap_between(self.best.objective, self.bound) if self.best else np.inf

    def run(self, x: np.ndarray, budget: Budget, last: Budget) -> None:
        """Refine the commitment in `x`. Its first dispatch may go on into the `last` budget."""
        self.dispatch(x, last)
        if self.gap > self._gap and budget.left:
            self.honest.settle(x, budget.share(0.3))
            self._improve(budget)
        if self.best and self.best.is_short and not self.honest.formulation.is_elastic:
            self._last_resort(last)
        self.is_out_of_time |= not budget.left
        if self.best is None:
            reason = "in the time allowed" if not last.left else "for any commitment tried"
            raise NoScheduleError(f"the exact dispatch found no solution {reason}")

    def _improve(self, budget: Budget) -> None:
        """Work on whichever side of the gap can still move."""
        self._steer(budget.share(0.7))
        self._split(budget.share(0.7))
        if self.gap == np.inf:
            return
        while self.gap > self._gap and budget.left and self.honest.gap > CONVERGED * self._gap:
            assert self.best
            needed = self._gap - gap_between(self.best.objective, self.honest.objective)
            target = min(max(needed, CONVERGED * self._gap), 0.7 * self.honest.gap)
            self.honest.run(target, share := budget.share(0.9))
            self.is_out_of_time |= not share.left
            if self.honest.best is not None:
                self.dispatch(self.honest.best, budget)
            if self.honest.gap > target:
                break

    def _last_resort(self, budget: Budget) -> None:
        """No commitment tried is whole at the penalties' prices. Try at any price, then accept it."""
        assert self.best
        self._keep(self.dispatcher.solve(self.best.solution.x, budget.share(0.3), elastic=False))
        if self.best.is_short:
            self.honest.allow_shortfalls(budget)
            self.honest.run(self._gap / 2, budget.share(0.5), self.best.solution.x)
            if self.honest.best is not None:
                self.dispatch(self.honest.best, budget)
        self._improve(budget)

    def dispatch(self, x: np.ndarray, budget: Budget, step: Step = "dispatch") -> Dispatch | None:
        """The exact dispatch of the commitment in `x`, kept if it is the best."""
        key = self._key(x)
        if key not in self._tried:
            solve, is_firm = self.dispatcher.solve, not self.honest.formulation.is_elastic
            is_ac = self.honest.formulation.network == "ac"
            # Off AC, the search has already shown that the commitment is whole.
            found = solve(x, budget, elastic=False) if is_firm and not is_ac else None
            found = found or solve(x, budget, elastic=True)
            if found and is_firm and is_ac and found.is_short and not found.lacks_power:
                found = solve(x, budget, elastic=False) or found
            self._tried[key] = found
            self._keep(found)
            self._listen(Progress(step, self.best.objective if self.best else np.inf, self.bound))
        return self._tried[key]

    def _key(self, x: np.ndarray) -> bytes:
        formulation = self.dispatcher.formulation
        is_integer = formulation.program.is_integer[: formulation.decisions]
        return (x[: formulation.decisions][is_integer] > 0.5).tobytes()

    def _keep(self, found: Dispatch | None) -> None:
        candidates = [dispatch for dispatch in (self.best, found) if dispatch]
        self.best = min(candidates, key=lambda d: (d.is_short, d.objective), default=None)

    def _is_relaxation_to_blame(self) -> bool:
        if self.gap <= self._gap:
            return False
        if self.gap == np.inf:
            return True
        assert self.best
        return gap_between(self.best.objective, self.honest.objective) > self._gap / 2

    def _steer(self, budget: Budget) -> None:
        """Repair and improve the commitment with what the exact dispatches show of the network."""
        honest = self.honest
        if honest.formulation.network != "ac" or not self._is_relaxation_to_blame():
            return
        lessons = replace(honest.master.lessons, limits=tuple(self.dispatcher.limits.stated))
        steered = Search(honest.formulation, lessons, self._gap, lambda _: None, explores=False)
        news, fruitless = [found for found in self._tried.values() if found], 0
        for _ in range(MOST_REPAIRS):
            if not (news and budget.left and self._is_relaxation_to_blame()):
                return
            assert self.best
            before = self.best
            planes = [place for found in news for place in self._planes(found)]
            steered.steer(planes, self._gap / 4, budget, before.solution.x)
            if steered.best is None or self._key(steered.best) in self._tried:
                return
            found = self.dispatch(steered.best, budget, "repair")
            news = [found] if found else []
            gain = gap_between(before.objective, self.best.objective)
            is_mending = self.gap == np.inf or before.is_short or (found and found.is_short)
            fruitless = 0 if gain > self._gap / 20 else fruitless + (not is_mending)
            if fruitless == MOST_FRUITLESS:
                return

    def _planes(self, dispatch: Dispatch) -> list[tuple[int, Plane]]:
        """Each period's prices are normal to what the network can carry, at its injections."""
        formulation = self.dispatcher.formulation
        grid, x = formulation.grid, dispatch.solution.x
        injection = formulation.injection.at(x)
        is_short = np.zeros(injection.shape[1], dtype=bool)
        for kind in formulation.shortfalls.values():
            for amount in kind.values():
                is_short |= amount.at(x) != 0
        planes = []
        for t, topology in enumerate(grid.topology_at):
            if (largest := np.abs(dispatch.bus_prices[:, t]).max()) > 1e-3:
                weights = dispatch.bus_prices[:, t] / largest
                weights[np.abs(weights) < 1e-5] = 0.0
                margin = REPAIR_MARGIN_MW * (is_short[t] and not self.honest.formulation.is_elastic)
                level = weights @ injection[:, t] + margin - 1e-4
                planes.append((t, Plane(grid.topologies.index(topology), weights, level)))
        return planes

    def _split(self, budget: Budget) -> None:
        """Where the MILP profits from leaving a square, hold it there with binaries."""
        fruitless = 0
        while budget.left and fruitless < MOST_FRUITLESS and self._is_relaxation_to_blame():
            objective, bound = self.best.objective if self.best else np.inf, self.honest.bound
            if not self.honest.split(self._gap / 2, budget):
                return
            if self.honest.best is not None:
                self.dispatch(self.honest.best, budget)
            left = (self.best.objective if self.best else np.inf) - self.honest.bound
            fruitless = 0 if left < 0.95 * (objective - bound) else fruitless + 1
