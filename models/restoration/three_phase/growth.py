"""A good plan where the ties cannot carry all that is dark. It proves nothing.

Close a tie, and open switches behind it until the limits hold. What that leaves dark is then
offered to the other ties, which shares an area out among them.
"""

from gridahead.models.restoration.three_phase.judge import Judge

Toggled = frozenset[int]
COARSE, FINE = 1.6, 1.0
"""Each opening that is tried drops more than this multiple of what the one before it did."""


def grow(judge: Judge) -> None:
    incumbent, zones = judge.incumbent, judge.zones
    if incumbent.best is None:
        _cut_back(judge, frozenset(), COARSE)
    for spacing in (COARSE, FINE):
        base = None
        while incumbent.best is not base and incumbent.best and incumbent.seconds_left > 0:
            base = incumbent.best
            toggled = base.target.closed ^ judge.outage.isolated.closed
            ties = zones.frontier(toggled, zones.supply(toggled))
            tried = [(_first_look(judge, toggled ^ {k}), k) for k in ties]
            for _, tie in sorted(tried):
                _cut_back(judge, toggled ^ {tie}, spacing)


def _first_look(judge: Judge, toggled: Toggled) -> float:
    """The tie that comes nearest to carrying its load goes first."""
    supply = judge.zones.supply(toggled)
    if judge.zones.must_open(supply) or not _is_worth_trying(judge, toggled):
        return 0.0
    return judge.flow(toggled).excess


def _is_worth_trying(judge: Judge, toggled: Toggled) -> bool:
    unserved = judge.zones.unserved(judge.zones.supply(toggled))
    return judge.incumbent.seconds_left > 0 and judge.can_win(unserved, judge.operations(toggled))


def _cut_back(judge: Judge, toggled: Toggled, spacing: float) -> None:
    """Of the openings that drop the least, the first that mends all, or else the most."""
    zones = judge.zones
    while _is_worth_trying(judge, toggled):
        if needed := zones.must_open(zones.supply(toggled)):
            if not (openings := _by_load_dropped(judge, toggled, needed - toggled, FINE)):
                return
            toggled = openings[0]
            continue
        if not (flow := judge.flow(toggled)).excess:
            return
        left = {}
        for option in _by_load_dropped(judge, toggled, zones.suspects(toggled, flow), spacing):
            if not _is_worth_trying(judge, option):
                break
            left[option] = judge.flow(option).excess
            if not left[option]:
                return
        if not left or min(left.values()) >= flow.excess:
            return
        toggled = min(left, key=left.__getitem__)


def _by_load_dropped(
    judge: Judge, toggled: Toggled, switches: frozenset[int], spacing: float
) -> list[Toggled]:
    """The states with one of them opened. Of two that drop the same, the outer is first."""
    zones, found, last = judge.zones, [], -1.0
    now = zones.unserved(zones.supply(toggled))
    supplies = {k: zones.supply(toggled ^ {k}) for k in switches & zones.switches}
    ranks = sorted((zones.unserved(s) - now, -len(s.paths), k) for k, s in supplies.items())
    for dropped, _, k in ranks:
        if dropped >= spacing * last:
            found.append(toggled ^ {k})
            last = dropped
    return found
