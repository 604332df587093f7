"""Isolation: the section that each fault is in, and the switches around it.

An open branch passes nothing on, but a fault on it is still joined to each bus at which it has no
switch, or only one that may not be operated.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.state import State


@dataclass(frozen=True)
class Isolation:
    dead: frozenset[int]
    """The buses that no switch parts from a fault."""
    barred: frozenset[int]
    """With those that are kept dark: all that no plan may energise."""
    switches: frozenset[int]
    """Those around the faults and the barred buses, whether or not they are open yet."""
    loops: frozenset[int]
    """Those that must open since reported switching has made a loop."""
    state: State
    """With both open, and trips reclosed where they may be. The searches start from it."""


def isolate(
    grid: Grid,
    before: State,
    faults: Collection[int],
    tagged: frozenset[int],
    kept_dark: frozenset[int],
    unsure: Collection[int],
    stuck: Collection[int],
) -> Isolation:
    """The `breakers_open` of `before` stay so. A tag keeps each `stuck` bus on a fault."""
    operable = frozenset(k for k, b in enumerate(grid.branches) if b.is_switchable) - tagged
    unswitchable, exposed = before.closed - operable, list(stuck)
    for k in faults:
        branch = grid.branches[k]
        joined = branch.ends if k in before.closed or branch.is_coupler else branch.live_ends
        parted = branch.switched_ends if k in operable and not branch.is_coupler else ()
        exposed += [end for end in joined if end not in parted]
    dead = frozenset(grid.reach(exposed, unswitchable))
    barred = dead.union(grid.reach(list(kept_dark), unswitchable - before.breakers_open))
    switches = operable.intersection(faults).union(
        k
        for k in operable - before.breakers_open
        if any(len(own.intersection(grid.branches[k].ends)) == 1 for own in (dead, barred))
    )
    forming = frozenset(g for g in before.forming if grid.units[g].bus not in barred)
    state = State(before.conducting - switches, before.shed, forming)
    loops = frozenset(_closing_loops(grid, state, barred, operable, unsure))
    return Isolation(dead, barred, switches, loops, state.after(*(("open", k) for k in loops)))


def _closing_loops(
    grid: Grid,
    state: State,
    barred: frozenset[int],
    operable: frozenset[int],
    unsure: Collection[int],
) -> Iterator[int]:
    """One switch of each loop that crews have reported.

    It is a tie where the loop has one, and by choice one that no crew has confirmed as closed.
    """

    def preference(k: int) -> tuple[bool, bool, bool, int]:
        return k in operable, k not in grid.normal.closed, k in unsure, k

    live = (k for k in state.closed if barred.isdisjoint(grid.branches[k].ends))
    return grid.closing_loops(sorted(live, key=preference), state.forming)
