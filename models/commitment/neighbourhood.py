"""Parts of the space of commitments that are small enough to search quickly.

Each is a pair of bounds on the columns. Only whether units are on is ever fixed; starts, modes and
batteries stay free.
"""

import numpy as np

from gridahead.models.algebra.milp import Bounds, with_fixed
from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers.highs import Highs

NEAR_H = 4.0
"""Beyond so many hours of the look-ahead a known commitment is kept, as little is to be gained."""


class Neighbourhoods:
    def __init__(self, formulation: Formulation, highs: Highs) -> None:
        self._highs, self._decisions = highs, formulation.decisions
        switched = [unit.is_on for unit in formulation.units if unit.is_on.columns.size]
        shape = len(switched), len(formulation.case.times)
        self._columns = np.array([s.columns[:, 0] for s in switched], dtype=int).reshape(shape)
        self._means_on = np.array([s.weights[:, 0] > 0 for s in switched], dtype=int).reshape(shape)
        case = formulation.case
        self._is_far = case.is_advisory.cumsum() * case.period_h > NEAR_H

    def exactly(self, x: np.ndarray) -> Bounds:
        """Every integer as in `x`, which may come from another formulation of the case."""
        count = len(x) if len(x) == self._highs.width else self._decisions
        return self._fixed(x, np.flatnonzero(self._highs.is_integer[:count]))

    def above(self, x: np.ndarray) -> Bounds:
        """What is on in `x` stays on."""
        is_on = x[self._columns].round() == self._means_on
        return self._fixed(x, self._columns[is_on | self._is_far])

    def between(self, points: list[np.ndarray], free: np.ndarray | None = None) -> Bounds:
        """Fixed wherever all the points agree on an integer value, but for the `free` columns.

        If there are several, the last is a commitment.
        """
        values = np.array([point[self._columns] for point in points])
        is_agreed = (np.abs(values - values[0].round()) < 1e-4).all(axis=0)
        if free is not None:
            is_agreed &= ~np.isin(self._columns, free)
        elif len(points) > 1:
            is_agreed |= self._is_far
        return self._fixed(points[-1], self._columns[is_agreed])

    def mostly_on(self, x: np.ndarray, share: float) -> np.ndarray:
        """`x`, with each unit fully on wherever it is on by this share."""
        is_on, rounded = np.abs(x[self._columns] - self._means_on) <= 1 - share, x.copy()
        rounded[self._columns[is_on]] = self._means_on[is_on]
        return rounded

    def _fixed(self, x: np.ndarray, columns: np.ndarray) -> Bounds:
        return with_fixed((self._highs.low, self._highs.high), columns, x[columns].round())
