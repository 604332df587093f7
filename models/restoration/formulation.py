"""The MISOCP of restoration: branch flow equations on a forest that the model chooses.

Each energised bus has exactly one *feed*: a branch in one direction, a source, or a generator
that carries an island. Flows and squared voltages belong to feeds, and are 0 on a feed that is
off. What leaves a bus is split by the feed that supplies it, so each bus is stated as the convex
hull of its choices. That needs no big-M row, and keeps the voltage drop along a line of buses
even while its direction is undecided.

Cones and the ban on loops are added as cuts, by `branch_and_cut.py`.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from gridahead.models.restoration.assets import Unit
from gridahead.models.restoration.feeds import Route, routes
from gridahead.models.restoration.grid import negative_part
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.power_flow import own_demand
from gridahead.models.solvers.scip import Model, quicksum

Expr = Any
"""A SCIP variable, a linear expression of them, or a number."""


@dataclass(eq=False)
class Feed:
    is_on: Expr
    v_end: Expr
    """The squared voltage of the bus that it feeds."""
    p_end: Expr
    q_end: Expr
    p_onward: list[Expr] = field(default_factory=list)
    q_onward: list[Expr] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Arc:
    """A branch as a feed, with the quantities at its sending end."""

    route: Route
    is_on: Expr
    p: Expr
    q: Expr
    v: Expr
    i2: Expr
    """The squared current."""
    v_end: Expr


def _reactive_limits(units: list[Unit]) -> tuple[float, float]:
    """Of those that hold their voltage, together."""
    return sum(u.q_min for u in units if u.is_pv), sum(u.q_max for u in units if u.is_pv)


class Formulation:
    def __init__(self, outage: Outage) -> None:
        self.outage, self.grid = outage, outage.grid
        self.scip = Model()
        self.scip.hideOutput()
        self.v_low, self.v_high = self.grid.v_min**2, self._highest_voltage() ** 2
        self.feeds: dict[int, dict[tuple[str, int], Feed]] = defaultdict(dict)
        self.arcs: dict[tuple[int, int], Arc] = {}
        """By branch and the bus that it feeds."""
        self.is_forming: dict[int, Expr] = {}
        self.is_shed: dict[int, Expr] = {}
        self.voltage_ceiling: list[Expr] = []
        """The rows that keep voltages from being understated, or too high. They are a third of
        the model and seldom bind, so they are left out until a plan shows the need."""

        self._add_roots()
        for route in routes(outage):
            self._add_arc(route)
        for arc in self.arcs.values():
            self._connect(arc)
        self.is_lit = {bus: self._add_bus(bus) for bus in outage.reachable}
        for bus in sorted(outage.protected.difference(self.grid.sources)):
            self.scip.addCons(self.is_lit[bus] - self.is_shed.get(bus, 0) >= 1)
        for source in self.grid.limited_sources:
            self._limit_supply(source)

        self.unserved = outage.unserved(outage.reachable) + quicksum(
            self.grid.buses[bus].worth * (1 - is_lit + self.is_shed.get(bus, 0))
            for bus, is_lit in self.is_lit.items()
        )
        self.operations = self._add_switches()
        self.losses_kw = self.grid.base_kva * quicksum(map(self._losses, self.arcs.values()))

    def _shunts(self, route: Route) -> tuple[complex, complex]:
        """The admittances at its sending and its receiving end."""
        branch = self.grid.branches[route.branch]
        return branch.shunt(route.tail, True), branch.shunt(route.head, True)

    def _losses(self, arc: Arc) -> Expr:
        near, far = self._shunts(arc.route)
        return arc.route.z.real * arc.i2 + near.real * arc.v + far.real * arc.v_end

    def _highest_voltage(self) -> float:
        """Without anything that gives power, voltage only falls away from the sources."""
        grid = self.grid
        gives = grid.has_taps or any(unit.p or unit.is_grid_forming for unit in grid.units)
        if gives or not grid.is_lossy or any(map(negative_part, grid.least_demand)):
            return grid.v_max
        return max(grid.sources.values(), default=grid.v_max)

    def _between(self, low: float, high: float, is_on: Expr) -> Expr:
        """A variable that is within a range while `is_on`, and 0 otherwise."""
        value = self.scip.addVar(lb=min(low, 0), ub=max(high, 0))
        if low:
            self.scip.addCons(value >= low * is_on)
        if high:
            self.scip.addCons(value <= high * is_on)
        return value

    def _add_roots(self) -> None:
        for bus, v in self.grid.sources.items():
            self.feeds[bus]["source", bus] = Feed(1, v**2, None, None)
        for g in self.outage.formers:
            unit = self.grid.units[g]
            is_on = self.is_forming[g] = self.scip.addVar(vtype="B")
            p = self._between(0, unit.p, is_on)
            q = self._between(unit.q_min, unit.q_max, is_on)
            self.feeds[unit.bus]["unit", g] = Feed(is_on, unit.v_set**2 * is_on, p, q)

    def _limit_supply(self, source: int) -> None:
        bus, own = self.grid.buses[source], own_demand(self.grid, source)
        feed = self.feeds[source]["source", source]
        hanging = self._open_ended_power(source, 1, [feed])[0]
        for onward, low, high in (
            ([*feed.p_onward, hanging[0]], bus.p_min - own.real, bus.p_max - own.real),
            ([*feed.q_onward, hanging[1]], bus.q_min - own.imag, bus.q_max - own.imag),
        ):
            lb, ub = (None if math.isinf(bound) else bound for bound in (low, high))
            self.scip.addCons(self.scip.addVar(lb=lb, ub=ub) == quicksum(onward))

    def _open_ended_power(
        self, bus: int, is_lit: Expr, feeds: list[Feed]
    ) -> list[tuple[Expr, Expr]]:
        """Under each feed, the power of the open branches that stay joined to a bus."""
        powers: list[tuple[Expr, Expr]] = [(0, 0) for _ in feeds]
        for k, other in self.grid.neighbours[bus]:
            if k in self.outage.unswitchable or not (y := self.grid.branches[k].shunt(bus, False)):
                continue
            squares = [feed.v_end for feed in feeds]
            if arcs := [self.arcs[k, end] for end in (bus, other) if (k, end) in self.arcs]:
                is_open = is_lit - quicksum(arc.is_on for arc in arcs)
                squares = [self._between(0, self.v_high, feed.is_on) for feed in feeds]
                self.scip.addCons(quicksum(squares) >= self.v_low * is_open)
                self.scip.addCons(quicksum(squares) <= self.v_high * is_open)
            pairs = zip(powers, squares, strict=True)
            powers = [(p + y.real * v, q - y.imag * v) for (p, q), v in pairs]
        return powers

    def _add_arc(self, route: Route) -> None:
        scip, z, head = self.scip, route.z, self.grid.buses[route.head]
        is_on = scip.addVar(vtype="B")
        p, q = (scip.addVar(lb=-route.s_max, ub=route.s_max) for _ in "pq")
        v = scip.addVar(ub=self.v_high)
        i2 = self._between(0, route.i_max**2, is_on)
        v_end = scip.addVar(ub=self.v_high)
        drop = 2 * (z.real * p + z.imag * q) - abs(z) ** 2 * i2
        scip.addCons(v_end == route.ratio**2 * (v - drop))
        self.arcs[route.branch, route.head] = Arc(route, is_on, p, q, v, i2, v_end)
        y = self._shunts(route)[1]
        feed = Feed(
            is_on, v_end, p - z.real * i2 - y.real * v_end, q - z.imag * i2 + y.imag * v_end
        )
        self.feeds[route.head]["branch", route.branch] = feed
        scip.addCons(v_end >= head.v_min**2 * is_on)
        self.voltage_ceiling.append(v_end <= min(self.v_high, head.v_max**2) * is_on)

    def _connect(self, arc: Arc) -> None:
        """Split an arc's sending end among the feeds of its bus, its own reverse aside."""
        scip, route = self.scip, arc.route
        feeds = [f for key, f in self.feeds[route.tail].items() if key != ("branch", route.branch)]
        totals, v_low = (arc.is_on, arc.p, arc.q, arc.v), self.grid.buses[route.tail].v_min ** 2
        parts, y = [totals], self._shunts(route)[0]
        if len(feeds) != 1:
            parts = [tuple(scip.addVar(lb=lb) for lb in (0, None, None, 0)) for _ in feeds]
            for n, total in enumerate(totals):
                scip.addCons(total == quicksum(part[n] for part in parts))
        for feed, (is_on, p, q, v) in zip(feeds, parts, strict=True):
            feed.p_onward.append(p + y.real * v)
            feed.q_onward.append(q - y.imag * v)
            for flow, least in ((p, route.least.real), (q, route.least.imag)):
                scip.addCons(flow >= least * is_on)
                scip.addCons(flow <= route.s_max * is_on)
            if feed.p_end is None:
                scip.addCons(v == feed.v_end * is_on)
                continue
            is_off = feed.is_on - is_on
            scip.addCons(is_off >= 0)
            scip.addCons(v <= self.v_high * is_on)
            scip.addCons(feed.v_end - v >= v_low * is_off)
            self.voltage_ceiling.append(v >= v_low * is_on)
            self.voltage_ceiling.append(feed.v_end - v <= self.v_high * is_off)

    def _add_bus(self, bus: int) -> Expr:
        """Balance a bus under each of its feeds. Returns whether it is energised."""
        if bus in self.grid.sources:
            return 1
        scip, load, feeds = self.scip, self.grid.buses[bus].load, self.feeds[bus]
        is_lit = scip.addVar(vtype="B")
        scip.addCons(is_lit == quicksum(feed.is_on for feed in feeds.values()))
        shed, controlled = [], []
        y, hanging = (
            self.grid.buses[bus].y,
            self._open_ended_power(bus, is_lit, list(feeds.values())),
        )
        for (key, feed), (p, q) in zip(feeds.items(), hanging, strict=True):
            units = [self.grid.units[g] for g in self.grid.units_at[bus] if key != ("unit", g)]
            net = load - sum(complex(u.p, 0 if u.is_pv else u.q_max) for u in units)
            p = p + net.real * feed.is_on + y.real * feed.v_end
            q = q + net.imag * feed.is_on - y.imag * feed.v_end
            if self.grid.buses[bus].is_sheddable:
                shed.append(self._between(0, 1, feed.is_on))
                p, q = p - load.real * shed[-1], q - load.imag * shed[-1]
            if any(limits := _reactive_limits(units)):
                q_pv = self._between(*limits, feed.is_on)
                q -= q_pv
                if key[0] == "branch":
                    controlled.append((feed, q_pv))
            scip.addCons(feed.p_end == p + quicksum(feed.p_onward))
            scip.addCons(feed.q_end == q + quicksum(feed.q_onward))
        if shed:
            self.is_shed[bus] = scip.addVar(vtype="B")
            scip.addCons(self.is_shed[bus] == quicksum(shed))
        if controlled:
            self._add_voltage_control(bus, controlled)
        return is_lit

    def _add_voltage_control(self, bus: int, controlled: list[tuple[Feed, Expr]]) -> None:
        """A `pv` bus is below its set point only at the upper reactive limit, and conversely."""
        scip = self.scip
        units = [unit for g in self.grid.units_at[bus] if (unit := self.grid.units[g]).is_pv]
        (q_min, q_max), v_set = _reactive_limits(units), units[0].v_set ** 2
        is_on = quicksum(feed.is_on for feed, _ in controlled)
        v = quicksum(feed.v_end for feed, _ in controlled)
        q = quicksum(q for _, q in controlled)
        is_at_upper, is_at_lower = scip.addVar(vtype="B"), scip.addVar(vtype="B")
        scip.addCons(q >= q_min * is_on + (q_max - q_min) * is_at_upper)
        scip.addCons(q <= q_max * is_on - (q_max - q_min) * is_at_lower)
        scip.addCons(v >= v_set * is_on - max(v_set - self.v_low, 0) * is_at_upper)
        scip.addCons(v <= v_set * is_on + max(self.v_high - v_set, 0) * is_at_lower)

    def _add_switches(self) -> Expr:
        """The operations' time. A closed switch must open if it is not live but an end is."""
        scip, opened, closed = self.scip, [], []
        for k in sorted(self.outage.usable):
            ends = [end for end in self.grid.branches[k].ends if end in self.is_lit]
            if not ends:
                continue
            is_live = quicksum(self.arcs[k, end].is_on for end in ends if (k, end) in self.arcs)
            is_changed = scip.addVar(vtype="B", ub=k not in self.outage.unswitchable)
            if k in self.outage.isolated.closed:
                opened.append(self.grid.effort[k] * is_changed)
                for end in ends:
                    scip.addCons(is_changed >= self.is_lit[end] - is_live)
                scip.addCons(is_changed <= 1 - is_live)
            else:
                closed.append(self.grid.effort[k] * is_changed)
                scip.addCons(is_changed == is_live)
                scip.chgVarBranchPriority(is_changed, 1)
        return quicksum(opened) + quicksum(closed)
