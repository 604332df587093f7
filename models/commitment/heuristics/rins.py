"""Relaxation induced neighbourhood search: fix the units on which the LP and a commitment agree.

Without a commitment, it fixes those that are integer in the LP, which is known as RENS.
"""

from dataclasses import replace

import numpy as np

from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.heuristics.sub_milp import solve_sub_milp, try_or_repair
from gridahead.models.commitment.state import SearchState

WIDENING = 0.05
"""The share of the LP's decisions that the wide neighbourhood sets free."""
MOSTLY = 0.4
"""Where a dive would not end in time, a unit that is on by this share in the LP counts as on."""


def rins(state: SearchState, goal: Goal) -> None:
    if state.incumbent.x is None or not goal.wants_only_a_proof:
        _search(state, goal, goal.gap, goal.start)


def wide_rins(state: SearchState, goal: Goal) -> None:
    """With the decisions of the least reduced costs free too."""
    if wide_rins in state.used or state.root.x is None or state.is_over(goal):
        return
    state.used.add(wide_rins)
    costs = state.root.reduced_costs(state.master, state.incumbent.objective, state.time_for(goal))
    _search(state, goal, goal.gap / 3, None, costs.smallest(WIDENING) if costs else None)


def _search(
    state: SearchState,
    goal: Goal,
    gap: float,
    start: np.ndarray | None,
    free: np.ndarray | None = None,
) -> None:
    lp, best = state.root.x, state.incumbent.x
    if lp is None or state.is_over(goal):
        return
    state.master.add_cuts_of_rounded_down(lp)
    if state.master.has_slow_lps and not state.master.separator and free is None:
        lp = state.master.neighbourhoods.mostly_on(lp, MOSTLY)
    known = start if best is None else best
    bounds = state.master.neighbourhoods.between([lp] if known is None else [lp, known], free)
    found = solve_sub_milp(state, bounds, replace(goal, gap=gap), best)
    cuts = try_or_repair(state, found, goal)
    state.report("neighbourhood", cuts)
