"""Price blocks: the offers of energy and of reserve, and the bids of buyers."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear, Numbers
from gridahead.models.algebra.program import Model
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.market import OFFERS, offer_starts
from gridahead.schemas.table import Table

ALWAYS = -2
"""In place of a period. One outside the horizon is -1."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """One owner's blocks, cheapest first: a row a block and a column a period."""

    size: np.ndarray
    price: np.ndarray
    is_given: np.ndarray
    """The periods that have blocks."""
    start: float = 0.0
    """The output from which they stack. Their cost is 0 at 0 MW all the same."""

    @property
    def cap(self) -> np.ndarray:
        return np.where(self.is_given, self.start + self.size.sum(axis=0), np.inf)

    def cost(
        self,
        model: Model,
        name: str,
        p: Linear,
        is_on: Linear,
        p_min: Numbers = 0.0,
        ceilings: Callable[[np.ndarray, np.ndarray], list[Linear]] | None = None,
    ) -> Linear:
        """The hourly cost of output `p`, in the periods that have blocks.

        What lies below `p_min` is taken whenever the unit is on, so it needs no variable.
        `ceilings` may limit the output between two levels more tightly than `is_on` does.
        """
        tops = self.start + self.size.cumsum(axis=0)
        taken, at_zero = (np.clip(mw - (tops - self.size), 0, self.size) for mw in (p_min, 0.0))
        cost = ((taken - at_zero) * self.price).sum(axis=0) * is_on
        filled = (self.start + taken.sum(axis=0)) * is_on
        for number, room in enumerate(self.size - taken):
            if room.any():
                block, top = model.variable(f"{name}: block {number}", 0.0, room), tops[number]
                for ceiling in ceilings(top - room, top) if ceilings else [room * is_on]:
                    model.require(f"{name}: block", block <= ceiling, room > 0)
                cost, filled = cost + self.price[number] * block, filled + block
        model.require(f"{name}: offers", p.equals(filled), self.is_given)
        return cost

    def cost_of(self, model: Model, name: str, amount: Linear) -> Linear:
        """The hourly cost of an amount that is at most the blocks' sum, which may be unlimited."""
        if len(self.size) == 1:
            return self.price[0] * amount
        taken = [model.variable(f"{name} block {n}", 0.0, mw) for n, mw in enumerate(self.size)]
        model.require(f"{name} offers", amount.equals(model.sum(taken)))
        return model.sum(price * block for price, block in zip(self.price, taken, strict=True))


class Book(dict[str, Blocks]):
    """A table's blocks by owner. Any other name has none."""

    def __init__(self, case: Case, table: Table | pd.DataFrame, owner: str) -> None:
        self._periods = len(case.times)
        rows = case[table] if isinstance(table, Table) else table
        if len(rows):
            rows = rows.sort_values("price_per_mwh", kind="stable")
            period = np.where(rows.time.isna(), ALWAYS, case.times.get_indexer(rows.time))
            fields = np.array([period, rows.size_mw, rows.price_per_mwh], dtype=float)
            for name, own in rows.groupby(owner).indices.items():
                self[name] = self._arrange(*fields[:, own])
        if table is OFFERS:
            for name, start in offer_starts(case).items():
                self[name] = replace(self[name], start=start)

    def __missing__(self, name: str) -> Blocks:
        none = np.zeros((0, self._periods))
        return Blocks(none, none, np.zeros(self._periods, dtype=bool))

    def _arrange(self, period: np.ndarray, sizes: np.ndarray, prices: np.ndarray) -> Blocks:
        applies = period[:, None] == np.arange(self._periods)
        applies |= (period == ALWAYS)[:, None] & ~applies.any(axis=0)
        row, column = np.nonzero(applies)
        rank = applies.cumsum(axis=0)[row, column] - 1
        size, price = np.zeros((2, applies.sum(axis=0).max(), self._periods))
        size[rank, column], price[rank, column] = sizes[row], prices[row]
        return Blocks(size, price, applies.any(axis=0))
