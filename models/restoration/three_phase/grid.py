"""A feeder whose loads have supply phase by phase, and whose limits hold node by node."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gridahead.models.restoration.grid import Bus, Grid, State
from gridahead.models.restoration.per_unit import to_grid
from gridahead.models.restoration.three_phase.wiring import Supply, Wiring
from gridahead.opendss.circuit import GENERATING, Changes, Circuit, Element, Solution
from gridahead.opendss.engine import Engine, EngineError
from gridahead.schemas.feeder.feeder import Feeder

MOST_REMEMBERED = 256


@dataclass(frozen=True)
class Node:
    name: str
    bus: int
    v_min: float
    v_max: float


class Part(NamedTuple):
    """The load at a bus that needs only some of the bus's phases."""

    bus: int
    p: float


class Solver:
    """The engine, with a memory for its answers and its failures."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self.circuit = engine, engine.circuit
        self.failures: list[str] = []
        self.calls = 0
        self.solve: Callable[[Changes], Solution | None] = lru_cache(MOST_REMEMBERED)(self._solve)

    def _solve(self, changes: Changes) -> Solution | None:
        self.calls += 1
        try:
            return self._engine.solve(changes)
        except EngineError as error:
            self.failures.append(str(error))
            return None


@dataclass(frozen=True, eq=False, kw_only=True)
class PhaseGrid(Grid):
    """After the feeder's buses come its `parts`, as buses that have only their worth.

    A bus counts as energised if all its loads and generators are, or with none, if any phase is.
    """

    solver: Solver
    wiring: Wiring
    nodes: tuple[Node, ...]
    parts: dict[int, Part]
    needing_all: dict[frozenset[int], list[int]]
    needing_any: dict[frozenset[int], list[int]]
    """The buses, by their conductors."""
    nominal_loads: dict[int, tuple[complex, list[str]]]
    """By bus: its load, and the elements that make it up."""
    unit_conductors: tuple[frozenset[int], ...]

    def supply(self, closed: Collection[int], is_forward: bool = False) -> Supply:
        return self.wiring.supply(closed, [self.buses[i].name for i in self.sources], is_forward)

    def energised(self, state: State) -> list[int]:
        live = self.supply(state.closed).paths
        depth = {c: len(path) for c, path in live.items()}
        groups = [pair for pair in self.needing_all.items() if pair[0] <= live.keys()]
        groups += [pair for pair in self.needing_any.items() if not pair[0].isdisjoint(live)]
        groups.sort(key=lambda pair: min(depth.get(c, math.inf) for c in pair[0]))
        return [bus for _, buses in groups for bus in buses]

    def holder(self, limit: str) -> str:
        return "nodes" if limit.startswith("v") else super().holder(limit)

    def served_loads(self, served: Collection[int]) -> list[float]:
        loads = super().served_loads(served)[: len(self.buses) - len(self.parts)]
        for i, part in self.parts.items():
            loads[part.bus] += part.p * (i in served and part.bus not in served)
        return loads

    def closing_loops(self, branches: Iterable[int], forming: Iterable[int]) -> Iterator[int]:
        rank = {k: n for n, k in enumerate(branches) if k in self.wiring.poles}
        while loop := self.supply(rank).loop:
            del rank[last := max(loop, key=rank.__getitem__)]
            yield last

    @cached_property
    def movable(self) -> dict[int, tuple[str, bool]]:
        """The branches that may depart from the circuit: their element, and if it is closed."""
        found = {}
        for k, branch in enumerate(self.branches):
            element = self.solver.circuit.branches[branch.name][0]
            if branch.is_switchable or element.is_closed != (k in self.normal.closed):
                found[k] = element.name, element.is_closed
        return found

    @cached_property
    def source_names(self) -> dict[int, list[str]]:
        """By bus, even if a fault has taken it from `sources`."""
        names = defaultdict(list)
        for element in self.solver.circuit.of_kind("vsource"):
            names[element.terminals[0].bus].append(element.name)
        real = self.buses[: len(self.buses) - len(self.parts)]
        return {i: names[bus.name] for i, bus in enumerate(real) if bus.name in names}

    @cached_property
    def scaled_loads(self) -> tuple[tuple[str, float], ...]:
        return tuple(
            (name, self.buses[i].load.real / load.real)
            for i, (load, names) in self.nominal_loads.items()
            if self.buses[i].load != load
            for name in names
        )

    @cached_property
    def can_be_supplied(self) -> np.ndarray:
        """By node. Any other is an idle conductor, whose induced voltage is no plan's doing."""
        sources = [self.buses[i].name for i in self.source_names]
        return np.isin(
            self.wiring.conductor, list(self.wiring.supply(self.wiring.poles, sources).paths)
        )

    @cached_property
    def branch_places(self) -> list[int]:
        """In a solution."""
        place = {name: at for at, name in enumerate(self.solver.circuit.branches)}
        return [place[branch.name] for branch in self.branches]

    @cached_property
    def ratings(self) -> np.ndarray:
        """In kVA, and in amperes."""
        buses = self.solver.circuit.buses
        kv = np.array([buses[self.buses[branch.ends[0]].name].base_kv for branch in self.branches])
        kva, at_1_pu = (
            self.base_kva
            * np.array([(b.s_rated, b.i_rated) for b in self.branches]).reshape(-1, 2).T
        )
        return np.array([kva, at_1_pu / (math.sqrt(3) * kv)])

    @cached_property
    def most_loading(self) -> np.ndarray:
        return np.array([branch.loading_max for branch in self.branches])

    @cached_property
    def node_limits(self) -> np.ndarray:
        return np.array([(node.v_min, node.v_max) for node in self.nodes]).T

    @cached_property
    def stated_limits(self) -> np.ndarray:
        """The same, had none been broken before the fault."""
        buses = (self.buses[node.bus] for node in self.nodes)
        return np.array([(bus.v_min, bus.v_max) for bus in buses]).T


