"""Evaluate states by power flow, and note any that stand in the way of a proof."""

import math

from gridahead.models.restoration.incumbent import Incumbent
from gridahead.models.restoration.sequence import holds
from gridahead.models.restoration.state import State
from gridahead.models.restoration.three_phase.flow import PhaseFlow
from gridahead.models.restoration.three_phase.zones import Zones

EQUAL = 2e-6
"""Weighted loads that differ by less are the same, but for rounding."""


class Evaluator:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.outage = incumbent, incumbent.outage
        self.zones = Zones(self.outage)
        self.unordered: list[tuple[float, int]] = []
        """The scores of states that are within limits, but to which no safe order was found."""

    def can_win(self, unserved: float, operations: float) -> bool:
        """A tie may yet be won on losses."""
        if (best := self.incumbent.best) is None or unserved == math.inf:
            return unserved < math.inf
        gain = best.score.unserved - unserved
        return gain > EQUAL or (gain > -EQUAL and operations <= best.score.operations)

    def operations(self, toggled: frozenset[int]) -> int:
        return sum(self.zones.grid.effort[k] for k in toggled)

    def state(self, toggled: frozenset[int]) -> State:
        return State(self.outage.isolated.closed ^ toggled)

    def flow(self, toggled: frozenset[int]) -> PhaseFlow:
        """Of a state without a loop. It becomes the best plan if it deserves to."""
        flow = self.incumbent.consider(self.state(toggled))
        assert isinstance(flow, PhaseFlow)
        unserved, operations = self.zones.unserved(flow.wired), self.operations(toggled)
        if not flow.excess and self.is_better(unserved, operations):
            self.unordered += [(unserved, operations)] * holds(self.outage, flow.state)
        return flow

    def is_better(self, unserved: float, operations: float) -> bool:
        """Than the best plan, whatever the losses."""
        return self.can_win(unserved, operations + 1)
