"""Stage 3: find a schedule without a shortfall, and then make it cheaper and prove it.

The gap has two parts. One is stage 2's own, and closes with more search. The other is what the
relaxation misses; that closes with a tighter relaxation, or a commitment that suits the truth.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from gridahead.models.commitment.progress import gap_between
from gridahead.models.dispatch import bounding
from gridahead.models.dispatch.concurrent_search import (
    recommit_once_if_large,
    recommit_while_searching,
)
from gridahead.models.dispatch.controls_and_security import has_controls_or_ac_security
from gridahead.models.dispatch.heuristics.enumeration import enumerate_commitments
from gridahead.models.dispatch.heuristics.least_shortfall import confine_shortfalls
from gridahead.models.dispatch.heuristics.recommit import recommit_for_security
from gridahead.models.dispatch.heuristics.repair import repair
from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.problems import NoScheduleError

IMPROVEMENTS: Sequence[tuple[Callable[[RefinementState, Budget], None], float]] = (
    (bounding.refine_squares, 0.7),
    (recommit_once_if_large, 0.55),
    (bounding.use_semidefinite_cones, 0.45),
    (enumerate_commitments, 0.4),
    (bounding.tighten_bounds_if_quick, 0.4),
    (recommit_while_searching, 0.97),
    (bounding.tighten_bounds, 0.7),
    (bounding.continue_search, 1.0),
)
"""In order, each with its share of the time left. One that is of no use returns at once."""
SMOOTH_SHARE = 0.55
"""The first search's share of the time, where discrete controls or AC security must follow."""
MATERIAL, WITHIN_REACH = 0.1, 0.5
"""Thresholds on what discrete controls and AC security add to the cost, as shares of the requested
gap. Above the first, another commitment is sought. Up to the second, the bound may still prove the
gap, although it knows of neither."""


def refine(state: RefinementState, x: np.ndarray | None, budget: Budget, last: Budget) -> None:
    """Begin with the commitment in `x`, if there is one. The best schedule only ever improves.

    Work without which there would be no schedule may go on into the `last` budget.
    """
    if has_controls_or_ac_security(state.dispatcher.formulation):
        _search(state, x, budget.at_most(SMOOTH_SHARE), last)
        _round_and_secure(state, budget, last)
    else:
        _search(state, x, budget, last)


def _search(state: RefinementState, x: np.ndarray | None, budget: Budget, last: Budget) -> None:
    reason = "the exact dispatch found no solution for any commitment tried"
    try:
        _find_without_shortfall(state, x, budget, last)
        if not state.is_without_shortfall:
            _accept_shortfall(state, budget)
        else:
            improve(state, budget)
    except NoScheduleError as error:  # by the relaxation, so any schedule in hand disproves it
        reason = str(error)
    state.is_out_of_time |= not budget.left
    if state.best is None:
        raise NoScheduleError(_why_none(state, reason, last))


def _round_and_secure(state: RefinementState, budget: Budget, last: Budget) -> None:
    """Round the best dispatch's controls and secure it. If that costs much, search again.

    If the first search was stopped to leave time for this, it goes on in the time that remains.
    """
    before, can_go_on = state.best, state.is_proven or state.is_out_of_time
    assert before
    state.enforce_controls_and_security(last)
    if not state.best and not isinstance(state.relaxed.formulation.allowed, bool):
        state.confine_shortfalls(True, before)  # the steps need one that smooth controls did not
        state.enforce_controls_and_security(last)
    with suppress(NoScheduleError):
        if not before.network.is_short.any():
            repair(state, before.solution.x, budget.share(0.4))
            state.try_high_penalties(budget.share(0.2))
        if state.best and _has_lost(state, before, MATERIAL):
            recommit_for_security(state, budget.share(0.7))
            enumerate_commitments(state, budget.share(0.5))
        if state.best and state.needs_repair:
            bounding.allow_shortfalls(state, last.share(0.5))
        elif can_go_on and not _has_lost(state, before, WITHIN_REACH):
            state.is_out_of_time = False
            improve(state, budget)
    state.is_out_of_time |= not budget.left
    if state.best is None:
        reason = "no dispatch was found with the controls on their steps"
        raise NoScheduleError(_why_none(state, reason, last))


def _has_lost(state: RefinementState, before: Dispatch, share: float) -> bool:
    is_dearer = gap_between(state.objective, before.objective) > share * state.requested_gap
    return not state.is_proven and (is_dearer or state.rank[0] > before.is_short)


def _find_without_shortfall(
    state: RefinementState, x: np.ndarray | None, budget: Budget, last: Budget
) -> None:
    """Dispatch and repair. Keep time for a bound that allows shortfalls, in case that fails."""
    if x is not None:
        state.dispatch(x, last)
    spare = np.clip(1 - state.seconds_for_bound / max(budget.left, 1e-9), 0.5, 0.9)
    repair(state, x, budget.at_most(spare).share(0.7) if state.best else last)
    state.try_high_penalties(budget.share(0.2))
    is_hopeful = state.is_small or not state.seems_incurable
    if state.needs_repair and is_hopeful and budget.left > 5 * state.seconds_for_bound:
        improve(state, budget.at_most(0.5))


def _accept_shortfall(state: RefinementState, budget: Budget) -> None:
    bounding.allow_shortfalls(state, budget.share(0.3))
    if state.best:
        repair(state, state.best.solution.x, budget.share(0.4))
    improve(state, budget.share(0.8))
    if confine_shortfalls(state, budget.share(0.4)):
        bounding.search_to(state, state.requested_gap / 2, budget.share(0.5))
        improve(state, budget.share(0.7))
    bounding.prove_shortfall(state, budget)


def _why_none(state: RefinementState, reason: str, budget: Budget) -> str:
    if not budget.left:
        reason = "the exact dispatch found no solution in the time allowed"
    if obstacle := state.dispatcher.spans.obstacle:
        return f"{reason}; with load shed, the exact dispatch cannot keep: {obstacle}"
    return reason


def improve(state: RefinementState, budget: Budget) -> None:
    for step, share in IMPROVEMENTS:
        if budget.left and not state.is_proven:
            step(state, own := budget.share(share))
            state.is_out_of_time |= not own.left
