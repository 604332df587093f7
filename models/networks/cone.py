"""One period's AC network, relaxed: `c² + s² = w_i·w_j` becomes `≤`, a second-order cone."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from gridahead.models.networks.cliques import (
    Clique,
    clique_seconds,
    lift_to_semidefinite,
    semidefinite_rows,
)
from gridahead.models.networks.grid import Grid, Topology
from gridahead.models.networks.lifted import Lifted
from gridahead.models.networks.valid_rows import Ranges, valid_rows
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.conic import (
    NONNEGATIVE,
    SECOND_ORDER,
    SEMIDEFINITE,
    Conic,
    assembled,
    entries,
)

NOISE = 1e-6
"""A smaller weight on a reading is dropped. Times a reading's wide range, it weakens the cut."""


@dataclass(frozen=True, eq=False)
class Support:
    """`weights · injection ≥ level` holds for every AC power flow within the limits."""

    weights: np.ndarray
    level: float


class Finding(NamedTuple):
    support: Support | None
    """None where the injections asked about are within the set."""
    is_full: np.ndarray
    """By branch: at its rating or beyond, in the flow that was found."""
    fictitious_losses: np.ndarray
    """Likewise: the losses that no real flow would have."""


class Cone:
    """The set of net injections that a topology can carry, in per unit."""

    def __init__(self, grid: Grid, topology: Topology, cliques: Sequence[Clique] = ()) -> None:
        """The voltage products within each of the `cliques` form a semidefinite matrix."""
        self.cliques, self._topology, n = cliques, topology, len(grid.buses)
        self.seconds = 3e-4 * n + clique_seconds(np.array([len(c) for c in cliques])).sum()
        """About how long one of its programs takes."""
        inner = {pair for clique in cliques for pair in combinations(clique, 2)}
        self.lifted = lifted = Lifted(grid, topology, inner)
        self.injection, self._most_mva = lifted.injection, topology.rating * grid.mva_per_rating

        w_i, w_j = (lifted.w[end] for end in lifted.pairs.T)
        place = {(i, j): k for k, (i, j) in enumerate(lifted.pairs.tolist())}
        alone = [k for pair, k in place.items() if pair not in inner]
        sides = w_i + w_j, 2 * lifted.c, 2 * lifted.s, w_i - w_j
        self._voltage_cones = _interleave([side[alone] for side in sides])
        self._blocks = [semidefinite_rows(clique, place, *lifted.w.shape) for clique in cliques]
        self._box = lifted.box
        self._limit_to(Ranges.of(grid))

    def _limit_to(self, ranges: Ranges) -> None:
        self.ranges, self._stated = ranges, lru_cache(maxsize=2)(self._state)
        self._linear, self._level = valid_rows(self.lifted, ranges)

    def within(self, ranges: Ranges) -> Self:
        """The same network, for those flows alone that keep these ranges."""
        narrower = copy(self)
        narrower._limit_to(ranges)
        return narrower

    def least(self, objective: np.ndarray, budget: Budget) -> float:
        """A proven lower bound on a linear function of the variables."""
        rated = self._rated(True)
        found = self._stated(rated).minimise(objective, budget)
        return -np.inf if found is None else self._prove(objective, found[1], rated)

    def project(
        self,
        least: np.ndarray,
        room: np.ndarray,
        stiffness: np.ndarray,
        monitored: np.ndarray,
        budget: Budget,
    ) -> Finding | None:
        """Find the flow nearest to the box of injections from `least` to `least + room`."""
        network, free = self.constraints(monitored), np.flatnonzero(room > 0)
        # Counting from the point of the box nearest to 0 keeps a very wide box harmless.
        anchor = np.clip(0.0, least, least + room)
        sides = np.append((anchor - least)[free], (least + room - anchor)[free])
        # Columns: the network's variables, the place in the box, and the distance.
        (height, width), box, injection = (
            network.matrix.shape,
            np.arange(len(free)),
            self.injection.tocoo(),
        )
        top = height + len(sides) + 1
        matrix = assembled(
            (top + len(least), width + len(free) + 1),
            entries(network.matrix, 0, 0),
            (np.ones(len(free)), height + box, width + box),
            (-np.ones(len(free)), height + len(free) + box, width + box),
            (np.ones(1), np.array([top - 1]), np.array([width + len(free)])),
            (stiffness[injection.row] * injection.data, top + injection.row, injection.col),
            (-stiffness[free], top + free, width + box),
        )
        cones = [NONNEGATIVE(len(sides)), SECOND_ORDER(1 + len(least))]
        offset = np.concatenate([network.offset, sides, [0.0], -stiffness * anchor])
        program = Conic(matrix, offset, network.cones + cones)
        found = program.minimise(np.append(np.zeros(program.matrix.shape[1] - 1), 1.0), budget)
        if found is None:
            return None
        x, duals = found
        weights = -stiffness * duals[-len(least) :] * (x[-1] > 1e-8)
        return self.finding(x[:width], weights, duals[:height], monitored)

    def constraints(self, monitored: np.ndarray | bool = True) -> Conic:
        """The network on its own variables. Only the `monitored` branches' ratings are imposed."""
        return self._stated(self._rated(monitored))

    def finding(
        self,
        state: np.ndarray,
        weights: np.ndarray,
        duals: np.ndarray,
        monitored: np.ndarray | bool = True,
    ) -> Finding:
        """From a solver's variables, its weights on the injections, and the network's duals."""
        apparent = abs(self.lifted.power @ state).reshape(2, -1).max(axis=0)
        support, largest = None, np.abs(weights).max()
        if largest > 1e-9:
            weights, rated = weights / largest, self._rated(monitored)
            on_readings = weights[2 * len(self.lifted.grid.buses) :]
            on_readings[np.abs(on_readings) < NOISE] = 0.0
            support = Support(
                weights, self._prove(weights @ self.injection, duals / largest, rated)
            )
        is_full = apparent > self._most_mva * (1 - 1e-4)
        return Finding(support, is_full, self.lifted.fictitious_losses(state))

    def _rated(self, monitored: np.ndarray | bool) -> tuple[int, ...]:
        # Beside semidefinite cones, all ratings cost less than a second solve.
        monitored = monitored | bool(self.cliques)
        return tuple(np.flatnonzero(monitored & np.isfinite(self._topology.rating)))

    def _state(self, branches: tuple[int, ...]) -> Conic:
        rated = list(branches)
        blank = sparse.csr_array((len(rated), self.injection.shape[1]))
        ends = (
            self.lifted.power[[k + side for k in rated]] for side in (0, len(self._topology.rating))
        )
        limits = [_interleave([blank, end.real, end.imag]) for end in ends]
        ratings = np.zeros((len(rated), 3))
        ratings[:, 0] = self._most_mva[rated]
        rows = [self._linear, *limits, self._voltage_cones, *self._blocks]
        matrix = sparse.vstack(rows, format="csr")
        offset = np.concatenate([-self._level, ratings.ravel(), ratings.ravel()])
        cones = [NONNEGATIVE(len(self._level))]
        cones += [SECOND_ORDER(3)] * (2 * len(rated))
        cones += [SECOND_ORDER(4)] * (self._voltage_cones.shape[0] // 4)
        cones += [SEMIDEFINITE(2 * len(clique)) for clique in self.cliques]
        return Conic(matrix, np.pad(offset, (0, matrix.shape[0] - len(offset))), cones)

    def _prove(self, objective: np.ndarray, duals: np.ndarray, rated: tuple[int, ...]) -> float:
        """A least value of `objective·v` that holds however inaccurate the solver was.

        Any point of the dual cones gives `duals·(matrix·v + offset) ≥ 0`. What it leaves of the
        objective is linear in `v`, and is bounded over the box that holds every `v`.
        """
        heights = [part.shape[0] for part in (self._voltage_cones, *self._blocks)]
        linear, flow, voltage, *blocks = np.split(
            duals, np.cumsum([len(self._level), 6 * len(rated), *heights[:-1]])
        )
        for packed, clique in zip(blocks, self.cliques, strict=True):
            lift_to_semidefinite(packed, 2 * len(clique))
        np.maximum(linear, 0.0, out=linear)
        for block in (voltage.reshape(-1, 4), flow.reshape(-1, 3)):
            block[:, 0] = np.maximum(block[:, 0], np.linalg.norm(block[:, 1:], axis=1))
        network = self._stated(rated)
        rest = objective - duals @ network.matrix
        least = np.minimum(rest * self._box[0], rest * self._box[1]).sum()
        return float(least - duals @ network.offset)


def _interleave(blocks: list[sparse.csr_array]) -> sparse.csr_array:
    """Row 0 of every block, then row 1 of every block, and so on."""
    order = np.arange(len(blocks) * blocks[0].shape[0]).reshape(len(blocks), -1).T.ravel()
    return sparse.vstack(blocks, format="csr")[order]
