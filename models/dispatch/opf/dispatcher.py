"""The exact dispatch of a fixed commitment, in spans of periods that are as short as can be.

Each period is first solved alone, without the rules that link it to its neighbours. Where one of
those is then broken, such as a ramp, its periods are joined and solved again. What breaks no rule
is optimal for the horizon, at a fraction of the cost, and a new commitment needs only the periods
that it changes.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridahead.models.algebra.milp import Bounds
from gridahead.models.algebra.subproblem import extent
from gridahead.models.dispatch.opf.conditions import NONE, Conditions
from gridahead.models.dispatch.opf.dispatch import Dispatch, SpanOptimum
from gridahead.models.dispatch.opf.presolve import Reduction, reduce
from gridahead.models.dispatch.opf.span import Span
from gridahead.models.dispatch.opf.span_solver import SpanSolver
from gridahead.models.networks.after_outages import ContingencyAnalysis
from gridahead.models.networks.cuts import by_quantity
from gridahead.models.networks.equations import Equations
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.limits import FlowLimits, Limit
from gridahead.models.networks.power_flow import OperatingPoints
from gridahead.models.problem.formulate import formulate_exact
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.slack import Allowed
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.case import Case

LONGEST_SPAN = 3000
"""Buses times periods. A longer span is too slow for a search, and is left to `polish`."""
BUSES_A_CUT = 5
RESERVE_TOKEN_PRICE = 5e-5
"""Without a price, a period solved alone may hold more reserve than it needs, and break a ramp."""
BROKEN_MW = 1e-6
HIGH_PENALTY = 100.0
"""Times the case's own penalties. At this scale, a shortfall remains only if it has no cure."""


