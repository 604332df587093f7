"""Try the commitments that the search was given: the stage before's, and the last run's."""

import numpy as np

from gridahead.models.algebra.milp import with_fixed
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.heuristics.sub_milp import solve_sub_milp
from gridahead.models.commitment.state import SearchState


def warm_start(state: SearchState, goal: Goal) -> None:
    if goal.start is not None and not state.meets(goal):
        state.try_commitment(goal.start, state.time_for(goal))


def follow_last_run(state: SearchState, goal: Goal) -> None:
    """Fix the last run's commitment wherever it is still feasible, and solve for the rest.

    If that is not good enough, fix it only where the LP agrees with it.
    """
    last, master, lp = goal.last, state.master, state.root.x
    if last is None or lp is None or state.is_over(goal):
        return
    if (nearest := last.nearest(state.time_for(goal))) is None:
        return
    master.add_cuts_of_rounded_down(lp)
    holds, is_agreed = (np.abs(x[last.columns] - last.values) < 1e-4 for x in (nearest, lp))
    for is_kept in (holds, is_agreed):
        if not state.is_over(goal) and state.incumbent.objective > goal.objective:
            bounds = with_fixed(master.bounds, last.columns[is_kept], last.values[is_kept])
            found, height = (
                solve_sub_milp(state, bounds, goal, state.incumbent.x),
                master.highs.height,
            )
            if found.x is not None:  # no repair: the next neighbourhood is the quicker one
                state.try_solution(found, state.time_for(goal))
                state.report("neighbourhood", master.highs.height - height)
