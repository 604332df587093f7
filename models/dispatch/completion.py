"""From a dispatch with smooth controls and DC security to one that keeps every rule."""

from dataclasses import replace

import numpy as np

from gridahead.models.dispatch.controls.rounding import on_steps
from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.opf.dispatcher import HIGH_PENALTY, Dispatcher
from gridahead.models.dispatch.security.contingency_cuts import Securing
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


def needs_completion(formulation: Formulation) -> bool:
    return is_ac_secure(formulation) or len(formulation.grid.controls) > 0


class Completion:
    def __init__(self, dispatcher: Dispatcher, gap: float) -> None:
        self._dispatcher, self._grid, self._gap = dispatcher, dispatcher.formulation.grid, gap
        self._securing = Securing(dispatcher, gap) if is_ac_secure(dispatcher.formulation) else None
        self._rival = np.inf
        self.cuts: dict[Limit, Cut] = {}
        """For the search: the last plane that bound of each AC limit, with the voltages held."""

    def of(
        self, found: Dispatch, best: Dispatch | None, budget: Budget, *, is_trial: bool
    ) -> Dispatch | None:
        """It starts from the planes of the `best` so far, which hold wherever it is the same.

        A trial ends once it cannot beat that.
        """
        if self._securing and best and best.conditions.cuts:
            found = self._securing.under(best.conditions.cuts, found, budget) or found
        self._rival = best.objective if best else np.inf
        smooth = self._secured(found, budget.share(0.5))
        completed: Dispatch | None = smooth
        if self._grid.controls:
            if best and smooth.rank >= best.rank and (is_trial or smooth.is_short):
                self._learn(smooth)
                return replace(smooth, keeps_all_rules=False)
            completed = self._on_steps(smooth, budget)
        if completed and completed.is_short and completed.severity > 1:
            completed = self._at_own_penalties(completed, budget)
        if completed:
            self._learn(completed)
        return completed

    def judged(self, found: Dispatch) -> Dispatch:
        """For a dispatch that has been changed since it was completed."""
        return self._securing.judged(found) if self._securing else found

    def _at_own_penalties(self, found: Dispatch, budget: Budget) -> Dispatch | None:
        """High ones have cured only a part, and would be in its prices."""
        again = self._dispatcher.solve(found.solution.x, budget, 1.0, found.conditions)
        if again and self._securing:
            return self._securing.secured(again, budget, self._rival)
        return again

    def may_be_cured(self, found: Dispatch) -> bool:
        """Whether it has breaches alone, and few enough to look for a cure at a high penalty."""
        cost = self._dispatcher.formulation.program.objective(found.solution.x)
        is_hopeful = found.objective - cost < CHEAP * abs(cost) or self._grid.load_mw.size < TINY
        return bool(found.breaches) and is_hopeful and not found.network.is_short.any()

    def _on_steps(self, smooth: Dispatch, budget: Budget) -> Dispatch | None:
        """Steps are chosen by planes, so they are chosen again if the power flows object."""
        found, last = [], smooth
        for _ in range(MOST_ROUNDINGS if self._securing else 1):
            if not (stepped := on_steps(self._dispatcher, last, self._gap, budget)):
                break
            found.append(last := self._secured(stepped, budget.share(0.5)))
            if len(last.breaches) <= len(smooth.breaches) or not budget.left:
                break
        return min(found, key=lambda each: each.rank, default=None)

    def _secured(self, found: Dispatch, budget: Budget) -> Dispatch:
        """A breach may be merely cheaper than its cure."""
        if not self._securing:
            return found
        found = self._securing.secured(found, budget, self._rival)
        if found.severity < HIGH_PENALTY and self.may_be_cured(found):
            cured = self._securing.under(found.conditions.cuts, found, budget, HIGH_PENALTY)
            if cured and not (cured.is_short or self._securing.foresees_a_breach(cured)):
                cured = self._securing.secured(cured, budget)
                return found if cured.is_short else cured
        return found

    def _learn(self, found: Dispatch) -> None:
        buses, base = len(self._grid.buses), self._grid.base_mva
        for cut, price in sorted(found.network.cut_prices.items(), key=lambda each: abs(each[1])):
            if abs(price) > PRICED:
                t = cut.limit.period
                held = base * cut.on_voltages @ found.network.state[buses : 2 * buses, t]
                self.cuts[cut.limit] = Cut(t, cut.weights, cut.low, cut.high - held, cut.penalty)