def to_phase_grid(feeder: Feeder, engine: Engine) -> PhaseGrid:
    """`feeder` has its defaults filled in, and its tables agree with the engine's circuit."""
    grid, circuit = to_grid(feeder), engine.circuit
    wiring, number = Wiring(circuit, grid), {bus.name: i for i, bus in enumerate(grid.buses)}
    at_bus: dict[int, list[Element]] = defaultdict(list)
    for element in circuit.of_kind("load", *GENERATING):
        at_bus[number[element.terminals[0].bus]].append(element)
    buses, parts = list(grid.buses), {}
    needing_all, nominal_loads = defaultdict(list), {}
    for i, elements in at_bus.items():
        loads = [element for element in elements if element.kind == "load"]
        needs = wiring.conductors(node for each in elements for node in each.terminals[0].phases)
        needing_all[needs].append(i)
        nominal_loads[i] = buses[i].load, [load.name for load in loads]
        shares = _shares(wiring, loads)
        for own, share in shares.items() if shares.keys() - {needs} else ():
            needing_all[own].append(len(buses))
            parts[len(buses)] = Part(i, share * grid.buses[i].load.real)
            buses.append(_part_of(grid.buses[i], share))
            buses[i] = replace(buses[i], worth=0.0)
    owners = (number[bus] for bus, _ in circuit.nodes)
    nodes = tuple(
        Node(f"{bus}.{node}", i, buses[i].v_min, buses[i].v_max)
        for (bus, node), i in zip(circuit.nodes, owners, strict=True)
    )
    units = {each.name: each.terminals[0].phases for each in circuit.of_kind(*GENERATING)}
    return PhaseGrid(
        tuple(buses),
        grid.branches,
        grid.units,
        grid.base_kva,
        grid.normal,
        solver=Solver(engine),
        wiring=wiring,
        nodes=nodes,
        parts=parts,
        needing_all=dict(needing_all),
        needing_any=_by_conductors(
            circuit, wiring, {b: i for b, i in number.items() if i not in at_bus}
        ),
        nominal_loads=nominal_loads,
        unit_conductors=tuple(wiring.conductors(units[unit.name]) for unit in grid.units),
    )


def _shares(wiring: Wiring, loads: list[Element]) -> dict[frozenset[int], float]:
    """Of a bus's load, by the conductors needed. A bus with a negative load counts as a whole."""
    shares: dict[frozenset[int], float] = defaultdict(float)
    total = sum(load.kva.real for load in loads)
    for load in loads if total and all(load.kva.real >= 0 for load in loads) else ():
        shares[wiring.conductors(load.terminals[0].phases)] += load.kva.real / total
    return shares


def _part_of(bus: Bus, share: float) -> Bus:
    return replace(bus, load=0j, worth=share * bus.worth, source_v=None, customers=math.nan)


def _by_conductors(
    circuit: Circuit, wiring: Wiring, buses: dict[str, int]
) -> dict[frozenset[int], list[int]]:
    own, found = defaultdict(set), defaultdict(list)
    for (bus, _), conductor in zip(circuit.nodes, wiring.conductor, strict=True):
        own[bus].add(conductor)
    for bus, i in buses.items():
        found[frozenset(own[bus])].append(i)
    return dict(found)
