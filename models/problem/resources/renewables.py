"""Renewables: anything up to the forecast, or exactly the forecast."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.problem.blocks import Blocks, Book
from gridahead.models.problem.part import Part, Unit
from gridahead.models.problem.products import Products
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.market import OFFERS
from gridahead.schemas.case.renewables import RENEWABLE_FORECAST, RENEWABLES


def add(model: Model, case: Case) -> Part:
    if case[RENEWABLES].empty:
        return Part()
    units, offers, products = case[RENEWABLES], Book(case, OFFERS, "unit"), Products(case)
    forecasts = case.by_period(RENEWABLE_FORECAST, "unit", "p_mw", pd.Index(units.unit))
    return Part(
        [
            _unit(model, case, unit, forecast, offers[unit.unit], products)
            for unit, forecast in zip(units.itertuples(), forecasts, strict=True)
        ]
    )


def _unit(
    model: Model, case: Case, unit: Any, forecast: np.ndarray, offers: Blocks, products: Products
) -> Unit:
    left = case.available_mw(unit.unit, np.inf)
    possible = np.minimum(np.minimum(left, unit.p_max_mw), forecast)
    cap = np.minimum(possible, offers.cap)
    is_on = Linear.of(left > 0)
    floor = cap * (not unit.is_curtailable)
    p = model.variable(f"{unit.unit}: p", floor, cap)
    holding = products.hold(model, unit.unit, must_offer=True)
    if holding.running:
        holding.fit(p, Linear.of(floor), Linear.of(cap))
    return Unit(
        name=unit.unit,
        kind="renewable",
        bus=unit.bus,
        is_on=is_on,
        p=p,
        cost=case.period_h * (offers.cost(model, unit.unit, p, is_on) + holding.cost),
        q_range=(unit.q_min_mvar, unit.q_max_mvar),
        may_draw=False,
        holding=holding if holding.running else None,
        capacity=Linear.of(cap),
        reach=Linear.of(cap),
        details=lambda solution: {"curtailed_mw": possible - p.at(solution.x)},
    )
