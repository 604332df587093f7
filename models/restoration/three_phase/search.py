"""The method: single ties, then plans that serve all that can be reached, then all others."""

import math
import time

from gridahead.models.restoration.incumbent import Incumbent
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.search import LEVELS, Outcome
from gridahead.models.restoration.three_phase.enumeration import Enumeration
from gridahead.models.restoration.three_phase.evaluator import EQUAL, Evaluator
from gridahead.models.restoration.three_phase.growth import grow

FIRST_SECONDS = 5.0
"""However short the time limit, the single ties may take this long."""
FIRST_FLOWS = 12
SHARE_FOR_THE_REST = 0.3
"""Of the time left, kept for plans that leave more dark, should none serve all."""


def search(outage: Outage, seconds: float) -> Outcome:
    began = time.monotonic()
    incumbent = Incumbent(outage, began + max(seconds, FIRST_SECONDS))
    evaluator = Evaluator(incumbent)
    floor = evaluator.zones.floor
    _try_single_ties(evaluator)
    incumbent.deadline = began + seconds

    def serves_all() -> bool:
        return incumbent.best is not None and incumbent.best.score.unserved <= floor + EQUAL

    proof = Enumeration(evaluator, floor + EQUAL)
    proof.run(most_flows=FIRST_FLOWS)
    if not serves_all():
        grow(evaluator)
    proof.run(keep_seconds=SHARE_FOR_THE_REST * max(incumbent.seconds_left, 0))
    if not serves_all():
        proof = Enumeration(evaluator, math.inf)
    proof.run()

    proven, obstacle = _proven(evaluator, proof, serves_all())
    best = incumbent.best
    return Outcome(best, proven, best.score.unserved if best and proven else floor, obstacle)


def _try_single_ties(evaluator: Evaluator) -> None:
    zones, none = evaluator.zones, frozenset[int]()
    options = [none, *(frozenset([k]) for k in zones.frontier(none, zones.supply(none)))]
    radial = {o: zones.unserved(s) for o in options if not zones.must_open(s := zones.supply(o))}
    for toggled in sorted(radial, key=lambda toggled: (bool(toggled), radial[toggled])):
        has_time = evaluator.incumbent.seconds_left > 0 or not toggled
        if has_time and evaluator.can_win(radial[toggled], evaluator.operations(toggled)):
            evaluator.flow(toggled)


def _proven(
    evaluator: Evaluator, proof: Enumeration, serves_all: bool
) -> tuple[tuple[str, ...], str]:
    """The levels, and what stands in the way of the next if that is not the time."""
    best, least = evaluator.incumbent.best, LEVELS[:1] if serves_all else ()
    if failures := evaluator.zones.grid.solver.failures:
        return least, f"{failures[0]} on {len(failures)} of the states that were tried."
    if any(evaluator.is_better(*score) for score in evaluator.unordered):
        return least, "A better state is within limits, but no safe order of steps to it was found."
    if proof.fewest == math.inf:
        return LEVELS, ""
    if best and serves_all and proof.fewest >= best.score.operations:
        return LEVELS if proof.fewest > best.score.operations else LEVELS[:2], ""
    return least, ""
