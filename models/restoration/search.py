"""The method: the least weighted dark load, then the least switching time, then the least losses.

Switches are searched by power flow first. That finds a good plan at once, and for most faults
proves it too. The MISOCP proves the rest, one level of the objective at a time.
"""

import math
import time
from dataclasses import dataclass

from gridahead.models.restoration.growth import grow
from gridahead.models.restoration.incumbent import Incumbent, Score, Verified
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.switching import Switching

LEVELS = Score._fields
SHARE_OF_TIME = dict(zip(LEVELS, (0.8, 0.9, 1.0), strict=True))
"""Of the time left. A level that cannot finish leaves some for the next to tidy its plan."""

SECONDS_TO_BUILD_A_BUS = 0.005
"""Stating the MISOCP cannot be cut short, so it is not begun with less time than this."""

FIRST_SECONDS = 2.0
"""However short the time limit, the first plan may take this long."""
FIRST_STATES = 300
STATES_PER_BUS = {"all served": 100, "some dark": 10}
"""Effort is counted, not timed, so that results repeat. It grows as the MISOCP's does."""


@dataclass(frozen=True)
class Outcome:
    best: Verified | None
    proven: tuple[str, ...]
    """The leading levels at which no plan is better. Without a `best`: no plan exists."""
    unserved_bound: float
    obstacle: str = ""
    """Why no more is proven, unless that is the time limit."""


def search(outage: Outage, seconds: float) -> Outcome:
    began = time.monotonic()
    incumbent = Incumbent(outage, began + max(seconds, FIRST_SECONDS))
    floor = outage.unserved(outage.reachable)
    fewest = _first_plan(incumbent, floor)
    incumbent.deadline = began + seconds
    proven = _search_switches(incumbent, floor, fewest)
    if proven != LEVELS and incumbent.seconds_left > SECONDS_TO_BUILD_A_BUS * len(outage.reachable):
        proven, floor = _solve_misocp(incumbent, proven, floor)
    bound = incumbent.best.score.unserved if incumbent.best and proven else floor
    return Outcome(incumbent.best, proven, bound)


def _serves_all(incumbent: Incumbent, floor: float) -> bool:
    return incumbent.best is not None and incumbent.best.score.unserved == floor


def _first_plan(incumbent: Incumbent, floor: float) -> float:
    """Single ties first. Returns the fewest operations of any better plan that serves all."""
    incumbent.consider(incumbent.outage.isolated)
    fewest = Switching(incumbent, floor).exhaust(FIRST_STATES)
    if not _serves_all(incumbent, floor):
        grow(incumbent, incumbent.outage.isolated_flow)
    return fewest


def _search_switches(incumbent: Incumbent, floor: float, fewest: float) -> tuple[str, ...]:
    """Returns the levels that it has proven."""
    outage = incumbent.outage
    complete, partial = Switching(incumbent, floor), Switching(incumbent, math.inf)
    if fewest < math.inf:  # a first plan that serves all may still take far too many operations
        complete.dive()
    if not _serves_all(incumbent, floor):
        partial.dive()
    if not _serves_all(incumbent, floor):
        fewest = partial.exhaust(STATES_PER_BUS["some dark"] * len(outage.reachable))
        has_other_means = outage.formers or any(bus.is_sheddable for bus in outage.grid.buses)
        if fewest == math.inf and not has_other_means:
            return LEVELS
    if incumbent.best is None or not _serves_all(incumbent, floor):
        return ()
    if fewest < math.inf:
        fewest = complete.exhaust(STATES_PER_BUS["all served"] * len(outage.reachable))
    if outage.formers or fewest < incumbent.best.score.operations:
        return LEVELS[:1]
    return LEVELS if fewest == math.inf else LEVELS[:2]


def _solve_misocp(
    incumbent: Incumbent, proven: tuple[str, ...], floor: float
) -> tuple[tuple[str, ...], float]:
    """Returns the levels that are proven now, and a bound on the weighted dark load."""
    from gridahead.models.restoration.branch_and_cut import (
        BranchAndCut,  # most faults never need the solver
    )

    misocp = BranchAndCut(incumbent)
    for number, level in enumerate(LEVELS):
        if level not in proven and incumbent.seconds_left > 0:
            bound = misocp.minimise(level, SHARE_OF_TIME[level] * incumbent.seconds_left)
            if bound == math.inf and len(proven) == number:
                proven += (level,)
            elif level == "unserved":
                floor = max(floor, bound)
        if incumbent.best is None:
            break
        misocp.hold(level)
    return proven, floor
