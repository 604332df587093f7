"""On a small day, try commitments in the order of their relaxed cost, until none can be cheaper.

Here a linearisation applies only while the same units are on as where it was taken. So, unlike in
the other heuristics, it cannot hide another commitment, and each needs a dispatch of its own.
"""

import numpy as np
from scipy import sparse

from gridahead.models.algebra.linear import stack
from gridahead.models.algebra.milp import Bounds, is_integral
from gridahead.models.commitment.branch_and_bound import close_gap
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.master import Master
from gridahead.models.dispatch.heuristics.surrogate import Surrogate
from gridahead.models.dispatch.opf.linearisation import Linearisation
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.networks.cuts import Cut, on_columns
from gridahead.models.solvers.budget import Budget

PATIENCE = 40_000
"""Divided by the square of the number of decisions, the most rounds in a row without a gain."""
SLOWDOWN = 8
"""Steps and AC security make a dispatch take so many times as long."""
MOST_ROUNDS = 300


def enumerate_commitments(state: RefinementState, budget: Budget) -> None:
    exact = state.dispatcher.formulation
    decisions = sum(len(unit.is_on) for unit in exact.units if unit.is_on.columns.size)
    effort = decisions**2 * (SLOWDOWN if state.controls_and_security else 1)
    patience = PATIENCE // effort if decisions else 0
    if not state.is_ac or not patience or state.is_proven:
        return
    surrogate, gap = Surrogate(state), state.requested_gap
    formulation = surrogate.formulation
    high = np.where(formulation.is_relief & state.forbids_shortfalls, 0.0, formulation.program.high)
    copy = surrogate.holding(surrogate.proven_cuts, None, (formulation.program.low, high))
    ranges, known, fruitless = formulation.extreme_range(), 0, 0
    for _ in range(MOST_ROUNDS):
        for each in state.linearisations[known:]:
            _add_conditional(copy.master, surrogate, each, ranges)
        known, before = len(state.linearisations), state.rank
        enough = (
            np.inf if state.needs_repair else state.objective - 0.5 * gap * abs(state.objective)
        )
        copy.restart()
        close_gap(copy, Goal(gap / 4, budget.share(0.5), bound=enough, most_nodes=200))
        if (x := copy.incumbent.x) is None or copy.bound.value >= enough:
            return
        state.dispatch(x, budget, "repair")
        state.finish_trial(budget)
        _exclude(copy.master, x)
        fruitless = 0 if state.has_gained_on(before) else fruitless + 1
        if fruitless > patience or state.is_proven or not budget.left:
            return


def _add_conditional(
    master: Master, surrogate: Surrogate, exact: Linearisation, ranges: Bounds
) -> None:
    """Add the cut with a big-M term, which lifts it as soon as any unit's state differs."""
    if not is_integral(exact.is_on):
        return
    formulation, cut, t = master.formulation, surrogate.cut_of(exact), exact.period
    is_on = stack([unit.is_on[t : t + 1] for unit in formulation.units], master.highs.width)
    signs = 1 - 2 * exact.is_on.round()
    weights, (least, most) = cut.weights[:-1], (end[:-1, t] for end in ranges)
    give = cut.level - np.minimum(weights * least, weights * most).sum()
    matrix, low, _ = on_columns([Cut(t, cut.weights, cut.level)], formulation.extremes)
    matrix.resize(1, master.highs.width)
    matrix += max(give, 0.0) * sparse.csr_array(signs[None]) @ is_on[0]
    low -= max(give, 0.0) * signs @ (is_on[1] - exact.is_on.round())
    master.highs.add_rows(matrix, low, low + np.inf)


def _exclude(master: Master, x: np.ndarray) -> None:
    x = np.pad(x, (0, master.highs.width - len(x)))
    is_decision = master.highs.is_integer & (np.arange(len(x)) < master.formulation.decisions)
    signs = is_decision * (1 - 2 * x.round())
    low = np.array([1 + signs @ x.round()])
    master.highs.add_rows(sparse.csr_array(signs[None]), low, low + np.inf)
