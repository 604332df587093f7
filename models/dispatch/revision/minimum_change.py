"""Among equally cheap schedules, a revision takes the one nearest to the commitment in force.

This comes last and prices no change in the search, so the bound knows nothing of it.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from gridahead.models.algebra.milp import with_fixed
from gridahead.models.commitment.cutting_planes import solve_with_fixed_commitment
from gridahead.models.commitment.last_commitment import LastCommitment
from gridahead.models.commitment.master import Master
from gridahead.models.commitment.progress import ROUNDING, gap_between
from gridahead.models.commitment.tightening.identical_units import clusters
from gridahead.models.dispatch.heuristics.surrogate import Surrogate
from gridahead.models.dispatch.opf.span_solver import FEW_BUSES
from gridahead.models.dispatch.polish.final_dispatch import NO_DEARER, is_as_good
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.elimination import without_fixed
from gridahead.models.solvers.highs import solve_once
from gridahead.models.solvers.interface import MilpRequest

MOST_NODES = 50
MOST_ROUNDS = 8
"""The most rounds of cuts on a candidate, before it is dispatched."""


def minimise_changes(state: RefinementState, last: LastCommitment, budget: Budget) -> None:
    """Keep the last commitment if it is within the requested gap, or else change it least.

    The fewest changes are sought only among commitments that are no dearer than the best.
    """
    _swap_identical_units(state, last)
    # With losses between them, only units of one bus tie, and a search for others is long.
    may_tie = not state.is_ac or len(last.formulation.grid.buses) <= FEW_BUSES
    assert state.best
    if not (last.changes(state.best.solution.x) and (may_tie or last.may_hold) and budget.left):
        return
    master = Surrogate(state).around(state.best).master if state.is_ac else state.relaxed.master
    own = state.best.solution.x[: master.formulation.decisions]
    if (now := solve_with_fixed_commitment(master, own, budget, np.inf)).x is None:
        return
    is_agreed = now.x[last.columns].round() == last.values
    unchanged = [(np.ones_like(is_agreed), np.inf)] * last.may_hold
    as_cheap = [(is_agreed, now.objective + NO_DEARER * abs(now.objective) + ROUNDING)] * may_tie
    for is_kept, cost in unchanged + as_cheap:
        x = _fewest_changes(master, last, is_kept, cost, now.x, budget)
        if x is not None and _adopt(state, x, budget):
            _swap_identical_units(state, last)
            return


def _fewest_changes(
    master: Master,
    last: LastCommitment,
    is_kept: np.ndarray,
    cost: float,
    known: np.ndarray,
    budget: Budget,
) -> np.ndarray | None:
    """At no more than this cost. None unless it has fewer than the `known` one."""
    columns, values = last.columns[is_kept], last.values[is_kept]
    request = MilpRequest(0.0, budget, lambda _, __, nodes: nodes > MOST_NODES)
    for _ in range(MOST_ROUNDS):
        milp = master.highs.snapshot()
        low, high = with_fixed(master.bounds, columns, values)
        milp = replace(milp, low=low, high=high)
        if cost < np.inf:
            size = np.abs(milp.cost).max(initial=1.0)
            milp = replace(
                milp,
                cost=last.price_of_change(len(low)),
                offset=0.0,
                matrix=sparse.vstack([milp.matrix, milp.cost[None] / size], format="csr"),
                row_low=np.append(milp.row_low, -np.inf),
                row_high=np.append(milp.row_high, (cost - milp.offset) / size),
            )
        x = without_fixed(solve_once, milp, request).x
        if x is None or last.changes(x) >= last.changes(known):
            return None
        if not any(master.add_violated_cuts(x)):
            break
    return x


def _adopt(state: RefinementState, x: np.ndarray, budget: Budget) -> bool:
    found = state.dispatch(x, budget)
    assert state.best
    if not found or not found.keeps_all_rules:
        return False
    is_proven = gap_between(found.objective, state.bound) <= state.requested_gap
    if is_as_good(found, state.best) or (is_proven and not found.is_short):
        state.best = found
    return state.best is found


def _swap_identical_units(state: RefinementState, last: LastCommitment) -> None:
    """They share a bus and all their rules, so their whole schedules can change places."""
    assert state.best
    old = state.best.solution.x
    x, price = old.copy(), last.price_of_change(len(old))
    for group in (group for group in clusters(last.formulation.separable) if len(group) > 1):
        is_on = np.array([unit.decisions[0] for unit in group])
        changes = price[is_on] @ old[is_on].round().T
        for taker, giver in zip(*linear_sum_assignment(changes), strict=True):
            x[group[taker].columns] = old[group[giver].columns]
    state.best = replace(state.best, solution=replace(state.best.solution, x=x))
