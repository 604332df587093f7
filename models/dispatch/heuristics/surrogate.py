"""A copy of the master that takes the exact network to be as it was found at a few points.

The AC equations are not convex, so what holds at one point may cut off good schedules elsewhere.
This copy therefore only proposes commitments, may break its planes at a price, and proves nothing.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gridahead.models.algebra.milp import Bounds
from gridahead.models.commitment.cut_pool import BendersCut, SavedCuts
from gridahead.models.commitment.state import SearchState
from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.opf.dispatcher import HIGH_PENALTY
from gridahead.models.dispatch.opf.linearisation import Linearisation, flow_cuts
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.networks.cuts import by_quantity
from gridahead.models.problem.formulate import formulate_surrogate
from gridahead.models.problem.formulation import Formulation

MARGIN_MW = 0.1
"""A plane from a period with a shortfall moves in this far, so the commitment must change."""
NEAR = 0.003
"""Of the load. An exact plane with more room waits in the pool until it is broken."""


class Surrogate:
    def __init__(self, exact: RefinementState, outage_severity: float = HIGH_PENALTY) -> None:
        """Planes of AC security may be broken at `outage_severity` times their penalties."""
        self._exact, self._is_firm = exact, exact.forbids_shortfalls
        self._outage_severity = outage_severity
        self._proven = exact.relaxed.cuts
        self.bound = exact.relaxed.bound.value
        """Like the planes it is read once, since another thread may move it."""
        self.day_cost = max(abs(self.bound), 1e3)

    @cached_property
    def formulation(self) -> Formulation:
        severity = HIGH_PENALTY if self._is_firm else 1.0
        return formulate_surrogate(self._exact.relaxed.formulation, severity)

    def around(self, found: Dispatch | None, bounds: Bounds | None = None) -> SearchState:
        """With every plane so far, and the branch limits as they were in that dispatch."""
        cuts = self.proven_cuts + [self.cut_of(each) for each in self._exact.linearisations]
        if found:
            cuts += map(self._relieved, flow_cuts(self._exact.dispatcher, found))
        copy, controls_and_security = (
            self.holding(cuts, found, bounds),
            self._exact.controls_and_security,
        )
        if controls_and_security and controls_and_security.cuts:
            copy.master.add_soft_cuts(
                list(controls_and_security.cuts.values()), self._outage_severity
            )
        return copy

    def holding(
        self, cuts: list[BendersCut], found: Dispatch | None, bounds: Bounds | None = None
    ) -> SearchState:
        """The master's and the tight ones are stated at once. Bounds tell units apart."""
        exact, formulation = self._exact, self.formulation
        if bounds:
            program = replace(formulation.program, low=bounds[0], high=bounds[1])
            parts = [replace(part, separable=()) for part in formulation.parts]
            formulation = replace(formulation, program=program, parts=parts)
        places = self._tight(cuts, found) if found else self._proven.places
        saved = SavedCuts(tuple(exact.dispatcher.limits.stated), (), tuple(cuts), places)
        return SearchState(
            formulation, saved, exact.requested_gap, lambda _: None, separator=lambda _: None
        )

    def _tight(self, cuts: list[BendersCut], found: Dispatch) -> tuple[tuple[int, int], ...]:
        extremes = self._exact.dispatcher.formulation.extremes.at(found.solution.x)
        near = NEAR * np.abs(self.formulation.grid.load_mw).sum(axis=0)
        own = [(number, p.period) for number, p in enumerate(cuts) if p.period is not None]
        tight = [
            (number, t)
            for number, t in own
            if cuts[number].weights[:-1] @ extremes[:, t] - cuts[number].level < near[t]
        ]
        return tuple(dict.fromkeys([*self._proven.places, *tight]))

    @property
    def proven_cuts(self) -> list[BendersCut]:
        return [self._relieved(cut) for cut in self._proven.benders_cuts]

    def cut_of(self, exact: Linearisation) -> BendersCut:
        margin = MARGIN_MW if exact.is_short and self._is_firm else -1e-4
        cut = replace(exact.cut, level=exact.cut.level + margin)
        return self._relieved(cut, exact.price if exact.is_short else None)

    def _relieved(self, cut: BendersCut, price: float | None = None) -> BendersCut:
        """With a weight on the relief, so that each MWh beyond the plane costs this price.

        By default that is what the cheapest shortfall at any bus would cost.
        """
        penalties = self.formulation.case.settings.penalties
        if price is None:
            buses = len(self.formulation.grid.buses)
            real, *reactive, metered = by_quantity(np.abs(cut.weights), buses)
            cheapest = min(penalties.unserved_per_mwh, penalties.surplus_per_mwh)
            by_real = metered.max(initial=real.max()) / cheapest
            price = 1 / max(by_real, np.max(reactive) / penalties.reactive_per_mvarh)
        return replace(cut, weights=np.append(cut.weights, penalties.unserved_per_mwh / price))
