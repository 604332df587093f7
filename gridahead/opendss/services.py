"""Services: the low-voltage dead ends, on which no switching can put more load.

Their current still rises as their voltage falls, and while their own rooftop generators are off.
Real feeders have some at their ratings, and those would forbid even the reclosing of a breaker. So
a service is held to its rating at the voltage that it had before the fault, with its generators on.
"""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from gridahead.opendss.circuit import GENERATING, LIVE_PU, WOUND, Circuit, Solution

LOW_KV = 1.0


class Services:
    def __init__(self, circuit: Circuit, healthy: Solution, overloaded: Collection[str]) -> None:
        """A transformer counts only if it is among those `overloaded` before the fault."""
        spans = defaultdict[str, list[int]](list)
        for at, span in enumerate(circuit.spans):
            spans[span.bus] += [at] * bool(healthy.spans_pu[at] > LIVE_PU)
        place = {name: at for at, name in enumerate(circuit.branches)}
        feeds = {
            bus: (name, parent)
            for bus, (name, parent) in _dead_ends(circuit).items()
            if circuit.buses[bus].base_kv < LOW_KV
            if circuit.branches[name][0].kind not in WOUND or name in overloaded
        }
        self._carrying = defaultdict(list)
        """By generator, the services between it and the feeder."""
        for unit in circuit.of_kind(*GENERATING):
            bus = unit.terminals[0].bus
            while bus in feeds:
                name, bus = feeds[bus]
                self._carrying[unit.name].append(place[name])
        pairs = [(place[name], at) for bus, (name, _) in feeds.items() for at in spans[bus]]
        self._branches, self._spans = np.array(pairs, int).reshape(-1, 2).T
        self._healthy = healthy.spans_pu[self._spans]

    def shares(self, solution: Solution) -> np.ndarray:
        """Of each branch's loading, that which its limit judges."""
        found, now = np.ones(len(solution.kva)), solution.spans_pu[self._spans]
        np.minimum.at(found, self._branches, np.where(now > LIVE_PU, now / self._healthy, 1))
        for unit in self._carrying.keys() - solution.given_kva.keys():
            found[self._carrying[unit]] = 0
        return found


def _dead_ends(circuit: Circuit) -> dict[str, tuple[str, str]]:
    """The buses that have one way to a source and none beyond them, with its branch and bus."""
    around: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, (element, far) in circuit.branches.items():
        one, other = element.terminals[0].bus, element.terminals[far].bus
        around[one][other].append(name)
        around[other][one].append(name)
    sources = {element.terminals[0].bus for element in circuit.of_kind("vsource")}
    found = {}
    for bus in (leaves := list(around)):
        is_plain = all(len(names) == 1 for names in around[bus].values())  # a spare is a tie
        if len(around[bus]) == 1 and is_plain and bus not in sources:
            parent, names = around[bus].popitem()
            del around[parent][bus]
            found[bus] = names[0], parent
            leaves.append(parent)
    return found
