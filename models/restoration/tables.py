"""A verified plan as tables, in the feeder's own names and units."""

import cmath
import math
from typing import Any

import pandas as pd

from gridahead.models.restoration.grid import State
from gridahead.models.restoration.judge import Verified
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.power_flow import Flow, power_flow
from gridahead.schemas import plan
from gridahead.schemas.table import Table

Rows = list[dict[str, Any]]


def tabulate(outage: Outage, before: State, best: Verified) -> dict[str, pd.DataFrame]:
    """The plan's tables, and for the audit, the power flow of every state on the way.

    State 0 is the one after isolation; each move leads to the next.
    """
    grid = outage.grid
    states = (outage.isolated.after(*best.moves[:n]) for n in range(len(best.moves) + 1))
    flows = [flow for state in states if (flow := power_flow(grid, state))]
    switching = [
        {"branch": grid.branches[k].name, "action": "open", "is_isolation": True}
        | _figures(flows[0])
        for k in outage.isolation
    ]
    actions = []
    for (action, asset), flow in zip(best.moves, flows[1:], strict=True):
        if action in ("open", "close"):
            name = grid.branches[asset].name
            switching.append({"branch": name, "action": action, "is_isolation": False})
        else:
            name = (grid.units if action in ("start", "stop") else grid.buses)[asset].name
            actions.append({"after_step": len(switching), "asset": name, "action": action})
        if switching:
            switching[-1] |= _figures(flow)
    at_first = flows[0].served
    rows = {
        plan.BUS_STATES: [
            row | {"is_interrupted": bus not in at_first}
            for bus, row in enumerate(_buses(flows[-1]))
        ],
        plan.BRANCH_STATES: [
            row | {"was_closed": k in before.closed, "is_faulted": k in outage.faults}
            for k, row in enumerate(_branches(flows[-1]))
        ],
        plan.OUTPUTS: _generators(flows[-1]),
        plan.SWITCHING: [row | {"step": step} for step, row in enumerate(switching, start=1)],
        plan.ACTIONS: actions,
    }
    frames = {table.name: _typed(table, records) for table, records in rows.items()}
    for table, tabulated in ((plan.BUS_STATES, _buses), (plan.OUTPUTS, _generators)):
        earlier = [row | {"state": n} for n, f in enumerate(flows[:-1]) for row in tabulated(f)]
        frames[f"earlier_{table.name}"] = pd.DataFrame(earlier, columns=[*table.names, "state"])
    return frames


def _typed(table: Table, rows: Rows) -> pd.DataFrame:
    """With plain flags and whole step numbers, since none is ever empty."""
    plain: dict[str, Any] = {column.name: bool for column in table.columns if column.kind == "flag"}
    plain |= {name: int for name in table.names if name.endswith("step")}
    return table.typed(pd.DataFrame(rows)).astype(plain)


def _figures(flow: Flow) -> dict[str, Any]:
    grid = flow.grid
    load = math.fsum(max(grid.buses[bus].load.real, 0) for bus in flow.served)
    return {
        "restored_kw": round(load * grid.base_kva, 6),
        "v_min_pu": min(map(abs, flow.voltages.values()), default=math.nan),
        "is_within_limits": not flow.excess,
    }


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
    grid, power, loading = flow.grid, {}, {}
    for part in flow.circuits:
        for at, k in list(enumerate(part.circuit.branches))[1:]:
            from_bus = grid.branches[k].ends[0]
            current = -part.current[at] if from_bus == part.circuit.buses[at] else part.current[at]
            power[k] = flow.voltages[from_bus] * current.conjugate() * grid.base_kva
            loading[k] = part.loading[at]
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
