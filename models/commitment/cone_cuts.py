"""The cone network, projected onto nodal injections as a growing pool of cuts."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from gridahead.models.algebra.milp import Milp
from gridahead.models.networks.cone import Cone, Finding
from gridahead.models.networks.cuts import Cut
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.joint import solve_jointly
from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers.budget import Budget

FIXED_BUS_STIFFNESS = 10.0
"""Injections that no unit can move count this much more in the distance to the network."""
CUTS_PER_PERIOD = 3


@dataclass(frozen=True, eq=False)
class Plane:
    """`weights · extremes ≥ level` in MW, for every period of one topology."""

    topology: int
    weights: np.ndarray
    level: float

    @classmethod
    def of(cls, topology: int, weights: np.ndarray, level: float) -> "Plane":
        """From weights on real and reactive injections. A reactive one takes its best extreme."""
        real, reactive = np.split(weights, 2)
        return cls(
            topology, np.hstack([real, np.minimum(reactive, 0), np.maximum(reactive, 0)]), level
        )


class Projection:
    """Knows the planes found so far, and the branches whose ratings have been imposed."""

    def __init__(self, grid: Grid, watched: Iterable[int], planes: Iterable[Plane] = ()) -> None:
        self._grid = grid
        self._cones = [Cone(grid, topology) for topology in grid.topologies]
        self._seen: set[bytes] = set()
        self.is_watched = np.isin(np.arange(len(grid.branches)), list(watched))
        self.planes = list(planes)

    def tighten(self) -> bool:
        """From now on, hold loops to semidefinite cones. False if that changes nothing."""
        if any(cone.cliques for cone in self._cones):
            return False
        self._cones = [Cone(self._grid, each, is_tight=True) for each in self._grid.topologies]
        self._seen.clear()
        return any(cone.cliques for cone in self._cones)

    def explore(
        self, formulation: Formulation, x: np.ndarray, tolerance: float, budget: Budget
    ) -> None:
        """Solve each period's cone program at `x`, and keep the planes that cut `x` off."""
        base = self._grid.base_mva
        extremes = formulation.extremes.at(x)
        real, low, high = np.split(extremes, 3)
        least, room = np.vstack([real, low]), np.vstack([0 * real, np.maximum(high - low, 0.0)])
        has_units = np.tile(self._grid.buses.isin([unit.bus for unit in formulation.units]), 2)
        stiffness = np.where(has_units, 1.0, FIXED_BUS_STIFFNESS)

        def project(task: tuple[int, int]) -> Finding:
            number, t = task
            box = least[:, t] / base, room[:, t] / base
            return self._cones[number].project(*box, stiffness, self.is_watched, budget)

        new: dict[bytes, tuple[int, int]] = {}
        for number, topology in enumerate(self._grid.topologies):
            for t in topology.periods:
                key = np.round([least[:, t], room[:, t]], 4).tobytes() + number.to_bytes(4)
                if key not in self._seen:
                    new.setdefault(key, (number, t))
        tasks = list(new.values())
        while tasks:
            with ThreadPoolExecutor(os.cpu_count()) as pool:  # Clarabel releases the GIL
                found = list(zip(tasks, pool.map(project, tasks), strict=True))
            watched, tasks = self.is_watched.copy(), []
            for (number, t), (support, is_overloaded) in found:
                self.is_watched |= is_overloaded
                if (is_overloaded & ~watched).any():
                    tasks.append((number, t))
                elif support:
                    plane = Plane.of(number, support.weights, base * support.level)
                    if plane.level - plane.weights @ extremes[:, t] > tolerance:
                        self.planes.append(plane)
        if budget.left:
            self._seen.update(new)

    def leap(self, formulation: Formulation, lp: Milp, budget: Budget) -> list[tuple[int, Plane]]:
        """Each period's plane at the optimum of the LP and the networks together."""
        base, planes = self._grid.base_mva, []
        numbers = [self._grid.topologies.index(topology) for topology in self._grid.topology_at]
        cones, watched = [self._cones[number] for number in numbers], self.is_watched.copy()
        found = solve_jointly(lp, formulation.extremes, base, cones, watched, budget)
        for t, (support, is_overloaded) in enumerate(found):
            self.is_watched |= is_overloaded
            if support:
                planes.append((t, Plane.of(numbers[t], support.weights, base * support.level)))
        return planes


class PlaneRows:
    """Which planes one MILP holds in which periods."""

    def __init__(self, grid: Grid, planes: list[Plane]) -> None:
        self._grid, self._planes = grid, planes
        self.stated: dict[tuple[int, int], None] = {}

    def state(self, places: Iterable[tuple[int, int]]) -> list[Cut]:
        new = [place for place in places if place not in self.stated]
        self.stated.update(dict.fromkeys(new))
        return [Cut(t, self._planes[n].weights, self._planes[n].level) for n, t in new]

    def broken(self, injection: np.ndarray, tolerance: float) -> list[tuple[int, int]]:
        """Each period's most violated planes."""
        found = []
        for number, topology in enumerate(self._grid.topologies):
            own = [n for n, plane in enumerate(self._planes) if plane.topology == number]
            if not own:
                continue
            weights = np.array([self._planes[n].weights for n in own])
            levels = np.array([self._planes[n].level for n in own])
            for t in topology.periods:
                excess = levels - weights @ injection[:, t]
                worst = np.argsort(-excess, kind="stable")[:CUTS_PER_PERIOD]
                found += [(own[k], int(t)) for k in worst if excess[k] > tolerance]
        return found
