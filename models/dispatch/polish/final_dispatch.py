"""The last touches to the best dispatch. Each is kept only if it costs no more."""

from dataclasses import replace

import numpy as np
from pandas import MultiIndex

from gridahead.models.algebra.linear import stack
from gridahead.models.algebra.subproblem import subproblem
from gridahead.models.commitment.progress import gap_between
from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.polish.idle_prices import price_with_free_directions
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.products import UNNAMED
from gridahead.models.problem.slack import NOISE_MW
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import Highs
from gridahead.schemas.case.revision import MOVE_MW

REWARDS = (30.0, 0.3)
"""For each unit of water saved: first enough for the solver to notice, and then less in case that
raised the cost."""
NO_DEARER = 1e-7
REWARD_FOR_STAYING = 1e-3
"""The reward for each MWh by which a unit need not move."""


def polish(state: RefinementState, budget: Budget) -> None:
    if state.best and not state.best.is_optimised_jointly:
        found = state.polished(budget)
        state.best = found if found and is_as_good(found, state.best) else state.best
    price_with_free_directions(state, budget if state.is_ac else budget.at_least(1.0))
    if state.best:
        state.best = _without_waste(state, state.best, budget)
        state.best = _without_needless_moves(state, state.best, budget)
        state.best = _without_spare_awards(state.dispatcher.formulation, state.best, budget)


def _without_spare_awards(formulation: Formulation, best: Dispatch, budget: Budget) -> Dispatch:
    """Where a product is free, a solver may award any amount of it. Keep what is needed."""
    program, x = formulation.program, best.solution.x.copy()
    awards = [mw for unit in formulation.units for k, mw in unit.awards.items() if k is not UNNAMED]
    if not awards:
        return best
    is_award = np.isin(np.arange(len(x)), np.concatenate([mw.columns.ravel() for mw in awards]))
    lp, _ = subproblem(program, is_award, (x, x))
    now = lp.matrix @ x[is_award]  # which keeps the rows only within the solver's tolerance
    row_low, row_high = np.minimum(lp.row_low, now), np.maximum(lp.row_high, now)
    lp = replace(lp, cost=1 + lp.cost, high=x[is_award], row_low=row_low, row_high=row_high)
    if (fewer := Highs.of(lp).solve_lp(budget.at_least(2.0)).x) is None:
        return best
    saving = program.cost[is_award] @ (x[is_award] - fewer)
    x[is_award] = np.maximum(fewer, 0.0)
    return replace(best, solution=replace(best.solution, x=x), objective=best.objective - saving)


def _without_waste(state: RefinementState, best: Dispatch, budget: Budget) -> Dispatch:
    """Among equally cheap dispatches, the one that spills least. It keeps `best`'s prices."""
    parts, x = state.dispatcher.formulation.parts, best.solution.x
    savings = [p.savings for p in parts if p.savings and p.waste and p.waste.at(x).max() > NOISE_MW]
    for reward in REWARDS if savings else ():
        weights = np.ravel(stack(savings, len(x))[0].sum(axis=0))
        found = state.polished(budget, reward * weights)
        if found and is_as_good(found, best):
            return found.priced_as(best)
    return best


def _without_needless_moves(state: RefinementState, best: Dispatch, budget: Budget) -> Dispatch:
    """Among equally cheap dispatches, a revision takes the one nearest to the outputs in force.

    Each output is drawn towards its old value, and may not pass it. No more water may be spilt.
    """
    formulation, x = state.dispatcher.formulation, best.solution.x
    if (revision := formulation.case.revision) is None:
        return best
    places = [[unit.name for unit in formulation.units], formulation.case.times]
    old = revision.dispatch.set_index(["unit", "time"]).p_mw.reindex(
        MultiIndex.from_product(places)
    )
    outputs, constant = stack([unit.p for unit in formulation.units], len(x))
    entries, back = outputs.tocoo(), old.to_numpy() - outputs @ x - constant
    if not (np.abs(back) >= MOVE_MW).any():
        return best
    back[np.abs(back) <= NOISE_MW] = 0.0
    is_drawn = ~formulation.program.is_integer[entries.col] & ~np.isnan(back[entries.row])
    columns, steps = entries.col[is_drawn], (back[entries.row] / entries.data)[is_drawn]
    reward, (low, high) = np.zeros(len(x)), np.full((2, len(x)), [[-np.inf], [np.inf]])
    reward[columns] = REWARD_FOR_STAYING * formulation.case.period_h * np.sign(steps)
    for side, is_limited in ((low, steps <= 0), (high, steps >= 0)):
        side[columns[is_limited]] = (x[columns] + steps)[is_limited]
    for waste in (part.waste for part in formulation.parts if part.waste):
        high[waste.columns] = x[waste.columns]
    found = state.polished(budget, reward, (low, high))
    return found.priced_as(best) if found and is_as_good(found, best) else best


def is_as_good(found: Dispatch, best: Dispatch) -> bool:
    is_no_dearer = gap_between(found.objective, best.objective) <= NO_DEARER
    return is_no_dearer and found.is_short <= best.is_short
