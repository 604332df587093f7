"""What the steps of a search share: the master, its root LP, the incumbent and the bound."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from gridahead.models.commitment.cone_cuts import ConeSeparator
from gridahead.models.commitment.cut_pool import SavedCuts
from gridahead.models.commitment.cutting_planes import (
    cut_milp_solution,
    solve_with_fixed_commitment,
)
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.incumbent import Incumbent, LowerBound
from gridahead.models.commitment.master import Master
from gridahead.models.commitment.progress import SMALLEST_GAP, Listener, Progress, Step, gap_between
from gridahead.models.commitment.relaxation import RootLp
from gridahead.models.problem.formulate import formulate
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.slack import Allowed
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.interface import MilpResult
from gridahead.schemas.problems import NoScheduleError


class SearchState:
    def __init__(
        self,
        formulation: Formulation,
        cuts: SavedCuts,
        gap: float,
        listen: Listener,
        separator: Callable[[Formulation], ConeSeparator | None] = ConeSeparator.of,
    ) -> None:
        """`gap` is the one that the run is to prove in the end. A goal may ask for another."""
        self._gap, self._listen, self._separator = max(gap, SMALLEST_GAP), listen, separator
        self.is_shortfall_proven, self.is_warm_started = False, cuts.is_from_last_run
        self.candidate: np.ndarray | None = None
        """The last solution of a MILP, even if cuts have ruled it out since."""
        self._start(formulation, cuts)

    def _start(self, formulation: Formulation, cuts: SavedCuts) -> None:
        self.formulation, self._first_cuts = formulation, cuts
        self._master: Master | None = None
        self.restart()

    def restart(self) -> None:
        """Forget the solutions and the bound, which falls to what the columns' ranges prove."""
        self.bound = LowerBound(self.formulation.program.least_objective)
        self.discard_solutions()

    def distrust_solver(self) -> None:
        """It was wrong that there is no solution. Begin again in a new one, without presolve."""
        self._start(self.formulation, self.cuts)
        self.master.forgo_presolve()

    def discard_solutions(self) -> None:
        """Since new rows may rule them out. The bound still holds."""
        self.incumbent, self.root = Incumbent(), RootLp(self._on_root_bound)
        self.used: set[object] = set()
        """The heuristics that run only once for a root LP, and have."""

    @property
    def master(self) -> Master:
        """Built when it is first needed. Stage 3 often proves its gap without."""
        if self._master is None:
            separator = self._separator(self.formulation)
            self._master = Master(self.formulation, self._first_cuts, self._gap, separator)
            self._reported = self._master.cut_pool.monitored
        return self._master

    @property
    def cuts(self) -> SavedCuts:
        return self._master.cut_pool.saved if self._master else self._first_cuts

    @property
    def gap(self) -> float:
        return gap_between(self.incumbent.objective, self.bound.value)

    @property
    def is_infeasible(self) -> bool:
        return self.bound.value == np.inf

    def would_meet(self, goal: Goal, bound: float) -> bool:
        is_close = gap_between(self.incumbent.objective, bound) <= max(goal.gap, SMALLEST_GAP)
        return is_close or bound >= goal.bound or goal.is_enough(bound)

    def meets(self, goal: Goal) -> bool:
        return self.would_meet(goal, self.bound.value)

    def is_over(self, goal: Goal) -> bool:
        return self.meets(goal) or not self.time_for(goal).left

    def time_for(self, goal: Goal) -> Budget:
        return goal.overtime if goal.overtime and self.incumbent.x is None else goal.budget

    def try_commitment(self, x: np.ndarray, budget: Budget) -> bool:
        """Whether the cuts allow it. It becomes the incumbent if it is the cheapest."""
        result = solve_with_fixed_commitment(self.master, x, budget, self.incumbent.objective)
        return self._offer(result)

    def try_solution(self, found: MilpResult, budget: Budget) -> bool:
        """The same for a solution of the master itself."""
        self.candidate = found.x
        result = cut_milp_solution(self.master, found, budget, self.incumbent.objective)
        return self._offer(result)

    def _offer(self, result: MilpResult) -> bool:
        self.incumbent.offer(result)
        is_relief = self.formulation.is_relief & (not self.formulation.is_elastic)
        return result.x is not None and not (result.x[: len(is_relief)][is_relief] > 1e-6).any()

    def allow_shortfalls(self, budget: Budget) -> None:
        """Begin again with shortfalls allowed. If they already are, name the rules that clash."""
        old = self.formulation
        if old.is_elastic:
            rules = ", ".join(self.master.conflicts(budget)) or "all rules at once"
            self.restart()
            raise NoScheduleError(f"even with load shed, no schedule can keep: {rules}")
        elastic = formulate(old.case, old.grid, old.network, elastic=True, like=old)
        self._start(elastic, self.cuts.for_any_load())

    def confine_shortfalls(self, allowed: Allowed, bound: float) -> None:
        """Begin again with these alone, from a bound that holds for them."""
        old = self.formulation
        self._start(
            formulate(old.case, old.grid, old.network, elastic=allowed, like=old),
            self.cuts.for_any_load(),
        )
        self.bound.raise_to(bound)

    @contextmanager
    def reporting_afterwards(self) -> Iterator[None]:
        """Hold back the rounds of a search in another thread, and report them in this one."""
        listen, rounds = self._listen, list[Progress]()
        self._listen = rounds.append
        try:
            yield
        finally:
            self._listen = listen
        for progress in rounds:
            listen(progress)

    def report(self, step: Step, cuts: int) -> None:
        monitored = self.master.cut_pool.monitored
        names = self.formulation.grid.branches[sorted(monitored - self._reported)]
        self._reported = monitored
        self._listen(Progress(step, self.incumbent.objective, self.bound.value, cuts, tuple(names)))

    def _on_root_bound(self, bound: float, cuts: int) -> None:
        self.bound.raise_to(bound)
        self.report("relaxation", cuts)
