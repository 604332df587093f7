"""A feeder whose loads have supply phase by phase, and whose limits hold span by span."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.state import State
from gridahead.models.restoration.three_phase.wiring import Supply, Wiring
from gridahead.opendss.circuit import Changes, Solution
from gridahead.opendss.engine import Engine, EngineError
from gridahead.opendss.phases import sequences
from gridahead.opendss.services import Services

MOST_REMEMBERED = 256


@dataclass(frozen=True)
class Span:
    """The limits of one of the circuit's spans."""

    name: str
    bus: int
    v_min: float
    v_max: float


@dataclass(frozen=True)
class Triple:
    """A bus with three phases."""

    name: str
    bus: int
    unbalance_max: float


@dataclass(frozen=True, eq=False)
class Layout:
    """What no variant of a grid changes, as arrays. Nodes are in the circuit's order."""

    node_buses: np.ndarray
    span_nodes: np.ndarray
    """Two rows: the phases at each end."""
    triple_nodes: np.ndarray
    stated_limits: np.ndarray
    stated_unbalance: float
    """These two are the limits as they were before any was widened."""
    can_be_supplied: np.ndarray
    """By node. Any other is an idle conductor, whose induced voltage is no plan's doing."""
    branch_places: list[int]
    """In a solution."""
    ratings: np.ndarray
    """In kVA, and in amperes."""

    def loading(self, solution: Solution) -> np.ndarray:
        peaks = np.array([solution.peak_kva, solution.peak_a])
        return (peaks[:, self.branch_places] / self.ratings).max(axis=0)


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
    layout: Layout
    spans: tuple[Span, ...]
    triples: tuple[Triple, ...]
    load_parts: dict[int, Part]
    needing_all: dict[frozenset[int], list[int]]
    needing_any: dict[frozenset[int], list[int]]
    """The buses, by their conductors."""
    load_names: dict[int, list[str]]
    """By bus, the elements that make up its load."""
    unit_conductors: tuple[frozenset[int], ...]
    source_names: dict[int, list[str]]
    """By bus, even if a fault has taken it from `sources`."""
    movable: dict[int, tuple[bool, str]]
    """The branches that may depart from the circuit: if they are closed there, and their gaps."""
    rotations: np.ndarray
    """Of each triple in the normal state: 1 or −1, or 0 if it lacks a phase."""
    services: Services | None = None
    barred: frozenset[int] = frozenset()
    """The conductors that must stay dark."""
    parted: frozenset[int] = frozenset()
    """The faulted switches, which are open at every gap if at all."""

    @property
    def parts(self) -> Collection[int]:
        return self.load_parts

    def supply(self, closed: Collection[int], is_forward: bool = False) -> Supply:
        return self.wiring.supply(closed, [self.buses[i].name for i in self.sources], is_forward)

    def energised(self, state: State) -> list[int]:
        live = self.supply(state.conducting).paths
        depth = {c: len(path) for c, path in live.items()}
        groups = [pair for pair in self.needing_all.items() if pair[0] <= live.keys()]
        groups += [pair for pair in self.needing_any.items() if not pair[0].isdisjoint(live)]
        groups.sort(key=lambda pair: min(depth.get(c, math.inf) for c in pair[0]))
        return [bus for _, buses in groups for bus in buses]

    def owner(self, limit: str) -> str:
        own = {"v_min": "spans", "v_max": "spans", "unbalance_max": "triples"}
        return own.get(limit) or super().owner(limit)

    def is_radial(self, state: State) -> bool:
        return not self.supply(state.conducting).loop

    def parted_from(self, faults: Collection[int]) -> Self:
        parted = self.parted.union(k for k in faults if self.branches[k].is_switchable)
        return replace(super().parted_from(faults), parted=parted)

    def with_dark_phases_barred(self, *closed: frozenset[int]) -> Self:
        live = (self.supply(each).paths for each in closed)
        return replace(self, barred=frozenset(self.wiring.conductor).difference(*live))

    def changes(self, closed: frozenset[int], supply: Supply) -> Changes:
        """What the engine must do to its circuit."""
        switched = tuple(
            change
            for k, (was_closed, gaps) in self.movable.items()
            if (k in closed) != was_closed or k in self.parted
            for change in self.solver.circuit.switching(
                self.branches[k].name, gaps * (k not in closed)
            )
        )
        off = [n for i, names in self.source_names.items() if i not in self.sources for n in names]
        scaled = list(self._scaled_loads)
        for unit, needs in zip(self.units, self.unit_conductors, strict=True):
            if unit.is_waiting or not unit.factor or not needs <= supply.paths.keys():
                off.append(unit.name)
            elif unit.factor != 1:
                scaled.append((unit.name, unit.factor))
        return Changes(switched, tuple(off), tuple(scaled))

    def sequences(self, volts: np.ndarray, supply: Supply) -> np.ndarray:
        """Positive and negative, at each triple. Both are 0 where a phase has no supply."""
        nodes = self.layout.triple_nodes
        return sequences(volts[nodes]) * self.is_supplied(supply)[nodes].all(axis=1)

    def is_supplied(self, supply: Supply) -> np.ndarray:
        """By node."""
        return np.isin(self.wiring.conductor, list(supply.paths))

    def served_loads(self, served: Collection[int]) -> list[float]:
        loads = super().served_loads(served)[: len(self.buses) - len(self.parts)]
        for i, part in self.load_parts.items():
            loads[part.bus] += part.p * (i in served and part.bus not in served)
        return loads

    def closing_loops(self, branches: Iterable[int], forming: Iterable[int]) -> Iterator[int]:
        rank = {k: n for n, k in enumerate(branches) if k in self.wiring.gaps}
        while loop := self.supply(rank).loop:
            del rank[last := max(loop, key=rank.__getitem__)]
            yield last

    @cached_property
    def _scaled_loads(self) -> list[tuple[str, float]]:
        factors = ((self.buses[i].factor, names) for i, names in self.load_names.items())
        return [(name, factor) for factor, names in factors if factor != 1 for name in names]

    @cached_property
    def most_loading(self) -> np.ndarray:
        return np.array([branch.loading_max for branch in self.branches])

    @cached_property
    def span_limits(self) -> np.ndarray:
        return limits_of(self.spans)

    @cached_property
    def most_unbalance(self) -> np.ndarray:
        return np.array([triple.unbalance_max for triple in self.triples])


def limits_of(spans: Iterable[Span]) -> np.ndarray:
    return np.array([(span.v_min, span.v_max) for span in spans]).reshape(-1, 2).T
