"""Base voltages for the buses that were dark when OpenDSS chose them.

It gives each bus the listed base that is nearest its voltage. For a dark bus that is any of them,
and limits in per unit would then mean nothing there.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from gridahead.opendss.circuit import SERIES, WOUND, Element, Refusal

SAME_LEVEL = 1.25
"""Equipment may be rated this many times above or below its base."""


def mended_bases(
    bases: Mapping[str, float],
    dark: Collection[str],
    elements: Sequence[Element],
    listed: Sequence[float],
) -> dict[str, float]:
    """Those that change, line to line."""
    at_bus = defaultdict(list)
    for element in elements if dark else ():
        for at, terminal in enumerate(element.terminals):
            at_bus[terminal.bus].append((element, at))
    found: dict[str, float] = {}
    for first in (bus for bus in bases if bus in dark and bus not in found):
        section, beside = {first}, {}
        for bus in (queue := [first]):
            for other in _across_lines(at_bus[bus]):
                if other not in dark:
                    beside[f"bus {other!r}"] = bases[other]
                elif other not in section:
                    section.add(other)
                    queue.append(other)
        rated = [(each, at) for bus in queue for each, at in at_bus[bus] if each.rated_kv]
        base = _base(first, beside, rated, listed)
        found |= {bus: base or bases[bus] for bus in section}
    return {bus: kv for bus, kv in found.items() if not math.isclose(kv, bases[bus])}


def _across_lines(ends: list[tuple[Element, int]]) -> Iterator[str]:
    """Open or not."""
    for element, _ in ends:
        if element.kind in SERIES and element.kind not in WOUND:
            yield from (terminal.bus for terminal in element.terminals)


def _base(
    bus: str, beside: dict[str, float], rated: list[tuple[Element, int]], listed: Sequence[float]
) -> float:
    """That of the buses beside a section, or else of a winding in it. 0 if it has neither."""
    windings = {each.name: _nearest(each, at, listed) for each, at in rated if each.kind in WOUND}
    source, base = next(iter((beside or windings).items()), ("", 0.0))
    others = {name: kv for name, kv in beside.items() if not math.isclose(kv, base)}
    others |= {e.name: e.rated_kv[at] for e, at in rated if not _fits(e.rated_kv[at], base)}
    if base and others:
        name, kv = next(iter(others.items()))
        raise Refusal(
            f"bus {bus!r} is dark when the bases are calculated, and {source} has {base:g} kV but "
            f"{name} has {kv:g}; expected `SetkVBase` for each bus of its section after that"
        )
    return base


def _nearest(transformer: Element, at: int, listed: Sequence[float]) -> float:
    is_to_neutral = transformer.phases == 1 and len(transformer.terminals[at].phases) == 1
    rated = transformer.rated_kv[at] * (math.sqrt(3) if is_to_neutral else 1)
    near = (kv for kv in listed if rated / SAME_LEVEL < kv < rated * SAME_LEVEL)
    return min(near, key=lambda kv: abs(kv - rated), default=rated)


def _fits(rated: float, base: float) -> bool:
    """Between lines, or to neutral."""
    return any(base / SAME_LEVEL < kv < base * SAME_LEVEL for kv in (rated, rated * math.sqrt(3)))
