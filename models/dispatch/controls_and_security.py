"""From a dispatch with smooth controls and DC security to one that keeps every rule."""

from dataclasses import replace

import numpy as np

from gridahead.models.dispatch.controls.rounding import round_controls
from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.opf.dispatcher import HIGH_PENALTY, Dispatcher
from gridahead.models.dispatch.security.contingency_cuts import ContingencyCuts
from gridahead.models.dispatch.security.outage_cuts import PRICED
from gridahead.models.networks.cuts import Cut
from gridahead.models.networks.limits import Limit
from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers.budget import Budget

MOST_ROUNDINGS = 3
CHEAP = 0.5
"""Of the cost. A cure is dearer than the penalties, so beyond this there can hardly be one."""
TINY = 300
"""Buses times periods. With fewer, it costs nothing to look."""


def is_ac_secure(formulation: Formulation) -> bool:
    return formulation.case.settings.security == "n-1-ac"


def has_controls_or_ac_security(formulation: Formulation) -> bool:
    return is_ac_secure(formulation) or len(formulation.grid.controls) > 0


class ControlsAndSecurity:
    def __init__(self, dispatcher: Dispatcher, gap: float) -> None:
        self._dispatcher, self._grid, self._gap = dispatcher, dispatcher.formulation.grid, gap
        self._security = (
            ContingencyCuts(dispatcher, gap) if is_ac_secure(dispatcher.formulation) else None
        )
        self._rival = np.inf
        self.cuts: dict[Limit, Cut] = {}
        """For the search: the last plane that bound of each AC limit, with the voltages held."""

    def enforce(
        self, found: Dispatch, best: Dispatch | None, budget: Budget, *, is_trial: bool
    ) -> Dispatch | None:
        """It starts from the planes of the `best` so far, which hold wherever it is the same.

        A trial ends once it cannot beat that.
        """
        if self._security and best and best.conditions.cuts:
            found = self._security.under(best.conditions.cuts, found, budget) or found
        self._rival = best.objective if best else np.inf
        smooth = self._secured(found, budget.share(0.5))
        result: Dispatch | None = smooth
        if self._grid.controls:
            if best and smooth.rank >= best.rank and (is_trial or smooth.is_short):
                self._learn(smooth)
                return replace(smooth, keeps_all_rules=False)
            result = self._with_rounded_controls(smooth, budget)
        if result and result.is_short and result.severity > 1:
            result = self._at_own_penalties(result, budget)
        if result:
            self._learn(result)
        return result

    def judged(self, found: Dispatch) -> Dispatch:
        """For a dispatch that has been changed since it was completed."""
        return self._security.judged(found) if self._security else found

    def _at_own_penalties(self, found: Dispatch, budget: Budget) -> Dispatch | None:
        """High ones have cured only a part, and would be in its prices."""
        again = self._dispatcher.solve(found.solution.x, budget, 1.0, found.conditions)
        if again and self._security:
            return self._security.secured(again, budget, self._rival)
        return again

    def may_be_cured(self, found: Dispatch) -> bool:
        """Whether it has breaches alone, and few enough to look for a cure at a high penalty."""
        cost = self._dispatcher.formulation.program.objective(found.solution.x)
        is_hopeful = found.objective - cost < CHEAP * abs(cost) or self._grid.load_mw.size < TINY
        return bool(found.breaches) and is_hopeful and not found.network.is_short.any()

    def _with_rounded_controls(self, smooth: Dispatch, budget: Budget) -> Dispatch | None:
        """Steps are chosen by planes, so they are chosen again if the power flows object."""
        found, last = [], smooth
        for _ in range(MOST_ROUNDINGS if self._security else 1):
            if not (stepped := round_controls(self._dispatcher, last, self._gap, budget)):
                break
            found.append(last := self._secured(stepped, budget.share(0.5)))
            if len(last.breaches) <= len(smooth.breaches) or not budget.left:
                break
        return min(found, key=lambda each: each.rank, default=None)

    def _secured(self, found: Dispatch, budget: Budget) -> Dispatch:
        """A breach may be merely cheaper than its cure."""
        if not self._security:
            return found
        found = self._security.secured(found, budget, self._rival)
        if found.severity < HIGH_PENALTY and self.may_be_cured(found):
            cured = self._security.under(found.conditions.cuts, found, budget, HIGH_PENALTY)
            if cured and not (cured.is_short or self._security.foresees_a_breach(cured)):
                cured = self._security.secured(cured, budget)
                return found if cured.is_short else cured
        return found

    def _learn(self, found: Dispatch) -> None:
        buses, base = len(self._grid.buses), self._grid.base_mva
        for cut, price in sorted(found.network.cut_prices.items(), key=lambda each: abs(each[1])):
            if abs(price) > PRICED:
                t = cut.limit.period
                held = base * cut.on_voltages @ found.network.state[buses : 2 * buses, t]
                self.cuts[cut.limit] = Cut(t, cut.weights, cut.low, cut.high - held, cut.penalty)
