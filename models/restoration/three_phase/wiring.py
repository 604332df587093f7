"""Supply and loops, phase by phase.

A conductor is all the nodes that are live together whatever is switched: as a rule, one phase of a
zone between switches, with its regulator and its service transformers. The IEEE 9500 feeder has a
few hundred, so following a state through them takes no time beside its power flow.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from gridahead.models.restoration.grid import Grid
from gridahead.opendss.circuit import PHASES, WOUND, Circuit, Element, Node


class Coupling(NamedTuple):
    """One way through a transformer: once all of one winding is live, so is another."""

    branch: int
    head: int
    """The bus that it feeds."""
    needs: frozenset[int]
    gives: frozenset[int]
    is_barred: bool
    """It would be backfeed."""
    is_polyphase: bool
    """If not, it may share one end of a winding with another, as in an open delta."""


class Supply(NamedTuple):
    paths: dict[int, frozenset[int]]
    """For each live conductor, the switches through which it is fed."""
    loop: frozenset[int]
    """The switches of one loop, or of a path between sources. Empty if there is none."""
    couplings: list[Coupling]
    """Those that feed something."""


class Wiring:
    """`grid` has the feeder's tables, whose word on switches is the last."""

    def __init__(self, circuit: Circuit, grid: Grid) -> None:
        self._number = {node: n for n, node in enumerate(circuit.nodes)}
        self._group = list(range(len(circuit.nodes)))
        heads = (k for source in grid.sources for k, _ in grid.neighbours[source])
        self.gaps = frozenset(k for k, b in enumerate(grid.branches) if b.is_switchable).union(
            heads
        )
        """The branches that can be open: by a switch, or by a breaker assumed at a source."""
        poles, windings = self._join_solid_metal(circuit, grid)
        held = [self._number[n] for e in circuit.of_kind("vsource") for n in e.terminals[0].phases]
        attached = [n for pairs in poles.values() for pair in pairs for n in pair] + held
        windings = self._join_dead_ends(windings, attached)
        self.conductor = [self._find(n) for n in range(len(circuit.nodes))]
        """Of each node."""
        self.poles = {k: [(self._find(a), self._find(b)) for a, b in poles[k]] for k in poles}
        """For each switch, the conductors that it joins."""
        self._sources = {self._find(n): circuit.nodes[n][0] for n in held}
        self._switches_at: dict[int, list[int]] = defaultdict(list)
        for k, pairs in self.poles.items():
            for end in {end for pair in pairs for end in pair}:
                self._switches_at[end].append(k)
        self._beside = _side_by_side(grid, self.poles)
        self._couplings_at: dict[int, list[Coupling]] = defaultdict(list)
        for k, *sides in windings:
            first, second = (frozenset(map(self._find, side)) for side in sides)
            tail, head = grid.branches[k].ends
            is_polyphase = circuit.branches[grid.branches[k].name][0].phases > 1
            for fed, needs, gives in ((head, first, second), (tail, second, first)):
                is_barred = fed == grid.branches[k].barred_end
                way = Coupling(k, fed, needs, gives, is_barred, is_polyphase)
                for conductor in needs:
                    self._couplings_at[conductor].append(way)

    def conductors(self, nodes: Iterable[Node]) -> frozenset[int]:
        return frozenset(self.conductor[self._number[node]] for node in nodes)

    def supply(
        self, closed: Collection[int], sources: Collection[str], is_forward: bool = False
    ) -> Supply:
        """A switch makes a loop if a pole of it finds both its sides live without it.

        So it does if it supplies a transformer whose other side was live in some phases. All
        transformers are followed before the next switch is, so that a bank of them is no loop.
        With `is_forward`, none is followed the way that is barred.
        """
        paths = {c: frozenset[int]() for c, bus in self._sources.items() if bus in sources}
        found, loop, couplings, passed = list(paths), frozenset[int](), [], set()
        coupled = 0
        for conductor in found:
            for k in (None, *self._switches_at[conductor]):
                for switch in (s for s in self._beside.get(k, ()) if s in closed):
                    for pole, (a, b) in enumerate(self.poles[switch]):
                        if (switch, pole) in passed or not (a in paths or b in paths):
                            continue
                        passed.add((switch, pole))
                        if a in paths and b in paths:
                            loop = loop or paths[a] ^ paths[b] | {switch}
                        else:
                            near, far = (a, b) if a in paths else (b, a)
                            paths[far] = paths[near] | {switch}
                            found.append(far)
                earlier = coupled
                while coupled < len(found):
                    for way in self._couplings_at.get(found[coupled], ()):
                        is_open = way.branch in self.gaps and way.branch not in closed
                        if is_open or (is_forward and way.is_barred):
                            continue
                        if way.needs <= paths.keys() and (new := way.gives - paths.keys()):
                            path = frozenset[int]().union(*(paths[c] for c in way.needs))
                            if way.is_polyphase and new != way.gives:
                                for met in way.gives.intersection(found[:earlier]):
                                    loop = loop or path ^ paths[met]
                            paths |= dict.fromkeys(new, path)
                            found += new
                            couplings.append(way)
                    coupled += 1
        return Supply(paths, loop, couplings)

    def _find(self, node: int) -> int:
        group = self._group
        while group[node] != node:
            group[node] = node = group[group[node]]
        return node

    def _join(self, one: int, other: int) -> None:
        self._group[self._find(one)] = self._find(other)

    def _join_solid_metal(self, circuit: Circuit, grid: Grid) -> tuple[dict, list]:
        """Returns the rest: the poles of each switch, and the windings that face each other."""
        poles: dict[int, list[tuple[int, int]]] = {}
        windings = []
        for k, branch in enumerate(grid.branches):
            element, far = circuit.branches[branch.name]
            for first, second in _facing(element, far):
                one, other = ([self._number[node] for node in side] for side in (first, second))
                if element.kind in WOUND:
                    windings.append((k, one, other))
                elif k in self.gaps:
                    poles.setdefault(k, []).append((one[0], other[0]))
                elif k in grid.normal.closed:
                    self._join(one[0], other[0])
        for jumper in circuit.of_kind("line", "reactor"):
            if len({terminal.bus for terminal in jumper.terminals}) < len(jumper.terminals):
                for (a,), (b,) in _facing(jumper, 1):
                    self._join(self._number[a], self._number[b])
        return poles, windings

    def _join_dead_ends(self, windings: list, attached: list[int]) -> list:
        """What hangs on one conductor alone, by a transformer, is live with it."""
        uses: dict[int, int] = defaultdict(int)
        for node in [*attached, *(n for _, *sides in windings for side in sides for n in side)]:
            uses[self._find(node)] += 1
        lone = (w for w in windings if len(w[1]) == 1 and w[0] not in self.gaps)
        ends = [w for w in lone if all(uses[self._find(n)] == 1 for n in w[2])]
        for _, (near,), far in ends:
            for node in far:
                self._join(node, near)
        return [w for w in windings if {*map(self._find, w[1])} != {*map(self._find, w[2])}]


def _facing(element: Element, far: int) -> Iterator[tuple[tuple[Node, ...], tuple[Node, ...]]]:
    """The nodes on its two sides that go together: phase by phase, unless it mixes them."""
    first, second = element.terminals[0], element.terminals[far]
    if element.kind in WOUND and (element.has_delta or element.phases == 1):
        beyond = (each.phases for each in element.terminals if each.bus == second.bus)
        yield from ((first.phases, nodes) for nodes in beyond if first.phases and nodes)
        return
    # A pair can come twice, as it does where `bus1=a.2` lacks `phases=1`.
    for a, b in dict.fromkeys(zip(first.nodes[: element.phases], second.nodes, strict=False)):
        if a in PHASES and b in PHASES:
            yield ((first.bus, a),), ((second.bus, b),)


def _side_by_side(grid: Grid, switches: Collection[int]) -> dict[int | None, list[int]]:
    """For each switch, all between the same buses. They may be the poles of one."""
    between = defaultdict(list)
    for k in switches:
        between[frozenset(grid.branches[k].ends)].append(k)
    return {k: between[frozenset(grid.branches[k].ends)] for k in switches}
