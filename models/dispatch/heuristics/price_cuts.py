"""A copy of the master with Benders cuts from the exact dispatches.

An exact dispatch's prices are normal to what the AC network can carry, so each period gives a plane
like stage 2's. But the AC equations are not convex, and such a plane may cut off good schedules
elsewhere. So this copy only proposes commitments, and its bound is never used.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridahead.models.commitment.cut_pool import Plane
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.heuristics.sub_milp import add_units
from gridahead.models.commitment.search import solve_root
from gridahead.models.commitment.state import SearchState
from gridahead.models.dispatch.dispatcher import Dispatch
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.solvers.budget import Budget

MARGIN_MW = 0.1
"""A plane from a period with a shortfall moves in this far, so the commitment must change."""


class PriceCutMaster:
    def __init__(self, exact: RefinementState) -> None:
        self._exact, self._gap = exact, exact.requested_gap
        cuts = replace(exact.relaxed.cuts, limits=tuple(exact.dispatcher.limits.stated))
        self._copy = SearchState(
            exact.relaxed.formulation, cuts, self._gap, lambda _: None, separator=lambda _: None
        )
        self._known: set[Dispatch] = set()

    def with_more_units(self, x: np.ndarray, budget: Budget) -> np.ndarray | None:
        """The cheapest way to add units to `x`, unless a schedule without a shortfall beats it."""
        self._add_new_cuts()
        if not self._copy.try_commitment(x, budget):
            add_units(self._copy, x, self._gap / 4, budget)
        cutoff = np.inf if self._exact.needs_repair else self._exact.objective
        return self._copy.incumbent.x if self._copy.incumbent.objective < cutoff else None

    def near(self, start: np.ndarray, budget: Budget) -> np.ndarray | None:
        self._add_new_cuts()
        solve_root(self._copy, Goal(self._gap / 3, budget, start=start))
        return self._copy.incumbent.x

    def _add_new_cuts(self) -> None:
        new = [dispatch for dispatch in self._exact.dispatches if dispatch not in self._known]
        self._known.update(new)
        self._copy.master.add_planes([place for found in new for place in self._planes(found)])
        self._copy.discard_solutions()

    def _planes(self, dispatch: Dispatch) -> Iterator[tuple[int, Plane]]:
        formulation, x = self._exact.dispatcher.formulation, dispatch.solution.x
        grid, injection = formulation.grid, formulation.injection.at(x)
        is_short = x[formulation.is_slack].reshape(-1, injection.shape[1]).any(axis=0)
        margins = MARGIN_MW * (is_short & (not self._copy.formulation.is_elastic)) - 1e-4
        for t, topology in enumerate(grid.topology_at):
            if (largest := np.abs(dispatch.bus_prices[:, t]).max()) > 1e-3:
                weights = dispatch.bus_prices[:, t] / largest
                level = weights @ injection[:, t] + margins[t]
                yield t, Plane.of(grid.topologies.index(topology), weights, level)
