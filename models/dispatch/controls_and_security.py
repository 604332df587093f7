"""Enforce what the first search leaves out: the controls' discrete steps, and AC security.

Each disturbs the other, so contingency cuts and the rounding of controls alternate.
"""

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
"""A share of the cost. Curing a breach costs more than its penalty, so where the penalties exceed
this share, no cure is sought."""
TINY = 300
"""Buses times periods. A smaller day is so quick to dispatch that a cure is always sought."""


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
        self._to_beat = np.inf
        self.cuts: dict[Limit, Cut] = {}
        """For recommitting: each AC limit's last binding cut, with the voltages held constant."""

    def enforce(
        self, found: Dispatch, best: Dispatch | None, budget: Budget, *, is_trial: bool
    ) -> Dispatch | None:
        """The same commitment, secured and with its controls on their steps.

        It starts from the contingency cuts of the `best` dispatch so far, which are right in the
        periods where the two agree. A trial ends once it cannot beat that dispatch.
        """
        if self._security and best and best.conditions.cuts:
            found = self._security.under(best.conditions.cuts, found, budget) or found
        self._to_beat = best.objective if best else np.inf
        smooth = self._secured(found, budget.share(0.5))
        result: Dispatch | None = smooth
        if self._grid.controls:
            if best and smooth.rank >= best.rank and (is_trial or smooth.is_short):
                self._learn(smooth)
                return replace(smooth, keeps_all_rules=False)
            result = self._with_rounded_controls(smooth, budget)
        if result and result.is_short and result.penalty_scale > 1:
            result = self._at_own_penalties(result, budget)
        if result:
            self._learn(result)
        return result

    def with_breaches(self, found: Dispatch) -> Dispatch:
        """Run the power flows again, for a dispatch that has been changed since `enforce`."""
        return self._security.with_breaches(found) if self._security else found

    def _at_own_penalties(self, found: Dispatch, budget: Budget) -> Dispatch | None:
        """High penalties have cured only a part of its shortfalls, and would distort its prices."""
        again = self._dispatcher.solve(found.solution.x, budget, 1.0, found.conditions)
        if again and self._security:
            return self._security.secured(again, budget, self._to_beat)
        return again

    def may_be_cured(self, found: Dispatch) -> bool:
        """Whether it has breaches alone, and few enough to look for a cure at a high penalty."""
        cost = self._dispatcher.formulation.program.objective(found.solution.x)
        is_hopeful = found.objective - cost < CHEAP * abs(cost) or self._grid.load_mw.size < TINY
        return bool(found.breaches) and is_hopeful and not found.network.is_short.any()

    def _with_rounded_controls(self, smooth: Dispatch, budget: Budget) -> Dispatch | None:
        """Rounding sees only the cuts, so it is repeated if the power flows show new breaches."""
        found, last = [], smooth
        for _ in range(MOST_ROUNDINGS if self._security else 1):
            if not (stepped := round_controls(self._dispatcher, last, self._gap, budget)):
                break
            found.append(last := self._secured(stepped, budget.share(0.5)))
            if len(last.breaches) <= len(smooth.breaches) or not budget.left:
                break
        return min(found, key=lambda each: each.rank, default=None)

    def _secured(self, found: Dispatch, budget: Budget) -> Dispatch:
        """A breach may only be cheaper than its cure, so high penalties are tried too."""
        if not self._security:
            return found
        found = self._security.secured(found, budget, self._to_beat)
        if found.penalty_scale < HIGH_PENALTY and self.may_be_cured(found):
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
