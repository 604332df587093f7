"""A feeder in per unit, with its buses, branches and generators numbered."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any, Self

from gridahead.models.restoration.assets import Branch, Bus, Unit
from gridahead.models.restoration.state import Move, State
from gridahead.schemas.feeder.profile import Period
from gridahead.schemas.results.situation import EFFECTS, Position

ASSETS = {"closed": "branches", "breakers_open": "branches", "shed": "buses", "forming": "units"}
"""What each field of a state holds."""
TICK_MINUTES = 0.01
"""The objective counts time in these, and at least one a step."""
MOST_VARIANTS = 64


@dataclass(frozen=True, eq=False)
class Grid:
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    units: tuple[Unit, ...]
    base_kva: float
    normal: State

    @property
    def parts(self) -> Collection[int]:
        """The buses that are none of the feeder's, but stand for a part of one's load."""
        return ()

    def state(self, position: Position) -> State:
        return State(
            **{f: numbers(getattr(self, own), getattr(position, f)) for f, own in ASSETS.items()}
        )

    def position(self, state: State) -> Position:
        names: dict[str, Any] = {
            name: [getattr(self, own)[n].name for n in sorted(getattr(state, name))]
            for name, own in ASSETS.items()
        }
        return Position(**names)

    def asset(self, move: Move) -> Bus | Branch | Unit:
        return getattr(self, ASSETS[EFFECTS[move[0]][0]])[move[1]]

    def moves(self, named: Iterable[tuple[str, str]]) -> list[Move]:
        return [
            (action, n)
            for action, name in named
            for n in numbers(getattr(self, ASSETS[EFFECTS[action][0]]), [name])
        ]

    def buses_of(self, move: Move) -> tuple[int, ...]:
        asset = self.asset(move)
        if isinstance(asset, Branch):
            return asset.ends
        return (asset.bus if isinstance(asset, Unit) else move[1],)

    def parted_from(self, faults: Collection[int]) -> Self:
        """With every switch of these branches open whenever they are."""
        branches = list(self.branches)
        for k in faults:
            live = (end for end in branches[k].live_ends if end not in branches[k].switched_ends)
            branches[k] = replace(branches[k], live_ends=tuple(live))
        return replace(self, branches=tuple(branches))

    def without_sources(self, at: Collection[int]) -> Self:
        buses = (replace(b, source_v=None) if i in at else b for i, b in enumerate(self.buses))
        return replace(self, buses=tuple(buses))

    def with_dark_phases_barred(self, *closed: frozenset[int]) -> Self:
        """With each phase barred that none of these supplies. Here a bus has only one."""
        return self

    @cached_property
    def during(self) -> Callable[[Period], "Grid"]:
        return cache(self._during)

    def _during(self, period: Period) -> "Grid":
        buses = list(self.buses)
        for i, factors in enumerate(zip(period.load, period.generation, strict=True)):
            if (factor := float(factors[buses[i].load.real < 0])) != 1:
                buses[i] = buses[i].scaled(factor)
        units = (unit.scaled(float(period.generation[unit.bus])) for unit in self.units)
        return replace(self, buses=tuple(buses), units=tuple(units))

    def picking_up(self, cold: frozenset[int], waiting: frozenset[int]) -> "Grid":
        """With cold load at some buses, and at others no output from what gives power."""
        cold, waiting = cold & self.cold_buses, waiting & self.generating_buses
        return self._variant(cold, waiting) if cold or waiting else self

    @cached_property
    def _variant(self) -> Callable[[frozenset[int], frozenset[int]], "Grid"]:
        return lru_cache(MOST_VARIANTS)(self._picking_up)

    def _picking_up(self, cold: frozenset[int], waiting: frozenset[int]) -> "Grid":
        buses = list(self.buses)
        for i in cold:
            buses[i] = buses[i].scaled(buses[i].cold_factor)
        for i in waiting:
            buses[i] = buses[i].scaled(0) if buses[i].load.real < 0 else buses[i]
        units = tuple(replace(unit, is_waiting=unit.bus in waiting) for unit in self.units)
        return replace(self, buses=tuple(buses), units=units)

    @cached_property
    def cold_buses(self) -> frozenset[int]:
        buses = enumerate(self.buses)
        return frozenset(i for i, bus in buses if bus.cold_factor != 1 and bus.load.real > 0)

    @cached_property
    def generating_buses(self) -> frozenset[int]:
        """Those with a generator or a negative load."""
        negative = (i for i, bus in enumerate(self.buses) if bus.load.real < 0)
        return frozenset(unit.bus for unit in self.units if unit.p or unit.q_max).union(negative)

    @cached_property
    def tagged(self) -> frozenset[int]:
        return frozenset(k for k, branch in enumerate(self.branches) if branch.is_tagged)

    @cached_property
    def has_shunts(self) -> bool:
        return any(bus.y for bus in self.buses) or any(branch.y for branch in self.branches)

    def shunt(self, bus: int, closed: Collection[int]) -> complex:
        """All admittance to earth at a bus, with that of its branches."""
        around = (self.branches[k].shunt(bus, k in closed) for k, _ in self.neighbours[bus])
        return self.buses[bus].y + sum(around)

    @cached_property
    def least_shunt(self) -> list[complex]:
        """What each bus's shunts draw at least, within its limits and however it is switched."""
        found = []
        for i, bus in enumerate(self.buses):
            least = lesser(*(bus.y.conjugate() * v**2 for v in (bus.v_min, bus.v_max)))
            for k, _ in self.neighbours[i] if self.has_shunts else ():
                ways = (self.branches[k].shunt(i, is_closed) for is_closed in (True, False))
                least += negative_part(lesser(*map(complex.conjugate, ways))) * bus.v_max**2
            found.append(least)
        return found

    @cached_property
    def v_min(self) -> float:
        return min(bus.v_min for bus in self.buses)

    @cached_property
    def v_max(self) -> float:
        return max(bus.v_max for bus in self.buses)

    @cached_property
    def has_taps(self) -> bool:
        return any(branch.tap != 1 for branch in self.branches)

    @cached_property
    def effort(self) -> list[int]:
        """Each branch's minutes as the smallest whole numbers, so that sums compare exactly."""
        ticks = [max(round(branch.minutes / TICK_MINUTES), 1) for branch in self.branches]
        unit = math.gcd(*(t for t, b in zip(ticks, self.branches, strict=True) if b.is_switchable))
        return [tick // max(unit, 1) for tick in ticks]

    @cached_property
    def limited_sources(self) -> list[int]:
        limits = ((i, self.buses[i]) for i in self.sources)
        return [i for i, b in limits if min(-b.p_min, b.p_max, -b.q_min, b.q_max) < math.inf]

    @cached_property
    def sources(self) -> dict[int, float]:
        """The source buses and their voltages."""
        return {i: bus.source_v for i, bus in enumerate(self.buses) if bus.source_v is not None}

    @cached_property
    def neighbours(self) -> list[list[tuple[int, int]]]:
        """For each bus, its branches and the buses at their other ends."""
        around: list[list[tuple[int, int]]] = [[] for _ in self.buses]
        for k, branch in enumerate(self.branches):
            i, j = branch.ends
            around[i].append((k, j))
            around[j].append((k, i))
        return around

    @cached_property
    def units_at(self) -> list[list[int]]:
        """The generators that run whenever their bus is energised."""
        at: list[list[int]] = [[] for _ in self.buses]
        for g, unit in enumerate(self.units):
            if not unit.is_waiting:
                at[unit.bus].append(g)
        return at

    @cached_property
    def least_demand(self) -> list[complex]:
        """Each bus's load, less the most that its generators and shunts give."""
        demand = [bus.load + s for bus, s in zip(self.buses, self.least_shunt, strict=True)]
        for unit in self.units:
            demand[unit.bus] -= 0 if unit.is_waiting else complex(unit.p, unit.q_max)
        return demand

    @cached_property
    def is_lossy(self) -> bool:
        """No branch gives real or reactive power, as a series capacitor does."""
        return not any(negative_part(branch.z) for branch in self.branches)

    def owner(self, limit: str) -> str:
        """The field that lists the assets with such a limit."""
        return "branches" if limit == "loading_max" else "buses"

    def served_loads(self, served: Collection[int]) -> list[float]:
        """Bus by bus of the feeder."""
        return [max(bus.load.real, 0.0) * (i in served) for i, bus in enumerate(self.buses)]

    def closing_loops(self, branches: Iterable[int], forming: Iterable[int]) -> Iterator[int]:
        """Those that would close a loop if they were closed in turn, by Kruskal's algorithm."""
        group = list(range(len(self.buses)))

        def find(bus: int) -> int:
            while group[bus] != bus:
                group[bus] = group[group[bus]]
                bus = group[bus]
            return bus

        roots = self.roots(forming)
        for root in roots:
            group[root] = roots[0]
        for k in branches:
            one, other = map(find, self.branches[k].ends)
            if one == other:
                yield k
            group[one] = other

    def is_radial(self, state: State) -> bool:
        """Each energised part is a tree with one thing that holds its voltage."""
        lit = set(self.reach(roots := self.roots(state.forming), state.conducting))
        live = sum(self.branches[k].ends[0] in lit for k in state.conducting)
        return live == len(lit) - len(roots)

    def roots(self, forming: Iterable[int]) -> list[int]:
        """The buses whose voltage is held, by a source or by one of these generators."""
        return [*self.sources, *(self.units[g].bus for g in sorted(forming))]

    def energised(self, state: State) -> list[int]:
        return self.reach(self.roots(state.forming), state.conducting)

    def reach(self, starts: list[int], over: frozenset[int]) -> list[int]:
        """The buses that the branches `over` join to `starts`, nearest first."""
        found = list(dict.fromkeys(starts))
        seen, neighbours = set(found), self.neighbours
        for bus in found:
            for branch, other in neighbours[bus]:
                if branch in over and other not in seen:
                    seen.add(other)
                    found.append(other)
        return found


def numbers(assets: Sequence[Bus | Branch | Unit], names: Iterable[str]) -> frozenset[int]:
    listed = set(names)
    return frozenset(n for n, asset in enumerate(assets) if asset.name in listed)


def negative_part(value: complex) -> complex:
    return complex(min(value.real, 0), min(value.imag, 0))


def lesser(one: complex, other: complex) -> complex:
    """In the real and in the imaginary part."""
    return other + negative_part(one - other)
