"""Diving: round one integer of the LP, solve it again, and go on until none is a fraction.

It makes no cuts, so it takes a fifth of the time of a MILP solver's root, and often does as well.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event

import numpy as np

from gridahead.models.algebra.milp import Bounds, Milp
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import Highs
from gridahead.models.solvers.interface import MilpRequest, MilpResult, Solver

INTEGRALITY = 1e-6
HARMLESS = 0.005
"""Of the gap. A rounding that costs no more is taken without trying the other way."""
TOGETHER, FEWEST = 0.01, 4
"""The same for a batch of roundings, and the fewest that make one."""
LIKELY = 0.3
"""From this fraction on, up is tried first."""
LOST = 0.01
"""Of the cost. After losing more, a dive is no longer worth waiting for."""
MANY_STEPS, FEW_ROWS = 60, 10_000
"""Nor is one that has lost half of the gap after so many steps, if the solver will be quick."""
NOTHING = MilpResult(None, np.inf, -np.inf, is_finished=False)


def after_a_dive(solve: Solver, milp: Milp, request: MilpRequest) -> MilpResult:
    """The solver is left out if the dive's solution will do."""
    if not request.dives_first:
        return solve(milp, request)
    dive, has_start = Dive(milp, request.gap, request.budget.to_finish()), request.start is not None
    found = dive.run(lambda: dive.is_within(request.gap) if has_start else dive.is_promising)
    if found.x is None:
        return solve(milp, request) if has_start else _concurrently(dive, solve, milp, request)
    is_enough = request.is_enough(found.objective, found.bound, 0) or not request.budget.left
    if is_enough or _is_close(found.objective, found.bound, request.gap):
        return found
    return _cheaper(solve(milp, replace(request, start=found.x)), found)


def _concurrently(dive: "Dive", solve: Solver, milp: Milp, request: MilpRequest) -> MilpResult:
    """The dive goes on in another thread, and counts only if the solver does badly."""
    is_over = Event()
    with ThreadPoolExecutor(1) as thread:
        rest = thread.submit(dive.run, lambda: not is_over.is_set())
        try:
            found = solve(milp, request)
            is_good = found.is_finished or _is_close(found.objective, found.bound, LOST)
            return found if is_good else _cheaper(found, rest.result())
        finally:
            is_over.set()


class Dive:
    """The dearest column first. It has no solution after a dead end; its bound is the LP's."""

    def __init__(self, milp: Milp, gap: float, budget: Budget) -> None:
        self._original, self._gap, self._budget = Highs.of(milp), gap, budget
        self._lp = self._root = NOTHING
        self._steps = 0
        if budget.left and (reduced := self._original.presolve(budget)):
            low = np.where(reduced.is_integer, np.ceil(reduced.low - INTEGRALITY), reduced.low)
            high = np.where(reduced.is_integer, np.floor(reduced.high + INTEGRALITY), reduced.high)
            self._highs, self._bounds = Highs.of(replace(reduced, low=low, high=high)), (low, high)
            self._lp = self._root = self._highs.solve_lp(budget)

    def is_within(self, gap: float) -> bool:
        return _is_close(self._lp.objective, self._root.objective, gap)

    @property
    def is_promising(self) -> bool:
        is_long = self._steps > MANY_STEPS and self._highs.height < FEW_ROWS
        return self.is_within(self._gap / 2 if is_long else max(self._gap, LOST))

    def run(self, goes_on: Callable[[], bool] = lambda: True) -> MilpResult:
        """It can be taken up again where it was told to stop."""
        while self._lp.x is not None and goes_on():
            x, is_integer = np.clip(self._lp.x, *self._bounds), self._highs.is_integer
            fraction = np.where(is_integer, x - np.floor(x + INTEGRALITY), 0.0)
            if fraction.max(initial=0.0) > INTEGRALITY:
                self._steps += 1
                if not self._round_up_together(x, fraction):
                    self._round(x, fraction)
            elif (found := self._original.postsolve(np.where(is_integer, x.round(), x))) is None:
                self._lp = NOTHING
            else:
                return MilpResult(found, self._lp.objective, self._root.objective, False)
        return NOTHING

    def _round_up_together(self, x: np.ndarray, fraction: np.ndarray) -> bool:
        """As many of the dearest as are harmless by their own costs. False if that did not do."""
        cost, allowed = self._highs.cost, TOGETHER * self._gap * abs(self._lp.objective)
        columns = np.flatnonzero((fraction > LIKELY) & (cost > 0))
        columns = columns[np.argsort(-cost[columns], kind="stable")]
        columns = columns[(cost * (1 - fraction))[columns].cumsum() <= allowed]
        if len(columns) < FEWEST:
            return False
        self._highs.restrict(*(rounded := _rounded(self._bounds, columns, x, is_up=True)))
        if (after := self._highs.solve_lp(self._budget)).objective > self._lp.objective + allowed:
            return False
        self._lp, self._bounds = after, rounded
        return True

    def _round(self, x: np.ndarray, fraction: np.ndarray) -> None:
        column = (
            (fraction > INTEGRALITY) * (np.abs(self._highs.cost) + 1) * (5 + fraction)
        ).argmax()
        tried = []
        for is_up in (True, False) if fraction[column] > LIKELY else (False, True):
            self._highs.restrict(*(rounded := _rounded(self._bounds, column, x, is_up)))
            tried.append((after := self._highs.solve_lp(self._budget), rounded))
            if _is_close(after.objective, self._lp.objective, HARMLESS * self._gap):
                break
        self._lp, self._bounds = min(tried, key=lambda each: each[0].objective)


def _cheaper(one: MilpResult, other: MilpResult) -> MilpResult:
    return min(one, other, key=lambda each: each.objective)


def _is_close(objective: float, bound: float, gap: float) -> bool:
    return objective - bound <= gap * abs(bound) < np.inf


def _rounded(bounds: Bounds, columns: np.ndarray | np.intp, x: np.ndarray, is_up: bool) -> Bounds:
    low, high = (side.copy() for side in bounds)
    (low if is_up else high)[columns] = np.floor(x[columns]) + is_up
    return low, high
