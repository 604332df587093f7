"""Generators that hold their voltage during a power flow."""

import numpy as np

from gridahead.models.restoration.grid import Grid


class VoltageControl:
    """The reactive power of `pv` buses, found by Newton steps that stop at its limits."""

    def __init__(
        self,
        grid: Grid,
        parents: tuple[int, ...],
        z: list[complex],
        scale: list[float],
        units: dict[int, list[int]],
    ) -> None:
        self.places = list(units)
        self.v_set = np.array([grid.units[here[0]].v_set / scale[at] for at, here in units.items()])
        self.q_min = np.array([sum(grid.units[g].q_min for g in here) for here in units.values()])
        self.q_max = np.array([sum(grid.units[g].q_max for g in here) for here in units.values()])
        self.q = np.zeros(len(units))
        on_path = np.zeros((len(units), len(z)))
        for row, at in enumerate(units):
            while at > 0:
                on_path[row, at], at = 1, parents[at]
        # A bus's voltage answers to another's reactive power through the reactance that they share.
        shared = (on_path * np.abs(np.imag(z))) @ on_path.T
        self.sensitivity = shared / self.v_set + 1e-9 * np.eye(len(units))

    def adjust(self, v: list[complex], demand: list[complex]) -> float:
        """Move towards the set points, changing `demand` to match. Returns the size of the move."""
        error = self.v_set - np.abs([v[at] for at in self.places])
        q = self.q.copy()
        is_free = np.where(error > 0, q < self.q_max, q > self.q_min)
        while is_free.any():
            step = np.zeros_like(q)
            step[is_free] = np.linalg.solve(self.sensitivity[is_free][:, is_free], error[is_free])
            limit = np.where(step > 0, self.q_max, self.q_min)
            room = np.divide(limit - q, step, out=np.full_like(q, np.inf), where=step != 0)
            first = room.argmin()
            length = min(room[first], 1.0)
            q += length * step
            if length == 1:
                break
            q[first], is_free[first] = limit[first], False
            error -= length * self.sensitivity @ step
        moved, self.q = q - self.q, q
        for at, amount in zip(self.places, moved.tolist(), strict=True):
            demand[at] -= 1j * amount
        return float(np.abs(moved).sum())
