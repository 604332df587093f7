"""The Benders subproblems: each period's cone program, whose duals cut off a bad injection."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import numpy as np

from gridahead.models.algebra.milp import Milp
from gridahead.models.commitment.cut_pool import CutPool, Plane
from gridahead.models.networks.cone import Cone, Finding
from gridahead.models.networks.joint import solve_jointly
from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers.budget import Budget

FIXED_BUS_STIFFNESS = 10.0
"""Injections that no unit can move count this much more in the distance to the network."""


class ConeSeparator:
    """Finds planes for a cut pool, and the branches whose ratings it must impose."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation, self._grid = formulation, formulation.grid
        self._cones = [Cone(self._grid, topology) for topology in self._grid.topologies]
        self._seen: set[bytes] = set()

    @classmethod
    def of(cls, formulation: Formulation) -> Self | None:
        return cls(formulation) if formulation.network == "ac" else None

    def use_semidefinite_cones(self) -> bool:
        """From now on, around loops. False if that changes nothing."""
        if any(cone.cliques for cone in self._cones):
            return False
        self._cones = [Cone(self._grid, each, is_tight=True) for each in self._grid.topologies]
        self._seen.clear()
        return any(cone.cliques for cone in self._cones)

    def separate(self, x: np.ndarray, pool: CutPool, tolerance: float, budget: Budget) -> None:
        """Solve each period's cone program at `x`, and keep the planes that cut `x` off."""
        formulation, base = self._formulation, self._grid.base_mva
        extremes = formulation.extremes.at(x)
        real, low, high = np.split(extremes, 3)
        least, room = np.vstack([real, low]), np.vstack([0 * real, np.maximum(high - low, 0.0)])
        has_units = np.tile(self._grid.buses.isin([unit.bus for unit in formulation.units]), 2)
        stiffness = np.where(has_units, 1.0, FIXED_BUS_STIFFNESS)

        def project(task: tuple[int, int]) -> Finding:
            number, t = task
            box = least[:, t] / base, room[:, t] / base
            return self._cones[number].project(*box, stiffness, pool.is_rated, budget)

        new: dict[bytes, tuple[int, int]] = {}
        for number, topology in enumerate(self._grid.topologies):
            for t in topology.periods:
                key = np.round([least[:, t], room[:, t]], 4).tobytes() + number.to_bytes(4)
                if key not in self._seen:
                    new.setdefault(key, (number, t))
        tasks = list(new.values())
        while tasks:
            with ThreadPoolExecutor(os.cpu_count()) as threads:  # Clarabel releases the GIL
                found = list(zip(tasks, threads.map(project, tasks), strict=True))
            monitored, tasks = pool.is_rated.copy(), []
            for (number, t), (support, is_overloaded) in found:
                pool.impose_ratings(is_overloaded)
                if (is_overloaded & ~monitored).any():
                    tasks.append((number, t))
                elif support:
                    plane = Plane.of(number, support.weights, base * support.level)
                    if plane.level - plane.weights @ extremes[:, t] > tolerance:
                        pool.add_plane(plane)
        if budget.left:
            self._seen.update(new)

    def separate_jointly(self, lp: Milp, pool: CutPool, budget: Budget) -> list[tuple[int, Plane]]:
        """Each period's plane at the optimum of the LP and the networks together."""
        base, planes = self._grid.base_mva, []
        numbers = [self._grid.topologies.index(topology) for topology in self._grid.topology_at]
        cones, monitored = [self._cones[number] for number in numbers], pool.is_rated.copy()
        found = solve_jointly(lp, self._formulation.extremes, base, cones, monitored, budget)
        for t, (support, is_overloaded) in enumerate(found):
            pool.impose_ratings(is_overloaded)
            if support:
                planes.append((t, Plane.of(numbers[t], support.weights, base * support.level)))
        return planes
