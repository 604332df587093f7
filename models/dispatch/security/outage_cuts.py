"""One period's contingency cuts, checked against the power flows that they approximate."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridahead.models.dispatch.opf.conditions import OutageCut
from gridahead.models.networks.after_outages import AfterOutages
from gridahead.models.networks.limits import NOWHERE, Limit
from gridahead.models.problem.slack import NOISE_MW, NOISE_PU
from gridahead.schemas.case.case import Case

MARGIN, LEAST_MARGIN, MOST_MARGIN = 0.03, 2e-6, 0.005
"""A cut aims inside its limit by this share of the requested gap, relative to the limit."""
NEAR_RATING, NEAR_VOLTAGE = 0.03, 0.003
"""This near to its limit, a branch or bus gets a cut for its worst outage."""
WORST_OUTAGES = 3
"""In a round, so many of the outages that break one branch's or bus's limit get cuts."""
FEW_CUTS, MOST_CUTS = 40, 2
"""A period with fewer cuts keeps them all. Otherwise each limit keeps only its newest ones, and
only while they nearly bind."""
PRICED = 1e-4


def price_of(case: Case, limit: Limit) -> float:
    """Of one MVA or one pu beyond it, for a period."""
    prices = case.settings.penalties
    is_voltage = limit.branch == NOWHERE
    return case.period_h * (prices.voltage_per_pu_h if is_voltage else prices.overload_per_mwh)


class PeriodCuts:
    """Arrays are shaped as in `AfterOutages`, and are in per unit times base MVA."""

    def __init__(
        self,
        case: Case,
        after: AfterOutages,
        before: tuple[np.ndarray, np.ndarray],
        cuts: list[OutageCut],
        gap: float,
        margin_scale: float,
    ) -> None:
        """`before` holds the dispatch's extremes and voltages, from before any outage."""
        self._case, self._after, self._before, self._cuts = case, after, before, cuts
        self._base, branches = after.grid.base_mva, len(after.grid.branches)
        self._is_flow = is_flow = np.arange(len(after.values)) < branches
        size = self._base * np.where(is_flow, np.nan_to_num(after.ranges[1], posinf=0.0), 1.0)
        self._margin = min(margin_scale * max(MARGIN * gap, LEAST_MARGIN), MOST_MARGIN) * size
        self._negligible = np.clip(gap, 1e-6, 0.01)
        """A share of a cut's largest weight. Smaller ones are dropped, since dense rows are slow,
        and the next round corrects the error."""
        self._near = np.where(is_flow, NEAR_RATING, NEAR_VOLTAGE) * size
        self._excess = excess = self._base * after.excess
        low, high = after.ranges[..., None]
        self._sign = np.where(after.values - low > high - after.values, 1.0, -1.0)
        noise = np.where(is_flow, NOISE_MW, self._base * NOISE_PU)
        for column in np.flatnonzero((after.switches % 1).any(axis=0) & ~after.is_unsolved):
            # The full outage has no power flow, so this is that of a partial one. If it breaks no
            # limit, ask for its deepest voltage sag to be halved.
            excess[after.outages[column].lost, column] = -np.inf
            if (excess[:, column] <= noise).all():
                sag = np.nan_to_num(before[1] - self._base * after.values[branches:, column])
                at = branches + sag.argmax(), column
                excess[at], self._sign[at] = sag.max() / 2, -1.0
        self._is_broken = excess > noise[:, None]
        self._foreseen = np.full(excess.shape, -np.inf)
        for cut in cuts:
            np.maximum.at(self._foreseen, after.place_of(cut.limit), cut.excess(*before))

    @property
    def foresee_a_breach(self) -> bool:
        return bool((self._foreseen > self._margin[:, None] + NOISE_MW).any())

    def error(self, prices: Mapping[Limit, float]) -> float:
        """What the cuts' errors cost: the breaches that they miss, and needless tightness."""
        if self._is_broken.any() and not self.foresee_a_breach:
            return np.inf
        error = 0.0
        for row, column in np.argwhere(self._is_broken | np.isfinite(self._foreseen)).tolist():
            limit = self._after.limit_at(row, column)
            true, foreseen = self._excess[row, column], self._foreseen[row, column]
            if np.isfinite(true):
                error += self._price(limit) * max(true - max(foreseen, 0.0), 0.0)
                error += prices.get(limit, 0.0) * max(foreseen - true - self._margin[row], 0.0)
        return error

    def renewed(self, prices: Mapping[Limit, float]) -> list[OutageCut]:
        """The old cuts, and new ones for the limits that are broken, binding or near.

        An old cut that predicts a greater excess than the power flow shows is loosened by the
        difference. It is not dropped, or the dispatch could cycle between the same points.
        """
        after, kept = self._after, defaultdict[Limit, list[OutageCut]](list)
        is_wanted, has_room = self._worst(), len(self._cuts) < FEW_CUTS
        for cut in self._cuts:
            foreseen, at = cut.excess(*self._before), after.place_of(cut.limit)
            if foreseen < -self._near[at[0]] and not has_room:
                continue
            if np.isfinite(true := self._excess[at]):
                cut = replace(cut, high=cut.high + max(foreseen - true - self._margin[at[0]], 0.0))
                is_wanted[at] |= self._is_broken[at] or prices.get(cut.limit, 0.0) > PRICED
            kept[cut.limit].append(cut)
        rows, columns = np.nonzero(is_wanted)
        every = after.slopes(rows, columns, self._sign[is_wanted]) if len(rows) else ()
        for row, column, slopes in zip(rows, columns, every, strict=True):
            cut = self._tangent_cut(int(row), int(column), *slopes)
            kept[cut.limit].append(cut)
        return [cut for own in kept.values() for cut in (own if has_room else own[-MOST_CUTS:])]

    def _worst(self) -> np.ndarray:
        """A voltage that its units hold is within its limits already."""
        is_held = self._after.flows.is_held[len(self._after.grid.buses) :]
        is_held = np.pad(is_held, ((self._is_flow.sum(), 0), (0, 0))) & ~self._is_broken
        excess = np.where(is_held, -np.inf, self._excess)
        rank = np.argsort(np.argsort(-excess, kind="stable"))
        is_near = excess > -self._near[:, None]
        return (self._is_broken & (rank < WORST_OUTAGES)) | (is_near & (rank == 0))

    def _tangent_cut(self, row: int, column: int, *slopes: np.ndarray) -> OutageCut:
        weights, on_voltages = (
            np.where(np.abs(own) < self._negligible * np.abs(own).max(), 0.0, own) for own in slopes
        )
        limit, excess = self._after.limit_at(row, column), self._excess[row, column]
        # If the limit is kept, perhaps nothing can move it, so the cut must allow this dispatch.
        aim = (
            -self._margin[row]
            if self._is_broken[row, column]
            else max(-self._margin[row], excess / 2)
        )
        high = weights @ self._before[0] + on_voltages @ self._before[1] + aim - excess
        price = self._price(limit)
        return OutageCut(
            limit.period, weights, -np.inf, high, price, limit=limit, on_voltages=on_voltages
        )

    def _price(self, limit: Limit) -> float:
        return price_of(self._case, limit) / (self._base if limit.branch == NOWHERE else 1.0)
