"""Lossless flows, which show cheaply that a state must fail, and which switches could mend it.

Losses only add to flows and lower voltages, and a generator can give no more than its limits.
So a state that is overloaded or too low in voltage here is so in the exact power flow too.
"""

import math
from collections.abc import Iterator

from gridahead.models.restoration.grid import Grid, negative_part
from gridahead.models.restoration.power_flow import BACKFEED, SLACK


class Screen:
    """What the sources feed over the `closed` branches. Lists are indexed by bus."""

    def __init__(self, grid: Grid, closed: frozenset[int], stress: float = 1) -> None:
        self.grid, count = grid, len(grid.buses)
        self.parent, self.branch = parent, branch = [-1] * count, [-1] * count
        order, neighbours = list(grid.sources), grid.neighbours
        for bus in order:
            for k, other in neighbours[bus]:
                if k in closed and k != branch[bus] and parent[other] < 0:
                    parent[other], branch[other] = bus, k
                    order.append(other)
        self.fed = order[len(grid.sources) :]
        """Parents first."""

        self.demand = grid.least_demand if stress == 1 else [stress * s for s in grid.least_demand]
        self.flow = flow = list(self.demand)
        for bus in reversed(self.fed):
            flow[parent[bus]] += flow[bus]
        self.v2 = v2 = [math.inf] * count
        for bus, v in grid.sources.items():
            v2[bus] = v * v
        self.z = z = [0j] * count
        self.floor = floor = [0.0] * count
        self.overloaded: list[int] = []
        self.backfed: list[int] = []
        self.excess = 0.0
        scale, has_taps, is_lossy = [1.0] * count, grid.has_taps, grid.is_lossy
        for bus in self.fed:
            line, s, v2_from = grid.branches[branch[bus]], flow[bus], v2[parent[bus]]
            drop, i_max, low = line.z, line.i_max, grid.buses[bus].v_min - SLACK
            if has_taps:  # all is referred to the source's side of them
                scale[bus] = scale[parent[bus]] * line.ratio(bus)
                series = scale[line.ends[1]]
                drop, i_max, low = drop / series**2, i_max * series, low / scale[bus]
            if line.barred_end == bus:
                self.backfed.append(bus)
                self.excess += BACKFEED
            if not is_lossy:
                continue
            z[bus] = drop
            floor[bus] = low = low * low
            v2[bus] = v2_to = v2_from - 2 * (drop.real * s.real + drop.imag * s.imag)
            if v2_to < low:
                self.excess += low - v2_to
            elif (size := abs(s)) > line.s_max or size * size > i_max * i_max * v2_from:
                limit = min(line.s_max, i_max * math.sqrt(max(v2_from, low)))
                if (overload := abs(s - negative_part(s)) / limit - 1) > SLACK:
                    self.overloaded.append(bus)
                    self.excess += overload
        for bus in grid.limited_sources if is_lossy else ():
            s, source = flow[bus], grid.buses[bus]
            if (overload := max(s.real - source.p_max, s.imag - source.q_max)) > SLACK:
                self.overloaded.append(bus)
                self.excess += overload

    def totals(self, by_bus: list[float]) -> list[float]:
        """For each bus, the sum over it and all that it feeds."""
        totals = list(by_bus)
        for bus in reversed(self.fed):
            totals[self.parent[bus]] += totals[bus]
        return totals

    def suspects(self, ties: list[float]) -> list[int]:
        """Buses, of which any safe plan cuts one off its present feed or picks up a dark piece.

        Either it takes load off the violation, or it moves a piece that gives power towards it,
        which takes one of the `ties` that are counted below each bus.
        """
        if self.backfed:
            return self._path(self.backfed[0])
        least = list(self.demand)  # of any connected piece that a bus is the top of
        for bus in reversed(self.fed):
            least[self.parent[bus]] += negative_part(least[bus])
        burden = set(self._failing_tree(least))
        drawn = self.totals([float(s != negative_part(s)) for s in self.demand])
        return [
            bus
            for bus in self.fed
            if (bus in burden and drawn[bus]) or (ties[bus] and negative_part(least[bus]))
        ]

    def _path(self, bus: int) -> list[int]:
        """From a bus up to its source, which is left out."""
        path = []
        while bus not in self.grid.sources:
            path.append(bus)
            bus = self.parent[bus]
        return path

    def _failing_tree(self, least: list[complex]) -> Iterator[int]:
        """The buses of a tree that fails whatever other load is taken off or put on."""
        weakest = min(self.fed, key=lambda bus: self.v2[bus] - self.floor[bus], default=None)
        margin = 0 if weakest is None else self.floor[weakest] - self.v2[weakest]
        failing = weakest if weakest is not None and margin > 0 else self.overloaded[0]
        if failing in self.grid.sources:
            yield from (bus for bus in self.fed if self.parent[self._path(bus)[-1]] == failing)
            return
        shared, z, path = {}, 0j, self._path(failing)
        for bus in reversed(path):
            shared[bus] = z = z + self.z[bus]
        reliefs = sorted(
            (2 * (shared[up].conjugate() * (self.flow[bus] - negative_part(least[bus]))).real, bus)
            for bus in self.fed
            if (up := self.parent[bus]) in shared and bus not in shared
        )
        inside = set(path)
        for relief, bus in reliefs:  # leave out side lines while the voltage still fails
            margin -= relief
            if margin <= 0:
                inside.add(bus)
        for bus in self.fed:
            if self.parent[bus] in inside and self.parent[bus] not in shared:
                inside.add(bus)
        yield from inside
