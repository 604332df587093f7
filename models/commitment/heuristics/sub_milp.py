"""What the heuristics share: a MILP with most units fixed, and the repair of its commitment."""

from dataclasses import replace

import numpy as np

from gridahead.models.algebra.milp import Bounds
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.progress import gap_between
from gridahead.models.commitment.state import SearchState
from gridahead.models.solvers.interface import MilpRequest, MilpResult

MOST_NODES = 50
"""It stops by nodes of branch and bound, not by time, so that a run is repeatable."""
MOST_ADDITIONS = 4
LAST_LP_S = 0.2
"""Enough to begin the LP of a commitment that was found as the time ran out."""
SLOW_S = 1.0
"""Where a round of cone programs takes longer, stage 3's repair is the quicker way to add units."""


def sub_milp_request(
    state: SearchState, goal: Goal, start: np.ndarray | None = None
) -> MilpRequest:
    def is_enough(objective: float, bound: float, nodes: int) -> bool:
        is_proven = gap_between(objective, state.bound.value) <= 0.5 * goal.gap
        is_hopeless = bound >= state.incumbent.objective or nodes > MOST_NODES
        return is_proven or is_hopeless or objective <= goal.objective

    return MilpRequest(goal.gap, state.time_for(goal), is_enough, start, dives_first=True)


def solve_sub_milp(
    state: SearchState, bounds: Bounds, goal: Goal, start: np.ndarray | None = None
) -> MilpResult:
    """A good commitment within these bounds. Nothing that this MILP proves is a bound."""
    master, aggregations = state.master, state.master.milp.aggregations
    found = master.milp.solve(bounds, sub_milp_request(state, goal, start), master.gap)
    if found.x is None and aggregations != master.milp.aggregations:
        return solve_sub_milp(state, bounds, goal, start)
    return found


def add_units(state: SearchState, x: np.ndarray, goal: Goal) -> None:
    """To a commitment that the cuts rule out, add the cheapest units until they no longer do."""
    is_slow = state.master.separator and state.master.separator.seconds > SLOW_S
    if state.master.separator:  # stage 3 can repair it too, so no solve may overrun
        goal = replace(goal, budget=goal.budget.at_most(1.0), overtime=None)
    for _ in range(0 if is_slow else MOST_ADDITIONS):
        found = solve_sub_milp(state, state.master.neighbourhoods.above(x), goal)
        if found.x is None or state.try_solution(found, goal.budget):
            return
        x = found.x


def try_or_repair(state: SearchState, found: MilpResult, goal: Goal) -> int:
    """Returns the number of cuts that this has added."""
    height, budget = state.master.highs.height, goal.overtime or goal.budget
    if found.x is not None and not state.try_solution(found, budget.at_least(LAST_LP_S)):
        add_units(state, found.x, replace(goal, gap=goal.gap / 3, budget=budget))
    return state.master.highs.height - height
