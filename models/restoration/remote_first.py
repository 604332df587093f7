"""Reorder a plan whose switches differ in speed, so that no load waits for a step it does not need.

Again and again, take the quickest safe run of moves that restores some load. A remote tie thus
closes before any crew is sent, and a customer who is moved by hand is not cut off early.
"""

import heapq
from itertools import count

from gridahead.models.restoration.grid import Move
from gridahead.models.restoration.incumbent import Verified
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.sequence import MOST_STATES, Step, advance, order, worth


def remote_first(outage: Outage, plan: Verified) -> Verified:
    moves = [step.move for step in plan.steps if step.move]
    if len({_effort(outage, move) for move in moves} - {0}) < 2:
        return plan
    done, rest = plan.steps[:1], plan.steps[1:]
    while found := _quickest_gain(outage, done[-1], [step.move for step in rest if step.move]):
        done, rest = done + found[0], found[1]
    return Verified.of(outage, done + rest)


def _effort(outage: Outage, move: Move) -> int:
    return outage.grid.effort[move[1]] if move[0] in ("open", "close") else 0


def _quickest_gain(
    outage: Outage, start: Step, moves: list[Move]
) -> tuple[list[Step], list[Step]] | None:
    """The steps to the first gain, and a safe order for the others, by Dijkstra's algorithm.

    Of equally quick runs it takes the one that restores most, then that which interrupts least.
    """
    at_first, age, seen = worth(outage.grid, start.flow.state), count(), set[frozenset]()
    queue: list[tuple[int, float, float, int, list[Step]]] = [(0, -at_first, 0.0, 0, [start])]
    while queue and len(seen) < 4 * MOST_STATES:
        effort, minus_served, minus_energy, _, steps = heapq.heappop(queue)
        left = [move for move in moves if all(move != step.move for step in steps[1:])]
        if (key := frozenset(left)) in seen:
            continue
        seen.add(key)
        if -minus_served > at_first and (rest := order(outage, steps[-1], left, set())) is not None:
            return steps[1:], rest
        for move in left:
            if after := advance(outage, steps[-1], move):
                span, served = _effort(outage, move), worth(outage.grid, after.flow.state)
                rank = (effort + span, -served, minus_energy + span * minus_served, next(age))
                heapq.heappush(queue, (*rank, [*steps, after]))
    return None