class Dispatcher:
    def __init__(
        self,
        case: Case,
        grid: Grid,
        limits: Iterable[Limit] = (),
        like: Formulation | None = None,
        allowed: Allowed = True,
    ) -> None:
        network = case.settings.network
        self.formulation = formulate_exact(case, grid, elastic=allowed, like=like)
        self.equations = Equations(grid, network)
        self.limits = FlowLimits(case, grid, network, intact=False)
        self.limits.state(limits)
        self.spans = SpanSolver(self.formulation, self.equations)
        self.periods = np.arange(grid.periods)
        self._joins_too_many = False
        awards = (mw for unit in self.formulation.units for mw in unit.awards.values())
        self._reserve_columns = np.concatenate([[], *(mw.columns.ravel() for mw in awards)])

    def solve(
        self,
        x: np.ndarray,
        budget: Budget,
        scale: float = 1.0,
        conditions: Conditions = NONE,
        *,
        is_trial: bool = False,
    ) -> Dispatch | None:
        """Dispatch the commitment in `x`, whose outputs must keep the rules that link periods.

        Shortfalls cost `scale` times their penalties; infinity forbids them. A trial ends
        early if its periods fall short even when solved alone, since its commitment will be changed
        anyway.
        """
        if (fixed := self.fix(x, scale, conditions)) is None:
            return None
        given, found = (*fixed, budget, scale), None
        if self.formulation.network == "dc":
            found = self._at_once(*given)
        else:
            found = None if self._joins_too_many else self._by_joining(*given, is_trial)
            found = found or self._in_windows(*given)
        return found and replace(found, conditions=conditions)

    def polish(
        self,
        found: Dispatch,
        budget: Budget,
        reward: np.ndarray | float = 0.0,
        within: Bounds | None = None,
    ) -> Dispatch | None:
        """The same commitment over the whole horizon at once, with a `reward` on each column."""
        if (
            fixed := self.fix(found.solution.x, found.penalty_scale, found.conditions, within)
        ) is None:
            return None
        if _cuts_as_buses(fixed[0], self.periods) > LONGEST_SPAN:
            return None
        full = replace(
            fixed[0], program=replace(fixed[0].program, cost=fixed[0].program.cost - reward)
        )
        polished = self._at_once(full, found.solution.x, budget, found.penalty_scale)
        return polished and replace(polished, conditions=found.conditions)

    def operating_points(self, found: Dispatch) -> OperatingPoints:
        """On AC, with a column a period."""
        grid = self.formulation.grid
        extremes = self.formulation.extremes.at(found.solution.x)[:, self.periods] / grid.base_mva
        real, least, most, _ = by_quantity(extremes, len(grid.buses))
        for unit in self.formulation.units:
            if unit.q_room:
                down, up = unit.q_room(found.solution.x)[:, self.periods] / grid.base_mva
                least[at := grid.buses.get_loc(unit.bus)] += down
                most[at] += up
        is_reference = [np.isin(range(len(real)), each.references) for each in grid.topology_at]
        return OperatingPoints(found.network.state, real, least, most, np.transpose(is_reference))

    @cached_property
    def analysis(self) -> ContingencyAnalysis:
        return ContingencyAnalysis(self.formulation.grid, self.equations)

    def adopt(self, x: np.ndarray) -> np.ndarray:
        """The decisions of a solution that may come from another formulation, in this one."""
        count, width = self.formulation.decisions, len(self.formulation.program.cost)
        return np.pad(x[:count], (0, width - count))

    def fix(
        self, given: np.ndarray, scale: float, conditions: Conditions, within: Bounds | None = None
    ) -> tuple[Reduction, np.ndarray] | None:
        """The program with this commitment, and a start within its bounds."""
        formulation, program, x = self.formulation, self.formulation.program, self.adopt(given)
        # The master's settings are arbitrary wherever no limit on a DC flow depends on them.
        grid = formulation.grid
        x[formulation.setting_columns[0]] = grid.base_mva * grid.controls.before[:, None]
        if conditions.anchoring:
            program = conditions.anchoring.applied_to(program, formulation)
        is_fixed = program.is_integer.copy()
        is_fixed[list(conditions.free)] = False
        low = np.where(is_fixed, x.round(), program.low)
        high = np.where(is_fixed, low, program.high)
        if within:
            low, high = np.clip(within, low, high)
        high[formulation.is_slack & (scale == np.inf or conditions.forbids_shortfalls)] = 0.0
        full = replace(reduce(program, low, high), cuts=conditions.cuts)
        if full.broken_rule:
            self.spans.obstacle = full.broken_rule
            return None
        return full, np.clip(x, full.program.low, full.program.high)

    def _at_once(
        self, full: Reduction, x: np.ndarray, budget: Budget, scale: float
    ) -> Dispatch | None:
        pieces = self.solve_spans(full, [self.periods], (x, x), x, budget, scale)
        return Dispatch.of(self.formulation, pieces, scale, is_joint=True) if pieces else None

    def _by_joining(
        self, full: Reduction, x: np.ndarray, budget: Budget, scale: float, is_trial: bool
    ) -> Dispatch | None:
        program, (first, last) = full.program, self._reach(full)
        if (first != last).any():
            is_reserve = np.isin(np.arange(len(x)), self._reserve_columns)
            cost = program.cost + RESERVE_TOKEN_PRICE * self.formulation.case.period_h * is_reserve
            full = replace(full, program=replace(program, cost=cost))
        anywhere, is_linking = (program.low, program.high), program.row_low == program.row_high
        while True:
            spans = _joined(self.periods, first[is_linking], last[is_linking])
            longest = len(widest := max(spans, key=len))
            size = longest * len(self.formulation.grid.buses)
            if longest > 1 and size + _cuts_as_buses(full, widest) > LONGEST_SPAN:
                self._joins_too_many = size > LONGEST_SPAN
                return None
            share = budget.at_most(0.6) if longest > 1 else budget
            pieces = self.solve_spans(full, spans, anywhere, x, share, scale)
            if len(pieces) < len(spans):
                return None
            found = Dispatch.of(self.formulation, pieces, scale, is_joint=True)
            values = program.matrix @ (x := found.solution.x)
            excess = np.maximum(program.row_low - values, values - program.row_high)
            span_of = np.repeat(np.arange(len(spans)), [len(span) for span in spans])
            if not (is_broken := (excess > BROKEN_MW) & (span_of[first] != span_of[last])).any():
                return found
            if is_trial and found.is_short:
                return replace(found, keeps_all_rules=False)
            is_linking = is_linking | is_broken

    def _in_windows(
        self, full: Reduction, x: np.ndarray, budget: Budget, scale: float
    ) -> Dispatch | None:
        """Solve each period with its neighbours held as in `x`. Unlinked ones run in parallel."""
        (first, last), x, pieces = self._reach(full), x.copy(), list[SpanOptimum]()
        step = 1 + int((last - first).max(initial=0))
        for offset in range(step):
            spans = list(self.periods[offset::step, None])
            found = self.solve_spans(full, spans, (x, x), x, budget, scale)
            if len(found) < len(spans):
                return None
            for piece in found:
                x[piece.columns] = piece.x
            pieces += found
        spans = self._around_shortfalls(pieces, step)
        for wide in self.solve_spans(full, spans, (x, x), x, budget, scale) if spans else ():
            pieces = [wide, *(piece for piece in pieces if piece.periods[0] not in wide.periods)]
        pieces.sort(key=lambda piece: piece.periods[0])
        return Dispatch.of(self.formulation, pieces, scale, is_joint=step == 1)

    def _around_shortfalls(self, pieces: list[SpanOptimum], step: int) -> list[np.ndarray]:
        """Spans around the short periods, which may be short only because neighbours were held.

        Spans less than `step` apart are joined. One that is too long is left out: its cause is
        another.
        """
        short = [piece.periods[0] for piece in pieces if piece.network.is_short.any()]
        near = np.flatnonzero((np.abs(self.periods[:, None] - short) < step).any(axis=1))
        runs = np.split(near, 1 + np.flatnonzero(np.diff(near) >= max(step, 2)))
        longest = LONGEST_SPAN / len(self.formulation.grid.buses)
        return [np.arange(r[0], r[-1] + 1) for r in runs if len(r) > 1 and r[-1] - r[0] < longest]

    def _reach(self, full: Reduction) -> Bounds:
        """The first and the last period that each rule links."""
        program = full.program
        free = np.flatnonzero(program.low < program.high)
        return extent(program.matrix[:, free], self.formulation.period_of[free])

    def solve_spans(
        self,
        full: Reduction,
        periods: list[np.ndarray],
        around: Bounds,
        x: np.ndarray,
        budget: Budget,
        scale: float,
        *,
        with_advice: bool = True,
    ) -> list[SpanOptimum]:
        """The optima of the spans that have one. DC flow limits are added until none is broken."""
        formulation, last = self.formulation, self.periods[-1] if with_advice else np.inf
        while True:
            spans = [
                Span.of(formulation, full, self.limits, each, around, with_advice)
                for each in periods
            ]
            spans = [span for span in spans if not span.reduction.broken_rule]
            pieces = list(filter(None, self.spans.solve(spans, x, budget, scale)))
            x, own = x.copy(), {t for piece in pieces for t in piece.periods}
            for piece in pieces:
                x[piece.columns] = piece.x
            broken = self.limits.broken(formulation.extremes.at(x))
            if not self.limits.state(limit for limit in broken if min(limit.period, last) in own):
                return pieces


def _cuts_as_buses(full: Reduction, periods: np.ndarray) -> int:
    """The work that a span's contingency cuts add, in buses. They are dense rows."""
    return BUSES_A_CUT * sum(periods[0] <= cut.period <= periods[-1] for cut in full.cuts)


def _joined(periods: np.ndarray, first: np.ndarray, last: np.ndarray) -> list[np.ndarray]:
    """The shortest spans that keep each first period together with its last."""
    crossings = np.bincount(first, minlength=len(periods)) - np.bincount(last, None, len(periods))
    return np.split(periods, 1 + np.flatnonzero(crossings.cumsum()[:-1] == 0))
