"""The variables in which AC flows are linear.

They are `w = |V|²` for each bus, and `c + js = V_i·conj(V_j)` for each pair of joined buses.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from gridahead.models.networks.grid import Grid, Topology


class Lifted:
    """Each quantity is a matrix on those variables, in per unit."""

    def __init__(self, grid: Grid, topology: Topology, more: Iterable[tuple[int, int]]) -> None:
        """`more` pairs of buses get variables although no branch joins them."""
        self.grid, self.topology = grid, topology
        n, closed = len(grid.buses), topology.is_closed
        ends = np.sort([grid.from_bus, grid.to_bus], axis=0).T
        listed = np.vstack([ends[closed], *sorted(more)])
        self.pairs, pair_of = np.unique(listed, axis=0, return_inverse=True)
        self.pair_of = pair_of[: closed.sum()]
        """For each closed branch."""
        count = len(self.pairs)
        columns = sparse.eye_array(n + 2 * count, format="csr")
        self.w, self.c, self.s = columns[:n], columns[n : n + count], columns[n + count :]

        members = np.ones(closed.sum()), (np.flatnonzero(closed), self.pair_of)
        belongs = sparse.csr_array(members, shape=(len(closed), count))
        direction = scaled(np.where(grid.from_bus < grid.to_bus, 1j, -1j), belongs)
        product = belongs @ self.c + direction @ self.s
        y_ff, y_ft, y_tf, y_tt = (y.conj() * closed for y in grid.admittances)

        # From here on, branches' from-ends come first and then their to-ends.
        self.bus_at = np.append(grid.from_bus, grid.to_bus)
        here, there = self.w[self.bus_at], self.w[np.append(grid.to_bus, grid.from_bus)]
        across = sparse.vstack([product, product.conj()], format="csr")
        own, mutual = np.append(y_ff, y_tt), np.append(y_ft, y_tf)
        self.power = scaled(own, here) + scaled(mutual, across)
        self.current_squared = (
            scaled(abs(own) ** 2, here)
            + scaled(abs(mutual) ** 2, there)
            + scaled(2 * own.conj() * mutual, across).real
        )
        shunt = scaled(grid.shunt.conj() * topology.is_live, self.w)
        drawn = shunt + sparse.vstack(grid.ends).T @ self.power
        metered = sparse.csr_array(grid.meters.weights) @ self.power[: len(closed)].real
        self.injection = sparse.vstack([drawn.real, drawn.imag, metered], format="csr")
        """Real, then reactive, and then the meters' readings."""

    def burnt(self, state: np.ndarray) -> np.ndarray:
        """By branch, the apparent power that it loses beyond what its flow and voltage explain."""
        explained = abs(self.power @ state) ** 2 / np.maximum(state[self.bus_at], 1e-6)
        excess = (self.current_squared @ state - explained).reshape(2, -1).max(axis=0)
        return abs(self.grid.impedance) * excess


def scaled(factors: np.ndarray, matrix: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(matrix.multiply(factors[:, None]))
