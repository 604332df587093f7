"""Branch and bound on the full master. Besides the root LP, only this raises the bound."""

from dataclasses import replace

import numpy as np

from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.heuristics.sub_milp import try_or_repair
from gridahead.models.commitment.progress import SMALLEST_GAP, gap_between
from gridahead.models.commitment.state import SearchState
from gridahead.models.solvers.interface import MilpRequest, MilpResult

PROOF_NODES = 50


def prove_incumbent(state: SearchState, goal: Goal) -> None:
    """A few nodes, all spent on the bound. On AC, new cuts raise it sooner than nodes do."""
    if state.incumbent.x is not None and not goal.limits_nodes and not state.is_over(goal):
        request = _request(state, goal, goal.gap, 0 if state.master.separator else PROOF_NODES)
        _solve(state, goal, goal.gap, replace(request, uses_heuristics=False))


def close_gap(state: SearchState, goal: Goal) -> None:
    """Solve again after each round of cuts, and to a finer gap whenever that did not help."""
    gap = goal.gap
    while not state.is_over(goal):
        before, aggregations = state.gap, state.master.milp.aggregations
        found, cuts = _solve(state, goal, gap, _request(state, goal, gap, goal.most_nodes))
        has_incumbent = state.incumbent.x is not None
        if has_incumbent and not found.is_finished and goal.limits_nodes:
            return
        if aggregations != state.master.milp.aggregations:
            continue
        if not cuts and (gap <= 0.1 * goal.gap or found.x is None):
            return  # the same MILP again could find nothing new
        if not cuts or (has_incumbent and state.gap > 0.9 * before):
            gap /= 2


def _request(state: SearchState, goal: Goal, gap: float, most_nodes: float) -> MilpRequest:
    def is_enough(objective: float, bound: float, nodes: int) -> bool:
        is_late = nodes > most_nodes or not goal.budget.left
        return (is_late and objective < np.inf) or state.would_meet(goal, bound)

    best = state.incumbent.x
    uses_heuristics = best is None or not goal.wants_only_a_proof
    request = MilpRequest(0.9 * gap, state.time_for(goal), is_enough, best, uses_heuristics)
    return replace(request, is_root_only=not most_nodes and best is not None)


def _solve(
    state: SearchState, goal: Goal, gap: float, request: MilpRequest
) -> tuple[MilpResult, int]:
    """Solve one MILP after reduced-cost fixing. Also returns the number of cuts that followed."""
    master, best, objective = state.master, state.incumbent.x, state.incumbent.objective
    bounds, bound_elsewhere = master.bounds, np.inf
    if best is not None and (costs := state.root.reduced_costs(master, objective, request.budget)):
        cutoff = min(goal.bound, objective - 0.9 * gap * abs(objective))
        bounds, bound_elsewhere = costs.fix(bounds, cutoff, best)
    found = master.milp.solve(bounds, request, min(max(goal.gap, SMALLEST_GAP), master.gap))
    state.bound.raise_to(min(found.bound, bound_elsewhere))
    if state.is_infeasible:
        state.discard_solutions()  # if there was one, it passed only within the tolerance
    is_better = gap_between(state.incumbent.objective, found.objective) > SMALLEST_GAP
    cuts = try_or_repair(state, found, replace(goal, gap=gap)) if is_better else 0
    state.report("commitment", cuts)
    return found, cuts
