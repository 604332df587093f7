"""The variables in which AC flows are linear.

They are `w = |V|²` for each node, and `c + js = V_i·conj(V_j)` for each pair of joined nodes. The
nodes are the buses, and a point behind each tap changer or phase shifter. Last come each switched
shunt's reactive power, and each control's setting.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from gridahead.models.networks.grid import Grid, Topology


class Nodes(NamedTuple):
    changers: np.ndarray
    """The branches that have a node of their own."""
    near: np.ndarray
    """The node at which each branch's π section begins."""
    voltages: np.ndarray
    """The least and the greatest, as two rows."""

    @classmethod
    def of(cls, grid: Grid) -> Self:
        changers = np.unique([c.place for c in grid.controls if c.kind != "shunt"]).astype(int)
        near, voltages = grid.from_bus.copy(), np.array([grid.v_min, grid.v_max])
        near[changers] = len(grid.buses) + np.arange(len(changers))
        behind = voltages[:, grid.from_bus[changers]] / grid.tap_range[::-1, changers]
        return cls(changers, near, np.hstack([voltages, behind]))

    def edges(self, grid: Grid, topology: Topology) -> np.ndarray:
        """A row for each closed π section, and then one for each changer's ideal transformer."""
        sections = np.array([self.near, grid.to_bus]).T[topology.is_closed]
        return np.vstack([sections, np.array([grid.from_bus, self.near]).T[self.changers]])


class Lifted:
    """Each quantity is a matrix on those variables, in per unit."""

    def __init__(self, grid: Grid, topology: Topology, more: Iterable[tuple[int, int]]) -> None:
        """`more` pairs of nodes get variables although no branch joins them."""
        self.grid, self.topology, self.nodes = grid, topology, (nodes := Nodes.of(grid))
        n, closed, self.edges = (
            nodes.voltages.shape[1],
            topology.is_closed,
            nodes.edges(grid, topology),
        )
        listed = np.vstack([np.sort(self.edges, axis=1), *sorted(more)])
        self.pairs, pair_of = np.unique(listed, axis=0, return_inverse=True)
        self.pair_of = pair_of[: len(self.edges)]
        """For each edge."""
        self.shunts = np.flatnonzero([control.kind == "shunt" for control in grid.controls])
        """The controls that have a row in `switched`."""
        count = len(self.pairs)
        ends = np.cumsum([0, n, count, count, len(self.shunts), len(grid.controls)])
        columns = sparse.eye_array(ends[-1], format="csr")
        self.w, self.c, self.s, self.switched, settings = (columns[a:b] for a, b in pairwise(ends))

        members = np.ones(closed.sum()), (np.flatnonzero(closed), self.pair_of[: closed.sum()])
        belongs = sparse.csr_array(members, shape=(len(closed), count))
        direction = scaled(np.where(nodes.near < grid.to_bus, 1j, -1j), belongs)
        product = belongs @ self.c + direction @ self.s
        y_ff, y_ft, y_tf, y_tt = (y.conj() * closed for y in grid.admittances)

        # From here on, branches' from-ends come first and then their to-ends.
        self.node_at = np.append(nodes.near, grid.to_bus)
        here, there = self.w[self.node_at], self.w[np.append(grid.to_bus, nodes.near)]
        across = sparse.vstack([product, product.conj()], format="csr")
        own, mutual = np.append(y_ff, y_tt), np.append(y_ft, y_tf)
        self.power = scaled(own, here) + scaled(mutual, across)
        self.current_squared = (
            scaled(abs(own) ** 2, here)
            + scaled(abs(mutual) ** 2, there)
            + scaled(2 * own.conj() * mutual, across).real
        )
        given = grid.controls.placed("shunt", len(grid.buses))[:, self.shunts] @ self.switched
        shunt = scaled(grid.shunt.conj(), self.w[: len(grid.buses)]) - 1j * given
        drawn = scaled(topology.is_live, shunt) + sparse.vstack(grid.ends).T @ self.power
        metered = sparse.csr_array(grid.meters.weights) @ self.power[: len(closed)].real
        self.injection = sparse.vstack([drawn.real, drawn.imag, metered, settings], format="csr")
        """Real, reactive, the meters' readings, and the settings, which nothing here limits."""

    @property
    def box(self) -> np.ndarray:
        """The least and the greatest value of each variable in any real flow, as two rows."""
        voltages, controls = self.nodes.voltages, self.grid.controls
        reach = np.tile(voltages[1, self.pairs].prod(axis=1), 2)
        highest = self.grid.v_max.max() ** 2
        most = np.append(reach, highest * np.abs(controls.range[:, self.shunts]).max(axis=0))
        return np.hstack([voltages**2, [-most, most], controls.range])

    def fictitious_losses(self, state: np.ndarray) -> np.ndarray:
        """By branch, the apparent power that it loses beyond what its flow and voltage explain."""
        explained = abs(self.power @ state) ** 2 / np.maximum(state[self.node_at], 1e-6)
        excess = (self.current_squared @ state - explained).reshape(2, -1).max(axis=0)
        return abs(self.grid.impedance) * excess


def scaled(factors: np.ndarray, matrix: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(matrix.multiply(factors[:, None]))
