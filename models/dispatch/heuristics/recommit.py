"""Look for a commitment that is cheaper by what the exact dispatches have shown."""

from dataclasses import replace

import numpy as np

from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.heuristics.rins import rins, wide_rins
from gridahead.models.commitment.progress import gap_between
from gridahead.models.commitment.search import solve_root
from gridahead.models.commitment.state import SearchState
from gridahead.models.dispatch.heuristics.repair import repair
from gridahead.models.dispatch.heuristics.surrogate import Surrogate
from gridahead.models.dispatch.opf.dispatcher import HIGH_PENALTY
from gridahead.models.dispatch.state import MOST_FRUITLESS, RefinementState
from gridahead.models.solvers.budget import Budget

ENOUGH = 0.9
"""The share of the gap to aim for, since the exact cost will exceed the surrogate's."""
MOST_SECURITY_ROUNDS = 4
WORTH_A_ROUND = 0.15
"""While breaches remain, the share of the objective that a round must gain. No bound says how many
of them could be cured."""
KEPT_MW = 0.05


def recommit(
    state: RefinementState, surrogate: Surrogate, budget: Budget, least_gap: float = 0.0
) -> bool:
    """Search near the surrogate's LP, or else between it and the best. False if nothing is new."""
    assert state.best
    gap, copy = max(state.requested_gap, least_gap), surrogate.around(state.best)
    enough = surrogate.bound + ENOUGH * gap * abs(surrogate.bound)
    overtime = budget.to_finish().share(0.6) if copy.master.has_slow_lps else None
    solve_root(copy, goal := Goal(gap / 3, budget.share(0.35), overtime, objective=enough))
    x, objective = _new(state, copy), copy.incumbent.objective
    if x is None or (objective < np.inf and gap_between(state.objective, objective) < gap / 5):
        goal = replace(goal, gap=gap / 5, budget=budget.share(0.35))
        copy.try_commitment(state.best.solution.x[: copy.formulation.decisions], goal.budget)
        rins(copy, goal)
    if _new(state, copy) is None:
        wide_rins(copy, goal)
    if (x := _new(state, copy)) is not None:
        repair(state, x, budget, surrogate)
    return x is not None


def recommit_for_security(state: RefinementState, budget: Budget) -> None:
    """Recommit under the contingency cuts that have been binding, for as long as that gains."""
    fruitless = 0
    for _ in range(
        MOST_SECURITY_ROUNDS
        if state.controls_and_security and state.controls_and_security.cuts
        else 0
    ):
        if state.is_proven or not budget.left or fruitless >= MOST_FRUITLESS:
            return
        before, is_curable = state.rank, _seems_curable(state, budget)
        surrogate = Surrogate(state, HIGH_PENALTY if is_curable else 1.0)
        if not recommit(state, surrogate, budget, 0.0 if is_curable else WORTH_A_ROUND):
            return
        if (
            not (is_curable or state.is_without_shortfall)
            and gap_between(before[1], state.objective) < WORTH_A_ROUND
        ):
            return
        fruitless += not state.has_gained_on(before)


def _seems_curable(state: RefinementState, budget: Budget) -> bool:
    """Whether some commitment may keep all cuts. If not, high penalties start units in vain."""
    assert state.best and state.controls_and_security
    if state.is_without_shortfall or not state.controls_and_security.may_be_cured(state.best):
        return state.is_without_shortfall
    copy = Surrogate(state).around(state.best)
    if (x := copy.master.highs.solve_lp(budget.share(0.3)).x) is None:
        return False
    extremes, cuts = copy.formulation.extremes.at(x), state.controls_and_security.cuts.values()
    return all(c.weights @ extremes[: len(c.weights), c.period] < c.high + KEPT_MW for c in cuts)


def _new(state: RefinementState, copy: SearchState) -> np.ndarray | None:
    found = (x for x in (copy.incumbent.x, copy.candidate) if x is not None)
    return next((x for x in found if not state.has_tried(x)), None)
