"""The published method taken literally: stage 2 as one MISOCP in SCIP, with every network variable.

It starts from a DC commitment and that one's congested branches, and each round adds the ratings
that were broken. It borrows our stage 1 and our statement of the units, and leaves out stage 3.
"""

import tempfile
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
import pyscipopt as scip
from contender import Clock, Figures, contend
from contender_stages import read
from scipy import sparse

from gridahead.models.algebra.program import Program
from gridahead.models.networks.grid import Grid
from gridahead.models.problem.formulation import Formulation, formulate
from gridahead.models.solvers.budget import Budget
from gridahead.tasks.day_ahead.stage_result import StageResult
from gridahead.tasks.day_ahead.stages import commit_dc

Flows = dict[tuple[int, int], list[tuple[Any, Any]]]
"""By branch and period, the real and reactive flow at each end, in per unit."""


def solve(source: Path, gap: float, left: Clock) -> Figures:
    with tempfile.TemporaryDirectory() as lake:
        run, case = read(source, gap, lake)
        commit_dc(run, print, Budget.of(left()))
        case = case.with_defaults()
        grid = Grid.of(case)
        first = StageResult.load(run.artifact("dc"), grid)

    began, model = monotonic(), scip.Model()
    formulation = formulate(case, grid, "ac", exact=True)
    x = _resources(model, formulation.program)
    flows = _network(model, formulation, x)
    model.setParams({"limits/gap": gap / (1 - gap), "heuristics/completesol/maxunknownrate": 1.0})
    figures: Figures = {"objective": None, "build_s": monotonic() - began, "rounds": 0}

    integers = np.flatnonzero(formulation.program.is_integer[: formulation.decisions])
    start, rating = first.decisions[integers], grid.by_period("rating")
    new, limited, bound = set(first.cuts.monitored), set(), -np.inf
    while True:
        for (branch, t), ends in flows.items():
            if branch in new and np.isfinite(rating[branch, t]):
                for p, q in ends:
                    model.addCons(p * p + q * q <= rating[branch, t] ** 2)
        limited |= new
        partial = model.createPartialSol()
        for column, value in zip(integers, start, strict=True):
            model.setSolVal(partial, x[column], round(value))
        model.addSol(partial)
        model.setParam("limits/time", left())
        model.optimize()
        figures["rounds"] += 1
        if abs(model.getDualbound()) < model.infinity():
            bound = max(bound, model.getDualbound())
        figures |= {"lower_bound": bound, "is_out_of_time": model.getStatus() == "timelimit"}
        if not model.getNSols():
            return figures
        new = {
            branch
            for (branch, t), ends in flows.items()
            for p, q in ends
            if np.hypot(model.getVal(p), model.getVal(q)) > rating[branch, t] * (1 + 1e-6)
        } - limited
        if not new:
            return figures | {"objective": model.getObjVal()}
        if figures["is_out_of_time"]:
            return figures
        start = np.array([model.getVal(x[column]) for column in integers])
        model.freeTransform()


def _rows(matrix: sparse.csr_array, x: list[Any]) -> list[Any]:
    ends, weights = matrix.indptr, matrix.data.tolist()
    return [
        scip.quicksum(weights[k] * x[matrix.indices[k]] for k in range(ends[row], ends[row + 1]))
        for row in range(matrix.shape[0])
    ]


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _resources(model: scip.Model, program: Program) -> list[Any]:
    columns = zip(program.low, program.high, program.cost, program.is_integer, strict=True)
    x = [
        model.addVar(lb=_finite(low), ub=_finite(high), obj=cost, vtype="I" if is_integer else "C")
        for low, high, cost, is_integer in columns
    ]
    model.addObjoffset(program.offset)
    rows = zip(_rows(program.matrix, x), program.row_low, program.row_high, strict=True)
    for row, low, high in rows:
        if np.isfinite(low) or np.isfinite(high):
            model.addCons(scip.ExprCons(row, _finite(low), _finite(high)))
    for root, square in zip(program.squares.root, program.squares.square, strict=True):
        model.addCons(x[root] * x[root] <= x[square])
    return x


def _network(model: scip.Model, formulation: Formulation, x: list[Any]) -> Flows:
    """`w = |V|²` at each bus, and `c + js = V_i·conj(V_j)` for each pair of joined buses."""
    grid, net, buses = formulation.grid, formulation.injection, len(formulation.grid.buses)
    injected = _rows(net.matrix, x)
    flows: Flows = {}
    for t, topology in enumerate(grid.topology_at):
        limits = zip(grid.v_min, grid.v_max, strict=True)
        w = [model.addVar(lb=low**2, ub=high**2) for low, high in limits]
        drawn = [y * w[i] for i, y in enumerate(grid.shunt.real.tolist())]
        drawn += [-y * w[i] for i, y in enumerate(grid.shunt.imag.tolist())]
        pairs: dict[tuple[int, int], list[Any]] = {}
        for k in np.flatnonzero(topology.is_closed).tolist():
            i, j = int(grid.from_bus[k]), int(grid.to_bus[k])
            if (pair := (min(i, j), max(i, j))) not in pairs:
                reach = grid.v_max[i] * grid.v_max[j]
                c, s = pairs[pair] = [model.addVar(lb=-reach, ub=reach) for _ in "cs"]
                model.addCons(c * c + s * s <= w[i] * w[j])
            c, s = pairs[pair][0], pairs[pair][1] * (1 if i < j else -1)
            if -np.pi / 2 < grid.angle_min[k] and grid.angle_max[k] < np.pi / 2:
                model.addCons(s >= float(np.tan(grid.angle_min[k])) * c)
                model.addCons(s <= float(np.tan(grid.angle_max[k])) * c)
            y_ff, y_ft, y_tf, y_tt = (complex(y[k]) for y in grid.admittances)
            flows[k, t] = []
            for bus, own, mutual, sine in ((i, y_ff, y_ft, s), (j, y_tt, y_tf, -s)):
                p, q = model.addVar(lb=None), model.addVar(lb=None)
                model.addCons(p == own.real * w[bus] + mutual.real * c + mutual.imag * sine)
                model.addCons(q == -own.imag * w[bus] - mutual.imag * c + mutual.real * sine)
                drawn[bus] += p
                drawn[buses + bus] += q
                flows[k, t].append((p, q))
        for place, power in enumerate(drawn):
            row = place * net.periods + t
            model.addCons(injected[row] + float(net.constant[row]) == grid.base_mva * power)
    return flows


if __name__ == "__main__":
    contend(solve, "pyscipopt")
