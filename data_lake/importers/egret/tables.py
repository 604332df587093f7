"""The case's rows as they are collected, and a short way to write limits."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

Values = np.ndarray | float


class Term(NamedTuple):
    weight: Values
    """One for all periods, or one for each."""
    asset: str
    quantity: str
    product: str | None = None
    lag: int = 0
    """It is the value of so many periods earlier, and 0 before the horizon."""


class Tables(defaultdict[str, list[dict[str, Any]]]):
    def __init__(self, times: pd.DatetimeIndex, period_h: float) -> None:
        super().__init__(list)
        self.times, self.period_h = times, period_h
        self._limits: set[str] = set()

    def add(self, table: str, **columns: Any) -> None:
        self[table].append(columns)

    def add_series(self, table: str, **columns: Any) -> None:
        """A row for each period. An array gives a column period by period."""
        self[table] += pd.DataFrame({"time": self.times, **columns}).to_dict("records")

    def add_timed(self, table: str, **columns: Any) -> None:
        """The same, but one row without a time if nothing changes."""
        rows = pd.DataFrame(columns, index=self.times)
        if len(first := rows.drop_duplicates()) == 1:
            self[table] += first.to_dict("records")
        else:
            self.add_series(table, **columns)

    def limit(
        self,
        name: str,
        terms: Iterable[Term],
        low: Values = -np.inf,
        high: Values = np.inf,
        penalty: Values = np.nan,
    ) -> None:
        """In each period. One that looks back is a limit over the horizon for each period."""
        weights = defaultdict[tuple, np.ndarray](lambda: np.zeros(len(self.times)))
        for term in terms:
            weights[term[1:]] += term.weight
        while name in self._limits:
            name += "'"
        self._limits.add(name)
        if not np.isfinite(np.append(low, high)).any():
            return
        if any(key[-1] for key in weights):
            self._across(name, weights, *np.broadcast_arrays(low, high, self.times.hour)[:2])
            return
        self.add_timed("limits", limit=name, min=low, max=high, penalty=penalty)
        for (asset, quantity, product, _), weight in weights.items():
            columns = {"limit": name, "asset": asset, "quantity": quantity, "product": product}
            self.add_timed("limit_terms", **columns, weight=weight)

    def _across(
        self, name: str, weights: dict[tuple, np.ndarray], low: np.ndarray, high: np.ndarray
    ) -> None:
        for t in np.flatnonzero(np.isfinite(low) | np.isfinite(high)).tolist():
            own = f"{name}, period {t + 1}"
            self.add("limits", limit=own, min=low[t], max=high[t], over="horizon")
            for (asset, quantity, product, lag), weight in weights.items():
                if lag <= t and (weight[t] or not lag):
                    self.add(
                        "limit_terms",
                        limit=own,
                        asset=asset,
                        quantity=quantity,
                        product=product,
                        weight=weight[t] / (1.0 if quantity == "start" else self.period_h),
                        time=self.times[t - lag],
                    )
