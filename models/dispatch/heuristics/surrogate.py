"""A copy of the master, with linearisations of the exact network beside its Benders cuts.

The AC equations are not convex, so a linearisation at one point may cut off good schedules
elsewhere. This copy therefore only proposes commitments, may break its cuts at a price, and proves
nothing.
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
"""A cut from a period with a shortfall is tightened by this, so the commitment must change."""
NEAR = 0.003
"""A share of the load. A cut with more slack waits in the pool until it is violated."""


class Surrogate:
    def __init__(self, exact: RefinementState, outage_penalty_scale: float = HIGH_PENALTY) -> None:
        """Contingency cuts may be broken at `outage_penalty_scale` times their penalties."""
        self._exact, self._forbids_shortfalls = exact, exact.forbids_shortfalls
        self._outage_penalty_scale = outage_penalty_scale
        self._proven = exact.relaxed.cuts
        self.bound = exact.relaxed.bound.value
        """Read once, like the cuts, since another thread may be raising it."""
        self.day_cost = max(abs(self.bound), 1e3)

    @cached_property
    def formulation(self) -> Formulation:
        penalty_scale = HIGH_PENALTY if self._forbids_shortfalls else 1.0
        return formulate_surrogate(self._exact.relaxed.formulation, penalty_scale)

    def around(self, found: Dispatch | None, bounds: Bounds | None = None) -> SearchState:
        """A search under all cuts so far, and the branch limits linearised at that dispatch."""
        cuts = self.proven_cuts + [self.cut_of(each) for each in self._exact.linearisations]
        if found:
            cuts += map(self._relieved, flow_cuts(self._exact.dispatcher, found))
        copy, controls_and_security = (
            self.holding(cuts, found, bounds),
            self._exact.controls_and_security,
        )
        if controls_and_security and controls_and_security.cuts:
            copy.master.add_soft_cuts(
                list(controls_and_security.cuts.values()), self._outage_penalty_scale
            )
        return copy

    def holding(
        self, cuts: list[BendersCut], found: Dispatch | None, bounds: Bounds | None = None
    ) -> SearchState:
        """A search with these cuts in its pool. Those tight at `found` are stated at once.

        `bounds` may treat identical units differently, so with them no units are clustered.
        """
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
        margin = MARGIN_MW if exact.is_short and self._forbids_shortfalls else -1e-4
        cut = replace(exact.cut, level=exact.cut.level + margin)
        return self._relieved(cut, exact.price if exact.is_short else None)

    def _relieved(self, cut: BendersCut, price: float | None = None) -> BendersCut:
        """With a weight on the relief, so that each MWh beyond the cut costs this price.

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
