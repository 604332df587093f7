"""The hand-over to HiGHS: one model that grows row by row, and is solved as an LP or a MILP."""

from typing import Self

import highspy
import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Milp
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.interface import MilpRequest, MilpResult

Status = highspy.HighsModelStatus
WITH_A_BOUND = Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit
FOURIER_MOTZKIN, PRIMAL = 1 << 22, 4
TUNING: dict[str, bool | int] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "presolve_rule_off": FOURIER_MOTZKIN,
}
"""Work that costs more than it gives on unit commitment, once the search has narrowed a MILP."""
LARGE, LIGHT_PRESOLVE = 80_000, 2
"""From so many columns on, the full presolve takes longer than the solve."""
PATIENCE, LEAST_PATIENCE_S = 4.0, 2.0
"""A warm start is given up after so many times what a cold one took, or after a step a row.

It can take minutes to find an LP infeasible that presolve settles at once.
"""


def solve_once(milp: Milp, request: MilpRequest, *, has_presolve: bool = True) -> MilpResult:
    highs = Highs.of(milp)
    if not has_presolve:
        highs.forgo_presolve()
    return highs.solve_milp(request)


class Highs:
    def __init__(self, offset: float = 0.0) -> None:
        self._highs = highspy.Highs()
        self._set(output_flag=False, **TUNING)
        self._highs.changeObjectiveOffset(offset)
        self.offset = offset
        self.starts_by_interior_point = False
        """Crossover then gives the simplex a basis for later solves."""
        self._cold_s: float | None = None
        """The longest that an LP has taken without a warm start."""
        self.cost, self.low, self.high = np.zeros((3, 0))
        self.is_integer = np.zeros(0, dtype=bool)
        self._rows: list[tuple[int, sparse.csr_array, np.ndarray, np.ndarray]] = []
        """Each batch of rows, with the number of its first. Reading them from HiGHS is slow."""

    @classmethod
    def of(cls, program: Milp) -> Self:
        highs = cls(program.offset)
        highs.add_columns(program.cost, program.low, program.high, program.is_integer)
        highs.add_rows(program.matrix, program.row_low, program.row_high)
        return highs

    @property
    def width(self) -> int:
        return len(self.low)

    @property
    def height(self) -> int:
        return self._highs.getNumRow()

    def add_columns(
        self, cost: np.ndarray, low: np.ndarray, high: np.ndarray, is_integer: np.ndarray
    ) -> np.ndarray:
        columns = np.arange(self.width, self.width + len(cost), dtype=np.int32)
        self._highs.addVars(len(cost), low, high)
        self._highs.changeColsCost(len(cost), columns, cost)
        self._highs.changeColsIntegrality(len(cost), columns, is_integer.astype(np.uint8))
        self._note_columns(cost, low, high, is_integer)
        if self.width > LARGE:
            self._set(presolve_mode=LIGHT_PRESOLVE)
        return columns

    def add_entries(self, cost: np.ndarray, entries: sparse.sparray) -> np.ndarray:
        """Columns from 0 up, with entries in the rows so far. `rows` will not show those."""
        columns, matrix = np.arange(self.width, self.width + len(cost)), sparse.csc_array(entries)
        low, high = np.zeros(len(cost)), np.full(len(cost), np.inf)
        by_column = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.addCols(len(cost), cost, low, high, *by_column)
        self._note_columns(cost, low, high, low > 0)
        return columns

    def _note_columns(
        self, cost: np.ndarray, low: np.ndarray, high: np.ndarray, is_integer: np.ndarray
    ) -> None:
        self.low, self.high = np.append(self.low, low), np.append(self.high, high)
        self.cost = np.append(self.cost, cost)
        self.is_integer = np.append(self.is_integer, is_integer)

    def add_rows(self, matrix: sparse.csr_array, low: np.ndarray, high: np.ndarray) -> None:
        self._rows.append((self.height, sparse.csr_array(matrix, copy=True), low, high))
        rows = matrix.shape[0], low, high, matrix.nnz, matrix.indptr[:-1], matrix.indices
        if self._highs.addRows(*rows, matrix.data) == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused a row: a coefficient is not finite, or too large")

    def forgo_presolve(self) -> None:
        self._set(presolve="off")

    def use_primal_simplex(self) -> None:
        """It is the quicker after new costs or columns, as the dual is after new bounds or rows."""
        self._set(simplex_strategy=PRIMAL)

    def restrict(self, low: np.ndarray, high: np.ndarray) -> None:
        """Bounds for the next solves. `self.low` and `self.high` keep the original ones."""
        columns = np.flatnonzero(self.is_integer).astype(np.int32)
        self._highs.changeColsBounds(len(columns), columns, low[columns], high[columns])

    def reprice(self, cost: np.ndarray) -> None:
        columns = np.flatnonzero(cost != self.cost).astype(np.int32)
        self._highs.changeColsCost(len(columns), columns, cost[columns])
        self.cost = cost

    def rows(self, since: int = 0) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        parts = [part for part in self._rows if part[0] >= since]
        for _, matrix, _, _ in parts:
            matrix.resize(matrix.shape[0], self.width)
        _, matrices, low, high = zip(*parts, strict=True)
        return sparse.vstack(matrices, format="csr"), np.concatenate(low), np.concatenate(high)

    def snapshot(self) -> Milp:
        """The model as it stands, with its original bounds."""
        return Milp(self.cost, self.offset, self.low, self.high, self.is_integer, *self.rows())

    def presolve(self, budget: Budget) -> Milp | None:
        """What is left of the MILP. None if presolve has settled it, or run out of time."""
        self._set(solve_relaxation=False, time_limit=budget.to_finish().left)
        self._highs.presolve()
        if self._highs.getModelPresolveStatus() != highspy.HighsPresolveStatus.kReduced:
            return None
        lp = self._highs.getPresolvedLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        matrix = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tocsr()
        is_integer = np.zeros(lp.num_col_, dtype=bool)
        if kinds := lp.integrality_:
            is_integer[:] = [kind == highspy.HighsVarType.kInteger for kind in kinds]
        cost, low, high = map(np.array, (lp.col_cost_, lp.col_lower_, lp.col_upper_))
        row_range = np.array(lp.row_lower_), np.array(lp.row_upper_)
        return Milp(cost, lp.offset_, low, high, is_integer, matrix, *row_range)

    def postsolve(self, x: np.ndarray) -> np.ndarray | None:
        """The solution of the original that goes with one of what `presolve` left."""
        solution = highspy.HighsSolution()
        solution.col_value, solution.value_valid = x, True
        if self._highs.postsolve(solution) == highspy.HighsStatus.kError:
            return None
        is_feasible = self._highs.getInfo().max_primal_infeasibility <= 1e-5
        return np.array(self._highs.getSolution().col_value) if is_feasible else None

    def solve_lp(self, budget: Budget) -> MilpResult:
        if not (budget := budget.to_finish()).left:
            return MilpResult(None, np.inf, -np.inf, is_finished=False)
        status, final = None, (Status.kOptimal, Status.kInfeasible)
        if self._cold_s is not None:
            patience = max(LEAST_PATIENCE_S, PATIENCE * self._cold_s)
            status = self._run_lp(min(patience, budget.left), self.height + 1000)
        if status not in final and budget.left:
            began = self._highs.getRunTime()
            self._highs.clearSolver()
            if self.starts_by_interior_point:
                status = self._run_lp(budget.left, highspy.kHighsIInf, "ipx")
            if status != Status.kOptimal and budget.left:
                status = self._run_lp(budget.left, highspy.kHighsIInf)
            self._cold_s = max(self._cold_s or 0.0, self._highs.getRunTime() - began)
        if status == Status.kOptimal:
            objective = self._highs.getObjectiveValue()
            solution = self._highs.getSolution()
            x, prices = np.array(solution.col_value), np.array(solution.row_dual)
            return MilpResult(x, objective, objective, row_prices=prices)
        is_infeasible = status in (Status.kInfeasible, Status.kUnboundedOrInfeasible)
        return MilpResult(None, np.inf, np.inf if is_infeasible else -np.inf, is_infeasible)

    def _run_lp(self, seconds: float, steps: int, by: str = "choose") -> highspy.HighsModelStatus:
        # An LP's time limit counts all the time that this model has ever run.
        self._set(solve_relaxation=True, time_limit=self._highs.getRunTime() + seconds)
        self._set(simplex_iteration_limit=steps, solver=by)
        self._highs.run()
        self._set(simplex_iteration_limit=highspy.kHighsIInf, solver="choose")
        return self._highs.getModelStatus()

    def solve_milp(self, request: MilpRequest) -> MilpResult:
        budget, start, is_enough = request.budget, request.start, request.is_enough
        if not self.is_integer.any():
            return self.solve_lp(budget)
        if not budget.left:
            return MilpResult(None, np.inf, -np.inf, is_finished=False)
        self._highs.clearSolver()
        self._set(solve_relaxation=False, mip_rel_gap=request.gap, time_limit=budget.left)
        self._set(
            mip_heuristic_run_rins=request.uses_heuristics,
            mip_heuristic_run_rens=request.uses_heuristics,
            mip_max_nodes=1 if request.is_root_only else highspy.kHighsIInf,
            mip_pscost_minreliable=0 if request.is_root_only else 2,
        )
        if start is not None:
            self._highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

        def watch(event: highspy.HighsCallbackEvent) -> None:
            now = event.data_out
            event.interrupt(is_enough(now.mip_primal_bound, now.mip_dual_bound, now.mip_node_count))

        self._highs.cbMipInterrupt.subscribe(watch)
        self._highs.run()
        self._highs.cbMipInterrupt.unsubscribe(watch)
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return MilpResult(None, np.inf, np.inf)
        bound = info.mip_dual_bound if status in WITH_A_BOUND else -np.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return MilpResult(None, np.inf, bound, is_finished=False)
        x = np.array(self._highs.getSolution().col_value)
        return MilpResult(x, info.objective_function_value, bound, status == Status.kOptimal)

    def conflicting_rows(self, weights: np.ndarray, budget: Budget) -> list[int]:
        """Rows of an infeasible program that must give way for it to have a solution."""
        self._set(solve_relaxation=False, time_limit=budget.left)
        self._highs.feasibilityRelaxation(-1.0, -1.0, 1.0, None, None, weights)
        lp, activity = self._highs.getLp(), np.array(self._highs.getSolution().row_value)
        if len(activity) != lp.num_row_:
            return []
        excess = np.maximum(np.array(lp.row_lower_) - activity, activity - np.array(lp.row_upper_))
        return np.flatnonzero(excess > 1e-6).tolist()

    def _set(self, **options: bool | float | str) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
