"""The operator's own limits, each a row on the resources' variables and the meters' readings."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear, Relation, total
from gridahead.models.algebra.program import Model
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.meters import terms_in_force
from gridahead.models.problem.part import Part, Solution
from gridahead.models.problem.past import past_quantities
from gridahead.models.problem.slack import NOISE_MW, Slack
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.limits import LIMITS

IN_MW = ("flow", "output", "reserve")
STATE_MW = 100.0
"""What a state or a start counts as, in a limit that has no term in MW."""


class Term(NamedTuple):
    asset: str
    quantity: str
    product: str
    period: int
    weight: float
    """With the period's hours in it, where they count."""


@dataclass(frozen=True, eq=False)
class Bound:
    """A limit in one period, on one day, or over the horizon."""

    name: str
    over: str
    periods: np.ndarray
    terms: list[Term]
    low: float
    high: float
    penalty: float | None
    hours: float
    """For how long its penalty and its shadow price count."""
    scale: float
    """The weight of its heaviest term in MW. Divided by this, every limit is of a like size."""
    term_hours: float
    """The factor on the weights of all but starts."""
    used: float = 0.0
    """What the periods before a revision add to its value."""

    def price(self, case: Case) -> float:
        """Of passing it by one."""
        by_default = case.settings.penalties.limit_per_mwh / self.scale
        return by_default if self.penalty is None else self.penalty


@dataclass(frozen=True, eq=False)
class StatedLimit:
    bound: Bound
    value: Linear
    row: int | None

    def read(self, case: Case, solution: Solution) -> dict[str, Any]:
        bound, value = self.bound, float(self.value.at(solution.x)[0])
        excess = max(bound.low - value, value - bound.high, 0.0)
        is_passed = excess >= NOISE_MW * bound.scale
        dual = 0.0 if self.row is None else abs(solution.row_prices[self.row])
        return {
            "time": case.times[bound.periods[0]],
            "limit": bound.name,
            "over": bound.over,
            "value": value,
            "shadow_price": bound.price(case) if is_passed else dual / (bound.hours * bound.scale),
            "min": bound.low if np.isfinite(bound.low) else None,
            "max": bound.high if np.isfinite(bound.high) else None,
            "excess": excess * is_passed,
            "excess_cost": excess * is_passed * bound.hours * (bound.penalty or 0.0),
        }


def bounds(case: Case) -> list[Bound]:
    if case[LIMITS].empty:
        return []
    if case.revision:
        return _what_is_left(case)
    terms, rows = defaultdict[str, list[Term]](list), defaultdict[str, list[Any]](list)
    for term in terms_in_force(case).fillna({"product": ""})[["limit", *Term._fields]].to_numpy():
        terms[term[0]].append(Term(*term[1:]))
    for row in case[LIMITS].assign(period=case.times.get_indexer(case[LIMITS].time)).itertuples():
        rows[row.limit].append(row)
    spans = _spans(case)
    return [bound for name, own in rows.items() for bound in _of(case, own, terms[name], spans)]


def _what_is_left(case: Case) -> list[Bound]:
    """The whole day's bounds that reach into a revision."""
    past, found = len(case.whole_day.times) - len(case.times), []
    value_of = past_quantities(case)
    for bound in (bound for bound in bounds(case.whole_day) if bound.periods[-1] >= past):
        periods = bound.periods[bound.periods >= past] - past
        terms = [t._replace(period=t.period - past) for t in bound.terms if t.period >= past]
        # A bound gives way in its terms' periods, so one that the past has settled needs one too.
        terms = terms or [bound.terms[0]._replace(period=int(periods[0]), weight=0.0)]
        used = sum(t.weight * value_of(*t[:4]) for t in bound.terms if t.period < past)
        within = float(np.clip(used, bound.low, bound.high))
        used = within if abs(used - within) < NOISE_MW * bound.scale else used
        found.append(replace(bound, periods=periods, terms=terms, used=used))
    return found


class _Spans(NamedTuple):
    number: np.ndarray
    """Of each period's span."""
    is_begun: np.ndarray
    """Whether the look-ahead only begins a span."""


def _spans(case: Case) -> dict[str, _Spans]:
    number, days = pd.factorize(case.times.tz_convert(case.settings.timezone).date)
    end = case.times[-1] + case.period
    is_begun = [case.is_advisory[-1] and end < case.midnight(d + timedelta(1)) for d in days]
    return {
        "period": _Spans(np.arange(len(number)), np.zeros(len(number), dtype=bool)),
        "day": _Spans(number, np.array(is_begun)),
        "horizon": _Spans(case.is_advisory.astype(int), np.array([False, True])),
    }


