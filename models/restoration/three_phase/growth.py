"""A good plan where the ties cannot carry all that is dark. It proves nothing.

Close a tie, and open switches behind it until the limits hold. What that leaves dark is then
offered to the other ties, which shares an area out among them.
"""

from gridahead.models.restoration.three_phase.evaluator import Evaluator

Toggled = frozenset[int]
COARSE, FINE = 1.6, 1.0
"""Each opening that is tried drops more than this multiple of what the one before it did."""


def grow(evaluator: Evaluator) -> None:
    incumbent, zones = evaluator.incumbent, evaluator.zones
    if incumbent.best is None:
        _open_until_within_limits(evaluator, frozenset(), COARSE)
    for spacing in (COARSE, FINE):
        base = None
        while incumbent.best is not base and incumbent.best and incumbent.seconds_left > 0:
            base = incumbent.best
            toggled = base.target.closed ^ evaluator.outage.isolated.closed
            ties = zones.frontier(toggled, zones.supply(toggled))
            tried = [(_excess_with_tie(evaluator, toggled ^ {k}), k) for k in ties]
            for _, tie in sorted(tried):
                _open_until_within_limits(evaluator, toggled ^ {tie}, spacing)


def _excess_with_tie(evaluator: Evaluator, toggled: Toggled) -> float:
    """The tie that comes nearest to carrying its load goes first."""
    supply = evaluator.zones.supply(toggled)
    if evaluator.zones.must_open(supply) or not _is_worth_trying(evaluator, toggled):
        return 0.0
    return evaluator.flow(toggled).excess


def _is_worth_trying(evaluator: Evaluator, toggled: Toggled) -> bool:
    unserved = evaluator.zones.unserved(evaluator.zones.supply(toggled))
    return evaluator.incumbent.seconds_left > 0 and evaluator.can_win(
        unserved, evaluator.operations(toggled)
    )


def _open_until_within_limits(evaluator: Evaluator, toggled: Toggled, spacing: float) -> None:
    """Of the openings that drop the least, the first that mends all, or else the most."""
    zones = evaluator.zones
    while _is_worth_trying(evaluator, toggled):
        if needed := zones.must_open(zones.supply(toggled)):
            if not (openings := _by_load_dropped(evaluator, toggled, needed - toggled, FINE)):
                return
            toggled = openings[0]
            continue
        if not (flow := evaluator.flow(toggled)).excess:
            return
        left = {}
        for option in _by_load_dropped(evaluator, toggled, zones.suspects(toggled, flow), spacing):
            if not _is_worth_trying(evaluator, option):
                break
            left[option] = evaluator.flow(option).excess
            if not left[option]:
                return
        if not left or min(left.values()) >= flow.excess:
            return
        toggled = min(left, key=left.__getitem__)


def _by_load_dropped(
    evaluator: Evaluator, toggled: Toggled, switches: frozenset[int], spacing: float
) -> list[Toggled]:
    """The states with one of them opened. Of two that drop the same, the outer is first."""
    zones, found, last = evaluator.zones, [], -1.0
    now = zones.unserved(zones.supply(toggled))
    supplies = {k: zones.supply(toggled ^ {k}) for k in switches & zones.switches}
    ranks = sorted((zones.unserved(s) - now, -len(s.paths), k) for k, s in supplies.items())
    for dropped, _, k in ranks:
        if dropped >= spacing * last:
            found.append(toggled ^ {k})
            last = dropped
    return found
