"""After a decomposition, search the core: the units whose schedules changed in its last rounds.

The others are far from the margin. They keep the LP's output too, and so leave the MILP altogether.
"""

from dataclasses import replace

import numpy as np

from gridahead.models.algebra.milp import with_fixed
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.heuristics.sub_milp import sub_milp_request, try_or_repair
from gridahead.models.commitment.state import SearchState
from gridahead.models.solvers.decomposition import NO_BLOCK

CORES = ((1, 10.0), (10, 0.8), (16, 0.4))
"""For each core, the rounds that it looks back and its share of the gap. The first gives a quick
incumbent."""


def search_cores(state: SearchState, goal: Goal) -> None:
    master, lp = state.master, state.root.x
    clustered = master.clustered
    for rounds, share in CORES:
        if lp is None or not clustered.decomposition or state.is_over(goal):
            return
        is_moving = clustered.decomposition.differs(clustered.add_up(lp), rounds)[clustered.place]
        is_moving |= master.highs.is_integer & (np.abs(lp - lp.round()) > 1e-6)
        owner = clustered.owner[clustered.place]
        settled = np.flatnonzero(~np.isin(owner, [NO_BLOCK, *np.unique(owner[is_moving])]))
        bounds = master.neighbourhoods.between([lp], np.flatnonzero(is_moving))
        values = np.where(master.highs.is_integer, lp.round(), lp)[settled]
        request = sub_milp_request(state, replace(goal, gap=share * goal.gap))
        found = master.milp.solve_core(with_fixed(bounds, settled, values), request)
        state.report("neighbourhood", try_or_repair(state, found, goal))
