"""What the steps of stage 3 share: the exact dispatches so far, and the best of them."""

from dataclasses import replace

import numpy as np

from gridahead.models.algebra.milp import Bounds
from gridahead.models.commitment.progress import SMALLEST_GAP, Listener, Progress, Step, gap_between
from gridahead.models.commitment.state import SearchState
from gridahead.models.dispatch.controls_and_security import ControlsAndSecurity
from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.opf.dispatcher import HIGH_PENALTY, Dispatcher
from gridahead.models.dispatch.opf.linearisation import Linearisation, linearise
from gridahead.models.problem.slack import Allowed
from gridahead.models.solvers.budget import Budget

MOST_FRUITLESS = 2
"""A way of improving the schedule is given up after so many rounds without progress."""


class RefinementState:
    def __init__(
        self,
        relaxed: SearchState,
        gap: float,
        listen: Listener,
        start: np.ndarray | None = None,
        relaxed_objective: float = np.inf,
    ) -> None:
        """`relaxed` continues stage 2's search, and alone owns the bound."""
        self.start, self._relaxed_objective = start, relaxed_objective
        self.relaxed, self.requested_gap, self._listen = relaxed, max(gap, SMALLEST_GAP), listen
        case, grid = relaxed.formulation.case, relaxed.formulation.grid
        self.dispatcher = Dispatcher(case, grid, relaxed.cuts.limits, relaxed.formulation)
        self.is_ac = case.settings.network == "ac"
        self.is_small = grid.load_mw.size < 1000
        self.best: Dispatch | None = None
        self.is_out_of_time = False
        self.seems_incurable = False
        """Some period was short even with every unit free to be partly on."""
        self.least_short: Dispatch | None = None
        """Of the commitment that falls least short whatever it costs, once that is sought."""
        self._bound_without_shortfall = self._unconfined_bound = -np.inf
        self.linearisations: list[Linearisation] = []
        """From every exact solution so far."""
        self.controls_and_security: ControlsAndSecurity | None = None
        """Once it is set, only dispatches with controls on steps and AC security count."""
        self._promising: tuple[Dispatch, np.ndarray] | None = None
        self._tried: dict[bytes, Dispatch | None] = {}

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else np.inf

    @property
    def bound(self) -> float:
        """A search that forbids shortfalls proves nothing about a schedule that has one."""
        if self.needs_repair and self.best:
            return self.dispatcher.formulation.program.least_objective
        return max(
            self.relaxed.bound.value,
            self._bound_without_shortfall if self.is_without_shortfall else -np.inf,
        )

    @property
    def bound_needed(self) -> float:
        if self.needs_repair:
            return np.inf
        return self.objective - self.requested_gap * abs(self.objective)

    @property
    def is_without_shortfall(self) -> bool:
        return self.best is not None and not self.best.is_short

    @property
    def rank(self) -> tuple[bool, float]:
        return self.best.rank if self.best else (True, np.inf)

    @property
    def is_proven(self) -> bool:
        is_close = gap_between(self.objective, self.bound) <= self.requested_gap
        return is_close and not self.needs_repair

    @property
    def relaxation_gap(self) -> float:
        """The part of the gap that more search on the relaxed network cannot close."""
        return gap_between(self.objective, self.relaxed_objective)

    @property
    def relaxed_objective(self) -> float:
        found, bound = self.relaxed.incumbent, self.relaxed.bound.value
        if found.x is not None:
            return found.objective
        return max(self._relaxed_objective, bound) if self._relaxed_objective < np.inf else bound

    @property
    def knows_relaxed_objective(self) -> bool:
        """False if `relaxed_objective` is only the bound, or the time limit stopped a step."""
        is_solved = self.relaxed.incumbent.x is not None
        is_solved |= self.relaxed.bound.value <= self._relaxed_objective < np.inf
        return is_solved and not self.is_out_of_time

    @property
    def forbids_shortfalls(self) -> bool:
        return not self.relaxed.formulation.is_elastic

    @property
    def needs_repair(self) -> bool:
        return not self.best or (self.best.is_short and self.forbids_shortfalls)

    @property
    def is_relaxation_loose(self) -> bool:
        is_to_blame = not self.is_proven and self.relaxation_gap > self.requested_gap / 3
        return self.needs_repair or is_to_blame

    def allow_shortfalls(self, budget: Budget) -> None:
        if not self.relaxed.is_infeasible:
            self._bound_without_shortfall = self.relaxed.bound.value
        self.relaxed.allow_shortfalls(budget)

    def confine_shortfalls(self, allowed: Allowed, found: Dispatch) -> None:
        """From now on only the `allowed` shortfalls may occur, with `found` as the best so far."""
        if allowed is not True:
            self._unconfined_bound = self.relaxed.bound.value
        self.relaxed.confine_shortfalls(allowed, self._unconfined_bound)
        old, limits = self.relaxed.formulation, self.dispatcher.limits.stated
        self.dispatcher = Dispatcher(old.case, old.grid, limits, old, allowed)
        self.best, self.controls_and_security, self._promising, self._tried = found, None, None, {}

    def has_gained_on(self, rank: tuple[bool, float]) -> bool:
        was_short, objective = rank
        is_cheaper = gap_between(objective, self.objective) > self.requested_gap / 20
        return self.rank[0] < was_short or is_cheaper

    @property
    def seconds_for_bound(self) -> float:
        """About what a first bound takes once shortfalls are allowed."""
        return 2.5 * (len(self.relaxed.formulation.program.row_low) / 11_000) ** 2

    def has_tried(self, x: np.ndarray) -> bool:
        return self._key(x) in self._tried

    def dispatch(self, x: np.ndarray, budget: Budget, step: Step = "dispatch") -> Dispatch | None:
        """The exact dispatch of the commitment in `x`, kept if it is the best."""
        if not self.has_tried(x):
            if not (budget := budget.to_finish()).left:
                return None
            solve, forbids_shortfalls = self.dispatcher.solve, self.forbids_shortfalls
            # Off AC, the search has already shown that the commitment needs no shortfall.
            found = solve(x, budget, np.inf) if forbids_shortfalls and not self.is_ac else None
            found = found or solve(x, budget, is_trial=bool(self.best) and self.is_ac)
            if found and self.is_ac:
                self._linearise(found)
                found = (self._may_be_cured(found) and self._cured(x, budget)) or found
            if found and not found.keeps_all_rules and found.rank < self.rank:
                self._promising = min(
                    self._promising or (found, x), (found, x), key=lambda each: each[0].rank
                )
            self._tried[self._key(x)] = self.offer(found, budget, is_trial=step == "repair")
            self._listen(Progress(step, self.objective, self.bound))
        return self._tried[self._key(x)]

    def finish_trial(self, budget: Budget) -> None:
        """Finish the dispatch of the best trial that ended early, if it may beat the best."""
        if self._promising and self._promising[0].rank < self.rank:
            budget = budget.to_finish()
            self.offer(self.dispatcher.solve(self._promising[1], budget), budget)
            self._listen(Progress("dispatch", self.objective, self.bound))
        self._promising = None

    def _linearise(self, found: Dispatch) -> None:
        known = {(each.cut.period, each.cut.level) for each in self.linearisations}
        dispatcher, x = self.dispatcher, found.solution.x
        linearisations = linearise(dispatcher.formulation, x, dispatcher.periods, found.network)
        self.linearisations += [
            each for each in linearisations if (each.cut.period, each.cut.level) not in known
        ]

    def try_high_penalties(self, budget: Budget) -> None:
        if self.best and self.needs_repair and self.best.network.is_short.any():
            self.offer(self._cured(self.best.solution.x, budget), budget)

    def _may_be_cured(self, found: Dispatch) -> bool:
        """Whether its shortfall is cheap enough to be worth a dispatch at high penalties.

        A cure costs more than the penalty, so there is none if a period's penalty exceeds all that
        the period could spend.
        """
        formulation, penalties = self.dispatcher.formulation, found.network.penalties
        program = formulation.program
        is_paid = (program.cost != 0) & ~formulation.is_slack
        most = np.abs(program.cost) * np.where(
            is_paid & ~program.is_integer, program.high - program.low, 0.0
        )
        is_cheap = (penalties <= np.bincount(formulation.period_of, most)).all()
        if not self.is_small:  # where a dispatch takes long, repair goes first
            is_cheap = penalties.sum() <= self.requested_gap * abs(found.objective)
        is_beaten = (False, found.objective) >= self.rank or self.relaxed.is_shortfall_proven
        return bool(found.is_short and is_cheap and not is_beaten)

    def _cured(self, x: np.ndarray, budget: Budget) -> Dispatch | None:
        """The dispatch at high penalties, if that leaves no shortfall."""
        cured = self.dispatcher.solve(x, budget, HIGH_PENALTY, is_trial=True)
        return cured if cured and not cured.is_short else None

    def offer(
        self, found: Dispatch | None, budget: Budget, *, is_trial: bool = True
    ) -> Dispatch | None:
        """Keep it if it is the best. Returns it with any controls and security enforced."""
        if self.controls_and_security and found and found.keeps_all_rules:
            if found.is_short and found.rank >= self.rank:
                return replace(found, keeps_all_rules=False)
            found = self.controls_and_security.enforce(found, self.best, budget, is_trial=is_trial)
            if found and self.is_ac and found.network.is_short.any():
                self._linearise(found)
        candidates = (each for each in (self.best, found) if each and each.keeps_all_rules)
        self.best = min(candidates, key=lambda each: each.rank, default=None)
        return found

    def enforce_controls_and_security(self, budget: Budget) -> None:
        """From now on, beginning with the best dispatch so far."""
        assert self.best
        found, self.best, self._promising = self.best, None, None
        self.controls_and_security = ControlsAndSecurity(self.dispatcher, self.requested_gap)
        self._tried = {self._key(found.solution.x): self.offer(found, budget)}
        self._listen(Progress("dispatch", self.objective, self.bound))

    def polished(
        self, budget: Budget, reward: np.ndarray | float = 0.0, within: Bounds | None = None
    ) -> Dispatch | None:
        """The best over the whole horizon at once, with a `reward` on each column."""
        found = self.best and self.dispatcher.polish(self.best, budget, reward, within)
        return (
            self.controls_and_security.with_breaches(found)
            if self.controls_and_security and found
            else found
        )

    def _key(self, x: np.ndarray) -> bytes:
        formulation = self.dispatcher.formulation
        is_integer = formulation.program.is_integer[: formulation.decisions]
        return (x[: formulation.decisions][is_integer] > 0.5).tobytes()
