"""Prices that no idle asset distorts.

An idle battery, pump or lossy link has its direction binary set one way only by chance. With that
fixed, it could not answer one more MW the other way, and the duals would be wrong by as much.
"""

from dataclasses import replace

import numpy as np

from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.opf.dispatcher import BROKEN_MW
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.problem.part import Direction
from gridahead.models.problem.slack import NOISE_MW
from gridahead.models.solvers.budget import Budget

MOST_ROUNDS = 4
ALIKE = 1e-6
"""Two objectives that differ by less, as a share, are those of one optimum."""


def price_with_free_directions(state: RefinementState, budget: Budget) -> None:
    """Dispatch again, with the direction binaries of idle assets relaxed.

    If that is no cheaper, its prices are the schedule's. If it is cheaper, then either a direction
    was wrong, and is reversed; or an asset gains by going both ways at once, and is fixed again.
    """
    directions = [d for part in state.dispatcher.formulation.parts for d in part.directions]
    following = {c for d in directions for each in d.following for c in each.columns.ravel()}
    held = set[int]()
    for _ in range(MOST_ROUNDS):
        if not (best := state.best) or not best.is_optimised_jointly:
            return
        x = best.solution.x
        free = {c for d in directions for c in _columns(d, ~np.logical_or(*_moves(d, x)))} - held
        opened = _solve(state, best, x, free | following, budget) if free else None
        if not opened or not opened.is_optimised_jointly:
            return
        if not _is_alike(best, opened):
            turned = _turned(state, best, opened, directions, following, budget)
            state.best = best = turned if turned and turned.rank < best.rank else best
        if _is_alike(best, opened):
            state.best = best.priced_as(opened)
            return
        moves = [(d, _moves(d, opened.solution.x)) for d in directions]
        both_ways = {c for d, own in moves for c in _columns(d, np.logical_and(*own))} & free
        between = {c for c in free if BROKEN_MW < opened.solution.x[c] < 1 - BROKEN_MW}
        held |= both_ways or between or free


def _solve(
    state: RefinementState, best: Dispatch, x: np.ndarray, free: set[int], budget: Budget
) -> Dispatch | None:
    conditions = replace(best.conditions, free=tuple(free))
    if found := state.dispatcher.solve(x, budget, best.penalty_scale, conditions):
        found = replace(found, conditions=best.conditions)
    return (
        state.controls_and_security.with_breaches(found)
        if state.controls_and_security and found
        else found
    )


def _turned(
    state: RefinementState,
    best: Dispatch,
    opened: Dispatch,
    directions: list[Direction],
    following: set[int],
    budget: Budget,
) -> Dispatch | None:
    """The dispatch with each direction set by the asset's net flow in `opened`, if it has one."""
    program, loose = state.dispatcher.formulation.program, opened.solution.x
    x = np.where(program.is_integer, best.solution.x, loose)
    for each in directions:
        net = (each.forward - each.backward).at(loose)
        goes = np.abs(net) >= NOISE_MW
        for binary, value in ((each.is_forward, net > 0), (each.is_backward, net < 0)):
            if binary:
                x[binary.columns[goes, 0]] = value[goes]
    values = program.matrix @ x
    if np.maximum(program.row_low - values, values - program.row_high).max() < NOISE_MW:
        return replace(opened, solution=replace(opened.solution, x=x))
    return _solve(state, best, x, following, budget)


def _is_alike(one: Dispatch, other: Dispatch) -> bool:
    return abs(one.objective - other.objective) <= ALIKE * max(abs(one.objective), 100.0)


def _moves(direction: Direction, x: np.ndarray) -> np.ndarray:
    """Whether it goes each way, as two rows."""
    return np.abs([direction.forward.at(x), direction.backward.at(x)]) >= NOISE_MW


def _columns(direction: Direction, periods: np.ndarray) -> list[int]:
    binaries = filter(None, (direction.is_forward, direction.is_backward))
    return [column for each in binaries for column in each.columns[periods, 0].tolist()]
