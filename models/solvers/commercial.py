"""The hand-over of a MILP to Gurobi or CPLEX, for those who own one. LPs stay with HiGHS."""

from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Milp
from gridahead.models.solvers.highs import solve_once
from gridahead.models.solvers.interface import MilpRequest, MilpResult, Solver
from gridahead.schemas.problems import InputError, NoScheduleError, Problem

UNKNOWN = 1e30
"""Both solvers write infinity as some number above this."""


def solver_named(name: str) -> Solver:
    if name == "highs":
        return solve_once
    package, solver = {"gurobi": ("gurobipy", _gurobi), "cplex": ("cplex", _cplex)}[name]
    try:
        library = import_module(package)
    except ImportError:
        message = f"found milp_solver = {name!r}, but the package {package} is not installed"
        raise InputError([Problem("case.toml", message)]) from None
    return lambda milp, request: solver(library, milp, request)


def _gurobi(library: Any, milp: Milp, request: MilpRequest) -> MilpResult:
    codes = library.GRB

    def watch(model: Any, where: int) -> None:
        asked = codes.Callback.MIP_OBJBST, codes.Callback.MIP_OBJBND, codes.Callback.MIP_NODCNT
        if where == codes.Callback.MIP and request.is_enough(
            *(_real(model.cbGet(a)) for a in asked)
        ):
            model.terminate()

    options = {"OutputFlag": 0, "MIPGap": request.gap, "TimeLimit": request.budget.left}
    try:
        with library.Env(params=options) as environment, library.Model(env=environment) as model:
            kinds = np.where(milp.is_integer, "I", "C")
            x = model.addMVar(len(kinds), milp.low, milp.high, milp.cost, kinds)
            model.ObjCon = milp.offset
            matrix, senses, levels = _one_sided(milp, "=><")
            model.addMConstr(sparse.csr_matrix(matrix), x, senses, levels)
            if request.start is not None:
                x[: len(request.start)].Start = request.start
            model.optimize(watch)
            if model.Status in (codes.INFEASIBLE, codes.INF_OR_UNBD):
                return MilpResult(None, np.inf, np.inf)
            is_trusted = model.Status in (codes.OPTIMAL, codes.TIME_LIMIT, codes.INTERRUPTED)
            bound = _real(model.ObjBound) if is_trusted else -np.inf
            if not model.SolCount:
                return MilpResult(None, np.inf, bound, is_finished=False)
            return MilpResult(x.X, model.ObjVal, bound, model.Status == codes.OPTIMAL)
    except library.GurobiError as error:
        raise NoScheduleError(f"Gurobi refused the MILP: {error}") from None


def _cplex(library: Any, milp: Milp, request: MilpRequest) -> MilpResult:
    def invoke(self: Any) -> None:
        objective = self.get_incumbent_objective_value() if self.has_incumbent() else np.inf
        if request.is_enough(
            objective, _real(self.get_best_objective_value()), self.get_num_nodes()
        ):
            self.abort()

    try:
        with library.Cplex() as model:
            for stream in ("log", "results", "warning", "error"):
                getattr(model, f"set_{stream}_stream")(None)
            model.parameters.mip.tolerances.mipgap.set(request.gap)
            model.parameters.timelimit.set(request.budget.left)
            low, high = np.clip([milp.low, milp.high], -library.infinity, library.infinity).tolist()
            kinds = "".join(np.where(milp.is_integer, "I", "C"))
            model.variables.add(milp.cost.tolist(), low, high, kinds)
            model.objective.set_offset(milp.offset)
            matrix, senses, levels = _one_sided(milp, "EGL")
            rows = matrix.tolil()
            entries = [list(row) for row in zip(rows.rows, rows.data, strict=True)]
            model.linear_constraints.add(entries, "".join(senses), levels.tolist())
            if request.start is not None:
                start = [list(range(len(request.start))), request.start.tolist()]
                model.MIP_starts.add(start, model.MIP_starts.effort_level.auto)
            model.register_callback(
                type("Watch", (library.callbacks.MIPInfoCallback,), {"__call__": invoke})
            )
            model.solve()
            solution = model.solution
            status = solution.status[solution.get_status()]
            if status in ("MIP_infeasible", "MIP_infeasible_or_unbounded"):
                return MilpResult(None, np.inf, np.inf)
            is_finished = status in ("MIP_optimal", "optimal_tolerance")
            is_trusted = is_finished or status.startswith(("MIP_time_limit", "MIP_abort"))
            bound = _real(solution.MIP.get_best_objective()) if is_trusted else -np.inf
            if not solution.is_primal_feasible():
                return MilpResult(None, np.inf, bound, is_finished=False)
            x = np.array(solution.get_values())
            return MilpResult(x, solution.get_objective_value(), bound, is_finished)
    except library.exceptions.CplexError as error:
        raise NoScheduleError(f"CPLEX refused the MILP: {error}") from None


def _one_sided(milp: Milp, senses: str) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The rows as equations, lower limits and upper limits, marked by these three letters."""
    is_equation = milp.row_low == milp.row_high
    sides = milp.row_low, milp.row_low, milp.row_high
    masks = is_equation, *(np.isfinite(side) & ~is_equation for side in sides[1:])
    return (
        sparse.vstack([milp.matrix[mask] for mask in masks], format="csr"),
        np.repeat(list(senses), [mask.sum() for mask in masks]),
        np.concatenate([side[mask] for side, mask in zip(sides, masks, strict=True)]),
    )


def _real(value: float) -> Any:
    return value if abs(value) < UNKNOWN else np.sign(value) * np.inf
