"""A solver's "infeasible" would lead to shedding load, so it is confirmed in a second way first."""

from dataclasses import replace

import numpy as np

from gridahead.models.commitment.state import SearchState
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import solve_once
from gridahead.models.solvers.interface import MilpRequest, MilpResult

MOST_NODES = 2000
MOST_TRIES = 10


def confirm_infeasibility(state: SearchState, budget: Budget) -> None:
    """Solve the master plainly, without presolve. If it has a solution, go on from that."""
    for _ in range(MOST_TRIES):
        found = _any_solution(state, budget.share(0.3), has_presolve=False)
        if found.x is None:
            state.is_shortfall_proven |= found.bound == np.inf
            break
        state.distrust_solver()
        if state.try_commitment(found.x, budget):
            return
    state.bound.raise_to(np.inf)


def is_infeasible(state: SearchState, budget: Budget) -> bool:
    """Whether solves both with and without presolve say so, under the cuts in the pool."""
    for _ in range(MOST_TRIES):
        found = _any_solution(state, budget.share(0.6), has_presolve=True)
        if found.bound == np.inf:
            return _any_solution(state, budget, has_presolve=False).bound == np.inf
        if found.x is None or not any(state.master.add_violated_cuts(found.x)):
            break
    return False


def _any_solution(state: SearchState, budget: Budget, *, has_presolve: bool) -> MilpResult:
    """In a new solver, with no cost, cover, rounding, cluster or family."""
    plain = state.master.without(state.master.derived_rows, state.master.bounds)
    request = MilpRequest(1.0, budget, lambda _, __, nodes: nodes > MOST_NODES)
    return solve_once(replace(plain, cost=0 * plain.cost), request, has_presolve=has_presolve)
