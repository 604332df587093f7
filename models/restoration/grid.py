"""A feeder in per unit, with its buses, branches and generators numbered."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

from gridahead.schemas.feeder import BRANCHES, BUSES, GENERATORS, Feeder, priority_weights
from gridahead.schemas.plan import Position

Action = Literal["shed", "stop", "open", "close", "start", "reconnect"]
Move = tuple[Action, int]
"""An action on a branch (open, close), a load (shed, reconnect) or a generator (start, stop)."""


@dataclass(frozen=True)
class Bus:
    name: str
    load: complex
    worth: float
    """What leaving it unserved costs: its kW times the weight of its priority."""
    is_sheddable: bool
    source_v: float | None


@dataclass(frozen=True)
class Branch:
    name: str
    ends: tuple[int, int]
    z: complex
    s_max: float
    i_max: float
    is_switchable: bool


@dataclass(frozen=True)
class Unit:
    name: str
    bus: int
    p: float
    q_max: float
    is_pv: bool
    v_set: float
    is_grid_forming: bool


@dataclass(frozen=True)
class State:
    """Everything that a crew can set."""

    closed: frozenset[int]
    shed: frozenset[int] = frozenset()
    forming: frozenset[int] = frozenset()
    """The generators that carry an island."""

    def after(self, *moves: Move) -> Self:
        state = self
        for action, asset in moves:
            if action in ("open", "close"):
                state = replace(state, closed=state.closed ^ {asset})
            elif action in ("shed", "reconnect"):
                state = replace(state, shed=state.shed ^ {asset})
            else:
                state = replace(state, forming=state.forming ^ {asset})
        return state


@dataclass(frozen=True, eq=False)
class Grid:
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    units: tuple[Unit, ...]
    v_min: float
    v_max: float
    base_kva: float

    @classmethod
    def of(cls, feeder: Feeder) -> Self:
        feeder = feeder.with_defaults()
        settings, buses = feeder.settings, feeder[BUSES]
        # Main lines then carry about 1 pu, which suits a solver's absolute tolerances.
        base_kva = max(float(buses.p_kw.abs().sum() + feeder[GENERATORS].p_kw.sum()) / 5, 1.0)
        number = {name: i for i, name in enumerate(buses.bus)}
        base_kv = dict(zip(buses.bus, buses.base_kv, strict=True))
        weights = priority_weights(feeder)

        def held(v_set_pu: float) -> float:
            return settings.source_v_pu if math.isnan(v_set_pu) else v_set_pu

        return cls(
            tuple(
                Bus(
                    row.bus,
                    complex(row.p_kw, row.q_kvar) / base_kva,
                    max(row.p_kw, 0.0) * weights[int(row.priority)],
                    bool(row.is_sheddable) and row.p_kw > 0 and not row.is_source,
                    held(row.v_set_pu) if row.is_source else None,
                )
                for row in buses.itertuples()
            ),
            tuple(
                Branch(
                    row.branch,
                    (number[row.from_bus], number[row.to_bus]),
                    complex(row.r_ohm, row.x_ohm) * base_kva / (1000 * base_kv[row.from_bus] ** 2),
                    row.rating_kva / base_kva or math.inf,
                    row.rating_a * math.sqrt(3) * base_kv[row.from_bus] / base_kva or math.inf,
                    bool(row.is_switchable),
                )
                for row in feeder[BRANCHES].itertuples()
            ),
            tuple(
                Unit(
                    row.unit,
                    number[row.bus],
                    row.p_kw / base_kva,
                    row.p_kw * math.tan(math.acos(row.power_factor)) / base_kva,
                    row.control == "pv",
                    held(row.v_set_pu),
                    bool(row.is_grid_forming),
                )
                for row in feeder[GENERATORS].itertuples()
            ),
            settings.v_min_pu,
            settings.v_max_pu,
            base_kva,
        )

    def state(self, position: Position) -> State:
        def numbers(assets: Sequence[Bus | Branch | Unit], names: list[str]) -> frozenset[int]:
            listed = set(names)
            return frozenset(n for n, asset in enumerate(assets) if asset.name in listed)

        return State(
            numbers(self.branches, position.closed),
            numbers(self.buses, position.shed),
            numbers(self.units, position.forming),
        )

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
        at: list[list[int]] = [[] for _ in self.buses]
        for g, unit in enumerate(self.units):
            at[unit.bus].append(g)
        return at

    @cached_property
    def least_demand(self) -> list[complex]:
        """Each bus's load, less the most that its generators give."""
        demand = [bus.load for bus in self.buses]
        for unit in self.units:
            demand[unit.bus] -= complex(unit.p, unit.q_max)
        return demand

    @cached_property
    def is_lossy(self) -> bool:
        """No branch gives real or reactive power, as a series capacitor does."""
        return not any(negative_part(branch.z) for branch in self.branches)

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


def negative_part(value: complex) -> complex:
    return complex(min(value.real, 0), min(value.imag, 0))
