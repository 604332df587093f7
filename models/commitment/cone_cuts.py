"""The Benders subproblems: each period's cone programs, whose duals cut off a bad injection."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Self

import numpy as np

from gridahead.models.algebra.milp import Bounds
from gridahead.models.commitment.cut_pool import BendersCut, CutPool
from gridahead.models.commitment.periods import PeriodLp
from gridahead.models.networks.bound_tightening import PROGRAMS, tightened, worst_branches
from gridahead.models.networks.cliques import Clique, clique_seconds, cliques
from gridahead.models.networks.cone import Cone, Finding
from gridahead.models.networks.cone_opf import ConeOpf
from gridahead.models.networks.cuts import injection_box
from gridahead.models.networks.lifted import Nodes
from gridahead.models.problem import metering
from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.workers import cores

FIXED_BUS_STIFFNESS = 10.0
"""Injections that no unit can move count this much more in the distance to the network."""
QUICK_S, SLOW_S = 0.5, 3.0
"""What a round over all periods is estimated to take of one core."""
LONGEST_PASS_S = 75.0
"""Of bound tightening. On cones that slow it gains too little, however much time there is."""


class ConeSeparator:
    """Finds Benders cuts for a pool, and the branches whose ratings it must impose."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation, self._grid = formulation, formulation.grid
        self._numbers = [self._grid.topologies.index(each) for each in self._grid.topology_at]
        has_units = self._grid.buses.isin([unit.bus for unit in formulation.units])
        at_buses = np.tile(np.where(has_units, 1.0, FIXED_BUS_STIFFNESS), 2)
        self._stiffness = np.append(at_buses, np.ones(self._grid.readings))
        self._seen: set[bytes] = set()
        self._clique_size, self.has_solved = 0, False
        self._fictitious_losses = np.zeros((len(self._numbers), len(self._grid.branches)))
        """By period and branch, the largest in any flow since the cones last changed."""
        self._tightened: set[int] = set()
        cones = [Cone(self._grid, topology) for topology in self._grid.topologies]
        self.cones = [cones[number] for number in self._numbers]
        """By period."""

    @classmethod
    def of(cls, formulation: Formulation) -> Self | None:
        return cls(formulation) if formulation.network == "ac" else None

    @cached_property
    def _cliques(self) -> list[list[Clique]]:
        nodes = Nodes.of(self._grid)
        return [cliques(nodes.edges(self._grid, topology)) for topology in self._grid.topologies]

    def largest_clique(self, seconds: float) -> int:
        """The largest cliques with which a round should fit into this time. At least 3."""
        sizes = np.array([len(each) for n in self._numbers for each in self._cliques[n]], dtype=int)
        counts = np.bincount(sizes)
        spent = (counts * clique_seconds(np.arange(len(counts)))).cumsum() / cores()
        return int(np.flatnonzero((counts > 0) & (spent <= seconds)).max(initial=3))

    def use_semidefinite_cones(self, size: int) -> bool:
        """From now on, on the cliques of up to so many buses. False if it has them already."""
        if size <= self._clique_size:
            return False
        cones = [
            Cone(self._grid, topology, [each for each in own if len(each) <= size])
            for topology, own in zip(self._grid.topologies, self._cliques, strict=True)
        ]
        self._clique_size, self.cones = size, [cones[number] for number in self._numbers]
        self._seen.clear()
        self._tightened.clear()
        self._fictitious_losses[:] = 0.0
        return True

    def tighten_bounds(self, objective: float, budget: Budget) -> bool:
        """Tighten ranges where fictitious losses were largest. False if none is worth the time.

        The ranges hold for schedules up to this cost, and cuts from them in their own period alone.
        """
        chosen = worst_branches(self._fictitious_losses)
        seconds = sum(PROGRAMS * len(own) * self.cones[t].seconds for t, own in chosen.items())
        if not chosen or seconds / min(cores(), len(chosen)) > min(3 * budget.left, LONGEST_PASS_S):
            return False
        boxes = self._per_unit(self._formulation.extreme_range(objective))

        def tighten(t: int) -> Cone:
            return self.cones[t].within(tightened(self.cones[t], boxes[..., t], chosen[t], budget))

        with ThreadPoolExecutor(cores()) as threads:
            for t, cone in zip(chosen, threads.map(tighten, chosen), strict=True):
                self.cones[t], self._fictitious_losses[t] = cone, 0.0
        self._tightened.update(chosen)
        self._seen.clear()
        return True

    @property
    def has_cliques(self) -> bool:
        return any(cone.cliques for cone in self.cones)

    @property
    def seconds(self) -> float:
        return sum(cone.seconds for cone in self.cones)

    @property
    def is_quick(self) -> bool:
        return self.seconds < QUICK_S

    @property
    def is_slower_than_exact(self) -> bool:
        """If so, a commitment had better be judged by its exact dispatch."""
        return self.seconds > SLOW_S

    def at_optima(
        self, lps: dict[int, PeriodLp], pool: CutPool, budget: Budget
    ) -> list[tuple[int, BendersCut]]:
        """Each period's cut at its own optimal power flow."""

        def cheapest(t: int) -> Finding | None:
            return ConeOpf(*lps[t], self._grid.base_mva, self.cones[t]).cheapest(budget.to_finish())

        periods = _spread(self._grid.load_mw.sum(axis=0))
        return self._cuts([(t, partial(cheapest, t)) for t in periods], pool, budget)

    def at_nearest(
        self, x: np.ndarray, pool: CutPool, budget: Budget
    ) -> list[tuple[int, BendersCut]]:
        """Each period's cut at the flow nearest to `x`, unless that has been asked before."""
        extremes, new = self._formulation.extremes.at(x), dict[bytes, int]()
        for t, cone in enumerate(self.cones):
            key = np.round(extremes[:, t], 4).tobytes() + id(cone).to_bytes(8)
            if key not in self._seen:
                new.setdefault(key, t)
        rated, (low, high) = pool.is_rated.copy(), self._with_room_for_meters(extremes, x)
        cuts = self.at_boxes([(t, (low[:, t], high[:, t])) for t in new.values()], pool, budget)
        if (pool.is_rated != rated).any():
            return cuts + self.at_nearest(x, pool, budget)
        if budget.left:
            self._seen.update(new)
        return cuts

    def _with_room_for_meters(self, extremes: np.ndarray, x: np.ndarray) -> Bounds:
        """A reading that no limit presses on is arbitrary, and not worth a cut."""
        metered, (low, high) = self._formulation.metered, (extremes.copy(), extremes.copy())
        if len(metered):
            down, up = metering.room(self._formulation.program, metered, x)
            low[-len(metered) :] += down
            high[-len(metered) :] += up
        return low, high

    def _per_unit(self, box: Bounds) -> np.ndarray:
        return injection_box(*box, len(self._grid.buses)) / self._grid.base_mva

    def at_boxes(
        self, boxes: list[tuple[int, Bounds]], pool: CutPool, budget: Budget
    ) -> list[tuple[int, BendersCut]]:
        """For each period and box of extremes, the cut at the nearest flow."""
        return self._cuts(
            [(t, partial(self._project, t, box, pool, budget)) for t, box in boxes], pool, budget
        )

    def _project(self, t: int, box: Bounds, pool: CutPool, budget: Budget) -> Finding | None:
        least, most = self._per_unit(box)
        room = np.maximum(most - least, 0.0)
        return self.cones[t].project(least, room, self._stiffness, pool.is_rated, budget)

    def _cuts(
        self,
        programs: list[tuple[int, Callable[[], Finding | None]]],
        pool: CutPool,
        budget: Budget,
    ) -> list[tuple[int, BendersCut]]:
        """Solve the programs for their cuts. A rating that one reaches is imposed from then on."""
        cuts, self.has_solved = [], True
        with ThreadPoolExecutor(cores()) as threads:  # Clarabel releases the GIL
            found = list(threads.map(lambda each: each[1]() if budget.left else None, programs))
        for (t, _), finding in sorted(
            zip(programs, found, strict=True), key=lambda each: each[0][0]
        ):
            if finding:
                pool.impose_ratings(finding.is_full)
                self._fictitious_losses[t] = np.maximum(
                    self._fictitious_losses[t], finding.fictitious_losses
                )
            if finding and (support := finding.support):
                level, is_local = self._grid.base_mva * support.level, t in self._tightened
                cut = BendersCut.of(self._grid, t, support.weights, level, is_local=is_local)
                cuts.append((t, cut))
        return cuts


def _spread(load: np.ndarray) -> list[int]:
    """The periods, ordered so that any first few cover the range of loads evenly."""
    by_load = np.argsort(-load, kind="stable")
    return by_load[sorted(range(len(load)), key=lambda rank: f"{rank:016b}"[::-1])].tolist()
