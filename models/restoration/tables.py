"""A verified plan as tables, in the feeder's own names and units."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import pandas as pd

from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.power_flow import Flow, power_flow
from gridahead.models.restoration.sequence import Step
from gridahead.models.restoration.state import Move, State, is_step, opposite, supplying
from gridahead.models.restoration.three_phase.flow import PhaseFlow
from gridahead.models.restoration.timetable import Timed, replay
from gridahead.schemas.results import plan
from gridahead.schemas.table import Table

Rows = list[dict[str, Any]]


class Tables:
    """A row's figures are those of the reported state, with the moves made in the order of time."""

    def __init__(self, outage: Outage, timed: list[Timed]) -> None:
        self.outage, self.grid, self.timed = outage, outage.nominal, timed
        self.steps = replay(Step.first(outage), (each.move for each in timed))
        end = replace(self.steps[-1], alike=None).flow
        assert end is not None
        self.end: Flow = end

    def frames(self) -> dict[str, pd.DataFrame]:
        switching, actions = self._moves()
        rows = {
            plan.BUS_STATES: self._buses(),
            plan.BRANCH_STATES: self._branches(),
            plan.OUTPUTS: self._generators(),
            plan.SWITCHING: switching,
            plan.ACTIONS: actions,
        }
        frames = {table.name: _typed(table, list(records)) for table, records in rows.items()}
        if isinstance(self.end, PhaseFlow):
            frames[plan.BUS_STATES.name]["unbalance"] = self.end.unbalance()
            frames[plan.PHASE_STATES.name] = self.end.phases()
        return frames

    def figures(self) -> dict[str, Any]:
        """For the summary. A switch changes the state at the end of its time."""
        low, high = (None if math.isnan(v) else v for v in self.end.voltage_range)
        dark = [_customers_dark(self.grid, step.known.state) for step in self.steps]
        times = pairwise([0.0, *(each.minutes for each in self.timed)])
        waited = math.fsum((n or 0) * (b - a) for n, (a, b) in zip(dark, times, strict=False))
        start, steps = self.outage.start, [each.move for each in self.timed if is_step(each.move)]
        free = {*map(opposite, start.trips), *(move for move in steps if move[1] in start.faults)}
        return {
            "switch_operations": sum(move not in free for move in steps),
            "losses_kw": self.end.losses * self.grid.base_kva,
            "v_min_pu": low,
            "v_max_pu": high,
            "customers_dark": dark[-1],
            "customer_minutes": None if dark[-1] is None else round(waited, 6),
        }

    def without_dark_units(self, step: Step) -> list[Flow]:
        """Where a plan may rely on them: the flows that break limits until they reconnect."""
        if not (
            self.outage.may_rely_on_dark_units and step.dark.unlit & self.grid.generating_buses
        ):
            return []
        if not step.is_sound or step.excess:
            return []
        grids = (self.grid.during(period).picking_up(*step.dark) for period in self.outage.periods)
        flows = (power_flow(grid, step.known.state) for grid in grids)
        return [flow for flow in flows if flow and flow.excess]

    def _moves(self) -> tuple[Rows, Rows]:
        switching: Rows = []
        actions: Rows = []
        for each, (before, after) in zip(self.timed, pairwise(self.steps), strict=True):
            move, name = each.move, self.grid.asset(each.move).name
            is_restated = supplying(move) in before.known.unsure & self.outage.start.known.unsure
            row = {"action": move[0], "circuit": each.circuit, "is_restated": is_restated}
            if is_step(move):
                row |= {"step": len(switching) + 1, "branch": name, "elapsed_minutes": each.minutes}
                switching.append(row | self._switch(before, move))
            else:
                actions.append(row | {"after_step": len(switching), "asset": name})
            if switching:
                switching[-1] |= {"after": after}
                switching[-1]["needs_generators"] |= bool(self.without_dark_units(after))
        return [row | self._after(row["after"]) for row in switching], actions

    def _switch(self, before: Step, move: Move) -> dict[str, Any]:
        grid, start, (action, k) = self.grid, self.outage.start, move
        branch, isolation = grid.branches[k], start.isolation
        # A tie is operated where it is normally open. A faulted one has no live end left.
        gaps = [end for end in branch.switched_ends if end not in branch.live_ends]
        states = [before.known.state, *filter(self.outage.is_isolated, [before.known.widest])]
        return {
            "at_bus": grid.buses[gaps[0]].name if len(gaps) == 1 or branch.is_coupler else None,
            "is_isolation": action == "open" and k in isolation.switches | isolation.loops,
            "opens_loop": action == "open" and k in isolation.loops,
            "interrupted_kw": max(self._kw(s) - self._kw(s.after(move)) for s in states)
            if action == "open"
            else 0.0,
            "needs_generators": False,
        }

    def _after(self, step: Step) -> dict[str, Any]:
        flow = step.flow if self.outage.is_isolated(step.known.state) else None
        return {
            "restored_kw": self._kw(step.known.state),
            "customers_dark": _customers_dark(self.grid, step.known.state),
            "v_min_pu": flow.voltage_range[0] if flow else math.nan,
            "is_within_limits": not step.excess,
        }

    def _kw(self, state: State) -> float:
        loads = self.grid.served_loads(_served(self.grid, state))
        return round(math.fsum(loads) * self.grid.base_kva, 6)

    def _buses(self) -> Iterator[dict[str, Any]]:
        grid, voltages, served = self.grid, self.end.voltages, self.end.served
        at_first = _served(grid, self.outage.start.known.state)
        for i, load in enumerate(grid.served_loads(served)):
            yield {
                "bus": grid.buses[i].name,
                "is_energized": i in voltages,
                "is_served": i in served,
                "v_pu": abs(voltages.get(i, 0)),
                "angle_deg": math.degrees(cmath.phase(voltages.get(i, 0))),
                "is_interrupted": i not in at_first,
                "was_dark": i in self.steps[-1].dark.unserved,
                "served_kw": round(load * grid.base_kva, 9),
            }

    def _branches(self) -> Iterator[dict[str, Any]]:
        grid, start, flows = self.grid, self.outage.start, self.end.branch_flows()
        for k, branch in enumerate(grid.branches):
            power, loading = flows.get(k, (0j, 0.0))
            yield {
                "branch": branch.name,
                "is_closed": k in self.end.state.closed,
                "p_kw": power.real * grid.base_kva,
                "q_kvar": power.imag * grid.base_kva,
                "loading": loading if min(branch.s_max, branch.i_max) < math.inf else None,
                "was_closed": k in start.known.state.closed,
                "is_faulted": k in start.faults,
                "is_assumed": ("close", k) in start.known.unsure,
                "from_bus": grid.buses[branch.ends[0]].name,
                "to_bus": grid.buses[branch.ends[1]].name,
            }

    def _generators(self) -> Iterator[dict[str, Any]]:
        outputs, base_kva = self.end.outputs, self.grid.base_kva
        for g, unit in enumerate(self.grid.units):
            yield {
                "unit": unit.name,
                "p_kw": outputs.get(g, 0j).real * base_kva,
                "q_kvar": outputs.get(g, 0j).imag * base_kva,
                "is_forming": g in self.end.state.forming,
            }


def _served(grid: Grid, state: State) -> set[int]:
    return set(grid.energised(state)) - state.shed


def _customers_dark(grid: Grid, state: State) -> int | None:
    """None if the feeder does not count its customers."""
    counted = {i: b.customers for i, b in enumerate(grid.buses) if not math.isnan(b.customers)}
    if not counted:
        return None
    served = _served(grid, state)
    return round(sum(n for i, n in counted.items() if i not in served))


def _typed(table: Table, rows: Rows) -> pd.DataFrame:
    """With plain flags and whole numbers, since none is ever empty."""
    plain: dict[str, Any] = {column.name: bool for column in table.columns if column.kind == "flag"}
    plain |= {name: int for name in table.names if name.endswith(("step", "circuit"))}
    return table.typed(pd.DataFrame(rows)).astype(plain)
