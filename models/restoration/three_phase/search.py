"""The method: single ties, then plans that serve all that can be reached, then all others."""

import math
import time

from gridahead.models.restoration.incumbent import Incumbent
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.search import LEVELS, Outcome
from gridahead.models.restoration.three_phase.enumeration import Enumeration
from gridahead.models.restoration.three_phase.growth import grow
from gridahead.models.restoration.three_phase.judge import EQUAL, Judge

FIRST_SECONDS = 5.0
"""However short the time limit, the single ties may take this long."""
FIRST_FLOWS = 12
SHARE_FOR_THE_REST = 0.3
"""Of the time left, kept for plans that leave more dark, should none serve all."""


def search(outage: Outage, seconds: float) -> Outcome:
    began = time.monotonic()
    incumbent = Incumbent(outage, began + max(seconds, FIRST_SECONDS))
    judge = Judge(incumbent)
    floor = judge.zones.floor
    _try_single_ties(judge)
    incumbent.deadline = began + seconds

    def serves_all() -> bool:
        return incumbent.best is not None and incumbent.best.score.unserved <= floor + EQUAL

    proof = Enumeration(judge, floor + EQUAL)
    proof.run(most_flows=FIRST_FLOWS)
    if not serves_all():
        grow(judge)
    proof.run(keep_seconds=SHARE_FOR_THE_REST * max(incumbent.seconds_left, 0))
    if not serves_all():
        proof = Enumeration(judge, math.inf)
    proof.run()

    proven, obstacle = _proven(judge, proof, serves_all())
    best = incumbent.best
    return Outcome(best, proven, best.score.unserved if best and proven else floor, obstacle)


def _try_single_ties(judge: Judge) -> None:
    zones, none = judge.zones, frozenset[int]()
    options = [none, *(frozenset([k]) for k in zones.frontier(none, zones.supply(none)))]
    radial = {o: zones.unserved(s) for o in options if not zones.must_open(s := zones.supply(o))}
    for toggled in sorted(radial, key=lambda toggled: (bool(toggled), radial[toggled])):
        has_time = judge.incumbent.seconds_left > 0 or not toggled
        if has_time and judge.can_win(radial[toggled], judge.operations(toggled)):
            judge.flow(toggled)


def _proven(judge: Judge, proof: Enumeration, serves_all: bool) -> tuple[tuple[str, ...], str]:
    """The levels, and what stands in the way of the next if that is not the time."""
    best, least = judge.incumbent.best, LEVELS[:1] if serves_all else ()
    if failures := judge.zones.grid.solver.failures:
        return least, f"{failures[0]} on {len(failures)} of the states that were tried."
    if any(judge.is_better(*score) for score in judge.unordered):
        return least, "A better state is within limits, but no safe order of steps to it was found."
    if proof.fewest == math.inf:
        return LEVELS, ""
    if best and serves_all and proof.fewest >= best.score.operations:
        return LEVELS if proof.fewest > best.score.operations else LEVELS[:2], ""
    return least, ""
