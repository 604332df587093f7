"""Branch and bound over the switches, in which only the power flow may reject a radial state.

Regulators make voltage no monotone function of load: shedding some can break a limit, and taking
more can mend one. So no state is ruled out by the failure of another, and the bounds rest on the
wiring alone. Each child fixes its elder siblings' switches, so no state is met twice, and a search
that runs out of nodes is a proof.
"""

import heapq
import math
from itertools import count
from typing import NamedTuple

from gridahead.models.restoration.three_phase.evaluator import Evaluator


class Node(NamedTuple):
    operations: int
    unserved: float
    """-1 until its wiring has been followed. With the next three, it only orders the queue."""
    is_unlikely: bool
    parent_excess: float
    age: int
    toggled: frozenset[int]
    fixed: frozenset[int]


class Enumeration:
    """Of the states that leave at most `tolerated` unserved, the least switching first."""

    def __init__(self, evaluator: Evaluator, tolerated: float) -> None:
        self.evaluator, self.zones, self.tolerated = evaluator, evaluator.zones, tolerated
        self.effort = self.zones.grid.effort
        self.least_effort = min((self.effort[k] for k in self.zones.switches), default=1)
        self._age = count(1)
        self._queue = [Node(0, -1, False, 0.0, 0, frozenset(), frozenset())]

    @property
    def fewest(self) -> float:
        """The least switching of any state that is still to be looked at."""
        return self._queue[0].operations if self._queue else math.inf

    def run(self, keep_seconds: float = 0.0, most_flows: float = math.inf) -> None:
        """It can be run again, and goes on from where it was."""
        solver = self.zones.grid.solver
        last = solver.calls + most_flows
        while (
            self._queue
            and self.evaluator.incumbent.seconds_left > keep_seconds
            and solver.calls < last
        ):
            self._visit(heapq.heappop(self._queue))

    def _can_win(self, unserved: float, operations: int) -> bool:
        return unserved <= self.tolerated and self.evaluator.can_win(unserved, operations)

    def _visit(self, node: Node) -> None:
        zones, later = self.zones, node.operations + self.least_effort
        if not self._can_win(zones.floor, node.operations):
            return
        supply = zones.supply(node.toggled)
        unserved, excess = zones.unserved(supply), node.parent_excess
        options, likely = sorted(zones.must_open(supply)), None
        if not options and self._can_win(unserved, node.operations):
            if node.unserved < 0:  # it waits for its turn among those that need a power flow
                return heapq.heappush(self._queue, node._replace(unserved=unserved))
            flow = self.evaluator.flow(node.toggled)
            excess, likely = flow.excess, zones.suspects(node.toggled, flow)
        if not self._can_win(zones.floor, later):
            return
        least = zones.least_unserved(node.fixed - zones.closed(node.toggled))
        if not self._can_win(least, later):
            return
        if not options:
            must_serve_more = not self._can_win(unserved, later)
            options = (
                zones.frontier(node.toggled, supply)
                if must_serve_more
                else zones.effective(node.toggled)
            )
        fixed = node.fixed
        for k in (k for k in options if k not in node.fixed and k in zones.switches):
            fixed |= {k}
            operations = node.operations + self.effort[k]
            is_unlikely = node.is_unlikely if likely is None else k not in likely
            child = Node(
                operations, -1, is_unlikely, excess, next(self._age), node.toggled | {k}, fixed
            )
            heapq.heappush(self._queue, child)
