"""Reserve requirements: by product, for the system and by zone, with their demand curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.networks.grid import Grid
from gridahead.models.problem.blocks import Blocks, Book
from gridahead.models.problem.part import Solution, Unit
from gridahead.models.problem.products import UNNAMED, Product, Products
from gridahead.models.problem.slack import NOISE_MW, Slack
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.network import BUSES
from gridahead.schemas.case.reserve import RESERVE_REQUIREMENTS


@dataclass(frozen=True, eq=False)
class Demand:
    product: Product
    zone: str | None
    firm: np.ndarray
    steps: Blocks
    covers_largest: bool = False

    @property
    def total(self) -> np.ndarray:
        return self.firm + self.steps.size.sum(axis=0)

    def penalty(self, case: Case) -> np.ndarray:
        """Of what is missing. It must be above the demand curve, which is given up first."""
        dearest = self.steps.price.max(axis=0, initial=0.0)
        return np.maximum(case.settings.penalties.reserve_per_mwh, 2 * dearest)


@dataclass(frozen=True, eq=False)
class Requirement:
    demand: Demand
    is_inside: np.ndarray
    held: Linear
    to_replace: list[Linear]
    """What the loss of each unit would take away, where the largest must be covered."""
    surplus: Linear
    """What is held beyond it, which is never negative."""
    is_asked: np.ndarray
    rows: np.ndarray
    """One for each period in which it is asked."""

    def read(self, case: Case, solution: Solution) -> dict[str, Any]:
        demand, steps, held = self.demand, self.demand.steps, self.held.at(solution.x)
        firm = np.max([demand.firm, *(loss.at(solution.x) for loss in self.to_replace)], axis=0)
        required = firm + steps.size.sum(axis=0)
        missing = np.where(self.is_asked & (firm - held >= NOISE_MW), firm - held, 0.0)
        unmet = np.clip(required - held - (steps.size.cumsum(axis=0) - steps.size), 0.0, steps.size)
        dual, dearest = np.zeros(len(held)), steps.price.max(axis=0, initial=0.0)
        dual[self.is_asked] = solution.row_prices[self.rows] / case.period_h
        # Where a dual is not unique, the price is what one more MW of supply would save.
        forgone = (steps.price * (unmet >= NOISE_MW)).max(axis=0, initial=0.0)
        price = np.clip(dual, forgone, np.where(firm > 0, np.inf, dearest))
        return {
            "zone": demand.zone,
            "product": demand.product.name or None,
            "required_mw": required,
            "held_mw": held,
            "missing_mw": missing,
            "shadow_price": np.where(missing > 0, demand.penalty(case), price),
            "unmet_mw": unmet.sum(axis=0),
            "unmet_cost": case.period_h * (steps.price * unmet).sum(axis=0),
        }


def require(
    model: Model, case: Case, grid: Grid, units: list[Unit], slack: Slack
) -> list[Requirement]:
    suppliers = [unit for unit in units if unit.kind != "bid"]
    return [_state(model, case, grid, suppliers, slack, each) for each in _demands(case, grid)]


def _demands(case: Case, grid: Grid) -> Iterator[Demand]:
    """The unnamed reserve first, and of each product the system's first."""
    rule, rows = case.settings.reserve, case[RESERVE_REQUIREMENTS]
    has_default = rule.fraction_of_load or rule.cover_largest_unit
    if rows.empty and not has_default:
        return
    rows = rows.fillna({"zone": "", "product": ""}).rename(columns={"reserve_mw": "size_mw"})
    products, listed = Products(case), dict(iter(rows.groupby(["product", "zone"])))
    if has_default:
        listed = {("", ""): rows[:0]} | listed
    for (product, zone), own in listed.items():
        is_firm = own.price_per_mwh.isna()
        firm = Book(case, own[is_firm], "zone")[zone].size.sum(axis=0)
        if is_default := not product and not zone:
            firm = np.maximum(firm, rule.fraction_of_load * grid.load_mw.sum(axis=0))
        steps = Book(case, own[~is_firm], "zone")[zone]
        covers_largest = is_default and rule.cover_largest_unit
        yield Demand(products[product], zone or None, firm, steps, covers_largest)


def _state(
    model: Model, case: Case, grid: Grid, units: list[Unit], slack: Slack, demand: Demand
) -> Requirement:
    zone, product = demand.zone, demand.product
    is_inside = pd.Series(zone is None or case[BUSES].zone.isin([zone]).to_numpy(), grid.buses)
    members = [unit for unit in units if is_inside[unit.bus]]
    if by_capacity := product is UNNAMED and case.settings.reserve.rule == "capacity":
        sizes = [unit.capacity for unit in members if unit.capacity is not None]
        held = model.sum(sizes) - grid.load_mw[is_inside.to_numpy()].sum(axis=0)
    else:
        sizes = [
            unit.p + unit.awards.get(UNNAMED, 0.0) for unit in members if demand.covers_largest
        ]
        awards = (award for unit in members for award in unit.awards.items())
        held = model.sum(mw for own, mw in awards if product.name in own.towards)

    name = f"{product.name} reserve".lstrip() + ("" if zone is None else f" in {zone}")
    surplus = (
        held + slack.priced("reserve", f"{name}: missing", demand.penalty(case)) - demand.total
    )
    for number, (size, price) in enumerate(zip(demand.steps.size, demand.steps.price, strict=True)):
        unmet = model.variable(f"{name}: unmet step {number}", 0.0, size)
        model.pay(case.period_h * price * unmet)
        surplus += unmet
    to_replace = sizes if demand.covers_largest else []
    if to_replace:
        largest = model.variable(f"{name}: largest unit", demand.firm)
        surplus += demand.firm - largest
    is_asked = (demand.total > 0) | bool(to_replace)
    rows = model.require(name, surplus >= 0.0, is_asked, priced=not by_capacity)
    for loss in to_replace:
        model.require(name, largest >= loss)
    return Requirement(demand, is_inside.to_numpy(), held, to_replace, surplus, is_asked, rows)
