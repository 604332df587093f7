"""Which phase a node is of, how unbalanced a bus is, and which way its phases turn."""

from collections import defaultdict

import numpy as np

from gridahead.opendss.circuit import PHASES, WOUND, Circuit, Node

NAMES = dict(zip(PHASES, "abc", strict=True))
_TURN = np.exp(2j * np.pi / 3)


def phase_names(circuit: Circuit) -> list[str]:
    """Node by node. Nodes 1, 2 and 3 are a, b and c, except behind a lone single-phase transformer.

    Both legs of a split-phase secondary are of the phase of its primary.
    """
    around, primaries = defaultdict(list), defaultdict(list)
    for element, far in circuit.branches.values():
        first, second = element.terminals[0], element.terminals[far]
        if element.kind not in WOUND:
            around[first.bus].append(second.bus)
            around[second.bus].append(first.bus)
            continue
        if circuit.buses[second.bus].base_kv > circuit.buses[first.bus].base_kv:
            first, second = second, first
        is_step = circuit.buses[second.bus].base_kv < circuit.buses[first.bus].base_kv
        is_single = is_step and element.phases == 1 and first.phases
        primaries[second.bus].append(first.phases[0] if is_single else None)
    behind: dict[str, Node] = {}
    seen: set[str] = set()
    for start in (bus for bus in list(primaries) if bus not in seen):
        seen.add(start)
        for bus in (area := [start]):
            area += (new := [other for other in dict.fromkeys(around[bus]) if other not in seen])
            seen.update(new)
        feeds = [primary for bus in area for primary in primaries.get(bus, ())]
        if (
            None not in feeds
            and len({primary[1] for primary in feeds if primary}) == 1
            and feeds[0]
        ):
            behind |= dict.fromkeys(area, feeds[0])

    def name(node: Node) -> str:
        while node[0] in behind:  # each step is to a higher voltage
            node = behind[node[0]]
        return NAMES[node[1]]

    return [name(node) for node in circuit.nodes]


def triples(circuit: Circuit) -> dict[str, list[int]]:
    """The buses that have nodes 1, 2 and 3, with the places of those in `circuit.nodes`."""
    place = {node: at for at, node in enumerate(circuit.nodes)}
    whole = (bus for bus, node in place if node == 1 and (bus, 2) in place and (bus, 3) in place)
    return {bus: [place[bus, node] for node in PHASES] for bus in whole}


def sequences(volts: np.ndarray) -> np.ndarray:
    """The sizes of the positive and of the negative sequence, from rows of three phases."""
    return np.abs(np.array([[1, _TURN, _TURN**2], [1, _TURN**2, _TURN]]) @ volts.T)
