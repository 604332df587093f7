"""Linear sensitivities of the lossless DC network."""

from functools import cached_property

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridahead.models.networks.grid import Grid, Topology


class Factors:
    """One topology's DC power flow, in MW. Each island's reference takes up the imbalance."""

    def __init__(self, grid: Grid, topology: Topology) -> None:
        self._grid, self._topology = grid, topology
        self._incidence = grid.ends[0] - grid.ends[1]
        susceptance = grid.susceptance * topology.is_closed
        self._is_free = ~np.isin(np.arange(len(grid.buses)), topology.references)
        self._flow = (sparse.diags_array(susceptance) @ self._incidence).tocsc()[:, self._is_free]
        self._lu = splu((self._incidence.T @ self._flow).tocsr()[self._is_free].tocsc())
        shifted = -grid.base_mva * susceptance * grid.shift
        self.shunt_mw = grid.base_mva * grid.shunt.real * topology.is_live
        self._idle_draw = self._incidence.T @ shifted + self.shunt_mw
        self.idle_flow = shifted - self._carry(self._idle_draw)
        """What shunts and fixed phase shifts cause while no bus injects anything."""
        pushed = -susceptance[:, None] * grid.controls.placed("shift", len(susceptance)).toarray()
        self._control_draw = self._incidence.T @ pushed
        self.control_factors = pushed - self._carry(self._control_draw)
        """Each branch's flow for one of each control's setting, as the MILP measures it."""

    @classmethod
    def of(cls, grid: Grid, topology: Topology) -> "Factors":
        """Each topology is factorised once."""
        if topology not in grid.factors:
            grid.factors[topology] = cls(grid, topology)
        return grid.factors[topology]

    def _carry(self, injection: np.ndarray) -> np.ndarray:
        return self._flow @ self._lu.solve(injection[self._is_free])

    def flows(self, injection: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """A row a branch, for a row a bus and a row a control."""
        return self._carry(injection) + self.idle_flow[:, None] + self.control_factors @ settings

    def angles(self, injection: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """In radians, with a row a bus like the injections."""
        angles = np.zeros(injection.shape)
        drawn = self._idle_draw[:, None] + self._control_draw @ settings
        net = (injection - drawn) / self._grid.base_mva
        angles[self._is_free] = self._lu.solve(net[self._is_free])
        return angles

    def shift_factors(self, branches: np.ndarray) -> np.ndarray:
        """Each of these branches' flow for one MW injected at each bus."""
        factors = np.zeros((len(branches), len(self._grid.buses)))
        factors[:, self._is_free] = self._lu.solve(self._flow[branches].T.toarray()).T
        return factors

    def meter_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """The same for each meter's reading, and its reading while no bus injects anything."""
        weights = self._grid.meters.weights
        used = np.flatnonzero(weights.any(axis=0))
        factors = weights[:, used] @ self.shift_factors(used)
        return np.where(np.abs(factors) < 1e-9, 0.0, factors), weights @ self.idle_flow

    def outage_factors(self, outages: np.ndarray) -> np.ndarray:
        """The share of a lost branch's flow that each branch takes over: a column an outage."""
        transfer = self._carry(self._incidence[outages].T.toarray())
        own = (outages, np.arange(len(outages)))
        factors = transfer / (1 - transfer[own])
        factors[own] = -1.0
        return factors

    @cached_property
    def is_bridge(self) -> np.ndarray:
        """The branches whose loss splits an island."""
        ends = list(zip(self._grid.from_bus, self._grid.to_bus, strict=True))
        graph = nx.MultiGraph([ends[k] for k in np.flatnonzero(self._topology.is_closed)])
        bridges = {frozenset(edge) for edge in nx.bridges(graph)}
        is_listed = np.array([frozenset(pair) in bridges for pair in ends], dtype=bool)
        return is_listed & self._topology.is_closed
