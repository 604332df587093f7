"""The reserve products that units hold: who may, how fast, and what their offers cost."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gridahead.schemas.results.schedule import DISPATCH, RESERVE_AWARDS
from gridahead.tasks.audit.day_ahead.blocks import Blocks
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions
from gridahead.tasks.audit.day_ahead.findings import Check


def counts_towards(products: pd.DataFrame) -> np.ndarray:
    """Whether the product of each row meets the requirements of the product of each column."""
    above = positions(products["product"], products.counts_towards)
    step = np.eye(len(products)) + (above[:, None] == np.arange(len(products)))
    return np.linalg.matrix_power(step, len(products)) > 0


@dataclass(frozen=True, eq=False)
class Awards:
    """Arrays are by product, unit and period."""

    products: pd.DataFrame
    period_minutes: int
    mw: np.ndarray
    running: np.ndarray
    """The part that is held while the unit is on."""

    @classmethod
    def of(cls, evidence: Evidence, units: pd.Series) -> Self:
        products, rows = evidence.case["reserve_products"], evidence.schedule[RESERVE_AWARDS]
        mw = np.zeros((len(products), len(units), evidence.periods))
        for number, name in enumerate(products["product"]):
            own = rows[rows["product"].isin([name])]
            mw[number] = evidence.spread(own, "unit", units, "reserve_mw", 0.0)
        running = mw * evidence.result(DISPATCH, units, "is_on") if len(products) else mw
        return cls(products, evidence.case.settings.period_minutes, mw, running)

    def figure(self, name: str, blank: float = np.nan) -> np.ndarray:
        return np.nan_to_num(column(self.products, name), nan=blank)[..., None]

    def is_(self, direction: str) -> np.ndarray:
        return (self.products.direction == direction).to_numpy(dtype=bool)[:, None, None]

    def total(self, direction: str, weight: np.ndarray | float = 1.0) -> np.ndarray:
        return (self.running * self.is_(direction) * weight).sum(axis=0)

    def in_ramp(self, direction: str) -> np.ndarray:
        """What falls due within a period, of the products that ramps restrict."""
        minutes = np.maximum(self.figure("response_minutes", 0.0), self.period_minutes)
        return self.total(
            direction, self.figure("is_intertemporal") * self.period_minutes / minutes
        )

    def mwh(self, direction: str, default_minutes: float) -> np.ndarray:
        """The energy that delivering them would take."""
        return self.total(direction, self.figure("duration_minutes", default_minutes) / 60)

    def check_response(
        self, check: Check, up_mw_per_h: np.ndarray, down_mw_per_h: np.ndarray
    ) -> None:
        nested = counts_towards(self.products)
        for number, product in enumerate(self.products.itertuples()):
            if pd.notna(product.response_minutes):
                rate = up_mw_per_h if product.direction == "up" else down_mw_per_h
                held = self.running[nested[:, number]].sum(axis=0)
                most = rate * product.response_minutes / 60
                check.at_most("reserve_response_mw", f"its {named(product.product)}", held, most)

    def check_idle(
        self, check: Check, start_minutes: np.ndarray, most: np.ndarray, has_rested: np.ndarray
    ) -> None:
        """`start_minutes` is NaN for a unit that gives nothing while it is off."""
        idle = self.mw - self.running
        may_give = self.is_("up") & (self.figure("is_spinning") == 0)
        may_give = may_give & (start_minutes <= self.figure("response_minutes", np.inf) + 1e-7)
        may_give = may_give & (has_rested | (self.figure("is_intertemporal") == 0))
        check.at_most(
            "reserve_standby_mw",
            "reserve that it cannot start for",
            (idle * ~may_give).sum(axis=0),
            0.0,
        )
        check.at_most("reserve_standby_mw", "its standby reserve", idle.sum(axis=0), most)

    def check_offers(
        self, evidence: Evidence, units: pd.Series, check: Check, kind: str
    ) -> np.ndarray:
        """Returns what the accepted offers cost."""
        offers, cost = evidence.case["reserve_offers"], np.zeros(self.mw.shape[1:])
        for name, mw in zip(self.products["product"], self.mw, strict=True):
            own = offers[offers["product"] == name].rename(columns={"max_mw": "size_mw"})
            # No award comes near this, and infinite blocks do not stack.
            blocks = Blocks.among(evidence, own.assign(size_mw=own.size_mw.clip(upper=1e7)), units)
            is_open = own.empty and kind not in ("renewable", "bid")
            limits = 0.0, np.inf if is_open else blocks.total
            check.within("reserve_offer_mw", f"its {named(name)}", mw, limits)
            cost += evidence.case.period_h * blocks.per_hour(mw)
        return cost


def named(product: str) -> str:
    """For the template of a sentence, in which a brace would mark a figure."""
    return f"{product!r} reserve".replace("{", "{{").replace("}", "}}")
