"""Test one reported power flow against Ohm's and Kirchhoff's laws, and measure it for its limits.

Powers are in kVA, and currents in kVA at 1 pu.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS, STEP_UP, Feeder
from gridahead.schemas.results.plan import BUS_STATES, OUTPUTS, Plan
from gridahead.tasks.audit.restoration.findings import TOLERANCES, Broken, Findings, keep

Tree = dict[str, tuple[str, str] | None]
"""Buses, parents first, each with its branch and its parent."""
Limit = tuple[str, str, str]
"""A rule, an asset, and which of its limits."""


@dataclass(frozen=True)
class Setting:
    """How a feeder is switched, and what its loads and generators are doing."""

    closed: Collection[str]
    shed: Collection[str] = ()
    forming: Collection[str] = ()
    dead: Collection[str] = ()
    cold: frozenset[str] = frozenset()
    waiting: frozenset[str] = frozenset()
    """The buses whose generators have not reconnected."""


@dataclass
class Measured:
    laws: Findings = field(default_factory=dict)
    beyond: dict[Limit, float] = field(default_factory=dict)
    """By how much each broken limit is passed."""
    flows: dict[str, tuple[complex, float]] = field(default_factory=dict)
    """By branch: the power that enters at from_bus, and its loading."""
    losses_kw: float = 0.0

    @property
    def is_power_flow(self) -> bool:
        return self.laws.get("ohm_pu", (0,))[0] <= TOLERANCES["ohm_pu"]

    def limit(self, rule: str, asset: str, **amounts: float) -> None:
        self.beyond |= {(rule, asset, k): size for k, size in amounts.items() if size > 0}

    def limit_supply(self, source: Any, s: complex) -> None:
        kw = {"least_kw": source.supply_min_kw - s.real, "kw": s.real - source.supply_max_kw}
        self.limit("source_kva", source.bus, **kw, kvar=s.imag - source.supply_max_kvar)
        self.limit("source_kva", source.bus, least_kvar=source.supply_min_kvar - s.imag)


class Network:
    LEEWAY: ClassVar[Mapping[str, float]] = {}
    """By rule, how much worse than before the fault a solver's rounding may make a broken limit."""

    def __init__(self, feeder: Feeder) -> None:
        self.settings = feeder.settings
        self.buses = {row.bus: row for row in feeder[BUSES].itertuples()}
        self.branches = {row.branch: row for row in feeder[BRANCHES].itertuples()}
        self.units = {row.unit: row for row in feeder[GENERATORS].itertuples()}
        self.around = defaultdict(list)
        for name, row in self.branches.items():
            self.around[row.from_bus].append((name, row.to_bus))
            self.around[row.to_bus].append((name, row.from_bus))
        self.normal = {name for name, row in self.branches.items() if row.is_closed}

    @cached_property
    def normal_feeds(self) -> Tree:
        feeds: Tree = {}
        sources = [name for name, row in self.buses.items() if row.is_source]
        for root in sources + [row.bus for row in self.units.values() if row.is_grid_forming]:
            if root not in feeds:
                feeds |= self._tree(root, self.normal)
        return feeds

    def _tree(self, root: str, closed: Collection[str]) -> Tree:
        tree: Tree = {root: None}
        for bus in (queue := [root]):
            for branch, other in self.around[bus]:
                if branch in closed and tree[bus] != (branch, other):
                    if other in tree:
                        raise Broken(f"branch {branch!r} closes a loop")
                    tree[other] = (branch, bus)
                    queue.append(other)
        return tree

    def trees(self, setting: Setting) -> list[tuple[Any, Tree]]:
        """The row of each source and each island's generator, and what it feeds."""
        roots = [r for r in self.buses.values() if r.is_source and r.bus not in setting.dead]
        roots += [self.units[unit] for unit in sorted(setting.forming)]
        return [(row, self._tree(row.bus, setting.closed)) for row in roots]

    def lit(self, setting: Setting) -> set[str]:
        """The buses that a source reaches, even through a loop."""
        found = [r.bus for r in self.buses.values() if r.is_source and r.bus not in setting.dead]
        found += [self.units[unit].bus for unit in setting.forming]
        lit = set(found)
        for bus in found:
            beyond = {other for branch, other in self.around[bus] if branch in setting.closed} - lit
            lit |= beyond
            found += beyond
        return lit

    def served(self, setting: Setting) -> dict[str, float]:
        """The nominal kW that has supply, by bus."""
        lit = self.lit(setting).difference(setting.shed)
        return {bus: max(self.buses[bus].p_kw, 0) for bus in lit}

    def measure_state(
        self, setting: Setting, plan: Plan, state: int, *conditions: str, is_last: bool = False
    ) -> Measured:
        """By the first of these power flows that the plan holds, or else by its last.

        State -1 is before the fault. Nothing is measured there unless a limit was broken.
        """
        for condition in () if is_last else conditions:
            frames = (plan.frames[f"earlier_{table.name}"] for table in (BUS_STATES, OUTPUTS))
            buses, units = (f[(f.state == state) & (f.condition == condition)] for f in frames)
            if len(buses):
                return self.measure(setting, buses, units)
        return Measured() if state < 0 else self.measure(setting, plan[BUS_STATES], plan[OUTPUTS])

    def measure(self, setting: Setting, buses: pd.DataFrame, units: pd.DataFrame) -> Measured:
        if set(buses.bus) != self.buses.keys() or set(units.unit) != self.units.keys():
            raise Broken("the power flow of a state is missing")
        v = {r.bus: cmath.rect(r.v_pu, math.radians(r.angle_deg)) for r in buses.itertuples()}
        outputs = {r.unit: complex(r.p_kw, r.q_kvar) for r in units.itertuples()}
        demand = {name: _load(row, setting) for name, row in self.buses.items()}
        for name, output in outputs.items():
            demand[self.units[name].bus] -= output
        found, lit = Measured(), set[str]()
        for root, tree in self.trees(setting):
            if not lit.union(setting.dead).isdisjoint(tree) or not all(v[bus] for bus in tree):
                raise Broken(f"what {root.bus!r} feeds is faulted, fed twice, or reported dark")
            lit.update(tree)
            keep(found.laws, "ohm_pu", [(abs(v[root.bus] - self._held(root)), root.bus)])
            current = {bus: (demand[bus] / v[bus]).conjugate() for bus in tree}
            for bus, feed in reversed(tree.items()):
                if feed:
                    current[feed[1]] += self._measure_branch(found, *feed, bus, current[bus], v)
            s = v[root.bus] * current[root.bus].conjugate()
            if hasattr(root, "unit"):  # nothing else can make up an island's balance
                keep(found.laws, "generator_kva", [(abs(s), root.unit)])
            else:
                found.limit_supply(root, s)
        if lit != set(buses.bus[buses.is_energized]) or any(v[bus] for bus in v.keys() - lit):
            raise Broken("the buses reported as energised are not those that a source reaches")
        if lit.difference(setting.shed) != set(buses.bus[buses.is_served]):
            raise Broken("the buses reported as served are not the energised ones less those shed")
        for bus in sorted(lit):
            low = _given(self.buses[bus].v_min_pu, self.settings.v_min_pu)
            high = _given(self.buses[bus].v_max_pu, self.settings.v_max_pu)
            found.limit("voltage_pu", bus, low=low - abs(v[bus]), high=abs(v[bus]) - high)
        errors = ((self._unit_error(u, outputs[u], v, setting), u) for u in self.units)
        keep(found.laws, "generator_kva", errors)
        return found

    def _held(self, row: Any) -> float:
        return _given(row.v_set_pu, self.settings.source_v_pu)

    def _measure_branch(
        self, found: Measured, name: str, tail: str, head: str, i: complex, v: Mapping[str, complex]
    ) -> complex:
        """Given the current that it delivers, returns the current that it draws."""
        row = self.branches[name]
        kv, is_forward = self.buses[row.from_bus].base_kv, tail == row.from_bus
        series = i if is_forward else -i * row.tap_ratio
        behind_tap, amperes = v[row.from_bus] / row.tap_ratio, series / (math.sqrt(3) * kv)
        drop_kv = math.sqrt(3) * complex(row.r_ohm, row.x_ohm) * amperes / 1000
        keep(found.laws, "ohm_pu", [(abs(behind_tap - v[row.to_bus] - drop_kv / kv), name)])
        kva = abs(series) * max(abs(behind_tap), abs(v[row.to_bus]))
        loading = max(abs(amperes) / (row.rating_a or math.inf), kva / (row.rating_kva or math.inf))
        found.limit("loading", name, rating=loading - 1)
        found.flows[name] = (behind_tap * series.conjugate(), loading)
        found.losses_kw += 3 * row.r_ohm * abs(amperes) ** 2 / 1000
        steps_up = self.buses[head].base_kv > STEP_UP * self.buses[tail].base_kv
        if steps_up and self.normal_feeds.get(head) != (name, tail):
            keep(found.laws, "backfeed", [(not self.settings.allow_backfeed, name)])
        return series / row.tap_ratio if is_forward else -series

    def _unit_error(
        self, name: str, output: complex, v: Mapping[str, complex], setting: Setting
    ) -> float:
        row = self.units[name]
        q_max = row.p_kw * math.sqrt(1 - row.power_factor**2) / row.power_factor
        q_max = _given(row.q_max_kvar, q_max)
        q_min = _given(row.q_min_kvar, -q_max)
        outside = max(output.imag - q_max, q_min - output.imag)
        if v[row.bus] and name in setting.forming:
            return max(-output.real, output.real - row.p_kw, outside)
        if not v[row.bus] or row.bus in setting.waiting:
            return abs(output)
        error = self._held(row) - abs(v[row.bus])
        if row.control == "pv" and abs(error) <= TOLERANCES["voltage_pu"]:
            return max(abs(output.real - row.p_kw), outside)
        q = q_min if row.control == "pv" and error < 0 else q_max
        return abs(output - complex(row.p_kw, q))


def _load(bus: Any, setting: Setting) -> complex:
    if bus.bus in setting.shed or (bus.p_kw < 0 and bus.bus in setting.waiting):
        return 0j
    is_cold = bus.p_kw > 0 and bus.bus in setting.cold
    return complex(bus.p_kw, bus.q_kvar) * (bus.cold_load_factor if is_cold else 1)


def _given(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value
