"""Reserve products, and the variables by which one unit holds them.

Each kind of resource says what room, speed and energy it has. All else about a product is here.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.problem.blocks import Book
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.limits import LIMIT_TERMS
from gridahead.schemas.case.reserve import RESERVE_OFFERS, RESERVE_PRODUCTS, RESERVE_REQUIREMENTS


@dataclass(frozen=True)
class Product:
    name: str
    is_up: bool = True
    response_h: float = np.inf
    is_spinning: bool = True
    duration_h: float | None = None
    towards: tuple[str, ...] = ("",)
    """Itself, and then all whose requirements it also meets."""
    is_intertemporal: bool = True
    ramp_share: float = 1.0
    """What a period's ramp must leave room for: the part that is due within one period."""

    def lasts_h(self, period_h: float) -> float:
        """For how long stored energy or water must keep it up."""
        return period_h if self.duration_h is None else self.duration_h


UNNAMED = Product("")
"""The reserve of case.toml, and of requirements without a product."""


@dataclass(frozen=True, eq=False)
class Holding:
    """One unit's reserve. A sum of nothing is the model's own `zero`."""

    model: Model
    unit: str
    running: Mapping[Product, Linear] = field(default_factory=dict)
    standby: Mapping[Product, Linear] = field(default_factory=dict)
    """What it gives while it is idle."""
    costs: tuple[Linear, ...] = ()
    """Of an hour."""

    @property
    def awards(self) -> dict[Product, Linear]:
        return {p: r + self.standby[p] if p in self.standby else r for p, r in self.running.items()}

    def total(self, is_up: bool, weight: Callable[[Product], float] = lambda _: 1.0) -> Linear:
        """What it holds in one direction while it runs."""
        weights = {p: weight(p) for p in self.running if p.is_up == is_up}
        return self._sum([w * self.running[p] for p, w in weights.items() if w])

    @property
    def up(self) -> Linear:
        return self.total(True)

    @property
    def down(self) -> Linear:
        return self.total(False)

    def in_ramp(self, is_up: bool) -> Linear:
        return self.total(is_up, lambda product: product.ramp_share)

    @property
    def cost(self) -> Linear:
        return self._sum(list(self.costs))

    def fit(
        self, p: Linear, floor: Linear, capacity: Linear, *, has_headroom: bool = False
    ) -> None:
        """All products together, in the room on each side of `p`.

        A unit that `has_headroom` has already stated that rule for the reserve in its ramps.
        """
        is_implied = has_headroom and all(k.ramp_share == 1 for k in self.running if k.is_up)
        if not is_implied:
            self.model.require(f"{self.unit}: headroom", p + self.up <= capacity)
        if (down := self.down) is not self.model.zero:
            self.model.require(f"{self.unit}: footroom", p - down >= floor)

    def respond(self, products: "Products", reach: Callable[[Product], Linear | None]) -> None:
        """A product, with all that count towards it, is what the unit can `reach` in its time."""
        for product in products.timed:
            parts = [r for own, r in self.running.items() if product.name in own.towards]
            if parts and (most := reach(product)) is not None:
                self.model.require(
                    f"{self.unit}: {product.name} response", self._sum(parts) <= most
                )

    def _sum(self, parts: list[Linear]) -> Linear:
        return self.model.sum(parts) if parts else self.model.zero


class Products:
    """The products that something asks for, and the offers of them."""

    def __init__(self, case: Case) -> None:
        rule, asked = case.settings.reserve, set(case[RESERVE_REQUIREMENTS]["product"].fillna(""))
        if rule.fraction_of_load or rule.cover_largest_unit:
            asked.add(UNNAMED.name)
        if len(terms := case[LIMIT_TERMS]):
            asked.update(terms["product"][terms.quantity == "reserve"].fillna(""))
        self.named = {product.name: product for product in _declared(case)}
        self.timed = [product for product in self.named.values() if product.response_h < np.inf]
        self._has_unnamed = UNNAMED.name in asked and rule.rule == "spinning"
        self._bought = [each for each in self.named.values() if asked.intersection(each.towards)]
        self._offers: dict[str, Book] = {}
        for name, rows in case[RESERVE_OFFERS].groupby("product") if self.named else ():
            self._offers[name] = Book(case, rows.rename(columns={"max_mw": "size_mw"}), "unit")

    def __getitem__(self, name: str) -> Product:
        return self.named[name] if name else UNNAMED

    def offered_mw(self, unit: str, product: Product, *, must_offer: bool = False) -> np.ndarray:
        """By period; or one value, if nobody offers this product."""
        if product.name not in self._offers:
            return np.array(0.0 if must_offer else np.inf)
        return self._offers[product.name][unit].size.sum(axis=0)

    def hold(
        self, model: Model, unit: str, *, start_h: float = np.nan, must_offer: bool = False
    ) -> Holding:
        """A variable for each product that a unit may give. Its rules are the caller's to state."""
        running, standby, costs = {}, {}, []
        if self._has_unnamed and not must_offer:
            running[UNNAMED] = model.variable(f"{unit}: reserve")
        for product in self._bought:
            if not (most := self.offered_mw(unit, product, must_offer=must_offer)).any():
                continue
            name = f"{unit}: {product.name}"
            award = running[product] = model.variable(f"{name} reserve", 0.0, most)
            if product.is_up and not product.is_spinning and start_h <= product.response_h + 1e-9:
                standby[product] = model.variable(f"{name} standby", 0.0, most)
                award += standby[product]
            if product.name in self._offers:
                costs.append(self._offers[product.name][unit].cost_of(model, name, award))
        return Holding(model, unit, running, standby, tuple(costs))


def _declared(case: Case) -> list[Product]:
    if (rows := case[RESERVE_PRODUCTS]).empty:
        return []
    chains = defaultdict[str, list[str]](list)
    above = dict(zip(rows["product"], rows.counts_towards, strict=True))
    for name in above:
        step = name
        while pd.notna(step):
            chains[name].append(step)
            step = above[step]
    return [
        Product(
            name=row.product,
            is_up=row.direction == "up",
            response_h=np.inf if np.isnan(row.response_minutes) else row.response_minutes / 60,
            is_spinning=bool(row.is_spinning),
            duration_h=None if np.isnan(row.duration_minutes) else row.duration_minutes / 60,
            towards=tuple(chains[row.product]),
            is_intertemporal=bool(row.is_intertemporal),
            ramp_share=row.is_intertemporal
            * np.fmin(1.0, 60 * case.period_h / row.response_minutes),
        )
        for row in rows.itertuples()
    ]
