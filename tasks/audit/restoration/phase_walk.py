"""Walk a circuit node by node, to find who has supply and whether a switch closes a loop."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from gridahead.opendss.circuit import PHASES, WOUND, Circuit, Element, Node


class Passage(NamedTuple):
    """Once all of `starts` have supply, so have `ends`."""

    branch: str
    starts: tuple[Node, ...]
    ends: tuple[Node, ...]


class Walk(NamedTuple):
    live: set[Node]
    loops: list[str]
    """The switches that found both their sides live, and the transformers that found a part."""
    feeds: list[Passage]
    """Those that were taken through a transformer."""


class Metal:
    def __init__(self, circuit: Circuit, switches: Collection[str]) -> None:
        self._switches = {name for name in switches if circuit.branches[name][0].kind not in WOUND}
        self._names = circuit.branches.keys()
        self._sources = [n for each in circuit.of_kind("vsource") for n in each.terminals[0].phases]
        self._from: dict[Node, list[Passage]] = defaultdict(list)
        self._wound: dict[str, int] = {}
        """Each transformer's phases."""
        for name, (element, far) in circuit.branches.items():
            self._add(name, element, far)
        for element in circuit.of_kind("line", "reactor"):
            if [end.bus for end in element.terminals[1:]] == [element.terminals[0].bus]:
                self._add(element.name, element, 1)  # a jumper

    def _add(self, name: str, element: Element, far: int) -> None:
        near, other = element.terminals[0], element.terminals[far]
        pairs: list[tuple[tuple[Node, ...], tuple[Node, ...]]] = [
            (((near.bus, a),), ((other.bus, b),))
            for a, b in list(zip(near.nodes, other.nodes, strict=True))[: element.phases]
            if a in PHASES and b in PHASES
        ]
        if element.kind in WOUND:
            self._wound[name] = element.phases
            if element.phases == 1 or element.has_delta:
                legs = (end for end in element.terminals if end.bus == other.bus)
                pairs = [(near.phases, leg.phases) for leg in legs]
        for one, two in pairs:
            for passage in (Passage(name, one, two), Passage(name, two, one)):
                for node in passage.starts if passage.ends else ():
                    self._from[node].append(passage)

    def walk(self, closed: Collection[str], dead: Collection[str]) -> Walk:
        """All that is bolted together is reached before the next switch is crossed."""
        found = Walk({node for node in self._sources if node[0] not in dead}, [], [])
        reached, crossed = sorted(found.live), set[tuple[str, frozenset[Node]]]()
        waiting: dict[frozenset[str], list[Passage]] = {}
        since_last_switch = set(reached)

        def take(passage: Passage) -> bool:
            new = [node for node in passage.ends if node not in found.live]
            found.live.update(new)
            reached.extend(new)
            since_last_switch.update(new)
            return bool(new)

        while reached or waiting:
            if not reached:
                since_last_switch.clear()
                for pole in waiting.pop(next(iter(waiting))):
                    if (key := (pole.branch, frozenset(pole.starts + pole.ends))) not in crossed:
                        crossed.add(key)
                        found.loops.extend([] if take(pole) else [pole.branch])
                continue
            for passage in self._from[reached.pop()]:
                if passage.branch in self._names and passage.branch not in closed:
                    continue
                if passage.branch in self._switches:
                    buses = frozenset((passage.starts[0][0], passage.ends[0][0]))
                    waiting.setdefault(buses, []).append(passage)
                elif found.live.issuperset(passage.starts) and take(passage):
                    phases = self._wound.get(passage.branch, 0)
                    found.feeds.extend([passage] * (phases > 0))
                    if phases > 1 and not since_last_switch.issuperset(passage.ends):
                        found.loops.append(passage.branch)
        return found
