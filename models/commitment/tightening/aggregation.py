"""The MILP by way of its two aggregations: clusters of identical units, and families.

Each is a relaxation, so it gives a valid bound. Its solution is then disaggregated to the real
units, which ramps or the network can make dearer or impossible. One that loses too much is dropped.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Bounds, Milp, is_integral
from gridahead.models.commitment.progress import gap_between
from gridahead.models.commitment.tightening.families import by_families, family_sums
from gridahead.models.commitment.tightening.identical_units import Clustered
from gridahead.models.problem.part import Separable
from gridahead.models.solvers.diving import after_a_dive
from gridahead.models.solvers.elimination import without_fixed
from gridahead.models.solvers.highs import Highs
from gridahead.models.solvers.interface import MilpRequest, MilpResult, Solver

TOLERATED = 0.3
DISAGGREGATION_NODES = 50
DISAGGREGATION_TIME = 0.1
"""Of the budget, while a solution that cannot be disaggregated in time would leave none at all."""


class AggregatedMilp:
    def __init__(
        self, solve: Solver, full: Highs, clustered: Clustered, units: Sequence[Separable]
    ) -> None:
        self._solve = partial(after_a_dive, solve)
        self._full, self._clustered, self._units = full, clustered, units
        self._tolerance = 0.0
        self.aggregations = frozenset({"clusters", "families"})

    def solve(self, bounds: Bounds, request: MilpRequest, gap: float) -> MilpResult:
        """An aggregation is dropped if it loses too much of the `gap` that is to be proven."""
        self._tolerance = TOLERATED * gap
        full, clustered = self._full, self._clustered
        if "clusters" not in self.aggregations:
            part = replace(full.snapshot(), low=bounds[0], high=bounds[1])
            return self._by_families(part, np.arange(full.width), request)
        part = clustered.within(bounds)
        start = None if request.start is None else clustered.add_up(request.start)
        result = self._by_families(part, clustered.place, replace(_sparing(request), start=start))
        if result.x is None:
            return result
        x = clustered.share_out(result.x)
        if is_integral(x[full.is_integer]):
            return replace(result, x=x)
        members = np.ones(full.width), (clustered.place, np.arange(full.width))
        sums = sparse.csr_array(members)[part.is_integer]
        return self._disaggregate("clusters", replace(result, x=x), full.snapshot(), sums, request)

    def solve_core(self, bounds: Bounds, request: MilpRequest) -> MilpResult:
        """With most columns fixed, and no aggregation: too few units are left to share one out."""
        core = replace(self._full.snapshot(), low=bounds[0], high=bounds[1])
        return without_fixed(self._solve, core, request)

    def _by_families(self, milp: Milp, place: np.ndarray, request: MilpRequest) -> MilpResult:
        width, sums = len(milp.cost), family_sums(self._units, place)
        sums.resize(sums.shape[0], width)
        if "families" not in self.aggregations or not sums.nnz:
            return self._solve(milp, request)
        if (start := request.start) is not None:
            start = np.pad(start, (0, width - len(start)))
            start = np.append(start, sums @ start)
        result = self._solve(by_families(milp, sums), replace(_sparing(request), start=start))
        if result.x is None:
            return result
        result = replace(result, x=(x := result.x[:width]))
        if is_integral(x[milp.is_integer]):
            return result
        return self._disaggregate("families", result, milp, sums, request)

    def _disaggregate(
        self,
        name: str,
        result: MilpResult,
        milp: Milp,
        sums: sparse.csr_array,
        request: MilpRequest,
    ) -> MilpResult:
        """The best solution of `milp` with the same sums. The result keeps its bound."""
        counts = (sums @ result.x).round()
        with_counts = replace(
            milp,
            matrix=sparse.vstack([milp.matrix, sums], format="csr"),
            row_low=np.append(milp.row_low, counts),
            row_high=np.append(milp.row_high, counts),
        )
        budget = request.budget.at_least(2.0)
        found = self._solve(
            with_counts,
            MilpRequest(
                0.1 * request.gap, budget, lambda _, __, nodes: nodes > DISAGGREGATION_NODES
            ),
        )
        if gap_between(found.objective, result.objective) > self._tolerance:
            self.aggregations -= {name}
        return replace(result, x=found.x, objective=found.objective)


def _sparing(request: MilpRequest) -> MilpRequest:
    spared = DISAGGREGATION_TIME if request.start is None else 0.0
    return replace(request, budget=request.budget.share(1 - spared))
