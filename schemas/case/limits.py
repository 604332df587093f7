"""The operator's own limits: bounds on weighted sums of flows, outputs, states and reserve."""

from math import inf

import pandas as pd

from gridahead.schemas.case import common
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.case.reserve import product
from gridahead.schemas.table import Column, Findings, Rule, Table

_UNITS = tuple(f"{table}.unit" for table in common.UNIT_TABLES)
ASSETS = {
    "flow": ("branches.branch", "dc_links.link"),
    "output": (*_UNITS, "demand_bids.bid"),
    "is_on": _UNITS,
    "start": ("thermal_units.unit", "ccgt_plants.unit", "hydro_plants.unit"),
    "reserve": _UNITS,
}
"""Each quantity, and the columns that name the assets that have it."""


def _names(case: TimedDataset, target: str) -> pd.Series:
    table, column = target.split(".")
    return case[table][column].dropna()


def assets_with(case: TimedDataset, quantity: str) -> list[str]:
    names = (name for target in ASSETS[quantity] for name in _names(case, target))
    return list(dict.fromkeys(names))


def _lacks_quantity(case: TimedDataset) -> Findings:
    terms = case[LIMIT_TERMS]
    known = terms[terms.asset.isin([*assets_with(case, "flow"), *assets_with(case, "output")])]
    for quantity, targets in ASSETS.items():
        own = known[known.quantity == quantity]
        tables = " or ".join(target.partition(".")[0] for target in targets)
        for row in own[~own.asset.isin(assets_with(case, quantity))].itertuples():
            yield row.Index, f"{row.asset!r} has no {quantity}; expected an asset of {tables}"


def _ambiguous_flow(case: TimedDataset) -> Findings:
    terms, (branches, links) = case[LIMIT_TERMS], (_names(case, t) for t in ASSETS["flow"])
    is_both = (terms.quantity == "flow") & terms.asset.isin(branches) & terms.asset.isin(links)
    for row in terms[is_both].itertuples():
        yield row.Index, f"{row.asset!r} names both a branch and a DC link; rename one of them"


def _product_of_no_reserve(case: TimedDataset) -> Findings:
    terms = case[LIMIT_TERMS].dropna(subset="product")
    for row in terms[terms.quantity != "reserve"].itertuples():
        yield row.Index, f"found {row.product!r} for {row.quantity}; only reserve has a product"


def _without_terms(case: TimedDataset) -> Findings:
    names = case[LIMITS]["limit"].dropna().drop_duplicates()
    for index, name in names[~names.isin(case[LIMIT_TERMS]["limit"])].items():
        yield index, f"{name!r} has no row in limit_terms; expected what it limits"


def _without_bounds(case: TimedDataset) -> Findings:
    for name, rows in case[LIMITS].groupby("limit"):
        if (rows["min"] == -inf).all() and (rows["max"] == inf).all():
            yield rows.index[0], f"{name!r} has no min and no max, so it is only reported"


def _other_span(case: TimedDataset) -> Findings:
    rows = case[LIMITS].dropna(subset="limit")
    first = rows.groupby("limit").over.transform("first")
    for row in rows[rows.over != first].itertuples():
        yield row.Index, f"{row.limit!r} is also over the {first[row.Index]}; expected one span"


def _misplaced_time(case: TimedDataset) -> Findings:
    timed = case[LIMITS].dropna(subset=["limit", "time"])
    for row in timed[timed.over == "horizon"].itertuples():
        yield row.Index, "a limit over the horizon has no time; give times to its terms instead"
    daily = timed[timed.over == "day"]
    daily = daily.assign(day=daily.time.dt.tz_convert(case.settings.timezone).dt.date)
    for row in daily[daily.duplicated(["limit", "day"])].itertuples():
        yield row.Index, f"{row.limit!r} has another row for {row.day}; expected one a day"


LIMITS = Table(
    "limits",
    "Bounds on sums of limit_terms. A row with a time replaces the limit's row without.",
    (
        Column("limit", "text", "Its name", required=True),
        Column("min", "number", "The sum's least value", default=-inf, is_expected=True),
        Column("max", "number", "Its greatest", default=inf, is_expected=True),
        Column(
            "over",
            "text",
            "What the sum spans. Beyond a period, all terms but `start` count times the hours",
            default="period",
            choices=("period", "day", "horizon"),
        ),
        Column("time", "time", "Its period, or its date; absent: all that have no row"),
        Column(
            "penalty",
            "number",
            "Price of passing it by one, over a period for an hour; absent: a shortfall",
            at_least=0,
        ),
    ),
    key=("limit", "time"),
    ordered=(("min", "max"),),
    rules=(
        common.starts_a_period("limits"),
        Rule("limit", _without_terms),
        Rule("over", _other_span),
        Rule("time", _misplaced_time),
        Rule("max", _without_bounds, "warning"),
    ),
    dated_by=("limit",),
)

LIMIT_TERMS = Table(
    "limit_terms",
    "What each limit adds up. A row with a time replaces the same term's row without.",
    (
        Column("limit", "text", "The limit", required=True, refers_to=("limits.limit",)),
        Column(
            "asset",
            "text",
            "A branch, a DC link, a unit or a bid",
            required=True,
            refers_to=(*ASSETS["flow"], *ASSETS["output"]),
        ),
        Column(
            "quantity",
            "text",
            "MW into a branch or link at from_bus, a column of dispatch, or 1 for a start",
            required=True,
            choices=tuple(ASSETS),
        ),
        Column("weight", "number", "Its factor", default=1.0, is_expected=True),
        Column("time", "time", "Its period, or its date; absent: every period"),
        product("For `reserve`, that product's award; absent: `reserve_mw` of dispatch"),
    ),
    key=("limit", "asset", "quantity", "product", "time"),
    rules=(
        common.starts_a_period("limit_terms"),
        Rule("quantity", _lacks_quantity),
        Rule("asset", _ambiguous_flow),
        Rule("product", _product_of_no_reserve),
    ),
    dated_by=("limit", "asset", "quantity", "product"),
)
