"""The operator's own limits: which of them shape the schedule, and what each costs."""

import pandas as pd

from gridahead.report import colours
from gridahead.report.charts import bars, line, over_time
from gridahead.report.page import Chart, Section
from gridahead.report.view import View
from gridahead.report.words import MISSING, listing, number
from gridahead.schemas.results.schedule import LIMIT_RESULTS

MOST_CHARTS = 4
SPANS = {"period": "Each period", "day": "Each day", "horizon": "The horizon"}


def rows_of(view: View) -> pd.DataFrame:
    """The table of limits, with what each is `over` and whether it `binds`; those that do first."""
    table = view.schedule[LIMIT_RESULTS]
    room = pd.concat([table["max"] - table.value, table.value - table["min"]], axis=1).min(axis=1)
    binds = (table.shadow_price > 0) | (room <= 1e-3)
    over = view.case["limits"].groupby("limit").over.first()
    table = table.assign(binds=binds, over=table.over.fillna(table["limit"].map(over)))
    return table.sort_values(["excess", "binds", "shadow_price"], ascending=False, kind="stable")


def limits(view: View) -> Section:
    by_limit = list(rows_of(view).groupby("limit", sort=False))
    rows = [
        (
            name,
            SPANS[own.over.iloc[0]],
            *(_range(own[column]) for column in ("min", "value", "max")),
            _when(view, own[own.binds]),
            number(own.shadow_price.max(), 2),
            _range(own.excess[own.excess > 0]),
            number(own.excess_cost.sum()) if own.excess_cost.any() else MISSING,
        )
        for name, own in by_limit
    ]
    header = (
        "Limit",
        "Over",
        "Min",
        "Value",
        "Max",
        "Binds",
        "Highest shadow price",
        "Passed by",
        "Penalty",
    )
    note = (
        "A shadow price is what one more of room would save, with the commitment held fixed."
        " So a limit that only keeps units on or off has none."
    )
    hourly = [
        (name, own) for name, own in by_limit if own.over.iloc[0] == "period" and len(own) > 1
    ]
    charts = [_chart(view, *each) for each in hourly[:MOST_CHARTS]]
    return Section(
        "limits", "Limits", [listing("Every limit", header, "llrrrlrrr", rows, note), *charts]
    )


def _range(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(number(end, 1) for end in (values.min(), values.max())))


def _when(view: View, rows: pd.DataFrame) -> str:
    if rows.empty:
        return MISSING
    if rows.over.iloc[0] == "day":
        return ", ".join(view.case.local(time)[:10] for time in rows.time.sort_values())
    return view.clock.spans(rows.time.sort_values()) if rows.over.iloc[0] == "period" else "Yes"


def _chart(view: View, name: str, rows: pd.DataFrame) -> Chart:
    rows = rows.set_index("time").reindex(view.case.times)
    traces = [bars("Value", rows.value, colours.SKY)]
    for side, title, dash in (("min", "Minimum", "dot"), ("max", "Maximum", "solid")):
        if rows[side].notna().any():
            traces.append(line(title, rows[side], colours.INK, dash))
    return over_time(name, view.clock, "Sum of its terms", traces, height=220)
