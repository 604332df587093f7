"""The variables that users know by name. A rule sees these, and the whole model has them too."""

import pyomo.environ as pyo

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.limits import assets_with

QUANTITIES = {
    "is_on": "is_on",
    "start": "start",
    "p_mw": "output",
    "reserve_mw": "reserve",
    "award_mw": "reserve",
    "flow_mw": "flow",
}
"""Each variable, and the quantity of `limit_terms` that it is."""


def decisions(case: Case) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel(case.settings.name)
    m.periods = pyo.RangeSet(0, len(case.times) - 1)
    m.units = pyo.Set(initialize=assets_with(case, "is_on"), dimen=1)
    m.branches = pyo.Set(initialize=assets_with(case, "flow"), dimen=1, doc="And DC links")
    products = case["reserve_products"]["product"].dropna().unique()
    m.products = pyo.Set(initialize=list(products), dimen=1)
    m.is_on = pyo.Var(m.units, m.periods, within=pyo.Binary)
    m.start = pyo.Var(assets_with(case, "start"), m.periods, within=pyo.Binary)
    m.p_mw = pyo.Var(assets_with(case, "output"), m.periods)
    m.reserve_mw = pyo.Var(m.units, m.periods)
    m.award_mw = pyo.Var(m.units, m.products, m.periods)
    m.flow_mw = pyo.Var(m.branches, m.periods)
    return m
