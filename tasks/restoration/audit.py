"""Replay a plan from its tables, and test every state against Ohm's and Kirchhoff's laws.

This is the check on the solver, its power flow and its per-unit conversion, so it shares no code
with them. Powers are in kVA, and currents in kVA at 1 pu.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from gridahead.schemas.feeder import BRANCHES, BUSES, GENERATORS, Feeder, priority_weights
from gridahead.schemas.plan import (
    BRANCH_STATES,
    BUS_STATES,
    OUTPUTS,
    SWITCHING,
    Plan,
    PlanSummary,
    Position,
)
from gridahead.schemas.results import Verdict

TOLERANCES = {
    "ohm_pu": 1e-6,
    "voltage_pu": 1e-6,
    "loading": 1e-6,
    "generator_kva": 1e-2,
    "reported": 1e-2,
}
Findings = dict[str, tuple[float, str]]
"""For each rule, the worst residual and where it is."""


class _Broken(Exception):
    """A rule that no residual measures."""


def audit(feeder: Feeder, start: Position, plan: Plan, summary: PlanSummary) -> Verdict:
    replay = _Replay(feeder.with_defaults(), start, summary.faults)
    try:
        worst = replay.run(plan)
        _keep(worst, "reported", replay.misreported(plan, summary))
    except _Broken as error:
        return Verdict(passed=False, residuals={}, violations=[str(error)])
    violations = [
        f"{rule} is off by {size:.3g} {place}"
        for rule, (size, place) in worst.items()
        if size > TOLERANCES[rule]
    ]
    residuals = {rule: worst.get(rule, (0.0,))[0] for rule in TOLERANCES}
    return Verdict(passed=not violations, residuals=residuals, violations=violations)


def _keep(findings: Findings, rule: str, residuals: Iterable[tuple[float, str]]) -> None:
    for size, place in residuals:
        size = math.inf if math.isnan(size) else size
        if size > findings.get(rule, (0.0,))[0]:
            findings[rule] = (float(size), place)


class _Replay:
    def __init__(self, feeder: Feeder, start: Position, faults: list[str]) -> None:
        self.feeder, self.limits = feeder, feeder.settings
        self.buses = {row.bus: row for row in feeder[BUSES].itertuples()}
        self.branches = {row.branch: row for row in feeder[BRANCHES].itertuples()}
        self.units = {row.unit: row for row in feeder[GENERATORS].itertuples()}
        self.around = defaultdict(list)
        for name, row in self.branches.items():
            self.around[row.from_bus].append((name, row.to_bus))
            self.around[row.to_bus].append((name, row.from_bus))
        self.closed, self.shed = set(start.closed), set(start.shed)
        self.faults = set(faults)
        solid = {name for name in self.closed if not self.branches[name].is_switchable}
        self.dead: set[str] = set()
        for fault in self.faults & solid:
            self.dead.update(self._tree(self.branches[fault].from_bus, solid))
        self.forming = {unit for unit in start.forming if self.units[unit].bus not in self.dead}
        self.flows: dict[str, tuple[complex, float]] = {}
        """By branch, in the last state: the power that enters at from_bus, and its loading."""
        self.losses_kw = 0.0

    def run(self, plan: Plan) -> Findings:
        moves, isolating = plan.moves, int(plan[SWITCHING].is_isolation.sum())
        for step, action, asset in moves[:isolating]:
            if action != "open":
                raise _Broken(f"step {step} comes before the faults are isolated")
            self._apply(action, asset)
        worst: Findings = {}
        was_ever_safe = False
        for state, move in enumerate([*moves[isolating:], None]):
            buses, units = (
                plan[t] if move is None else _of_state(plan.frames[f"earlier_{t.name}"], state)
                for t in (BUS_STATES, OUTPUTS)
            )
            found = self._examine(buses, units)
            # Limits that the fault itself broke may stay broken until they are first mended.
            was_ever_safe |= all(size <= TOLERANCES[rule] for rule, (size, _) in found.items())
            if was_ever_safe or move is None:
                when = "in the end" if move is None else f"before {move[1]} {move[2]!r}"
                for rule, (size, place) in found.items():
                    _keep(worst, rule, [(size, f"at {place!r} {when}")])
            if move is not None:
                self._apply(*move[1:])
        return worst

    def _apply(self, action: str, asset: str) -> None:
        if action in ("open", "close"):
            members, is_allowed = self.closed, self.branches[asset].is_switchable
        elif action in ("shed", "reconnect"):
            members, is_allowed = self.shed, self.buses[asset].is_sheddable or asset in self.shed
        else:
            members, is_allowed = self.forming, self.units[asset].is_grid_forming
        if not is_allowed or (asset in members) == (action in ("close", "shed", "start")):
            raise _Broken(f"{action} {asset!r} is not possible")
        members ^= {asset}

    def _tree(self, root: str, closed: set[str]) -> dict[str, tuple[str, str] | None]:
        """The buses joined to `root`, parents first, each with its branch and its parent."""
        tree: dict[str, tuple[str, str] | None] = {root: None}
        for bus in (queue := [root]):
            for branch, other in self.around[bus]:
                if branch in closed and tree[bus] != (branch, other):
                    if other in tree:
                        raise _Broken(f"branch {branch!r} closes a loop")
                    tree[other] = (branch, bus)
                    queue.append(other)
        return tree

    def _roots(self) -> list[tuple[str, float, str | None]]:
        """Each bus whose voltage is held, that voltage, and the generator that holds it."""
        for name in self.closed:
            row = self.branches[name]
            dead_ends = (row.from_bus in self.dead) + (row.to_bus in self.dead)
            if row.is_switchable and (name in self.faults or dead_ends == 1):
                raise _Broken(f"a fault is not isolated while {name!r} is closed")
        sources = [r for r in self.buses.values() if r.is_source and r.bus not in self.dead]
        formers = [self.units[unit] for unit in sorted(self.forming)]
        return [(r.bus, self._held(r), getattr(r, "unit", None)) for r in (*sources, *formers)]

    def _held(self, row: Any) -> float:
        return self.limits.source_v_pu if math.isnan(row.v_set_pu) else row.v_set_pu

    def _examine(self, buses: pd.DataFrame, units: pd.DataFrame) -> Findings:
        v = {r.bus: cmath.rect(r.v_pu, math.radians(r.angle_deg)) for r in buses.itertuples()}
        outputs = {r.unit: complex(r.p_kw, r.q_kvar) for r in units.itertuples()}
        demand = {
            name: 0j if name in self.shed else complex(row.p_kw, row.q_kvar)
            for name, row in self.buses.items()
        }
        for name, output in outputs.items():
            demand[self.units[name].bus] -= output
        found: Findings = {}
        lit: set[str] = set()
        self.flows, self.losses_kw = {}, 0.0
        for root, held, former in self._roots():
            tree = self._tree(root, self.closed)
            if not (lit | self.dead).isdisjoint(tree) or not all(v[bus] for bus in tree):
                raise _Broken(f"what {root!r} feeds is faulted, fed twice, or reported dark")
            lit.update(tree)
            _keep(found, "ohm_pu", [(abs(v[root] - held), root)])
            current = {bus: (demand[bus] / v[bus]).conjugate() for bus in tree}
            for bus, feed in reversed(tree.items()):
                if feed:
                    current[feed[1]] += current[bus]
                    self._examine_branch(found, feed[0], feed[1], bus, current[bus], v)
            if former:  # nothing else can make up an island's balance
                _keep(found, "generator_kva", [(abs(current[root] * held), former)])
        if lit != set(buses.bus[buses.is_energized]) or any(v[bus] for bus in v.keys() - lit):
            raise _Broken("the buses reported as energised are not those that a source reaches")
        if lit - self.shed != set(buses.bus[buses.is_served]):
            raise _Broken("the buses reported as served are not the energised ones less those shed")
        low, high = self.limits.v_min_pu, self.limits.v_max_pu
        _keep(
            found, "voltage_pu", ((max(low - abs(v[b]), abs(v[b]) - high), b) for b in sorted(lit))
        )
        _keep(found, "generator_kva", ((self._unit_error(u, outputs[u], v), u) for u in self.units))
        return found

    def _examine_branch(
        self, found: Findings, name: str, tail: str, head: str, i: complex, v: Mapping[str, complex]
    ) -> None:
        row = self.branches[name]
        kv = self.buses[row.from_bus].base_kv
        amperes = i / (math.sqrt(3) * kv)
        drop_kv = math.sqrt(3) * complex(row.r_ohm, row.x_ohm) * amperes / 1000
        _keep(found, "ohm_pu", [(abs(v[tail] - v[head] - drop_kv / kv), name)])
        kva = abs(i) * max(abs(v[tail]), abs(v[head]))
        loading = max(abs(amperes) / (row.rating_a or math.inf), kva / (row.rating_kva or math.inf))
        _keep(found, "loading", [(loading - 1, name)])
        entering = v[row.from_bus] * (i if tail == row.from_bus else -i).conjugate()
        self.flows[name] = (entering, loading)
        self.losses_kw += 3 * row.r_ohm * abs(amperes) ** 2 / 1000

    def _unit_error(self, name: str, output: complex, v: Mapping[str, complex]) -> float:
        row = self.units[name]
        q_max = row.p_kw * math.sqrt(1 - row.power_factor**2) / row.power_factor
        if not v[row.bus]:
            return abs(output)
        if name in self.forming:
            return max(-output.real, output.real - row.p_kw, abs(output.imag) - q_max)
        error = self._held(row) - abs(v[row.bus])
        if row.control == "pv" and abs(error) <= TOLERANCES["voltage_pu"]:
            return max(abs(output.real - row.p_kw), abs(output.imag) - q_max)
        q = math.copysign(q_max, error) if row.control == "pv" else q_max
        return abs(output - complex(row.p_kw, q))

    def misreported(self, plan: Plan, summary: PlanSummary) -> Iterable[tuple[float, str]]:
        """How far the last state's tables and the summary are from what the replay found."""
        end, buses = plan.position, plan[BUS_STATES]
        if (set(end.closed), set(end.forming)) != (self.closed, self.forming):
            raise _Broken("the steps do not lead to the reported state")
        for row in plan[BRANCH_STATES].itertuples():
            power, loading = self.flows.get(row.branch, (0j, 0.0))
            reported = 0.0 if math.isnan(row.loading) else row.loading
            yield abs(complex(row.p_kw, row.q_kvar) - power), f"in the flow of {row.branch!r}"
            yield 100 * abs(reported - loading), f"in the loading of {row.branch!r}"
        weights, served = priority_weights(self.feeder), set(buses.bus[buses.is_served])
        loads = [row for row in self.buses.values() if row.p_kw > 0]
        figures = {
            "total_kw": sum(row.p_kw for row in loads),
            "restored_kw": sum(row.p_kw for row in loads if row.bus in served),
            "unserved_weighted": sum(
                row.p_kw * weights[row.priority] for row in loads if row.bus not in served
            ),
            "switch_operations": sum(name not in self.faults for name in plan[SWITCHING].branch),
            "losses_kw": self.losses_kw,
        }
        for name, figure in figures.items():
            yield abs(getattr(summary, name) - figure), f"in {name}"


def _of_state(rows: pd.DataFrame, state: int) -> pd.DataFrame:
    return rows[rows.state == state]
