"""The yardstick: restoration as the textbook MISOCP, handed whole to SCIP with its defaults.

Big-M rows switch the branch flow equations, and a fictitious flow keeps the forest connected.
The three levels of the objective are solved in turn. It has only what the benchmarks need (`pq`
generators, a switch on every branch), and no power flow confirms its plans.
"""

import math
import time
from typing import Any

from pyscipopt import Model, quicksum

from gridahead.models.restoration.outage import Outage


def solve_plainly(outage: Outage, seconds: float) -> list[float]:
    """The optima of the levels that were proven in time: dark load, operations, losses."""
    deadline = time.monotonic() + seconds
    scip = Model()
    scip.hideOutput()
    optima = []
    for objective in _state(scip, outage):
        scip.setObjective(objective)
        scip.setParam("limits/time", max(deadline - time.monotonic(), 0))
        scip.optimize()
        if scip.getStatus() != "optimal":
            break
        optima.append(scip.getObjVal())
        scip.freeTransform()
        scip.addCons(objective <= optima[-1] + 1e-3)
    return optima


def _state(scip: Model, outage: Outage) -> list[Any]:
    grid, count = outage.grid, len(outage.grid.buses)
    most = 1.5 * sum(map(abs, grid.least_demand))
    is_lit = [scip.addVar(vtype="B", lb=bus in grid.sources) for bus in range(count)]
    v = [scip.addVar(lb=grid.v_min**2, ub=grid.v_max**2) for _ in range(count)]
    inflows: list[list[tuple[Any, Any, Any]]] = [[] for _ in range(count)]
    live, operations, losses = [], [], []
    for k in sorted(outage.usable):
        branch, is_live = grid.branches[k], scip.addVar(vtype="B")
        (i, j), z = branch.ends, branch.z
        s_max = min(most, branch.s_max)
        p, q, path = (scip.addVar(lb=None) for _ in range(3))
        i2 = scip.addVar()
        for flow, limit in ((p, s_max), (q, s_max), (path, count)):
            scip.addCons(flow <= limit * is_live)
            scip.addCons(flow >= -limit * is_live)
        scip.addCons(i2 <= min(s_max / grid.v_min, branch.i_max) ** 2 * is_live)
        scip.addCons(p * p + q * q <= i2 * v[i])
        if branch.s_max < math.inf:
            scip.addCons(p * p + q * q <= branch.s_max**2)
        mismatch = v[i] - v[j] - 2 * (z.real * p + z.imag * q) + abs(z) ** 2 * i2
        for sign in (1, -1):
            scip.addCons(sign * mismatch <= (grid.v_max**2 - grid.v_min**2) * (1 - is_live))
        is_changed = is_live
        if k in outage.isolated.closed:
            is_changed = scip.addVar(vtype="B")
        for end in (i, j):
            scip.addCons(is_live <= is_lit[end])
            if k in outage.isolated.closed:
                scip.addCons(is_changed >= is_lit[end] - is_live)
        inflows[i].append((-p, -q, -path))
        inflows[j].append((p - z.real * i2, q - z.imag * i2, path))
        live.append(is_live)
        operations.append(is_changed)
        losses.append(grid.base_kva * z.real * i2)
    for bus, demand in enumerate(grid.least_demand):
        if bus in grid.sources:
            scip.addCons(v[bus] == grid.sources[bus] ** 2)
            continue
        for n, needed in enumerate((demand.real, demand.imag, 1)):
            scip.addCons(quicksum(flows[n] for flows in inflows[bus]) == needed * is_lit[bus])
    scip.addCons(quicksum(live) == quicksum(is_lit) - len(grid.sources))
    dark = quicksum(bus.worth * (1 - lit) for bus, lit in zip(grid.buses, is_lit, strict=True))
    return [dark, quicksum(operations), quicksum(losses)]
