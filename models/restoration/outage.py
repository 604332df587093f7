"""What faults do to a feeder: the switches that isolate them, and what can still be reached."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from gridahead.models.restoration.grid import Grid, State


@dataclass(frozen=True, eq=False)
class Outage:
    grid: Grid
    """The feeder, less any source that lies in a faulted section."""
    faults: frozenset[int]
    dead: frozenset[int]
    """The buses that no switch parts from a fault."""
    isolation: tuple[int, ...]
    """The switches to open first, from the supply outwards."""
    isolated: State

    @classmethod
    def of(cls, grid: Grid, before: State, faults: Collection[int]) -> Self:
        solid = frozenset(k for k in before.closed if not grid.branches[k].is_switchable)
        dead = frozenset(
            grid.reach([grid.branches[k].ends[0] for k in faults if k in solid], solid)
        )
        switches = [
            k
            for k in sorted(before.closed - solid)
            if k in faults or len(dead.intersection(grid.branches[k].ends)) == 1
        ]
        roots = [*grid.sources, *(grid.units[g].bus for g in sorted(before.forming))]
        distance = {bus: n for n, bus in enumerate(grid.reach(roots, before.closed))}
        switches.sort(key=lambda k: min(distance.get(i, math.inf) for i in grid.branches[k].ends))
        buses = (replace(b, source_v=None) if i in dead else b for i, b in enumerate(grid.buses))
        forming = frozenset(g for g in before.forming if grid.units[g].bus not in dead)
        isolated = State(before.closed.difference(switches), before.shed, forming)
        faulted = replace(grid, buses=tuple(buses))
        return cls(faulted, frozenset(faults), dead, tuple(switches), isolated)

    @cached_property
    def usable(self) -> frozenset[int]:
        """The branches that a plan may energise."""
        return frozenset(
            k
            for k, branch in enumerate(self.grid.branches)
            if k not in self.faults
            and self.dead.isdisjoint(branch.ends)
            and (branch.is_switchable or k in self.isolated.closed)
        )

    @cached_property
    def solid(self) -> frozenset[int]:
        """The usable branches that cannot be opened."""
        return frozenset(k for k in self.usable if not self.grid.branches[k].is_switchable)

    @cached_property
    def formers(self) -> list[int]:
        """The generators that could carry an island."""
        taken = self.dead.union(self.grid.reach(list(self.grid.sources), self.solid))
        units = enumerate(self.grid.units)
        return [g for g, unit in units if unit.is_grid_forming and unit.bus not in taken]

    @cached_property
    def reachable(self) -> list[int]:
        """The buses that some plan could energise, were there no limits."""
        roots = [*self.grid.sources, *(self.grid.units[g].bus for g in self.formers)]
        return self.grid.reach(roots, self.usable)

    def unserved(self, served: Iterable[int]) -> float:
        """The weighted load outside `served`, rounded so that equal sums compare as equal."""
        lit = set(served)
        return round(math.fsum(b.worth for i, b in enumerate(self.grid.buses) if i not in lit), 6)

    def settle(self, live: Iterable[int], shed: Iterable[int], forming: Iterable[int]) -> State:
        """The state that energises just the `live` branches. Dark parts are left as they are."""
        grid, live, forming = self.grid, frozenset(live), frozenset(forming)
        lit = set(grid.reach([*grid.sources, *(grid.units[g].bus for g in forming)], live))
        untouched = (k for k in self.isolated.closed if lit.isdisjoint(grid.branches[k].ends))
        return State(live.union(untouched), frozenset(lit.intersection(shed)), forming)
