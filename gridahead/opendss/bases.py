"""Base voltages for the buses that were dark when OpenDSS chose them.

It gives each bus the listed base that is nearest its voltage. For a dark bus that is any of them,
and every plan that supplied the bus would then seem to break its limits.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from gridahead.opendss.circuit import SERIES, WOUND, Element

DARK_KV = 1e-3
FITTING_PU = (0.5, 2.0)
"""A bus whose voltage is outside these says nothing for its base."""


def mended_bases(
    bases: Mapping[str, float],
    found_kv: Mapping[str, float],
    elements: Sequence[Element],
    listed: Sequence[float],
) -> dict[str, float]:
    """Those that change, line to line. `found_kv` is each bus's highest voltage, likewise.

    A line hands on its base, open or not. A transformer gives the one nearest its winding's rating.
    A live bus without any is left for the script's owner.
    """
    low, high = FITTING_PU
    doubtful = {
        bus
        for bus, kv in found_kv.items()
        if kv < DARK_KV or (bases[bus] and not low < kv / bases[bus] < high)
    }
    at_bus = defaultdict(list)
    for element in elements if doubtful else ():
        for terminal in element.terminals if element.kind in SERIES else ():
            at_bus[terminal.bus].append(element)
    known = {bus: kv for bus, kv in bases.items() if bus not in doubtful}
    for bus in (queue := list(known)):
        for element in at_bus[bus]:
            for at, (other, *_) in enumerate(element.terminals):
                if other not in known:
                    queue.append(other)
                    known[other] = known[bus]
                    if element.kind in WOUND:
                        known[other] = _nearest(element, at, [bases[other], *listed])
    return {bus: kv for bus, kv in known.items() if not math.isclose(kv, bases[bus])}


def _nearest(transformer: Element, at: int, choices: Sequence[float]) -> float:
    is_to_neutral = transformer.phases == 1 and len(transformer.terminals[at].phases) == 1
    rated = transformer.windings_kv[at] * (math.sqrt(3) if is_to_neutral else 1)
    return min(filter(None, choices), key=lambda kv: abs(1 - rated / kv), default=rated)
