"""The feasibility pump's projection: which units a period that falls short would start or stop.

It solves the period's exact optimal power flow with units partly on, and with a charge for changing
the commitment. Unlike a price, that shows when one unit is not enough and a second is needed.
"""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from gridahead.models.algebra.linear import Linear, total
from gridahead.models.algebra.milp import Bounds
from gridahead.models.dispatch.heuristics.period_search import integral_commitments
from gridahead.models.dispatch.opf.linearisation import linearise
from gridahead.models.dispatch.opf.presolve import Reduction, reduce
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.part import Unit
from gridahead.models.solvers.budget import Budget

COST_SHARE = 0.03
"""The weight of the real costs. They only settle ties, so that the least change is found."""
MATERIAL = 0.15
"""A unit's change counts from this share of the period's largest."""
NO_CHANGE = 1e-4
REPEAT_FACTOR = 10.0
"""Each change of a unit in a period makes the next one so much dearer, to prevent cycling."""


class Projection:
    """The changes of commitment that one repair has asked for so far."""

    def __init__(self, state: RefinementState) -> None:
        self._state, self._formulation = state, state.dispatcher.formulation
        self._groups = _alike(self._formulation)
        self._times = Counter[tuple[int, int]]()
        self._searched: set[int] = set()
        self.asked: dict[tuple[int, int], Linear] = {}
        """By group of identical units and period, an expression that must be at least 0.

        Where the number of units on is fixed from both sides, the second side has the key `~group`.
        """
        self.stopping: set[str] = set()
        """The units that the last projection would stop in some period."""

    def find(self, x: np.ndarray, periods: np.ndarray | None, budget: Budget) -> None:
        """Project these periods of `x`, or all. Their linearisations go to the state."""
        dispatcher, formulation = self._state.dispatcher, self._formulation
        (full, around), self.stopping = self._relaxation(x), set()
        spans = list((dispatcher.periods if periods is None else periods)[:, None])
        for piece in dispatcher.solve_spans(full, spans, around, x, budget, 1.0, with_advice=False):
            moved = x.copy()
            moved[piece.columns] = piece.x
            self._state.linearisations += linearise(
                formulation, moved, piece.periods, piece.network
            )
            self._state.seems_incurable |= bool(piece.network.is_short.any())
            self._ask(x, moved, piece.periods)

    def find_integral(self, x: np.ndarray, periods: np.ndarray, budget: Budget) -> bool:
        """Ask for an integer commitment of each period, by branching. False if none is new."""
        new = [t for t in periods.tolist() if t not in self._searched]
        self._searched.update(new)
        found = integral_commitments(self._state.dispatcher, *self._relaxation(x), x, new, budget)
        for t, moved in found.items():
            for number, count in enumerate(self._counts(np.array([t]))):
                excess = count - count.at(moved).round()
                self.asked[number, t], self.asked[~number, t] = excess, -excess
                if excess.at(x)[0] > 0.5:
                    self.stopping.update(unit.name for unit in self._groups[number])
        return bool(found)

    def _relaxation(self, x: np.ndarray) -> tuple[Reduction, Bounds]:
        """The program with units partly on, and the ranges that a period's neighbours may take."""
        formulation, program = self._formulation, self._formulation.program
        cost = np.where(formulation.is_slack, 1.0, COST_SHARE) * program.cost + self._charges(x)
        full = reduce(replace(program, cost=cost), program.low, program.high)
        # Water and stored energy stay as they are, since one period alone would use them all up.
        is_held = ~program.is_integer
        for unit in formulation.separable:
            is_held[unit.columns] = False
        low, high = (np.where(is_held, x, side) for side in (full.program.low, full.program.high))
        # Where its neighbours are free, a period needs no starts and stops of its own.
        most = full.program.high.copy()
        for unit in formulation.separable:
            is_on, *switches = unit.decisions
            for columns in switches:
                most[columns[1:][(low < high)[is_on[:-1]]]] = 0.0
        narrower = replace(full.program, high=np.maximum(most, full.program.low))
        return replace(full, program=narrower), (low, high)

    def _counts(self, period: np.ndarray) -> list[Linear]:
        none = Linear.of(np.zeros(1))
        return [total((unit.is_on[period] for unit in group), none) for group in self._groups]

    def _charges(self, x: np.ndarray) -> np.ndarray:
        """For a change in a unit's commitment: about what starting and running it costs."""
        program, charges = self._formulation.program, np.zeros(len(x))
        for unit in (unit for group in self._groups for unit in group):
            own = np.abs(unit.cost.weights) * program.is_integer[unit.cost.columns]
            charges[unit.is_on.columns[:, 0]] = own.sum(axis=1) + 1.0
        charges[charges > 0] += 0.2 * charges.sum() / max(np.count_nonzero(charges), 1)
        for (number, t), times in self._times.items():
            charges[[unit.is_on.columns[t, 0] for unit in self._groups[number]]] *= (
                REPEAT_FACTOR ** min(times, 2)
            )
        return charges * (1 - 2 * x.round())

    def _ask(self, x: np.ndarray, moved: np.ndarray, period: np.ndarray) -> None:
        """Ask for each group's number of units on to be rounded away from what it was."""
        counts, t = self._counts(period), int(period[0])
        steps = np.array([(count.at(moved) - count.at(x))[0] for count in counts])
        least = max(NO_CHANGE, MATERIAL * min(np.abs(steps).max(initial=0.0), 1.0))
        for number in np.flatnonzero(np.abs(steps) >= least).tolist():
            count, step = counts[number], steps[number]
            further = np.sign(step) * (count - count.at(x).round())
            self.asked[number, t] = further - np.ceil(abs(step) - least + 1e-9)
            self.asked.pop((~number, t), None)
            self._times[number, t] += 1
            if step < 0:
                self.stopping.update(unit.name for unit in self._groups[number])


def _alike(formulation: Formulation) -> list[list[Unit]]:
    signatures = {unit.decisions[0, 0]: unit.signature for unit in formulation.separable}
    groups = defaultdict(list)
    for unit in formulation.units:
        if unit.is_on.columns.size:
            groups[signatures.get(unit.is_on.columns[0, 0], unit.name)].append(unit)
    return list(groups.values())
