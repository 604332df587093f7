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


def unbalances(circuit: Circuit, volts: np.ndarray) -> dict[str, float]:
    """Negative over positive sequence, whichever way the phases turn."""
    return {bus: min(pair) / max(pair) for bus, pair in _sequences(circuit, volts).items()}


def rotations(circuit: Circuit, volts: np.ndarray) -> dict[str, bool]:
    """Whether nodes 1, 2 and 3 peak in that order."""
    return {bus: one > other for bus, (one, other) in _sequences(circuit, volts).items()}


def _sequences(circuit: Circuit, volts: np.ndarray) -> dict[str, list[float]]:
    """The positive and the negative, at each bus whose three phases have voltage."""
    by_bus: dict[str, dict[int, complex]] = defaultdict(dict)
    for (bus, node), v in zip(circuit.nodes, volts.tolist(), strict=True):
        if v:
            by_bus[bus][node] = v
    whole = {
        bus: [own[n] for n in PHASES] for bus, own in by_bus.items() if len(own) == len(PHASES)
    }
    turns = np.array([[1, _TURN, _TURN**2], [1, _TURN**2, _TURN]]).T
    sequences = np.abs(np.reshape(list(whole.values()), (-1, 3)) @ turns)
    return dict(zip(whole, sequences.tolist(), strict=True))