def _of(
    case: Case, rows: list[Any], terms: list[Term], spans: dict[str, _Spans]
) -> Iterator[Bound]:
    """One limit's bounds. It applies wherever it has both a row and a term."""
    (number, is_begun), is_summed = spans[rows[0].over], rows[0].over != "period"
    timed = {number[row.period]: row for row in rows if row.period >= 0}
    always = next((row for row in rows if pd.isna(row.time)), None)
    sizes = [
        [abs(t.weight) for t in terms if t.quantity in IN_MW],
        [abs(t.weight) / STATE_MW for t in terms],
    ]
    scale = next((max(each) for each in sizes if any(each)), 1.0)
    hours, by_span = case.period_h if is_summed else 1.0, defaultdict(list)
    for term in terms:
        weight = term.weight * (1.0 if term.quantity == "start" else hours)
        by_span[number[term.period]].append(term._replace(weight=weight))
    for span, own in sorted(by_span.items()):
        if (row := timed.get(span, always)) is not None:
            yield Bound(
                name=row.limit,
                over=row.over,
                periods=np.flatnonzero(number == span),
                terms=own,
                low=-np.inf if is_begun[span] and row.min > 0 else row.min,
                high=np.inf if is_begun[span] and row.max < 0 else row.max,
                penalty=None if np.isnan(row.penalty) else row.penalty,
                hours=case.period_h / hours,
                scale=scale,
                term_hours=hours,
            )


def roles(found: Sequence[Bound]) -> defaultdict[str, set[tuple]]:
    """By unit, all that limits ask of it."""
    by_unit = defaultdict(set)
    for bound in found:
        for term in bound.terms:
            if term.quantity != "flow":
                by_unit[term.asset].add((bound.name, *term[1:]))
    return by_unit


def quantities(model: Model, case: Case, parts: list[Part]) -> Callable[[str, str, str], Linear]:
    """By asset, quantity and product. A branch's flow is 0 here, since its meter has it."""
    units = {unit.name: unit for part in parts for unit in part.units}
    links = {name: flow for part in parts for name, flow in part.flows.items()}

    @cache
    def quantity(asset: str, name: str, product: str) -> Linear:
        if name == "flow":
            return links.get(asset, model.zero)
        unit = units[asset]
        if product:
            return model.sum(mw for own, mw in unit.awards.items() if own.name == product)
        own = {"output": unit.p, "is_on": unit.is_on, "start": unit.start or model.zero}
        return own[name] if name in own else unit.reserve_mw(case)

    return quantity


def require(
    model: Model,
    case: Case,
    grid: Grid,
    parts: list[Part],
    found: Sequence[Bound],
    readings: list[Linear],
    slack: Slack,
    margin_mw: float,
) -> list[StatedLimit]:
    """Each bound is wider than it is written, by `margin_mw` of its lightest term."""
    quantity, stated = quantities(model, case, parts), []
    for bound, gives in zip(found, _gives(model, case, found, slack), strict=True):
        terms = [t.weight * quantity(*t[:3])[t.period : t.period + 1] for t in bound.terms]
        for t in bound.periods.tolist():
            if meter := grid.meters.of_limits.get((bound.name, t)):
                terms.append(bound.term_hours * meter[1] * readings[meter[0]][t : t + 1])
        value, row = total(terms, Linear.of(np.array([bound.used]))), None
        if np.isfinite([bound.low, bound.high]).any():
            weights = [abs(t.weight) for t in bound.terms if t.quantity in IN_MW and t.weight]
            is_priced = bool(weights)
            low, high = bound.low / bound.scale, bound.high / bound.scale
            margin = margin_mw * min(weights, default=0.0) / (bound.scale * bound.term_hours)
            rule = Relation(total(gives, value * (1 / bound.scale)), low - margin, high + margin)
            row = int(model.require(f"limit {bound.name}", rule, priced=is_priced)[0])
        stated.append(StatedLimit(bound, value, row))
    return stated


def _gives(model: Model, case: Case, found: Sequence[Bound], slack: Slack) -> list[list[Linear]]:
    """The columns by which each bound may be passed.

    It has one in each of its terms' periods, so that any period solved alone can give way. Bounds
    of different periods share a variable, since a variable has a column in every period.
    """
    used, places = Counter[tuple[bool, int]](), []
    prices = defaultdict[tuple[bool, int], np.ndarray](lambda: np.full(model.periods, np.nan))
    for number, bound in enumerate(found):
        is_soft = bound.penalty is not None
        signs = [sign for sign, end in ((1.0, bound.low), (-1.0, bound.high)) if np.isfinite(end)]
        for t in sorted({term.period for term in bound.terms}):
            for sign in signs:
                variable = is_soft, used[is_soft, t]
                used[is_soft, t] += 1
                prices[variable][t] = bound.price(case) * bound.scale * bound.hours / case.period_h
                places.append((number, variable, t, sign))
    variables: dict[tuple[bool, int], Linear] = {}
    for (is_soft, rank), price in prices.items():
        name = f"limits: {'excess' if is_soft else 'shortfall'} {rank}"
        high, price = np.where(np.isnan(price), 0.0, np.inf), np.nan_to_num(price, nan=1.0)
        if is_soft:
            variables[is_soft, rank] = excess = model.variable(name, 0.0, high)
            model.pay(case.period_h * price * excess)
        else:
            variables[is_soft, rank] = slack.priced("limit", name, price, high)
    gives: list[list[Linear]] = [[] for _ in found]
    for number, variable, t, sign in places:
        gives[number].append(sign * variables[variable][t : t + 1])
    return gives
