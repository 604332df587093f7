"""Look for a commitment that is cheaper by the exact dispatches' own prices."""

from gridahead.models.commitment.progress import gap_between
from gridahead.models.dispatch.heuristics.price_cuts import PriceCutMaster
from gridahead.models.dispatch.heuristics.repair import repair
from gridahead.models.dispatch.state import MOST_FRUITLESS, RefinementState
from gridahead.models.solvers.budget import Budget


def recommit(state: RefinementState, budget: Budget) -> None:
    master, fruitless = None, 0
    while state.is_ac and state.best and state.is_relaxation_loose and budget.left:
        master, before = master or PriceCutMaster(state), state.objective
        x = master.near(state.best.solution.x, budget)
        if x is None or state.has_tried(x):
            return
        repair(state, state.dispatch(x, budget, "repair"), budget)
        fruitless += gap_between(before, state.objective) < state.requested_gap / 20
        if fruitless == MOST_FRUITLESS:
            return
