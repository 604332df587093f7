"""Stage 3's feedback inside a MILP.

An exact dispatch's prices are normal to what the AC network can carry, so each period gives a plane
like stage 2's. But the AC equations are not convex, and such a plane may cut off good schedules
elsewhere. So this MILP is a copy: it proposes commitments, and its bound is never used.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from gridahead.models.commitment.cone_cuts import Plane
from gridahead.models.commitment.master import Lessons
from gridahead.models.commitment.search import Goal, Search
from gridahead.models.dispatch.dispatcher import Dispatch
from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers.budget import Budget

MARGIN_MW = 0.1
"""A plane from a period with a shortfall moves in this far, so the commitment must change."""


class Steering:
    def __init__(
        self, relaxed: Formulation, exact: Formulation, lessons: Lessons, gap: float
    ) -> None:
        self._search = Search(relaxed, lessons, gap, lambda _: None, explores=False)
        self._exact, self._gap = exact, gap
        self._known: set[Dispatch] = set()

    def mend(
        self, dispatches: Iterable[Dispatch | None], x: np.ndarray, cutoff: float, budget: Budget
    ) -> np.ndarray | None:
        """The cheapest way to add units to `x`, if it costs less than `cutoff`."""
        self._learn(dispatches)
        self._search.adopt(x, self._gap / 4, budget)
        return self._search.best if self._search.objective < cutoff else None

    def propose(
        self, dispatches: Iterable[Dispatch | None], start: np.ndarray, budget: Budget
    ) -> np.ndarray | None:
        self._learn(dispatches)
        self._search.scout(Goal(self._gap / 3, budget), start)
        return self._search.best

    def _learn(self, dispatches: Iterable[Dispatch | None]) -> None:
        new = [dispatch for dispatch in dispatches if dispatch and dispatch not in self._known]
        self._known.update(new)
        self._search.master.add_planes([place for found in new for place in self._planes(found)])
        self._search.forget()

    def _planes(self, dispatch: Dispatch) -> Iterator[tuple[int, Plane]]:
        grid, x = self._exact.grid, dispatch.solution.x
        injection = self._exact.injection.at(x)
        is_short = x[self._exact.is_slack].reshape(-1, injection.shape[1]).any(axis=0)
        margins = MARGIN_MW * (is_short & (not self._search.formulation.is_elastic)) - 1e-4
        for t, topology in enumerate(grid.topology_at):
            if (largest := np.abs(dispatch.bus_prices[:, t]).max()) > 1e-3:
                weights = dispatch.bus_prices[:, t] / largest
                level = weights @ injection[:, t] + margins[t]
                yield t, Plane.of(grid.topologies.index(topology), weights, level)
