"""The whole problem as one Pyomo model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridahead.models.networks.grid import Grid
from gridahead.models.problem.formulate import formulate_exact
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.limits import quantities
from gridahead.models.pyomo import controls, networks, security
from gridahead.models.pyomo.decisions import QUANTITIES, decisions
from gridahead.models.pyomo.resources import Statement
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.reserve import RESERVE_PRODUCTS, RESERVE_REQUIREMENTS
from gridahead.schemas.problems import InputError, Problem


def pyomo_model(
    case: Case, *, is_cone: bool = False, is_elastic: bool = False
) -> pyo.ConcreteModel:
    """On the case's network or, if that is AC, on its cone relaxation."""
    if case.settings.security == "n-1-ac":
        message = "to_pyomo does not state the power flows of n-1-ac; ask for security='n-1'"
        raise InputError([Problem("security", message)])
    grid, network, m = Grid.of(case), case.settings.network, decisions(case)
    case = _with_all_reserve(case)
    formulation = formulate_exact(case, grid, elastic=is_elastic, has_margin=False)
    statement = Statement(m, formulation.program, is_relaxed=is_cone)
    m.buses = pyo.Set(initialize=list(grid.buses), dimen=1)
    m.flow_to_mw = pyo.Var(list(grid.branches), m.periods, initialize=0.0)
    _tie_decisions(m, formulation, statement)
    settings = _tie_network(m, formulation, statement)
    controls.add(m, grid, settings, has_steps=not is_cone)

    if network != "ac":
        networks.dc(m, grid, has_losses=network == "dc-losses")
    else:
        (networks.cone if is_cone else networks.ac)(m, grid)
    cost = statement.cost
    if case.settings.security != "none":
        cost += security.add(m, case, grid, is_elastic=is_elastic)
    m.objective = pyo.Objective(expr=cost)
    return m


def _with_all_reserve(case: Case) -> Case:
    """Units hold only reserve that a requirement names, and a user may yet add a rule on any."""
    rows = case[RESERVE_REQUIREMENTS]
    named = [None, *case[RESERVE_PRODUCTS]["product"]]
    none = pd.DataFrame({"time": case.times[0], "product": named, "reserve_mw": 0.0})
    rows = pd.concat([rows, RESERVE_REQUIREMENTS.typed(none)], ignore_index=True)
    return replace(case, frames={**case.frames, RESERVE_REQUIREMENTS.name: rows})


def _define(m: pyo.ConcreteModel, variable: pyo.Var, values: dict[Any, Any]) -> None:
    rules = {key: variable[key] == value for key, value in values.items()}
    m.add_component(f"{variable.name}_definition", pyo.Constraint(list(rules), rule=rules))


def _tie_decisions(m: pyo.ConcreteModel, formulation: Formulation, statement: Statement) -> None:
    quantity = quantities(formulation.resources.model, formulation.case, formulation.parts)
    for name, of in QUANTITIES.items():
        variable, values = m.component(name), dict[tuple, Any]()
        for key in dict.fromkeys(index[:-1] for index in variable):
            if of != "flow" or key[0] not in formulation.grid.branches:
                own = statement.by_period(quantity(key[0], of, "".join(key[1:])))
                values |= {(*key, t): value for t, value in enumerate(own)}
        _define(m, variable, values)


def _tie_network(m: pyo.ConcreteModel, formulation: Formulation, statement: Statement) -> list[Any]:
    """Net injections, and the sums of flows that limits name. Returns the controls' settings."""
    grid, net = formulation.grid, formulation.injection
    sums = iter(statement.sums(net.matrix, net.constant))
    for name in ("injection_mw", "injection_mvar")[: 1 + (formulation.network == "ac")]:
        m.add_component(name, variable := pyo.Var(m.buses, m.periods))
        _define(m, variable, dict(zip(variable, sums, strict=False)))
    readings = {
        (number, t): next(sums)
        == sum(float(row[k]) * m.flow_mw[grid.branches[k], t] for k in np.flatnonzero(row))
        for number, row in enumerate(grid.meters.weights)
        for t in m.periods
    }
    m.metered = pyo.Constraint(list(readings), rule=readings)
    return list(sums)
