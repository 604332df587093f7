"""A verified plan as tables, in the feeder's own names and units."""

import cmath
import math
from itertools import pairwise
from typing import Any

import pandas as pd

from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.power_flow import Flow, power_flow
from gridahead.models.restoration.sequence import Step
from gridahead.models.restoration.three_phase.flow import PhaseFlow
from gridahead.schemas.results import plan
from gridahead.schemas.table import Table

Rows = list[dict[str, Any]]


def tabulate(outage: Outage, steps: list[Step]) -> dict[str, pd.DataFrame]:
    """The plan's tables, and for the audit, every other power flow that it rests on.

    There, state 0 is the one after isolation, and each move leads to the next.
    """
    last, at_first = steps[-1], steps[0].flow.served
    waiting = [without_dark_units(outage, step) for step in steps]
    switching, actions = _moves(outage, steps, waiting)
    loads, base_kva = outage.nominal.served_loads(last.flow.served), outage.nominal.base_kva
    rows = {
        plan.BUS_STATES: [
            row
            | {"is_interrupted": i not in at_first, "was_dark": i in last.dark.unserved}
            | {"served_kw": round(loads[i] * base_kva, 9)}
            for i, row in enumerate(_buses(last.flow)[: len(loads)])
        ],
        plan.BRANCH_STATES: [
            row
            | {"was_closed": k in outage.before.closed, "is_faulted": k in outage.faults}
            | {"is_assumed": k in outage.assumed}
            for k, row in enumerate(_branches(last.flow))
        ],
        plan.OUTPUTS: _generators(last.flow),
        plan.SWITCHING: switching,
        plan.ACTIONS: actions,
    }
    frames = {table.name: _typed(table, records) for table, records in rows.items()}
    if isinstance(last.flow, PhaseFlow):  # the audit solves each state for itself
        frames[plan.BUS_STATES.name]["unbalance"] = last.flow.unbalance()
        return frames | {plan.PHASE_STATES.name: last.flow.phases()}
    flows = {(-1, name): flow for name, flow in outage.prefault.items() if flow.excess}
    for n, step in enumerate(steps):
        flows |= {(n, name): flow for name, flow in step.flows.items() if flow is not last.flow}
        if waiting[n] is not step.flow:
            flows[n, "waiting"] = waiting[n]
    for table, tabulated in ((plan.BUS_STATES, _buses), (plan.OUTPUTS, _generators)):
        earlier = [
            row | {"state": n, "condition": name}
            for (n, name), flow in flows.items()
            for row in tabulated(flow)
        ]
        names = [*table.names, "state", "condition"]
        frames[f"earlier_{table.name}"] = pd.DataFrame(earlier, columns=names)
    return frames


def without_dark_units(outage: Outage, step: Step) -> Flow:
    """The state's power flow before the generators that were dark have reconnected."""
    grid = outage.nominal.picking_up(*step.dark)
    returning = step.dark.unlit & outage.nominal.giving_buses & step.flow.voltages.keys()
    if grid is step.flow.grid or not returning:
        return step.flow
    return power_flow(grid, step.flow.state) or step.flow


def _moves(outage: Outage, steps: list[Step], waiting: list[Flow]) -> tuple[Rows, Rows]:
    grid = outage.grid
    switching: Rows = []
    actions: Rows = []

    def switch(action: str, k: int, is_isolation: bool) -> None:
        branch, so_far = grid.branches[k], switching[-1]["elapsed_minutes"] if switching else 0.0
        ends = branch.switched_ends
        switching.append(
            {"step": len(switching) + 1, "branch": branch.name, "action": action}
            | {"at_bus": grid.buses[ends[0]].name if len(ends) == 1 else None}
            | {"is_isolation": is_isolation, "elapsed_minutes": round(so_far + branch.minutes, 9)}
            | {"opens_loop": is_isolation and k in outage.isolation.loops}
        )

    for step, without in zip(steps, waiting, strict=True):
        figures = _figures(outage, step)
        figures["needs_generators"] = bool(without.excess and not step.excess)
        if step.move is None:
            for k in outage.isolation.switches:
                switch("open", k, True)
                switching[-1] |= figures
            continue
        action, asset = step.move
        if action in ("open", "close"):
            switch(action, asset, False)
        else:
            name = (grid.units if action in ("start", "stop") else grid.buses)[asset].name
            actions.append({"after_step": len(switching), "asset": name, "action": action})
        if switching:
            figures["needs_generators"] |= switching[-1].get("needs_generators", False)
            switching[-1] |= figures
    return switching, actions


def _typed(table: Table, rows: Rows) -> pd.DataFrame:
    """With plain flags and whole step numbers, since none is ever empty."""
    plain: dict[str, Any] = {column.name: bool for column in table.columns if column.kind == "flag"}
    plain |= {name: int for name in table.names if name.endswith("step")}
    return table.typed(pd.DataFrame(rows)).astype(plain)


def _figures(outage: Outage, step: Step) -> dict[str, Any]:
    grid = outage.nominal
    load = math.fsum(grid.served_loads(step.flow.served))
    return {
        "restored_kw": round(load * grid.base_kva, 6),
        "customers_dark": customers_dark(step),
        "v_min_pu": min(map(abs, step.flow.voltages.values()), default=math.nan),
        "is_within_limits": not step.excess,
    }


def customers_dark(step: Step) -> int | None:
    """None if the feeder does not count its customers."""
    buses, served = enumerate(step.flow.grid.buses), step.flow.served
    counted = {i: bus.customers for i, bus in buses if not math.isnan(bus.customers)}
    return round(sum(n for i, n in counted.items() if i not in served)) if counted else None


def customer_minutes(outage: Outage, steps: list[Step]) -> float | None:
    """A switch changes the state at the end of its time. Other actions take none."""
    if customers_dark(steps[0]) is None:
        return None
    minutes = [branch.minutes for branch in outage.grid.branches]
    spans = [(steps[0], minutes[k]) for k in outage.isolation.switches]
    for step, after in pairwise(steps):
        if after.move and after.move[0] in ("open", "close"):
            spans.append((step, minutes[after.move[1]]))
    return round(math.fsum((customers_dark(step) or 0) * span for step, span in spans), 6)


def _buses(flow: Flow) -> Rows:
    served = flow.served
    return [
        {
            "bus": bus.name,
            "is_energized": i in flow.voltages,
            "is_served": i in served,
            "v_pu": abs(flow.voltages.get(i, 0)),
            "angle_deg": math.degrees(cmath.phase(flow.voltages.get(i, 0))),
        }
        for i, bus in enumerate(flow.grid.buses)
    ]


def _branches(flow: Flow) -> Rows:
    grid, flows = flow.grid, flow.branch_flows()
    power = {k: s * grid.base_kva for k, (s, _) in flows.items()}
    loading = {k: share for k, (_, share) in flows.items()}
    return [
        {
            "branch": branch.name,
            "is_closed": k in flow.state.closed,
            "p_kw": power.get(k, 0j).real,
            "q_kvar": power.get(k, 0j).imag,
            "loading": loading.get(k, 0.0) if min(branch.s_max, branch.i_max) < math.inf else None,
        }
        for k, branch in enumerate(grid.branches)
    ]


def _generators(flow: Flow) -> Rows:
    outputs, base_kva = flow.outputs, flow.grid.base_kva
    return [
        {
            "unit": unit.name,
            "p_kw": outputs.get(g, 0j).real * base_kva,
            "q_kvar": outputs.get(g, 0j).imag * base_kva,
            "is_forming": g in flow.state.forming,
        }
        for g, unit in enumerate(flow.grid.units)
    ]
