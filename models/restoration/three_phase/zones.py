"""A state of the switches as the wiring alone shows it: who is dark, and what could be switched."""

import math
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import chain

from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.three_phase.flow import PhaseFlow
from gridahead.models.restoration.three_phase.grid import PhaseGrid
from gridahead.models.restoration.three_phase.wiring import Supply

NEARBY = 0.6
"""Of the path to the worst node, the share through which a suspect must be fed too."""


class Zones:
    def __init__(self, outage: Outage) -> None:
        assert isinstance(outage.grid, PhaseGrid)
        self.outage, self.grid = outage, outage.grid
        self.poles = self.grid.wiring.poles
        self.switches = (outage.usable - outage.unswitchable).intersection(self.poles)
        """Those that a plan may move. One in a neutral alone is not among them."""
        self._closed = outage.isolated.closed & self.grid.wiring.gaps
        worth = [
            math.inf if i in outage.protected else bus.worth
            for i, bus in enumerate(self.grid.buses)
        ]
        sums = (
            (needs, math.fsum(worth[i] for i in own))
            for needs, own in self.grid.needing_all.items()
        )
        self._worth = [pair for pair in sums if pair[1]]

    def closed(self, toggled: frozenset[int]) -> frozenset[int]:
        """The switches that are, once these are changed from the isolated state."""
        return self._closed ^ toggled

    def supply(self, toggled: frozenset[int]) -> Supply:
        return self.grid.supply(self.closed(toggled))

    def unserved(self, supply: Supply) -> float:
        live = supply.paths.keys()
        return math.fsum(worth for needs, worth in self._worth if not needs <= live)

    def least_unserved(self, held_open: Collection[int] = ()) -> float:
        """Were all other switches closed, with no thought of loops or limits."""
        closed = (self._closed | self.switches).difference(held_open)
        return self.unserved(self.grid.supply(closed, is_forward=True))

    @cached_property
    def floor(self) -> float:
        return self.least_unserved()

    def must_open(self, supply: Supply) -> frozenset[int]:
        """One of these must, to end a loop, a backfeed or the supply of a barred phase."""
        backfed = (way.needs for way in supply.couplings if way.is_barred)
        barred = ([c] for c in sorted(self.grid.barred & supply.paths.keys()))
        return supply.loop or _union(supply.paths[c] for c in next(chain(backfed, barred), ()))

    def frontier(self, toggled: frozenset[int], supply: Supply) -> list[int]:
        """The open switches between live and dead. No more is served unless one of them closes."""
        live = supply.paths
        ties = sorted(self.switches - self.closed(toggled))
        return [k for k in ties if any((a in live) != (b in live) for a, b in self.poles[k])]

    def effective(self, toggled: frozenset[int]) -> list[int]:
        """The switches that can change a power flow: all but those in wholly dead parts."""
        grid = self.grid
        lit = set(grid.reach(list(grid.sources), self.outage.isolated.closed ^ toggled))
        return [k for k in sorted(self.switches) if not lit.isdisjoint(grid.branches[k].ends)]

    def suspects(self, toggled: frozenset[int], flow: PhaseFlow) -> frozenset[int]:
        """A guess: the switches on the way to the worst node, and those that branch off near it."""
        supply, closed = flow.wired, self.closed(toggled)
        worst = self.grid.wiring.conductor[
            self.grid.layout.span_nodes[0, flow.span_excess.argmax()]
        ]
        if flow.span_excess.any() and not flow.has_collapsed and worst in supply.paths:
            path = supply.paths[worst]
        else:
            path = self._path_to(toggled & closed, supply)
        nearby = (
            k
            for k in closed
            if (own := self._path_to([k], supply)) and len(own & path) >= NEARBY * len(path)
        )
        return path.union(nearby) - toggled

    def _path_to(self, switches: Iterable[int], supply: Supply) -> frozenset[int]:
        """The switches from the source up to and with these."""
        ends = (end for k in switches for pole in self.poles.get(k, ()) for end in pole)
        return _union(supply.paths.get(end, frozenset()) for end in ends)


def _union(sets: Iterable[frozenset[int]]) -> frozenset[int]:
    return frozenset[int]().union(*sets)
