"""What a plan must leave dark though it has no fault: people may be working there."""

from collections.abc import Collection

from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.state import State


def kept_dark(grid: Grid, now: State, meant: State, guards: Collection[int]) -> frozenset[int]:
    """The sections that are normally dead, and those that are dead behind an open guard.

    `meant` is the state apart from the faults, and `now` what is surely closed. What is live in
    either is not kept dark: it is no safe place of work, and opening it would cut off customers.
    """
    closed = meant.closed.difference(guards)
    live = {*grid.reach(grid.roots(meant.forming), closed)}
    behind = grid.reach([end for k in guards for end in grid.branches[k].ends], closed)
    formers = (g for g, unit in enumerate(grid.units) if unit.is_grid_forming)
    usual = grid.reach(grid.roots(formers), grid.normal.closed.difference(guards))
    dead = frozenset(range(len(grid.buses))).difference(usual, grid.parts).union(behind)
    return dead.difference(live, grid.reach(grid.roots(now.forming), now.closed))
