"""Start, stop and swap units until the exact dispatch has no shortfall.

This is a feasibility pump. The exact network says which changes each short period needs, and a MILP
finds the cheapest schedule that makes them within the units' minimum times.
"""

from dataclasses import replace

import numpy as np

from gridahead.models.algebra.linear import Linear, stack
from gridahead.models.algebra.milp import with_fixed
from gridahead.models.commitment.branch_and_bound import close_gap
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.heuristics.sub_milp import MOST_NODES
from gridahead.models.commitment.search import solve_root
from gridahead.models.dispatch.heuristics.feasibility_pump import Projection
from gridahead.models.dispatch.heuristics.surrogate import Surrogate
from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import Highs

MOST_REPAIRS = 25
MOST_FRUITLESS = 4
"""Give up after so many rounds that hardly lessen the shortfall."""
STUCK = 2
"""After so many of those rounds, each short period is searched by branch and bound."""
REFUSAL_PRICES = (0.0005, 0.02, 1.0)
"""By round, what the MILP pays to refuse a requested change, as a share of the day's cost.

The last is used only while every schedule found falls short, since a cure is then worth any price.
"""
ROUGH_GAP = 0.05
"""The gap at which to stop where the heuristics fail, and the surrogate must be branched on."""
SPARE_S = 0.012
"""For each bus and period. With less time than this, the lowest refusal price is skipped."""


def repair(
    state: RefinementState,
    x: np.ndarray | None,
    budget: Budget,
    surrogate: Surrogate | None = None,
) -> None:
    """Dispatch the commitment in `x`, and change it until it has no shortfall."""
    found = None if x is None else state.dispatch(x, budget, "repair" if surrogate else "dispatch")
    if not state.is_ac or (found and not found.is_short):
        return
    _pump(state, x, found, surrogate or Surrogate(state), budget)
    state.finish_trial(budget.at_least(0.01))


def _pump(
    state: RefinementState,
    x: np.ndarray | None,
    found: Dispatch | None,
    surrogate: Surrogate,
    budget: Budget,
) -> None:
    projection = Projection(state)
    least, fruitless, patience = np.inf, 0, MOST_FRUITLESS if state.needs_repair else 2
    starts_at_low_price = budget.left > SPARE_S * surrogate.formulation.grid.load_mw.size
    for number in range(MOST_REPAIRS):
        refusal = REFUSAL_PRICES[
            min(number + (not starts_at_low_price), 2 if state.needs_repair else 1)
        ]
        penalty = found.network.penalties.sum() if found else np.inf
        fruitless += penalty > 0.9 * least
        least = min(least, penalty)
        if not penalty or not budget.left:
            return
        to_finish, short = (
            budget.to_finish(),
            np.flatnonzero(found.network.is_short if found else 0),
        )
        if x is not None:
            x = found.solution.x if found else state.dispatcher.adopt(x)
            is_stuck = fruitless >= STUCK and state.needs_repair
            if is_stuck and projection.find_integral(x, short, budget.at_most(0.5)):
                fruitless = STUCK - 1
            elif fruitless < patience:
                projection.find(x, short if found else None, to_finish)
        if fruitless >= patience:
            return
        x, objective = _with_changes(
            state, surrogate, x, found, projection, refusal, to_finish.share(0.35)
        )
        if x is None or (not state.needs_repair and objective >= state.objective):
            return
        found = state.dispatch(x, to_finish, "repair")


def _with_changes(
    state: RefinementState,
    surrogate: Surrogate,
    x: np.ndarray | None,
    found: Dispatch | None,
    projection: Projection,
    refusal: float,
    budget: Budget,
) -> tuple[np.ndarray | None, float]:
    """Any unit may start, but only those that are asked to may stop: the rest is known to work."""
    program = surrogate.formulation.program
    bounds = program.low, program.high
    if x is not None:
        stays = [
            column
            for unit in surrogate.formulation.units
            if unit.is_on.columns.size and unit.name not in projection.stopping
            for column in unit.is_on.columns[:, 0][unit.is_on.at(x) > 0.5]
        ]
        bounds = with_fixed(bounds, np.array(stays, dtype=int), x[stays].round())
    copy = surrogate.around(found, bounds)
    _request(copy.master.highs, list(projection.asked.values()), refusal * surrogate.day_cost)
    solve_root(copy, goal := Goal(state.requested_gap / 3, budget, most_nodes=MOST_NODES))
    if copy.candidate is None and state.needs_repair:  # no schedule lies near the LP
        close_gap(copy, replace(goal, gap=ROUGH_GAP, budget=budget.to_finish().share(0.35)))
    return (
        copy.candidate if copy.incumbent.x is None else copy.incumbent.x,
        copy.incumbent.objective,
    )


def _request(highs: Highs, expressions: list[Linear], price: float) -> None:
    """Require each expression to be at least 0, with a slack at this price."""
    zeros = np.zeros(len(expressions))
    refusals = highs.add_columns(zeros + price, zeros, zeros + np.inf, zeros > 0)
    paid = [
        expression + Linear(np.array([[column]]), np.ones((1, 1)), np.zeros(1))
        for expression, column in zip(expressions, refusals, strict=True)
    ]
    matrix, constant = stack(paid, highs.width)
    highs.add_rows(matrix, -constant, zeros + np.inf)
