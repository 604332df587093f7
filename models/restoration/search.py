"""The method: the least weighted dark load, then the least switching time, then the least losses.

Switches are searched by power flow first. That finds a good plan at once, and for most faults
proves it too. The MISOCP proves the rest, one level of the objective at a time.
"""

import math
import time
from dataclasses import dataclass

from gridahead.models.restoration.growth import grow
from gridahead.models.restoration.incumbent import Judge, Score, Verified
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.remote_first import remote_first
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


def search(outage: Outage, seconds: float) -> Outcome:
    began = time.monotonic()
    judge = Judge(outage, began + max(seconds, FIRST_SECONDS))
    floor = outage.unserved(outage.reachable)
    fewest = _first_plan(judge, floor)
    judge.deadline = began + seconds
    proven = _search_switches(judge, floor, fewest)
    if proven != LEVELS and judge.seconds_left > SECONDS_TO_BUILD_A_BUS * len(outage.reachable):
        proven, floor = _solve_misocp(judge, proven, floor)
    bound = judge.best.score.unserved if judge.best and proven else floor
    return Outcome(judge.best and remote_first(outage, judge.best), proven, bound)


def return_to_normal(outage: Outage) -> Outcome | None:
    """The way back to a feeder's normal state, if there is a safe one."""
    grid, judge = outage.grid, Judge(outage, math.inf)
    supplied = set(grid.energised(grid.normal))
    if all(grid.units[g].bus in supplied for g in outage.formers):  # else it is normally an island
        judge.consider(grid.normal)
    if judge.best is None:
        return None
    floor = outage.unserved(outage.reachable)
    proven = LEVELS[:1] if judge.best.score.unserved <= floor else ()
    return Outcome(remote_first(outage, judge.best), proven, floor)


def _serves_all(judge: Judge, floor: float) -> bool:
    return judge.best is not None and judge.best.score.unserved == floor


def _first_plan(judge: Judge, floor: float) -> float:
    """Single ties first. Returns the fewest operations of any better plan that serves all."""
    judge.consider(judge.outage.isolated)
    fewest = Switching(judge, floor).exhaust(FIRST_STATES)
    if not _serves_all(judge, floor):
        grow(judge, judge.outage.isolated_flow)
    return fewest


def _search_switches(judge: Judge, floor: float, fewest: float) -> tuple[str, ...]:
    """Returns the levels that it has proven."""
    outage = judge.outage
    complete, partial = Switching(judge, floor), Switching(judge, math.inf)
    if fewest < math.inf:  # a first plan that serves all may still take far too many operations
        complete.dive()
    if not _serves_all(judge, floor):
        partial.dive()
    if not _serves_all(judge, floor):
        fewest = partial.exhaust(STATES_PER_BUS["some dark"] * len(outage.reachable))
        has_other_means = outage.formers or any(bus.is_sheddable for bus in outage.grid.buses)
        if fewest == math.inf and not has_other_means:
            return LEVELS
    if judge.best is None or not _serves_all(judge, floor):
        return ()
    if fewest < math.inf:
        fewest = complete.exhaust(STATES_PER_BUS["all served"] * len(outage.reachable))
    if outage.formers or fewest < judge.best.score.operations:
        return LEVELS[:1]
    return LEVELS if fewest == math.inf else LEVELS[:2]


def _solve_misocp(
    judge: Judge, proven: tuple[str, ...], floor: float
) -> tuple[tuple[str, ...], float]:
    """Returns the levels that are proven now, and a bound on the weighted dark load."""
    from gridahead.models.restoration.branch_and_cut import (
        Proof,  # most faults never need the solver
    )

    proof = Proof(judge)
    for number, level in enumerate(LEVELS):
        if level not in proven and judge.seconds_left > 0:
            bound = proof.minimise(level, SHARE_OF_TIME[level] * judge.seconds_left)
            if bound == math.inf and len(proven) == number:
                proven += (level,)
            elif level == "unserved":
                floor = max(floor, bound)
        if judge.best is None:
            break
        proof.hold(level)
    return proven, floor
