"""Make a dispatch keep its ratings and voltages in the AC power flow after every outage.

Run the power flows, linearise each limit that is broken or nearly so, and dispatch again under
those contingency cuts. Only the power flows decide what is kept, and no such cut enters the bound.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridahead.models.dispatch.opf.conditions import OutageCut
from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.opf.dispatcher import Dispatcher
from gridahead.models.dispatch.security.outage_cuts import PeriodCuts, price_of
from gridahead.models.networks.after_outages import AfterOutages, Breach
from gridahead.models.networks.limits import NOWHERE
from gridahead.models.networks.power_flow import OperatingPoints
from gridahead.models.problem.slack import NOISE_MW, NOISE_PU
from gridahead.models.solvers.budget import Budget

MOST_ROUNDS, MOST_FRUITLESS = 20, 2
ROUNDS_BEFORE_WIDENING = 5
"""Cuts may approach a limit from outside for ever, so later rounds each double the margin."""
GOOD_ENOUGH = 0.05
"""The share of the requested gap that the cuts' errors may cost."""
WORTH_A_ROUND = 0.03
"""Where the cuts show no cure, the share of the objective that a round must gain."""
REMAINDERS = (0.03, 0.1, 0.25, 0.5)
"""If an outage has no power flow, the lost asset is left in service by the least of these shares
that gives one, and the cuts are taken there."""


class _Period(NamedTuple):
    point: bytes
    breaches: list[Breach]
    after: AfterOutages
    """With as much of each outage as has a power flow."""


class ContingencyCuts:
    def __init__(self, dispatcher: Dispatcher, gap: float) -> None:
        self._dispatcher, self._gap, self._case = dispatcher, gap, dispatcher.formulation.case
        self._last: dict[int, _Period] = {}
        """Each period's latest power flows, which hold for as long as its dispatch does."""

    def secured(self, found: Dispatch, budget: Budget, to_beat: float = np.inf) -> Dispatch:
        """The best dispatch of all rounds. Even with no time left, its breaches are charged.

        Where the cuts show no cure, it goes on only while it nears the objective `to_beat`.
        """
        best = found = self.with_breaches(found)
        fruitless = int(to_beat < np.inf)
        for number in range(MOST_ROUNDS):
            margin_scale = 2.0 ** max(number - ROUNDS_BEFORE_WIDENING, 0)
            if not budget.left or (cuts := self._next_cuts(found, margin_scale)) is None:
                break
            if (again := self.under(cuts, found, budget)) is None:
                break
            before, found = best.objective, self.with_breaches(again)
            best = min(found, best, key=lambda each: each.rank)
            needed = max(WORTH_A_ROUND * abs(before), best.objective - to_beat)
            fruitless += before - best.objective < needed and self.foresees_a_breach(found)
            if fruitless == MOST_FRUITLESS:
                break
        return best

    def under(
        self,
        cuts: tuple[OutageCut, ...],
        found: Dispatch,
        budget: Budget,
        penalty_scale: float = 0.0,
    ) -> Dispatch | None:
        """Dispatch the same commitment and steps under these cuts, by default at the same scale.

        Many small breaches may together cost more than shedding load. But no load is shed against
        an outage that may never happen, unless the case prices an overload above unserved load.
        """
        prices, x = self._case.settings.penalties, found.solution.x
        forbids_shortfalls = prices.overload_per_mwh < prices.unserved_per_mwh
        forbids_shortfalls &= not x[self._dispatcher.formulation.is_slack].any()
        conditions = replace(found.conditions, cuts=cuts, forbids_shortfalls=forbids_shortfalls)
        return self._dispatcher.solve(x, budget, penalty_scale or found.penalty_scale, conditions)

    def with_breaches(self, found: Dispatch) -> Dispatch:
        """With its breaches. One that the DC flows have too is charged once, at its worst."""
        periods = self._flows(found)
        breaches = tuple(breach for t in sorted(periods) for breach in periods[t].breaches)
        penalty = self._penalty(found, breaches) - self._penalty(found, found.breaches)
        return replace(found, breaches=breaches, objective=found.objective + penalty)

    def foresees_a_breach(self, found: Dispatch) -> bool:
        """Whether the dispatch pays a cut's penalty instead of keeping the cut."""
        base, prices = self._dispatcher.formulation.grid.base_mva, found.network.limit_prices
        return any(
            price * (base if limit.branch == NOWHERE else 1.0)
            > 0.999 * found.penalty_scale * price_of(self._case, limit)
            for limit, price in prices.items()
        )

    def _penalty(self, found: Dispatch, breaches: tuple[Breach, ...]) -> float:
        limits, total = self._dispatcher.limits, 0.0
        extremes = self._dispatcher.formulation.extremes.at(found.solution.x)
        for breach in breaches:
            is_stated = breach.limit in limits.stated
            flow, most = limits.flow_mw(breach.limit, extremes) if is_stated else (0.0, 0.0)
            charged = abs(flow) - most if abs(flow) - most >= NOISE_MW else 0.0
            total += price_of(self._case, breach.limit) * max(breach.excess - charged, 0.0)
        return total

    def _flows(self, found: Dispatch) -> dict[int, _Period]:
        dispatcher, points = self._dispatcher, self._dispatcher.operating_points(found)
        keys = [column.tobytes() for column in np.vstack(points).T]
        new = [t for t, key in enumerate(keys) if t not in self._last or self._last[t].point != key]
        outages = {t: dispatcher.limits.outages.guarded_in(t) for t in new}
        every = {after.period: after for after in dispatcher.analysis.run(points, outages)}
        for t, after in (every | self._with_remainders(points, every)).items():
            self._last[t] = _Period(keys[t], list(every[t].breaches(NOISE_MW, NOISE_PU)), after)
        return self._last

    def _with_remainders(
        self, points: OperatingPoints, every: dict[int, AfterOutages]
    ) -> dict[int, AfterOutages]:
        unsolved = {t: np.flatnonzero(after.is_unsolved) for t, after in every.items()}
        outages = {
            t: [every[t].outages[n]._replace(left=left) for n in own for left in REMAINDERS]
            for t, own in unsolved.items()
        }
        found = {}
        for partial in self._dispatcher.analysis.run(points, outages):
            own = unsolved[t := partial.period]
            least = partial.is_unsolved.reshape(len(own), -1).argmin(axis=1)
            found[t] = every[t].with_columns(
                own, partial, least + len(REMAINDERS) * np.arange(len(own))
            )
        return found

    def _next_cuts(self, found: Dispatch, margin_scale: float) -> tuple[OutageCut, ...] | None:
        """None if the cuts already agree with the power flows."""
        formulation, cuts, has_changed = self._dispatcher.formulation, [], False
        extremes, buses = formulation.extremes.at(found.solution.x), len(formulation.grid.buses)
        voltages = formulation.grid.base_mva * found.network.state[buses : 2 * buses]
        tolerance = GOOD_ENOUGH * self._gap * abs(found.objective) / formulation.grid.periods
        prices = found.network.limit_prices
        for t, period in self._flows(found).items():
            own = [cut for cut in found.conditions.cuts if cut.period == t]
            if own or period.breaches:
                before = extremes[:, t], voltages[:, t]
                checked = PeriodCuts(self._case, period.after, before, own, self._gap, margin_scale)
                if checked.error(prices) > tolerance:
                    own, has_changed = checked.renewed(prices), True
            cuts += own
        return tuple(cuts) if has_changed else None
