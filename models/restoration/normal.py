"""The way back to the normal state, once no fault is left."""

import math

from gridahead.models.restoration.incumbent import Incumbent
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.search import LEVELS, Outcome
from gridahead.models.restoration.state import State


def return_to_normal(outage: Outage) -> Outcome | None:
    """Or as near to it as tags and crews' work allow. None if there is no safe way."""
    grid, incumbent, target = outage.grid, Incumbent(outage, math.inf), nearest_to_normal(outage)
    supplied, floor = set(grid.energised(target)), outage.unserved(outage.reachable)
    is_normal = target.closed == grid.normal.closed
    needs_no_island = all(grid.units[g].bus in supplied for g in outage.formers)
    if needs_no_island and (is_normal or outage.unserved(supplied) <= floor):
        incumbent.consider(target)
    if incumbent.best is None:
        return None
    return Outcome(incumbent.best, LEVELS[:1] * (incumbent.best.score.unserved <= floor), floor)


def nearest_to_normal(outage: Outage) -> State:
    """A tie stays closed only where it stands in for a switch that may not be closed."""
    grid, now = outage.grid, outage.isolated.closed
    normal = grid.normal.closed & outage.usable
    wanted = [*sorted(outage.unswitchable), *sorted(normal - outage.unswitchable)]
    if normal != grid.normal.closed:
        wanted += sorted((now & outage.usable) - normal - outage.unswitchable)
    closed = set(wanted).difference(grid.closing_loops(wanted, ()))
    return State(frozenset(closed | (now - outage.usable)))
