"""The search for a commitment on a relaxed network. Stages 1 and 2 are this.

Bound by the LP, find a good commitment near it, and only then branch. Every step is a function
`(state, goal)`, which does nothing if there is nothing for it to do.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gridahead.models.commitment.branch_and_bound import close_gap, prove_incumbent
from gridahead.models.commitment.confirm_infeasibility import confirm_infeasibility
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.heuristics.core import search_cores
from gridahead.models.commitment.heuristics.rins import rins, wide_rins
from gridahead.models.commitment.heuristics.warm_start import follow_last_run, warm_start
from gridahead.models.commitment.state import SearchState

SearchStep = Callable[[SearchState, Goal], None]

ROOT_HEURISTICS: Sequence[SearchStep] = (follow_last_run, warm_start, search_cores, rins)
DEEP_HEURISTICS: Sequence[SearchStep] = (wide_rins,)
"""They cost more, and run before the first proof only if the gap is beyond its reach."""
WITHIN_REACH = 2.0
"""Within this multiple of the requested gap, a MILP solver's own cuts are likely to close it."""
NEAR = 1.4
"""Within this multiple, the MILP's root node alone is likely to."""


def solve_root(state: SearchState, goal: Goal) -> None:
    solve_root_once(state, goal)
    for heuristic in ROOT_HEURISTICS:
        heuristic(state, goal)


def solve_root_once(state: SearchState, goal: Goal) -> None:
    if state.root.x is None:
        state.root.solve(state.master, state.time_for(goal).share(0.6), goal.bound)


def resume_root(state: SearchState, goal: Goal) -> None:
    if not state.is_over(goal):
        needed = state.incumbent.objective - goal.gap * abs(state.incumbent.objective)
        state.root.resume(state.master, state.time_for(goal), np.fmin(goal.bound, needed))


def first_pass(state: SearchState, goal: Goal) -> None:
    if state.root.x is None:
        solve_root(state, goal)
        resume_root(state, goal)
        if state.gap > WITHIN_REACH * goal.gap and not goal.wants_only_a_proof:
            for heuristic in DEEP_HEURISTICS:
                heuristic(state, goal)
        prove_incumbent(state, goal)


def prove_if_near(state: SearchState, goal: Goal) -> None:
    if state.gap <= NEAR * goal.gap:
        prove_incumbent(state, goal)


def second_pass(state: SearchState, goal: Goal) -> None:
    for step in (*DEEP_HEURISTICS, close_gap):
        step(state, goal)


def second_pass_if_none_found(state: SearchState, goal: Goal) -> None:
    if state.incumbent.x is None:
        second_pass(state, goal)


FULL = (first_pass, second_pass)
BRIEF = (first_pass, second_pass_if_none_found)
ROOT_ONLY = (solve_root, resume_root, prove_if_near)
"""Where cone programs are slow, branching waits until stage 3 has shown that it is needed."""
BOUND_ONLY = (solve_root_once,)
"""For a revision, whose commitment stage 3 chooses by the last run's linearisations."""
PROOF = (solve_root_once, warm_start, resume_root, close_gap)
"""For a search that is given a good commitment, and is to raise the bound."""


def search(state: SearchState, goal: Goal, steps: Sequence[SearchStep] = FULL) -> None:
    """Shortfalls are forbidden until it is proven that there is no commitment without."""
    for step in steps:
        step(state, goal)
    if state.is_infeasible:
        confirm_infeasibility(state, state.time_for(goal))
        if state.is_infeasible:
            state.allow_shortfalls(state.time_for(goal))
            search(state, goal, steps)
