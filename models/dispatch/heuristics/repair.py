"""Add units to a commitment whose exact dispatch has a shortfall."""

from gridahead.models.dispatch.dispatcher import Dispatch
from gridahead.models.dispatch.heuristics.price_cuts import PriceCutMaster
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.solvers.budget import Budget

MOST_REPAIRS = 25


def repair(state: RefinementState, found: Dispatch | None, budget: Budget) -> None:
    """Until it has no shortfall, or costs no less than the best schedule without one."""
    if not (state.is_ac and state.forbids_shortfalls):
        return
    master = None
    for _ in range(MOST_REPAIRS):
        if not (found and found.is_short and budget.left):
            return
        master = master or PriceCutMaster(state)
        x = master.with_more_units(found.solution.x, budget)
        if x is None or state.has_tried(x):
            return
        found = state.dispatch(x, budget, "repair")
