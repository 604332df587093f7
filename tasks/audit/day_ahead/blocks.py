"""The stacked blocks of offers and bids."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions


@dataclass(frozen=True, eq=False)
class Blocks:
    size: np.ndarray
    """By owner, period and block, best block first. Unused places are 0."""
    price: np.ndarray
    has_any: np.ndarray
    start: np.ndarray | float = 0.0
    """Where each owner's blocks begin."""

    @classmethod
    def offered(cls, evidence: Evidence, units: pd.Series) -> Self:
        starts = evidence.case["thermal_units"].set_index("unit").reindex(units)
        blocks = cls.among(evidence, evidence.case["offers"], units)
        return replace(blocks, start=np.nan_to_num(column(starts, "offers_from_mw")))

    @classmethod
    def among(cls, evidence: Evidence, offers: pd.DataFrame, units: pd.Series) -> Self:
        offers = offers.sort_values("price_per_mwh")
        return cls._stack(evidence, offers, positions(units, offers.unit), len(units))

    @classmethod
    def bid(cls, evidence: Evidence, names: pd.Series) -> Self:
        bids = evidence.case["demand_bids"].sort_values("price_per_mwh", ascending=False)
        return cls._stack(evidence, bids, positions(names, bids.bid), len(names))

    @classmethod
    def _stack(cls, evidence: Evidence, rows: pd.DataFrame, owner: np.ndarray, owners: int) -> Self:
        # The blocks without a time go to one more column, which is where position −1 leads.
        t = evidence.case.times.get_indexer(rows.time)
        is_used = (owner >= 0) & ((t >= 0) | rows.time.isna().to_numpy())
        rows, owner, t = rows[is_used], owner[is_used], t[is_used]
        place = rows.groupby([owner, t]).cumcount().to_numpy(dtype=int)
        stack = np.zeros((3, owners, evidence.periods + 1, place.max(initial=0) + 1))
        stack[:, owner, t, place] = rows.size_mw, rows.price_per_mwh, np.ones(len(rows))
        has_own = stack[2, :, :-1, :1] > 0
        size, price, is_given = np.where(has_own, stack[:, :, :-1], stack[:, :, -1:])
        return cls(size, price, is_given[..., 0] > 0)

    @property
    def total(self) -> np.ndarray:
        return self.size.sum(axis=2)

    @property
    def cap(self) -> np.ndarray:
        return np.where(self.has_any, self.start + self.total, np.inf)

    def per_hour(self, mw: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
        """The money for the blocks between 0 and `mw`, or `otherwise` where there are none."""
        below = np.expand_dims(self.start, -1) + self.size.cumsum(axis=2) - self.size
        taken = np.clip(mw[..., None] - below, 0.0, self.size) - np.clip(-below, 0.0, self.size)
        return np.where(self.has_any, (taken * self.price).sum(axis=2), otherwise)
