"""The steps of stage 3 that raise the bound: tighten the relaxation, or search it further."""

from collections.abc import Sequence

import numpy as np

from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.search import BRIEF, FULL, SearchStep, search
from gridahead.models.dispatch.heuristics.repair import repair
from gridahead.models.dispatch.state import MOST_FRUITLESS, RefinementState
from gridahead.models.solvers.budget import Budget

CONE_SHARE = 0.75
"""Of the requested gap, what the search may use at first. The rest is the relaxation's."""
CONVERGED = 0.2
"""The search has converged when its own gap is this share of the requested one."""
BREAKPOINT_NODES = 300


def add_breakpoints(state: RefinementState, budget: Budget) -> None:
    """Where the MILP profits from having a square too high, hold it down with binaries."""
    relaxed, fruitless = state.relaxed, 0
    while budget.left and fruitless < MOST_FRUITLESS and state.is_relaxation_loose:
        before, x = state.objective - relaxed.bound.value, relaxed.incumbent.x
        if x is None or not relaxed.master.envelope.add_breakpoints(x):
            return
        relaxed.discard_solutions()
        search(relaxed, Goal(state.requested_gap / 2, budget, most_nodes=BREAKPOINT_NODES))
        if relaxed.incumbent.x is not None:
            state.dispatch(relaxed.incumbent.x, budget)
        has_gained = state.objective - relaxed.bound.value < 0.95 * before
        fruitless = 0 if has_gained else fruitless + 1


def use_semidefinite_cones(state: RefinementState, budget: Budget) -> None:
    if state.is_ac and state.is_relaxation_loose and state.relaxed.master.use_semidefinite_cones():
        state.relaxed.discard_solutions()
        search_to(state, CONE_SHARE * state.requested_gap, budget, BRIEF)


def continue_search(state: RefinementState, budget: Budget) -> None:
    floor = CONVERGED * state.requested_gap
    while not state.needs_repair and not state.is_proven and budget.left:
        if state.relaxed.gap <= floor:
            return
        needed = state.requested_gap - state.relaxation_gap
        search_to(state, target := max(min(needed, 0.7 * state.relaxed.gap), floor), budget)
        if state.relaxed.gap > target:
            return


def search_to(
    state: RefinementState, target: float, budget: Budget, steps: Sequence[SearchStep] = FULL
) -> None:
    """Until the search's own gap is `target`, or its bound proves the best dispatch."""
    share, start = budget.share(0.85), state.best.solution.x if state.best else None
    enough = state.objective - state.requested_gap * abs(state.objective)
    goal = Goal(target, share, bound=np.inf if state.needs_repair else enough, start=start)
    search(state.relaxed, goal, steps)
    state.is_out_of_time |= not share.left
    if (x := state.relaxed.incumbent.x) is not None and not state.is_proven:
        repair(state, state.dispatch(x, budget), budget)
