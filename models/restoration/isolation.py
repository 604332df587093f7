"""Isolation: the section that each fault is in, and the switches around it.

A step operates every switch that its branch has. So an open branch passes nothing on, but a fault
on it is still joined to each bus at which it has no switch.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from gridahead.models.restoration.grid import Grid, State


@dataclass(frozen=True)
class Isolation:
    dead: frozenset[int]
    """The buses that no switch parts from a fault."""
    switches: tuple[int, ...]
    """To be opened first: the quickest first, and otherwise from the supply outwards."""
    loops: frozenset[int]
    """Those among them that only open a loop."""
    state: State
    """The state after them, which is radial."""


def isolate(
    grid: Grid,
    before: State,
    faults: Collection[int],
    already_isolated: Collection[int] = (),
    assumed: Collection[int] = (),
) -> Isolation:
    solid = frozenset(k for k in before.closed if not grid.branches[k].is_switchable)
    exposed, switches = [], set()
    for k in faults:
        branch = grid.branches[k]
        joined = branch.ends if k in before.closed or branch.is_coupler else branch.live_ends
        parted = () if branch.is_coupler else branch.switched_ends
        exposed += [end for end in joined if end not in parted]
        is_half_open = k not in already_isolated and any(end in parted for end in joined)
        if branch.is_switchable and (k in before.closed or is_half_open):
            switches.add(k)
    dead = frozenset(grid.reach(exposed, solid))
    switches.update(
        k for k in before.closed - solid if len(dead.intersection(grid.branches[k].ends)) == 1
    )
    forming = frozenset(g for g in before.forming if grid.units[g].bus not in dead)
    state = State(before.closed - switches, before.shed, forming)
    loops = frozenset(_closing_loops(grid, state, dead, assumed))

    distance = {bus: n for n, bus in enumerate(grid.energised(before))}

    def urgency(k: int) -> tuple[bool, float, float, int]:
        branch = grid.branches[k]
        nearest = min(distance.get(end, math.inf) for end in branch.ends)
        # A faulted coupler is not touched until the switches around it have made it dead.
        return k in faults and branch.is_coupler, branch.minutes, nearest, k

    ordered = tuple(sorted(switches | loops, key=urgency))
    return Isolation(dead, ordered, loops, State(state.closed - loops, state.shed, forming))


def _closing_loops(
    grid: Grid, state: State, dead: frozenset[int], assumed: Collection[int]
) -> Iterator[int]:
    """One switch of each loop that crews have reported.

    It is a tie where the loop has one, and by choice one that no crew has confirmed as closed.
    """

    def doubt(k: int) -> tuple[bool, bool, bool, int]:
        return grid.branches[k].is_switchable, k not in grid.normal.closed, k in assumed, k

    live = (k for k in state.closed if dead.isdisjoint(grid.branches[k].ends))
    return grid.closing_loops(sorted(live, key=doubt), state.forming)
