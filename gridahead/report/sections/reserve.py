"""What the schedule holds back for the unexpected: how much, where, and at what price."""

import pandas as pd

from gridahead.report import colours
from gridahead.report.charts import bars, line, lines, over_time
from gridahead.report.page import Chart, Listing, Section, Text
from gridahead.report.view import NOISE_MW, View, by_period
from gridahead.report.words import MISSING, listing, number
from gridahead.schemas.results import schedule as results

MOST_CHARTS, MOST_PRICES = 4, 8
RULES = {
    "spinning": "Spinning reserve: what running units can add within their ramps.",
    "capacity": "Capacity reserve: running capacity beyond the load.",
}
FIGURES = ("required_mw", "held_mw", "missing_mw", "unmet_mw", "price")


def place(product: str | None, zone: str | None) -> str:
    area = "the system" if pd.isna(zone) else f"zone {zone}"
    return area[0].upper() + area[1:] if pd.isna(product) else f"{product} in {area}"


def reserve(view: View) -> Section:
    table = results.RESERVE_RESULTS.typed(view.schedule[results.RESERVE_RESULTS])
    kinds = table["product"]
    kinds = kinds.fillna("Unnamed reserve") if kinds.notna().any() else kinds
    table = table.assign(name=list(map(place, kinds, table.zone)))
    required, held, missing, unmet, price = (
        by_period(table, "name", column, view.case.times) for column in FIGURES
    )
    names = required.index[required.max(axis=1) > 0]
    if names.empty:
        return Section("reserve", "Reserve", [])
    margin, settings = (held + unmet - required).loc[names], view.case.settings.reserve
    text = RULES[settings.rule] + " It also covers the largest unit." * settings.cover_largest_unit
    urgency = pd.DataFrame(
        {
            "short": missing.max(axis=1),
            "unmet": unmet.max(axis=1),
            "price": price.max(axis=1),
            "tight": -margin.min(axis=1),
        }
    )
    shown = (
        urgency.loc[names].round(2).sort_values(list(urgency), ascending=False).index[:MOST_CHARTS]
    )
    charts = []
    for name in names[names.isin(shown)]:
        traces = [bars("Held", held.loc[name], colours.SKY)]
        if missing.loc[name].max() > NOISE_MW:
            traces.append(bars("Missing", missing.loc[name], colours.VERMILION, hatch="x"))
        if unmet.loc[name].max() > NOISE_MW:
            traces.append(bars("Not worth buying", unmet.loc[name], colours.GREY, hatch="/"))
        traces.append(line("Required", required.loc[name], colours.INK))
        charts.append(over_time(name, view.clock, "Reserve (MW)", traces, height=220))
    rows = [
        (
            name,
            number(required.loc[name].max(), 1),
            number(margin.loc[name].min(), 1),
            number(price.loc[name].mean(), 2),
            number(price.loc[name].max(), 2),
            view.clock.spans(missing.columns[missing.loc[name] > NOISE_MW]) or MISSING,
        )
        for name in names
    ]
    header = ("Requirement", "Peak (MW)", "Least margin (MW)", "Mean price", "Highest", "Short")
    blocks = [
        Text(text) if table["product"].isna().any() else None,
        _products(view),
        *charts,
        _prices(view, price.loc[names]),
        listing("Every requirement", header, "lrrrrl", rows),
        _holders(view),
    ]
    return Section("reserve", "Reserve", blocks)


def _products(view: View) -> Listing | None:
    awards = view.schedule[results.RESERVE_AWARDS]
    paid = (view.case.period_h * awards.reserve_mw * awards.price).groupby(awards["product"]).sum()
    rows = [
        (
            row.product,
            f"{row.direction}, {'spinning' if row.is_spinning else 'spinning or standby'}",
            number(row.response_minutes),
            number(row.duration_minutes),
            MISSING if pd.isna(row.counts_towards) else row.counts_towards,
            number(paid.get(row.product, 0.0)),
        )
        for row in view.case["reserve_products"].itertuples()
    ]
    header = ("Product", "Kind", "Response (min)", "Lasts (min)", "Counts towards", "Paid")
    return listing("Products", header, "llrrlr", rows)


def _prices(view: View, price: pd.DataFrame) -> Chart | None:
    highest = price.max(axis=1)
    shown = price.loc[highest[highest >= 0.005].nlargest(MOST_PRICES).index]
    if shown.empty:
        return None
    note = (
        "What one more MW of it there would be worth for an hour, with the commitment held fixed."
    )
    return over_time("Reserve prices", view.clock, "Price (currency/MWh)", lines(shown), note)


def _holders(view: View) -> Listing | None:
    awards = view.schedule[results.RESERVE_AWARDS]
    if not (has_products := bool(awards["product"].notna().any())):
        awards = view.schedule[results.DISPATCH].assign(product=None)
    held = awards.fillna({"product": MISSING}).groupby(["unit", "product"], sort=False).reserve_mw
    figures = held.agg(average="mean", most="max").query("most >= 0.05")
    rows = [
        (*row.Index[: 1 + has_products], number(row.average, 1), number(row.most, 1))
        for row in figures.sort_values("average", ascending=False).itertuples()
    ]
    header = ("Unit", *["Product"] * has_products, "Mean (MW)", "Most (MW)")
    return listing("Who holds it", header, "l" * (1 + has_products) + "rr", rows, is_folded=True)
