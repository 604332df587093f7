"""A user's rule, compiled to rows of `limits` and `limit_terms`. Nothing in it is passed over."""

from collections.abc import Callable, Iterator
from math import inf, isfinite
from typing import Any, NamedTuple

import pandas as pd
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from gridahead.models.pyomo.decisions import QUANTITIES, decisions
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.limits import LIMIT_TERMS, LIMITS
from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem

HARMLESS = (
    *(pyo.Block, pyo.BuildAction, pyo.BuildCheck, pyo.Constraint, pyo.Expression),
    *(pyo.Param, pyo.RangeSet, pyo.Set, pyo.SetOf),
)
"""The kinds of component that a rule may add."""


class _Row(NamedTuple):
    name: str
    low: float | None
    body: Any
    high: float | None


class _Refusal(Exception):
    """What is wrong with one part of a rule."""


def compiled(
    case: Case, rule: Callable[[pyo.ConcreteModel], Any], source: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Raises InputError, with `source` as the file, for whatever is no linear constraint."""
    m = decisions(case)
    own = {id(m.component(name)): quantity for name, quantity in QUANTITIES.items()}
    before = [(v, v.domain, v.bounds) for v in m.component_data_objects(pyo.Var)]
    returned = rule(m)

    faults, limits, terms = list(_foreign(m, own, before, returned)), [], []
    taken = set(case[LIMITS]["limit"].dropna())
    for row in _rows(m, before):
        try:
            if row.name in taken:
                raise _Refusal("is the name of a limit of the case too; rename one of them")
            limit, its_terms = _as_limit(case, row, own)
        except _Refusal as refusal:
            faults.append(f"{row.name} {refusal}")
            continue
        limits += [limit] * bool(its_terms)
        terms += its_terms
    if faults:
        raise InputError(Problem(source, fault) for fault in faults[:MOST_PER_CHECK])
    return LIMITS.typed(pd.DataFrame(limits)), LIMIT_TERMS.typed(pd.DataFrame(terms))


def _foreign(
    m: pyo.ConcreteModel, own: dict[int, str], before: list[tuple], returned: Any
) -> Iterator[str]:
    for component in m.component_objects(active=True):
        if component.ctype not in HARMLESS and id(component) not in own:
            kind = component.ctype.__name__
            yield f"{component.name} is a new {kind}; expected only linear constraints"
    for variable, domain, _ in before:
        is_range = variable.is_continuous() and not domain.isdiscrete()
        if variable.domain is not domain and not is_range:
            yield f"{variable.name} is given another domain; expected only linear constraints"
    is_attached = hasattr(returned, "model") and returned.model() is m
    if returned is not None and not is_attached:
        yield "it returns something that is not in the model; write m.name = Constraint(...)"


def _rows(m: pyo.ConcreteModel, before: list[tuple]) -> Iterator[_Row]:
    """A variable that was fixed, or given bounds, is a constraint too."""
    for variable, _, bounds in before:
        if variable.bounds != bounds:
            yield _Row(f"bounds of {variable.name}", variable.lb, variable, variable.ub)
        if variable.fixed:
            variable.unfix()
            value = float("nan") if variable.value is None else variable.value
            yield _Row(f"fixed {variable.name}", value, variable, value)
    for constraint in m.component_data_objects(pyo.Constraint, active=True):
        yield _Row(constraint.name, constraint.lb, constraint.body, constraint.ub)


def _as_limit(case: Case, row: _Row, own: dict[int, str]) -> tuple[dict, list[dict]]:
    """In its period, or over the horizon if it has several."""
    linear = generate_standard_repn(row.body, quadratic=False)
    if not linear.is_linear():
        raise _Refusal("is not linear; expected a sum of variables, each times a number")
    sides = [side for side in (row.low, row.high) if side is not None]
    if not all(map(isfinite, [linear.constant, *linear.linear_coefs, *sides])):
        raise _Refusal("has a figure that is not a finite number")
    low = -inf if row.low is None else row.low - linear.constant
    high = inf if row.high is None else row.high - linear.constant
    if low > high or not (linear.linear_vars or low <= 0 <= high):
        raise _Refusal("can never hold")
    for variable in linear.linear_vars:
        if id(variable.parent_component()) not in own:
            raise _Refusal(f"uses {variable.name}; expected only {', '.join(QUANTITIES)}")

    times = {variable.index()[-1] for variable in linear.linear_vars}
    terms, hours = [], case.period_h if len(times) > 1 else 1.0
    for variable, weight in zip(linear.linear_vars, linear.linear_coefs, strict=True):
        quantity = own[id(variable.parent_component())]
        asset, *product, t = variable.index()
        terms.append(
            {
                "limit": row.name,
                "asset": asset,
                "quantity": quantity,
                "weight": weight if quantity == "start" else weight / hours,
                "time": case.times[t],
                "product": next(iter(product), None),
            }
        )
    span = {"time": case.times[min(times)]} if len(times) == 1 else {"over": "horizon"}
    return {"limit": row.name, "min": low, "max": high, **span}, terms
