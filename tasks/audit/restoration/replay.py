"""Take a plan's steps one by one, and compare what they do with what it reports."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridahead.schemas.feeder.feeder import BUSES, Feeder, priority_weights
from gridahead.schemas.results.plan import (
    BRANCH_STATES,
    BUS_STATES,
    SWITCHING,
    Plan,
    PlanSummary,
    Position,
)
from gridahead.tasks.audit.restoration.findings import TOLERANCES, Broken, Findings, is_clean, keep
from gridahead.tasks.audit.restoration.laws import Limit, Measured, Network, Setting
from gridahead.tasks.audit.restoration.switchgear import Switchgear

SUPPLYING = ("close", "start", "reconnect")


class Replay:
    def __init__(
        self,
        feeder: Feeder,
        start: Position,
        plan: Plan,
        summary: PlanSummary,
        before_fault: Position | None,
        network: Network,
    ) -> None:
        self.feeder, self.plan, self.summary = feeder, plan, summary
        self.network, self.gear = network, Switchgear(feeder, start, summary.faults)
        buses, units = self.network.buses, self.network.units
        self.shed = set(start.shed)
        self.forming = {unit for unit in start.forming if units[unit].bus not in self.gear.dead}
        self.giving = {row.bus for row in units.values() if row.p_kw or row.q_max_kvar > 0}
        self.giving |= {row.bus for row in units.values() if feeder.settings.is_three_phase}
        self.giving |= {name for name, row in buses.items() if row.p_kw < 0}
        at_start = Setting(set(start.closed), start.shed, start.forming)
        self.unlit = set(start.cold) | (buses.keys() - self.network.lit(at_start))
        self.unserved = self.unlit | self.shed
        """With `unlit`: the buses that have been so at any time."""
        self.allowed = self._broken_before(before_fault)
        self.last = Measured()
        self.served_after: dict[int, tuple[set[str], dict[str, float]]] = {}
        """By step: the buses that are served in full, and the kW that is served at each."""

    def run(self) -> Findings:
        moves, steps = self.plan.moves, self.plan[SWITCHING].set_index("step")
        isolating = int(steps.is_isolation.sum())
        for step, action, asset in moves[:isolating]:
            if action != "open":
                raise Broken(f"step {step} comes before the faults are isolated")
            self._apply(action, asset)
        worst: Findings = {}
        was_ever_safe, done = False, isolating
        before_supplying: Sequence[Measured] = ()
        for state, move in enumerate([*moves[isolating:], None]):
            self.gear.require_isolation()
            is_warned = done not in steps.index or steps.needs_generators[done]
            required, without_generators = self._examine(state, move is None, is_warned)
            found = self._findings(required, self.allowed)
            if is_clean(found):
                was_ever_safe = True
                found = _merged(found, without_generators)
            elif move and move[0] > done and done in steps.index and steps.is_within_limits[done]:
                was_ever_safe = True  # it says so
            # Limits that the fault itself broke may stay broken until they are first mended.
            if not was_ever_safe and move:
                found = self._worsened(before_supplying, required) if before_supplying else {}
            before_supplying = required if move and move[1] in SUPPLYING else ()
            when = "in the end" if move is None else f"before {move[1]} {move[2]!r}"
            for rule, (size, place) in found.items():
                keep(worst, rule, [(size, f"at {place!r} {when}")])
            served = self.network.lit(now := self._setting()) - self.shed, self.network.served(now)
            self.served_after |= dict.fromkeys(range(0 if state == 0 else done, done + 1), served)
            if move is not None:
                self._apply(*move[1:])
                done = move[0]
        return worst

    def _apply(self, action: str, asset: str) -> None:
        if action in ("open", "close"):
            return self.gear.operate(action, asset)
        if action in ("shed", "reconnect"):
            members = self.shed
            is_allowed = self.network.buses[asset].is_sheddable or asset in self.shed
        else:
            members, is_allowed = self.forming, self.network.units[asset].is_grid_forming
        if not is_allowed or (asset in members) == (action in ("shed", "start")):
            raise Broken(f"{action} {asset!r} is not possible")
        members ^= {asset}

    def _setting(self) -> Setting:
        return Setting(self.gear.closed, self.shed, self.forming, self.gear.dead)

    def _examine(
        self, state: int, is_last: bool, is_warned: bool
    ) -> tuple[Sequence[Measured], Findings]:
        """Under every condition in which it must hold; and as the plan says that it also does."""
        nominal = self._setting()
        lit = self.network.lit(nominal)
        self.unlit |= self.network.buses.keys() - lit
        self.unserved |= self.unlit | self.shed
        live = self.network.served(nominal).keys() | lit  # with those that lack a phase
        cold = (b for b in self.unserved & live if self.network.buses[b].cold_load_factor != 1)
        generating = replace(nominal, cold=frozenset(cold))
        waiting = replace(generating, waiting=frozenset(self.unlit & live & self.giving))
        shown = generating if self.feeder.settings.rely_on_dark_generators else waiting

        self.last = self.network.measure_state(shown, self.plan, state, "shown", is_last=is_last)

        def under(setting: Setting, *conditions: str) -> Measured:
            if setting == shown:
                return self.last
            return self.network.measure_state(setting, self.plan, state, *conditions, "shown")

        required = (
            self.last,
            under(generating, "generating"),
            under(nominal, "nominal", "generating"),
        )
        for measured in required if state == 0 else ():
            # What the fault has made worse is not the plan's doing.
            for limit in self.allowed if measured.is_power_flow else ():
                self.allowed[limit] = max(self.allowed[limit], measured.beyond.get(limit, 0))
        without = [] if is_warned else [under(waiting, "waiting")]
        return required, self._findings(without, self.allowed)

    def _findings(self, flows: Sequence[Measured], allowed: dict[Limit, float]) -> Findings:
        found: Findings = {}
        for measured in flows:
            found = _merged(found, measured.laws)
            for limit, size in measured.beyond.items():
                if limit in allowed:
                    size -= allowed[limit] + self.network.LEEWAY.get(limit[0], 0)
                keep(found, limit[0], [(size, limit[1])])
        return found

    def _worsened(self, before: Sequence[Measured], after: Sequence[Measured]) -> Findings:
        """What a step broke, or made worse. A state without a power flow excuses nothing."""
        allowed, excused = dict(self.allowed), set[str]()
        for measured in before if all(each.is_power_flow for each in before) else ():
            excused |= {
                rule for rule, (size, _) in measured.laws.items() if size > TOLERANCES[rule]
            }
            for limit, size in measured.beyond.items():
                allowed[limit] = max(size, allowed.get(limit, 0))
        found = self._findings(after, allowed)
        return {rule: worst for rule, worst in found.items() if rule not in excused}

    def _broken_before(self, position: Position | None) -> dict[Limit, float]:
        """By how much limits were passed before the fault, by power flows that obey the laws."""
        settings = {"normal": Setting(self.network.normal)}
        if position:
            settings["before_fault"] = Setting(
                set(position.closed), position.shed, position.forming
            )
        allowed: dict[Limit, float] = {}
        for condition, setting in settings.items():
            measured = self.network.measure_state(setting, self.plan, -1, condition)
            for limit, size in measured.beyond.items() if measured.is_power_flow else ():
                allowed[limit] = max(size, allowed.get(limit, 0))
        return allowed

    def misreported(self) -> Iterator[tuple[float, str]]:
        """How far the tables and the summary are from what the replay found."""
        end, buses = self.plan.position, self.network.buses
        if (set(end.closed), set(end.forming)) != (self.gear.closed, self.forming):
            raise Broken("the steps do not lead to the reported state")
        live = {bus for bus in self.gear.dead if buses[bus].is_source or bus in self.giving}
        if missed := live.difference(self.summary.lock_out):
            raise Broken(f"bus {min(missed)!r} can feed a fault, and is not named to be locked out")
        for row in self.plan[BRANCH_STATES].itertuples():
            power, loading = self.last.flows.get(row.branch, (0j, 0.0))
            reported = 0.0 if math.isnan(row.loading) else row.loading
            yield abs(complex(row.p_kw, row.q_kvar) - power), f"in the flow of {row.branch!r}"
            yield 100 * abs(reported - loading), f"in the loading of {row.branch!r}"
        steps, elapsed = self.plan[SWITCHING], 0.0
        for row in steps.itertuples():
            elapsed += self.network.branches[row.branch].operate_minutes
            yield abs(row.elapsed_minutes - elapsed), f"in the time of step {row.step}"
            yield abs(row.restored_kw - self._kw(row.step)), f"in the load of step {row.step}"
        weights, served = priority_weights(self.feeder), self.served_after[len(steps)][1]
        stated = self.plan.served_kw(self.feeder[BUSES].p_kw)
        for bus, kw in zip(self.plan[BUS_STATES].bus, stated, strict=True):
            yield abs(kw - served.get(bus, 0)), f"in the load at {bus!r}"
        loads = [row for row in buses.values() if row.p_kw > 0]
        figures = {
            "total_kw": sum(row.p_kw for row in loads),
            "restored_kw": self._kw(len(steps)),
            "unserved_weighted": sum(
                (row.p_kw - served.get(row.bus, 0)) * weights[row.priority] for row in loads
            ),
            "switch_operations": sum(name not in self.gear.faults for name in steps.branch),
            "switching_minutes": elapsed,
            "losses_kw": self.last.losses_kw,
            "customers_dark": self._customers_dark(len(steps)),
            "customer_minutes": sum(
                self.network.branches[name].operate_minutes * self._customers_dark(before)
                for before, name in enumerate(steps.branch)
            ),
        }
        for name, figure in figures.items():
            yield abs((getattr(self.summary, name) or 0) - figure), f"in {name}"

    def _kw(self, step: int) -> float:
        return sum(self.served_after[step][1].values())

    def _customers_dark(self, step: int) -> float:
        dark = self.network.buses.keys() - self.served_after[step][0]
        return sum(n for bus in dark if (n := self.network.buses[bus].customers) > 0)


def _merged(one: Findings, other: Findings) -> Findings:
    merged = dict(one)
    for rule, worst in other.items():
        keep(merged, rule, [worst])
    return merged
