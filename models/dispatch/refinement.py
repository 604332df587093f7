"""Stage 3: dispatch a commitment exactly, and change it until it has no shortfall and is proven.

The gap has two parts. One is stage 2's own, and closes with more search. The other is what the
relaxation misses; that closes with a tighter relaxation, or a commitment that suits the truth.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gridahead.models.dispatch import bounding
from gridahead.models.dispatch.heuristics.recommit import recommit
from gridahead.models.dispatch.heuristics.repair import repair
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.problems import NoScheduleError

IMPROVEMENTS: Sequence[tuple[Callable[[RefinementState, Budget], None], float]] = (
    (bounding.add_breakpoints, 0.7),
    (bounding.use_semidefinite_cones, 0.6),
    (recommit, 0.5),
    (bounding.continue_search, 1.0),
)
"""In order, each with its share of the time left. One that is of no use returns at once."""


def refine(
    state: RefinementState, x: np.ndarray, spare: np.ndarray, budget: Budget, last: Budget
) -> None:
    """Refine the commitment in `x`, and try the `spare` one before accepting a shortfall.

    Work without which there would be no schedule or no bound may go on into the `last` budget.
    """
    repair(state, state.dispatch(x, last), budget.share(0.6))
    if state.needs_repair:
        repair(state, state.dispatch(spare, last), budget.share(0.5))
    if not state.is_proven:
        state.relaxed.try_commitment(x, budget.share(0.3))
        improve(state, budget.share(0.8) if state.needs_repair else budget)
    accept_shortfall(state, last)
    state.is_out_of_time |= not budget.left
    if state.best is None:
        reason = "in the time allowed" if not last.left else "for any commitment tried"
        if obstacle := state.dispatcher.obstacle:
            reason += f"; even with load shed, it cannot keep: {obstacle}"
        raise NoScheduleError(f"the exact dispatch found no solution {reason}")


def improve(state: RefinementState, budget: Budget) -> None:
    for step, share in IMPROVEMENTS:
        step(state, budget.share(share))


def accept_shortfall(state: RefinementState, budget: Budget) -> None:
    """If every commitment tried has one, try high penalties. Then prove a bound that allows it."""
    if state.best and state.needs_repair:
        state.offer(state.at_high_penalties(state.best, budget.share(0.3)))
        if state.needs_repair:
            state.relaxed.allow_shortfalls(budget)
            bounding.search_to(state, state.requested_gap / 2, budget.share(0.6))
        improve(state, budget.share(0.9))
