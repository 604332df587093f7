"""Between which conductors voltage is judged, and what is nominal there.

Each load is judged across its own terminals. A bus is judged to earth, unless it is in a delta
system, where voltages to earth say nothing of what customers get: then from phase to phase.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from gridahead.opendss.circuit import LIVE_PU, PHASES, WOUND, Bus, Element, Node, Span

ROOT_3 = math.sqrt(3)
SHIFTED = 0.15
"""Zero sequence voltage above this share, before any fault, is by design: a high leg has 0.5."""
SAME_NOMINAL = 0.06
"""Equipment rated within this share of a system voltage is meant for it, as 460 V is for 480."""
MISRATED = 0.3


def spans_of(
    buses: Mapping[str, Bus], elements: Sequence[Element], kv: Mapping[Node, complex]
) -> list[Span]:
    """`kv` has each node's voltage before any fault."""
    phases = defaultdict(list)
    for bus, node in (node for node in kv if node[1] in PHASES):
        phases[bus].append(node)
    windings = _delta_systems(buses, elements, kv)

    def healthy(bus: str, one: int, other: int) -> float:
        found = abs(kv.get((bus, one), 0) - kv.get((bus, other), 0))
        return found if found > LIVE_PU * buses[bus].base_kv else 0.0

    spans: dict[tuple[str, int, int], float] = {}
    for bus, nodes in phases.items():
        base = buses[bus].base_kv
        if bus not in windings:
            spans |= {(bus, node, 0): base / ROOT_3 for node in nodes}
        for pair in combinations(sorted(nodes), 2) if bus in windings else ():
            spans[bus, *pair] = _nearest(healthy(bus, *pair) or base, [base, *windings[bus]])
    for load in (element for element in elements if element.kind == "load"):
        bus = load.terminals[0].bus
        system = [buses[bus].base_kv * factor for factor in (1 / ROOT_3, 1, 2 / ROOT_3)]
        is_star = load.phases > 1 and not load.has_delta
        rated = load.rated_kv[0] / (ROOT_3 if is_star else 1)
        for pair in _legs(load):
            spans.setdefault((bus, *pair), _nominal(rated, healthy(bus, *pair), system))
    return [Span(*key, nominal) for key, nominal in spans.items()]


def _legs(load: Element) -> Iterator[tuple[int, int]]:
    """A phase first, and earth last."""
    nodes = load.terminals[0].nodes
    for at, one in enumerate(nodes[: load.phases]):
        other = nodes[(at + 1) % len(nodes)] if load.has_delta else nodes[-1]
        first, second = sorted((one, other), key=lambda node: node or math.inf)
        if first in PHASES:
            yield first, second


def _nominal(rated: float, healthy: float, system: list[float]) -> float:
    """A load's rating is often mistyped by √3, which its voltage before any fault shows."""
    if healthy and abs(healthy - rated) > MISRATED * rated:
        return _nearest(healthy, system)
    nearest = _nearest(rated, system)
    return nearest if abs(nearest - rated) < SAME_NOMINAL * rated else rated


def _nearest(value: float, choices: list[float]) -> float:
    return min(choices, key=lambda choice: abs(choice - value))


def _delta_systems(
    buses: Mapping[str, Bus], elements: Sequence[Element], kv: Mapping[Node, complex]
) -> dict[str, tuple[float, ...]]:
    """Their buses, with the voltages that their windings may give from phase to phase."""
    around, ends = defaultdict[str, list[str]](list), defaultdict(list)
    for element in elements:
        for at, terminal in enumerate(element.terminals):
            if element.kind in (*WOUND, "vsource"):
                ends[terminal.bus].append((element, at))
            elif element.is_closed:
                around[terminal.bus] += (other.bus for other in element.terminals)
    found, seen = dict[str, tuple[float, ...]](), set[str]()
    for first in (bus for bus in buses if bus not in seen):
        seen.add(first)
        for bus in (system := [first]):
            system += (new := [other for other in dict.fromkeys(around[bus]) if other not in seen])
            seen.update(new)
        own = [end for bus in system for end in ends[bus]]
        is_unearthed = bool(own) and all(each.deltas and each.deltas[at] for each, at in own)
        if is_unearthed or any(
            _is_shifted([kv.get((bus, n), 0) for n in PHASES]) for bus in system
        ):
            rated = [each.rated_kv[at] for each, at in own if each.kind in WOUND]
            found |= dict.fromkeys(system, (*rated, *(2 * leg for leg in rated)))
    return found


def _is_shifted(volts: list[complex]) -> bool:
    """Three phases are live, and earth is not at their centre."""
    sides = [abs(one - other) for one, other in combinations(volts, 2)]
    is_triangle = min(sides) > 0.8 * max(sides)
    return is_triangle and abs(sum(volts)) / 3 > SHIFTED * max(sides) / ROOT_3 > 1e-4
