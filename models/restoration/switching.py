"""Branch and bound on switches, led by what is wrong with the state at hand.

A node is a radial state and the switches that it has fixed. If load is dark, one of the ties
around it closes, or it stays dark. If a limit is broken, one of the switches that `screen.py`
suspects opens. Each child fixes its elder siblings' switches, so no plan is met twice. A node with
nothing wrong beats all plans below it, which serve no more and switch more. A search that runs
out of nodes is therefore a proof, whose work grows with the operations and little with the feeder.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from gridahead.models.restoration.incumbent import Incumbent
from gridahead.models.restoration.screen import Screen
from gridahead.models.restoration.state import State

BEAM_WIDTH = 3
STRESSES = [1, 1.05, 1.15]
"""Where only losses break a limit, a dive guesses at the suspects by raising the load."""


class Node(NamedTuple):
    toggled: frozenset[int]
    fixed: frozenset[int]
    unserved: float
    operations: int
    """No plan at or below this node has less than these two. Operations count by their time."""
    excess: float | None = None
    """How far it breaks limits; None until it has been looked at."""


ROOT = Node(frozenset(), frozenset(), 0.0, 0)


class Switching:
    """A search among the plans that leave at most `tolerated` unserved, shed no load and form
    no island."""

    def __init__(self, incumbent: Incumbent, tolerated: float) -> None:
        self.incumbent, self.tolerated = incumbent, tolerated
        self.outage, self.grid = incumbent.outage, incumbent.outage.grid
        self.ties = sorted(self.outage.usable - self.outage.isolated.closed)
        self.switches = self.outage.usable - self.outage.unswitchable
        self.worth = [
            math.inf if i in self.outage.protected else bus.worth
            for i, bus in enumerate(self.grid.buses)
        ]
        self.effort = self.grid.effort
        self.least_effort = min((self.effort[k] for k in self.switches), default=1)
        self.least_tie_effort = min((self.effort[k] for k in self.ties), default=1)

    def exhaust(self, most_states: int) -> float:
        """Fewest operations first. Returns the least that a plan better than the best could
        have: infinity if there is no such plan."""
        age = count()
        queue = [(0, next(age), ROOT)]
        while queue:
            node = heapq.heappop(queue)[2]
            if not self._can_win(node.unserved, node.operations):
                continue
            most_states -= 1
            if most_states < 0 or self.incumbent.seconds_left <= 0:
                return node.operations
            for child in (
                self._branch_on_dark(node)
                if node.excess is None
                else self._branch_on_violation(node, [1])
            ):
                heapq.heappush(queue, (child.operations, next(age), child))
        return math.inf

    def dive(self) -> None:
        """A beam search, which reaches deep plans but proves nothing. It ends when it stalls."""
        seen: set[tuple[frozenset[int], float]] = set()
        failing = self._failing([ROOT], seen)
        if not failing or self.incumbent.best is None:
            return
        # The least excess is taken to stand for as much dark load as the best plan has.
        least = min(node.excess or math.inf for node in failing)
        price = max(self.incumbent.best.score.unserved, 1) / math.sqrt(least)

        def merit(node: Node) -> float:
            return node.unserved + price * math.sqrt(node.excess or 0)

        before = math.inf
        while (beam := heapq.nsmallest(BEAM_WIDTH, failing, merit)) and merit(beam[0]) < before:
            before = merit(beam[0])
            children = [
                child for node in beam for child in self._branch_on_violation(node, STRESSES)
            ]
            failing = self._failing([c._replace(fixed=c.toggled) for c in children], seen)

    def _failing(self, nodes: list[Node], seen: set[tuple[frozenset[int], float]]) -> list[Node]:
        """Look at nodes and at all the ways to feed their dark pieces. Returns those that fail."""
        failing = []
        while nodes and self.incumbent.seconds_left > 0:
            node = nodes.pop()
            key = (node.toggled, len(node.fixed))
            if node.excess is not None:
                failing.append(node._replace(fixed=node.toggled))
            elif key not in seen and self._can_win(node.unserved, node.operations):
                seen.add(key)
                nodes.extend(self._branch_on_dark(node))
        return failing

    def _can_win(self, unserved: float, operations: int) -> bool:
        best, unserved = self.incumbent.best, round(unserved, 6)
        is_bettered = best is not None and best.score[:2] < (unserved, operations)
        return unserved <= self.tolerated and unserved < math.inf and not is_bettered

    def _branch_on_dark(self, node: Node) -> Iterator[Node]:
        """Branch on a dark piece. With none left, verify the state, and return it if it fails."""
        grid, closed = self.grid, self.outage.isolated.closed ^ node.toggled
        lit = set(grid.reach(list(grid.sources), closed))
        free, operations = [k for k in self.ties if k not in node.fixed], self._spent(node)
        for end in (end for k in free for end in grid.branches[k].ends if end not in lit):
            piece = set(grid.reach([end], closed))
            around = [k for k in free if len(piece.intersection(grid.branches[k].ends)) == 1]
            if around and (worth := sum(self.worth[bus] for bus in piece)):
                yield from self._children(node, [(k, 0) for k in around])
                fixed = node.fixed.union(around)
                yield Node(node.toggled, fixed, max(node.unserved, worth), operations)
                return
        unserved = self.outage.unserved(lit)
        if not self._can_win(unserved, operations):
            return
        excess = Screen(grid, closed).excess
        if not excess:
            flow = self.incumbent.consider(State(closed))
            excess = flow.excess if flow else math.inf
            if self.incumbent.best and self.incumbent.best.score[:2] <= (unserved, operations):
                return
        yield Node(node.toggled, node.fixed, unserved, operations + self.least_effort, excess)

    def _branch_on_violation(self, node: Node, stresses: list[float]) -> Iterator[Node]:
        """Branch on the suspects. Where only the exact power flow fails, every switch is one."""
        for stress in stresses:
            screen = Screen(self.grid, self.outage.isolated.closed ^ node.toggled, stress)
            if screen.excess:
                break
        lit = {*screen.fed, *self.grid.sources}
        tie_ends, options = [0.0] * len(self.worth), []
        for k in self.ties:
            if k not in node.fixed:
                ends = self.grid.branches[k].ends
                for end in ends:
                    tie_ends[end] += 1
                if len(lit.intersection(ends)) == 1:
                    options.append((k, 0))
        ties, worth = screen.totals(tie_ends), screen.totals(self.worth)
        for bus in screen.suspects(ties) if screen.excess else screen.fed:
            if screen.branch[bus] in self.switches and screen.branch[bus] not in node.fixed:
                may_go_dark = self._can_win(node.unserved + worth[bus], node.operations)
                if may_go_dark or ties[bus]:
                    entailed = 0 if may_go_dark else self.least_tie_effort
                    options.append((screen.branch[bus], entailed))
        yield from self._children(node, options)

    def _spent(self, node: Node) -> int:
        return sum(self.effort[k] for k in node.toggled)

    def _children(self, node: Node, options: list[tuple[int, int]]) -> Iterator[Node]:
        """One for each switch to toggle, given with the further operations that it entails."""
        fixed, spent = node.fixed, self._spent(node)
        for switch, entailed in options:
            fixed |= {switch}
            operations = spent + self.effort[switch] + entailed
            yield Node(node.toggled | {switch}, fixed, node.unserved, operations)
