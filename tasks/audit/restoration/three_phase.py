"""Solve a state of a three-phase feeder afresh, and measure it for its limits."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from operator import gt
from types import MappingProxyType

import numpy as np

from gridahead.opendss.circuit import GENERATING, LIVE_PU, NOISE, Changes, Node, Solution
from gridahead.opendss.engine import Engine, EngineError
from gridahead.opendss.services import Services
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.feeder.profile import Period
from gridahead.schemas.results.plan import BUS_STATES, OUTPUTS, PHASE_STATES, Plan
from gridahead.tasks.audit.restoration.findings import Broken, keep
from gridahead.tasks.audit.restoration.network import Measured, Network, Setting
from gridahead.tasks.audit.restoration.phase_walk import Metal, Walk
from gridahead.tasks.audit.restoration.site import Site


class ThreePhaseNetwork(Network):
    LEEWAY = MappingProxyType({"voltage_pu": NOISE, "loading": 10 * NOISE, "unbalance": NOISE})

    def __init__(self, feeder: Feeder, site: Site, engine: Engine) -> None:
        super().__init__(feeder, site)
        self._circuit, self._engine = engine.circuit, engine
        switches = {name for name, row in self.branches.items() if row.is_switchable}
        self._walk = cache(Metal(engine.circuit, switches).walk)
        self._solve, self._whole = cache(self._solved), cache(self._wholly_supplied)
        self._parted = switches.intersection(site.faults) - site.tagged
        self._at_bus, self._nodes = defaultdict(list), defaultdict(list)
        for element in self._circuit.of_kind("load", *GENERATING):
            self._at_bus[element.terminals[0].bus].append(element)
        for node in sorted(self._circuit.nodes):
            self._nodes[node[0]].append(node)
        self._wired = self._walk(self.normal | switches, frozenset()).live
        healthy = self._walk(self.normal, frozenset())
        self._normal_feeds = {_way(each) for each in healthy.feeds}
        usual = (self._walk(frozenset(closed), frozenset()).live for closed in site.supplying)
        self._may_be_live = set().union(*usual)
        ones = Period(*np.ones((2, len(self.buses))))
        solution = self._solve(self._changes(Setting(self.normal, ones, is_faulted=False), healthy))
        self._turns = self._sequences(self._supplied(solution, healthy))
        self._services = None
        if solution:
            overloaded = [name for name, loading in self._loadings(solution).items() if loading > 1]
            self._services = Services(self._circuit, solution, overloaded)

    def _walked(self, setting: Setting) -> Walk:
        return self._walk(setting.closed, frozenset(self.dead(setting) & self.site.gear.sources))

    def loop(self, setting: Setting) -> str | None:
        return next(iter(self._walked(setting).loops), None)

    def lit(self, setting: Setting) -> set[str]:
        """The buses whose every load and generator has supply; with none, any of its phases."""
        return self._whole(Setting(setting.closed, setting.period, is_faulted=setting.is_faulted))

    def _wholly_supplied(self, setting: Setting) -> set[str]:
        live = self._walked(setting).live
        return {
            bus
            for bus in {bus for bus, _ in live}
            if all(live.issuperset(each.terminals[0].phases) for each in self._at_bus[bus])
        }

    def served(self, setting: Setting) -> dict[str, float]:
        whole, live = super().served(setting), self._walked(setting).live
        for bus in {bus for bus, _ in live} - whole.keys():
            loads = [each for each in self._at_bus[bus] if each.kind == "load"]
            supplied = [each for each in loads if live.issuperset(each.terminals[0].phases)]
            is_divisible = all(load.kva.real >= 0 for load in loads)
            whole[bus] = sum(load.kva.real for load in supplied) * is_divisible
        return whole

    def measure(self, setting: Setting) -> Measured:
        walk, found = self._walked(setting), Measured()
        if not walk.live:
            return found
        if (solution := self._solve(self._changes(setting, walk))) is None:
            keep(found.laws, "ohm_pu", [(math.inf, "the whole circuit")])
            return found
        for span, v in zip(self._circuit.spans, solution.spans_pu.tolist(), strict=True):
            if walk.live.issuperset(span.phases):
                self.limit_voltage(found, span.bus, span.name, v)
        for bus, (forward, backward) in self._sequences(self._supplied(solution, walk)).items():
            unbalance = min(forward, backward) / max(forward, backward)
            found.limit("unbalance", bus, most=unbalance - self.settings.unbalance_max)
            if bus in self._turns and (forward > backward) != gt(*self._turns[bus]):
                keep(found.laws, "rotation", [(1, bus)])
        self._measure_dark(found, setting, walk, solution)
        for name, tail, head in map(_way, walk.feeds):
            if self.is_backfeed(tail, head) and (name, tail, head) not in self._normal_feeds:
                keep(found.laws, "backfeed", [(1, name)])
        self._measure_flows(found, setting, walk, solution)
        return found

    def measure_reported(self, setting: Setting, plan: Plan) -> Measured:
        walk, found = self._walked(setting), self.measure(setting)
        solution = self._solve(self._changes(setting, walk)) if walk.live else None
        supplied, given = self._supplied(solution, walk), solution.given_kva if solution else {}
        keep(found.laws, "phases_pu", self._misreported_voltages(plan, setting, supplied))
        outputs = plan[OUTPUTS].itertuples()
        errors = ((abs(complex(r.p_kw, r.q_kvar) - given.get(r.unit, 0)), r.unit) for r in outputs)
        keep(found.laws, "generator_kva", errors)
        return found

    def _solved(self, changes: Changes) -> Solution | None:
        try:
            return self._engine.solve(changes)
        except EngineError as error:
            raise Broken(f"a state cannot be solved: {error}") from None

    def _supplied(self, solution: Solution | None, walk: Walk) -> dict[Node, complex]:
        volts = zip(
            self._circuit.nodes, solution.volts_pu.tolist() if solution else (), strict=False
        )
        return {node: v for node, v in volts if node in walk.live}

    def _sequences(self, volts: dict[Node, complex]) -> dict[str, list[float]]:
        """The positive and the negative, at each bus with three live phases."""
        buses = [b for b, own in self._nodes.items() if len(own) == 3 and all(map(volts.get, own))]
        phases = np.reshape([volts[node] for bus in buses for node in self._nodes[bus]], (-1, 3))
        return dict(zip(buses, np.abs(np.fft.ifft(phases))[:, 1:].tolist(), strict=True))

    def _measure_dark(
        self, found: Measured, setting: Setting, walk: Walk, solution: Solution
    ) -> None:
        """A fault is probed at the engine's own terminals, whatever the tables say of them."""
        volts = dict(zip(self._circuit.nodes, np.abs(solution.volts_pu).tolist(), strict=True))
        stray = ((volts[node], _named(node)) for node in self._wired - walk.live)
        keep(found.laws, "stray_pu", sorted(pair for pair in stray if pair[0] > LIVE_PU))
        if not setting.is_faulted:
            return
        barred = sorted(walk.live - self._may_be_live)
        keep(found.laws, "dark_phase", ((1, _named(node)) for node in barred))
        moved = {change[:2]: change[2] for change in self._changes(setting, walk).switched}
        for fault in self.site.faults:
            element, is_coupler = self._circuit.branches[fault][0], self.branches[fault].is_coupler
            for number, end in enumerate(element.terminals, 1):
                if is_coupler or moved.get((element.name, number), not all(end.is_open)):
                    live = ((volts[node], fault) for node in end.phases if volts[node] > LIVE_PU)
                    keep(found.laws, "fault_pu", live)

    def _changes(self, setting: Setting, walk: Walk) -> Changes:
        switched: list[tuple[str, int, bool]] = []
        off, scaled = [], []
        for name, (element, _) in self._circuit.branches.items():
            row, is_closed = self.branches[name], name in setting.closed
            is_parted = setting.is_faulted and name in self._parted
            if is_closed != element.is_closed or is_parted:
                bare = "to" if len(element.terminals) > 2 else "both"
                gaps = row.switch_at if row.is_switchable else bare
                switched += self._circuit.switching(name, "" if is_closed else gaps)
        for element in self._circuit.of_kind("vsource", "load", *GENERATING):
            end, factor = element.terminals[0], 1.0
            if element.kind == "load":
                factor = self.load_factor(end.bus, setting)
            elif element.kind != "vsource":
                factor = self.output_factor(end.bus, setting) * (end.bus not in setting.waiting)
            if element.kind != "load" and not (factor and walk.live.issuperset(end.phases)):
                off.append(element.name)
            elif factor != 1:
                scaled.append((element.name, factor))
        return Changes(tuple(switched), tuple(off), tuple(scaled))

    def _loadings(self, solution: Solution) -> dict[str, float]:
        rows = [self.branches[name] for name in self._circuit.branches]
        ratings = np.reshape(
            [(r.rating_a or math.inf, r.rating_kva or math.inf) for r in rows], (-1, 2)
        )
        loadings = (np.column_stack([solution.peak_a, solution.peak_kva]) / ratings).max(axis=1)
        return dict(zip(self._circuit.branches, loadings.tolist(), strict=True))

    def _measure_flows(
        self, found: Measured, setting: Setting, walk: Walk, solution: Solution
    ) -> None:
        found.losses_kw, lit = solution.losses_kw, {bus for bus, _ in walk.live}
        shares = self._services.shares(solution) if self._services else np.ones(len(solution.kva))
        readings = zip(self._loadings(solution).items(), shares, solution.kva.tolist(), strict=True)
        for (name, loading), share, kva in readings:
            found.limit("loading", name, rating=share * loading - 1)
            if name in setting.closed and self.branches[name].from_bus in lit:
                found.flows[name] = kva, loading
        supply: dict[str, complex] = defaultdict(complex)
        for source in self._circuit.of_kind("vsource"):
            supply[source.terminals[0].bus] += solution.given_kva.get(source.name, 0)
        for bus, kva in supply.items():
            found.limit_supply(self.buses[bus], kva)

    def _misreported_voltages(
        self, plan: Plan, setting: Setting, volts: dict[Node, complex]
    ) -> Iterator[tuple[float, str]]:
        rows, buses = plan[PHASE_STATES], plan[BUS_STATES]
        if sorted(zip(rows.bus, rows.node, strict=True)) != sorted(self._circuit.nodes):
            raise Broken("the phases reported are not the circuit's")
        if set(buses.bus[buses.is_energized]) != {bus for bus, _ in volts}:
            raise Broken("the buses reported as energised are not those that a source reaches")
        if set(buses.bus[buses.is_served]) != self.lit(setting):
            raise Broken("the buses reported as served are not those whose loads have their phases")
        for row in rows.itertuples():
            reported = cmath.rect(row.v_pu, math.radians(row.angle_deg))
            yield abs(reported - volts.get((row.bus, row.node), 0)), _named((row.bus, row.node))
        sequences = self._sequences(volts)
        for row in buses.itertuples():
            own = [volts[node] for node in self._nodes[row.bus] if node in volts]
            yield abs(row.v_pu - min(map(abs, own), default=0)), row.bus
            lesser, greater = sorted(sequences.get(row.bus, (0.0, 1.0)))
            stated = 0.0 if math.isnan(row.unbalance) else row.unbalance
            yield abs(stated - lesser / greater), row.bus


def _way(passage: tuple) -> tuple[str, str, str]:
    """Its branch, the bus that feeds it and the bus that it feeds."""
    branch, starts, ends = passage
    return branch, starts[0][0], ends[0][0]


def _named(node: Node) -> str:
    return f"{node[0]}.{node[1]}"
