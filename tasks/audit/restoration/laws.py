"""Test a balanced power flow against Ohm's and Kirchhoff's laws, and measure it for its limits.

Powers are in kVA, and currents in kVA at 1 pu.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

from gridahead.schemas.results.plan import BUS_STATES, OUTPUTS, Plan
from gridahead.tasks.audit.restoration.findings import TOLERANCES, Broken, keep
from gridahead.tasks.audit.restoration.network import Measured, Network, Setting
from gridahead.tasks.audit.restoration.sweep import Link, Regulated, sweep

Tree = dict[str, tuple[str, str] | None]
"""Buses, parents first, each with its branch and its parent."""
Phasors = Mapping[str, complex]


class BalancedNetwork(Network):
    def loop(self, setting: Setting) -> str | None:
        trees = self._trees(setting)
        used = {feed[0] for _, tree in trees for feed in tree.values() if feed}
        lit = [bus for _, tree in trees for bus in tree]
        spare = setting.closed.intersection(b for bus in lit for b, _ in self.site.gear.around[bus])
        is_fed_twice = len(lit) > len(set(lit))
        return min(spare - used or (spare or setting.forming if is_fed_twice else ()), default=None)

    def measure(self, setting: Setting) -> Measured:
        v, outputs = dict.fromkeys(self.buses, 0j), dict.fromkeys(self.units, 0j)
        for root, tree in self._trees(setting):
            self._solve(setting, root, tree, v, outputs)
        return self._test(setting, v, outputs)

    def measure_reported(self, setting: Setting, plan: Plan) -> Measured:
        buses, units, lit = plan[BUS_STATES], plan[OUTPUTS], self.lit(setting)
        if set(buses.bus) != self.buses.keys() or set(units.unit) != self.units.keys():
            raise Broken("the power flow of a state is missing")
        v = {r.bus: cmath.rect(r.v_pu, math.radians(r.angle_deg)) for r in buses.itertuples()}
        if lit != set(buses.bus[buses.is_energized]) or lit != {bus for bus in v if v[bus]}:
            raise Broken("the buses reported as energised are not those that a source reaches")
        if lit - setting.shed != set(buses.bus[buses.is_served]):
            raise Broken("the buses reported as served are not the energised ones less those shed")
        return self._test(
            setting, v, {r.unit: complex(r.p_kw, r.q_kvar) for r in units.itertuples()}
        )

    @cached_property
    def _normal_feeds(self) -> Tree:
        feeds: Tree = {}
        formers = [row.bus for row in self.units.values() if row.is_grid_forming]
        for root in [*self.site.gear.sources, *formers]:
            if root not in feeds:
                feeds |= self._tree(root, self.normal)
        return feeds

    def _tree(self, root: str, closed: Collection[str]) -> Tree:
        tree: Tree = {root: None}
        for bus in (queue := [root]):
            for branch, other in self.site.gear.around[bus]:
                if branch in closed and other not in tree:
                    tree[other] = (branch, bus)
                    queue.append(other)
        return tree

    def _trees(self, setting: Setting) -> list[tuple[Any, Tree]]:
        """The row of each source and each island's generator, and what it feeds."""
        roots = [self.buses[bus] for bus in sorted(self.site.gear.sources - self.dead(setting))]
        roots += [self.units[unit] for unit in sorted(setting.forming)]
        return [(row, self._tree(row.bus, setting.closed)) for row in roots]

    def _solve(
        self, setting: Setting, root: Any, tree: Tree, v: dict, outputs: dict[str, complex]
    ) -> None:
        """Fill in a tree's voltages and outputs."""
        demand = {bus: self._load(bus, setting) for bus in tree}
        shunts = {bus: self._shunt(bus, setting, has_closed=True) for bus in tree}
        holding = defaultdict(list)
        for name, row in self.units.items():
            if name in setting.forming and row.bus in tree:
                holding[row.bus].append(name)
            elif row.bus in tree and row.bus not in setting.waiting:
                p_kw, least, most = self._ratings(name, setting)
                error = self._held(row) - self._held(root) if row.bus == root.bus else 0
                holds = row.control == "pv" and not error and least < most
                outputs[name] = complex(
                    p_kw, 0 if holds else least if row.control == "pv" and error < 0 else most
                )
                demand[row.bus] -= outputs[name]
                holding[row.bus] += [name] * holds
        regulated = {
            bus: Regulated(self._held(self.units[names[0]]), *self._range(names, setting))
            for bus, names in holding.items()
            if names and bus != root.bus
        }
        links = {bus: self._link(*feed) for bus, feed in tree.items() if feed}
        solved, kvar, supply = sweep(
            root.bus,
            self._held(root),
            links,
            lambda bus, u: demand[bus] + shunts[bus] * abs(u) ** 2,
            regulated,
        )
        v |= solved
        if hasattr(root, "unit"):
            outputs[root.unit], kvar[root.bus] = complex(supply.real), supply.imag
        for bus, q in kvar.items():
            whole = self._range(holding[bus], setting)[q > 0]
            for name in holding[bus]:
                own = self._range([name], setting)[q > 0]
                outputs[name] += 1j * q * (own / whole if whole else 1 / len(holding[bus]))

    def _link(self, branch: str, parent: str) -> Link:
        row = self.branches[branch]
        near, far = (1 / row.tap_ratio, 1) if parent == row.from_bus else (1, row.tap_ratio)
        return Link(parent, near, far, self._impedance(row))

    def _test(self, setting: Setting, v: Phasors, outputs: Phasors) -> Measured:
        found, given = Measured(), defaultdict[str, complex](complex)
        for name, output in outputs.items():
            given[self.units[name].bus] += output
        for root, tree in self._trees(setting):
            keep(found.laws, "ohm_pu", [(abs(v[root.bus] - self._held(root)), root.bus)])
            current = {}
            for bus in tree:
                shunt = self._shunt(bus, setting, has_closed=False) * abs(v[bus]) ** 2
                current[bus] = (
                    (self._load(bus, setting) + shunt - given[bus]) / v[bus]
                ).conjugate()
                self.limit_voltage(found, bus, bus, abs(v[bus]))
            for bus, feed in reversed(tree.items()):
                if feed:
                    current[feed[1]] += self._test_branch(found, *feed, bus, current[bus], v)
            s = v[root.bus] * current[root.bus].conjugate()
            if hasattr(root, "unit"):  # nothing else can make up an island's balance
                keep(found.laws, "generator_kva", [(abs(s), root.unit)])
            else:
                found.limit_supply(root, s)
        errors = ((self._unit_error(u, outputs[u], v, setting), u) for u in self.units)
        keep(found.laws, "generator_kva", errors)
        return found

    def _test_branch(
        self, found: Measured, name: str, tail: str, head: str, i: complex, v: Phasors
    ) -> complex:
        """Given the current that it delivers, returns the current that it draws."""
        row = self.branches[name]
        near, far = v[row.from_bus] / row.tap_ratio, v[row.to_bus]
        half, is_forward = self._admittance(row) / 2, tail == row.from_bus
        series = i + half * far if is_forward else -i * row.tap_ratio - half * near
        entering, leaving = series + half * near, series - half * far
        keep(found.laws, "ohm_pu", [(abs(near - far - self._impedance(row) * series), name)])
        sent, received = near * entering.conjugate(), far * leaving.conjugate()
        amperes = max(abs(entering), abs(leaving)) / math.sqrt(3) / self.buses[row.from_bus].base_kv
        kva = max(abs(sent), abs(received))
        loading = max(amperes / (row.rating_a or math.inf), kva / (row.rating_kva or math.inf))
        found.limit("loading", name, rating=loading - 1)
        found.flows[name] = sent, loading
        found.losses_kw += self._impedance(row).real * abs(series) ** 2
        found.losses_kw += half.real * (abs(near) ** 2 + abs(far) ** 2)
        if self.is_backfeed(tail, head) and self._normal_feeds.get(head) != (name, tail):
            keep(found.laws, "backfeed", [(1, name)])
        return entering / row.tap_ratio if is_forward else -leaving

    def _impedance(self, row: Any) -> complex:
        return complex(row.r_ohm, row.x_ohm) / (1000 * self.buses[row.from_bus].base_kv ** 2)

    def _admittance(self, row: Any) -> complex:
        return complex(row.g_us, row.b_us) * self.buses[row.from_bus].base_kv ** 2 / 1000

    def _shunt(self, bus: str, setting: Setting, has_closed: bool) -> complex:
        """The kVA at 1 pu of its own shunts, of the open branches on it, and perhaps the closed."""
        gear, at = self.site.gear, self.buses[bus]
        total = complex(at.shunt_g_us, at.shunt_b_us) * at.base_kv**2 / 1000
        for name, _ in gear.around[bus]:
            row = self.branches[name]
            if not (half := self._admittance(row) / 2):
                continue
            if name in setting.closed:
                own = half * has_closed
            elif bus in gear.usual_gaps(name) or (setting.is_faulted and name in self.site.faults):
                continue
            else:
                own = half + half / (1 + half * self._impedance(row))
            total += own / row.tap_ratio**2 if bus == row.from_bus else own
        return total.conjugate()

    def _load(self, bus: str, setting: Setting) -> complex:
        row = self.buses[bus]
        return complex(row.p_kw, row.q_kvar) * self.load_factor(bus, setting)

    def _held(self, row: Any) -> float:
        return _given(row.v_set_pu, self.settings.source_v_pu)

    def _ratings(self, unit: str, setting: Setting) -> tuple[float, float, float]:
        """Its kW, and its least and most kvar."""
        row = self.units[unit]
        most = _given(
            row.q_max_kvar, row.p_kw * math.sqrt(1 - row.power_factor**2) / row.power_factor
        )
        factor = self.output_factor(row.bus, setting)
        return factor * row.p_kw, factor * _given(row.q_min_kvar, -most), factor * most

    def _range(self, units: list[str], setting: Setting) -> tuple[float, float]:
        _, least, most = map(
            sum, zip(*(self._ratings(unit, setting) for unit in units), strict=True)
        )
        return least, most

    def _unit_error(self, name: str, output: complex, v: Phasors, setting: Setting) -> float:
        row, (p_kw, q_min, q_max) = self.units[name], self._ratings(name, setting)
        outside = max(output.imag - q_max, q_min - output.imag)
        if v[row.bus] and name in setting.forming:
            return max(-output.real, output.real - p_kw, outside)
        if not v[row.bus] or row.bus in setting.waiting:
            return abs(output)
        error = self._held(row) - abs(v[row.bus])
        if row.control == "pv" and abs(error) <= TOLERANCES["voltage_pu"]:
            return max(abs(output.real - p_kw), outside)
        q = q_min if row.control == "pv" and error < 0 else q_max
        return abs(output - complex(p_kw, q))


def _given(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value
