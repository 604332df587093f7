"""Solve a state of a three-phase feeder afresh, and measure it for its limits."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from types import MappingProxyType

import numpy as np

from gridahead.opendss.circuit import GENERATING, LIVE_PU, NOISE, Changes, Node, Solution
from gridahead.opendss.engine import Engine, EngineError
from gridahead.schemas.feeder.feeder import STEP_UP, Feeder, voltage_limits
from gridahead.schemas.results.plan import BUS_STATES, OUTPUTS, PHASE_STATES, Plan
from gridahead.tasks.audit.restoration.findings import Broken, keep
from gridahead.tasks.audit.restoration.laws import Measured, Network, Setting
from gridahead.tasks.audit.restoration.phase_walk import Metal, Walk


class ThreePhaseNetwork(Network):
    LEEWAY = MappingProxyType({"voltage_pu": NOISE, "loading": 10 * NOISE})

    def __init__(self, feeder: Feeder, engine: Engine) -> None:
        super().__init__(feeder)
        self._circuit, self._limits = engine.circuit, voltage_limits(feeder)
        switches = {name for name, row in self.branches.items() if row.is_switchable}
        metal = Metal(engine.circuit, switches)
        self._walk, self._solve = cache(metal.walk), cache(engine.solve)
        self._at_bus, self._nodes = defaultdict(list), defaultdict(list)
        for element in self._circuit.of_kind("load", *GENERATING):
            self._at_bus[element.terminals[0].bus].append(element)
        for node in self._circuit.nodes:
            self._nodes[node[0]].append(node)
        self._wired = metal.walk(self.normal | switches, ()).live
        self._normal_feeds = {_way(each) for each in metal.walk(self.normal, ()).feeds}

    def _walked(self, setting: Setting) -> Walk:
        return self._walk(frozenset(setting.closed), frozenset(setting.dead))

    def lit(self, setting: Setting) -> set[str]:
        """The buses whose every load and generator has supply; with none, any of its phases."""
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

    def measure_state(
        self, setting: Setting, plan: Plan, state: int, *conditions: str, is_last: bool = False
    ) -> Measured:
        walk, found = self._walked(setting), Measured()
        if walk.loops and state < 0:
            return found
        if walk.loops:
            raise Broken(f"branch {walk.loops[0]!r} closes a loop")
        if fed := [bus for bus, _ in walk.live if bus in setting.dead]:
            raise Broken(f"bus {min(fed)!r} is faulted, and has supply")
        try:
            solution = self._solve(self._changes(setting, walk)) if walk.live else None
        except EngineError as error:
            raise Broken(f"a state cannot be solved: {error}") from None
        if solution is None and walk.live:
            keep(found.laws, "ohm_pu", [(math.inf, "the whole circuit")])
            return found
        volts = (
            dict(zip(self._circuit.nodes, solution.volts_pu.tolist(), strict=True))
            if solution
            else {}
        )
        for node, v in volts.items():
            low, high = self._limits[node[0]]
            if node in walk.live:
                found.limit("voltage_pu", _named(node), low=low - abs(v), high=abs(v) - high)
            elif abs(v) > LIVE_PU and node in self._wired:
                keep(found.laws, "stray_pu", [(abs(v), _named(node))])
        for passage in walk.feeds:
            name, tail, head = _way(passage)
            is_step_up = self.buses[head].base_kv > STEP_UP * self.buses[tail].base_kv
            if is_step_up and (name, tail, head) not in self._normal_feeds:
                keep(found.laws, "backfeed", [(not self.settings.allow_backfeed, name)])
        if solution:
            self._measure_flows(found, setting, walk, solution)
        if is_last:
            supplied = {node: v for node, v in volts.items() if node in walk.live}
            keep(found.laws, "phases_pu", self._misreported_voltages(plan, setting, supplied))
            given = solution.given_kva if solution else {}
            outputs = plan[OUTPUTS].itertuples()
            errors = (
                (abs(complex(r.p_kw, r.q_kvar) - given.get(r.unit, 0)), r.unit) for r in outputs
            )
            keep(found.laws, "generator_kva", errors)
        return found

    def _changes(self, setting: Setting, walk: Walk) -> Changes:
        switched, off, scaled = [], [], []
        for name, (element, _) in self._circuit.branches.items():
            row, is_closed = self.branches[name], name in setting.closed
            if is_closed != element.is_closed:
                stays = {"from": "to", "to": "from"}.get(row.switch_at if row.is_switchable else "")
                switched.append(
                    (element.name, is_closed or stays == "from", is_closed or stays == "to")
                )
        for element in self._circuit.of_kind("vsource", "load", *GENERATING):
            end, is_waiting = element.terminals[0], element.terminals[0].bus in setting.waiting
            row = self.buses[end.bus]
            if element.kind != "load":
                is_cut_off = not walk.live.issuperset(end.phases)
                off += [element.name] * (is_cut_off or (is_waiting and element.kind != "vsource"))
            elif row.p_kw > 0 and end.bus in setting.cold:
                scaled.append((element.name, row.cold_load_factor))
            elif row.p_kw < 0 and is_waiting:
                scaled.append((element.name, 0.0))
        return Changes(tuple(switched), tuple(off), tuple(scaled))

    def _measure_flows(
        self, found: Measured, setting: Setting, walk: Walk, solution: Solution
    ) -> None:
        found.losses_kw, lit = solution.losses_kw, {bus for bus, _ in walk.live}
        readings = (solution.kva.tolist(), solution.peak_kva.tolist(), solution.peak_a.tolist())
        for name, kva, peak, amperes in zip(self._circuit.branches, *readings, strict=True):
            row = self.branches[name]
            loading = max(amperes / (row.rating_a or math.inf), peak / (row.rating_kva or math.inf))
            found.limit("loading", name, rating=loading - 1)
            if name in setting.closed and row.from_bus in lit:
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
        for row in buses.itertuples():
            own = [volts[node] for node in sorted(self._nodes[row.bus]) if node in volts]
            yield abs(row.v_pu - min(map(abs, own), default=0)), row.bus
            sequences = sorted(np.abs(np.fft.fft(own))[1:]) if len(own) == 3 else (0.0, 1.0)
            yield abs(np.nan_to_num(row.unbalance) - sequences[0] / sequences[1]), row.bus


def _way(passage: tuple) -> tuple[str, str, str]:
    """Its branch, the bus that feeds it and the bus that it feeds."""
    branch, starts, ends = passage
    return branch, starts[0][0], ends[0][0]


def _named(node: Node) -> str:
    return f"{node[0]}.{node[1]}"
