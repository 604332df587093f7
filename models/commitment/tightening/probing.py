"""Probing: which buses cannot do without their units, though the LP makes do with a fraction.

A tenth of a unit may give all the reactive power that its bus needs. The LP then never violates the
Benders cut that states this need, so each commitment near it has to find that cut anew. Probing
asks the cone in advance, and gets a cut on that bus alone, whose rounding commits the unit fully.
"""

import numpy as np

from gridahead.models.algebra.milp import Bounds
from gridahead.models.commitment.cut_pool import CutPool
from gridahead.models.problem.formulation import Formulation

BROKEN_MW = 0.1


class Probes:
    """Boxes of extremes: one bus's units rounded down from the LP, and all others up."""

    def __init__(self, formulation: Formulation, x: np.ndarray) -> None:
        self._load = formulation.grid.horizon.load_mw
        self._down, self._up = (
            _box(formulation, x, integral) for integral in (np.floor(x + 1e-6), np.ceil(x - 1e-6))
        )
        differs = np.abs(np.subtract(self._up, self._down)).max(axis=0) > BROKEN_MW
        self._is_fractional = differs.reshape(3, *self._load.shape).any(axis=0)
        self._is_fractional &= ~formulation.case.is_advisory
        program = formulation.program
        self._readings = np.array([program.low, program.high])[:, formulation.metered]

    @property
    def buses(self) -> list[int]:
        return np.flatnonzero(self._is_fractional.any(axis=1)).tolist()

    def periods(self, bus: int) -> list[int]:
        """In which it has a fraction of a unit, from the highest load down."""
        by_load = np.argsort(-self._load.sum(axis=0), kind="stable")
        return by_load[self._is_fractional[bus, by_load]].tolist()

    def box(self, bus: int, t: int) -> Bounds:
        is_own = np.arange(len(self._up[0])) % len(self._load) == bus
        low, high = np.where(is_own, np.array(self._down)[..., t], np.array(self._up)[..., t])
        return np.append(low, self._readings[0, :, t]), np.append(high, self._readings[1, :, t])

    def refuted(self, pool: CutPool) -> dict[tuple[int, int], int]:
        """By bus and period, the number of the cut that its box is furthest from."""
        found = {}
        for t in np.flatnonzero(self._is_fractional.any(axis=0)).tolist():
            numbers, weights, levels = pool.holding_in(t)
            at_buses, (least, most) = len(self._up[0]), self._readings[..., t]
            weights, on_meters, _ = np.hsplit(weights, [at_buses, at_buses + len(least)])
            levels = levels - np.maximum(on_meters * least, on_meters * most).sum(axis=1)
            down, up = (
                np.maximum(weights * low[:, t], weights * high[:, t])
                .reshape(len(numbers), 3, len(self._load))
                .sum(axis=1)
                for low, high in (self._down, self._up)
            )
            excess = (levels - up.sum(axis=1))[:, None] + up - down
            is_refuted = self._is_fractional[:, t] & (excess > BROKEN_MW).any(axis=0)
            for bus in np.flatnonzero(is_refuted).tolist():
                found[bus, t] = int(numbers[excess[:, bus].argmax()])
        return found


def _box(formulation: Formulation, x: np.ndarray, integral: np.ndarray) -> Bounds:
    """With these units on, at any output up to their reach."""
    z = x.copy()
    for unit in formulation.separable:
        z[unit.decisions] = 0.0
        z[unit.decisions[0]] = integral[unit.decisions[0]]
    real, least, most = np.split(formulation.extremes.at(z)[: 3 * len(formulation.grid.buses)], 3)
    low = np.minimum(real, -formulation.grid.horizon.load_mw)
    high = real + formulation.real_room.at(z) + formulation.reserve.at(z)
    return np.vstack([low, least, most]), np.vstack([np.maximum(low, high), least, most])
