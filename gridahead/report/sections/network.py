"""How near the branches and the voltages come to their limits."""

import numpy as np
import pandas as pd

from gridahead.report import colours
from gridahead.report.charts import Scale, band, heat_map, line, lines, over_time
from gridahead.report.page import Section
from gridahead.report.view import View
from gridahead.report.words import MISSING, listing, number, percent
from gridahead.schemas.results import schedule as results

MOST_BRANCHES, MOST_BUSES = 15, 12
AT_LIMIT_PU = 1e-4


def loadings(view: View) -> Section:
    loading = view.of(results.BRANCH_RESULTS, "loading")
    peak = loading.max(axis=1)
    order = pd.DataFrame({"peak": peak.round(3), "mean": loading.mean(axis=1)})[peak > 0]
    fullest = list(order.sort_values(["peak", "mean"], ascending=False, kind="stable").index)
    blocks: list = []
    if shown := fullest[:MOST_BRANCHES]:
        is_out = view.is_out(shown)
        blocks.append(
            heat_map(
                f"The {len(shown)} fullest branches"
                if len(shown) < len(peak)
                else "Loading by branch",
                view.clock,
                "Branch",
                100 * loading.loc[shown].mask(is_out),
                Scale("% of rating", colours.HEAT, 0, 100),
                "The fuller end, against the rating that outages leave. × is out of service.",
                hover="%{z}% of its rating",
                crosses=is_out,
            )
        )
        branches = view.branches.loc[fullest].assign(peak=peak, time=loading.idxmax(axis=1))
        rows = [
            (b.Index, b.ends, number(b.rating_mva), percent(b.peak, 1), view.clock.name(b.time))
            for b in branches.itertuples()
        ]
        header = ("Branch", "Buses", "Rating (MVA)", "Peak loading", "At")
        blocks.append(
            listing("Each branch's peak", header, "llrrr", rows, is_folded=True, most=200)
        )
    return Section("loadings", "Loadings", blocks + _links(view))


def _links(view: View) -> list:
    transfers, losses = (view.of(results.LINK_RESULTS, name) for name in ("p_mw", "loss_mw"))
    if transfers.empty:
        return []
    links = view.case["dc_links"].set_index("link").loc[transfers.index]
    names = [f"{k.Index} ({k.from_bus} → {k.to_bus})" for k in links.itertuples()]
    traces = lines(transfers.set_axis(names))
    blocks: list = [over_time("DC links", view.clock, "Transfer (MW)", traces, height=220)]
    if (losses > 0).any(axis=None):
        parts = transfers.clip(lower=0), (-transfers).clip(lower=0), losses
        energies = (map(number, view.case.period_h * mw.sum(axis=1)) for mw in parts)
        header = ("Link", "Sent (MWh)", "Sent back (MWh)", "Lost (MWh)")
        rows = list(zip(names, *energies, strict=True))
        blocks.append(listing("Losses of DC links", header, "lrrr", rows))
    return blocks


def voltages(view: View) -> Section:
    v = view.v_pu
    if v.empty:
        return Section("voltages", "Voltages", [])
    buses = view.case["buses"].set_index("bus").loc[v.index]
    low, high = buses.v_min_pu.where(buses.v_min_pu > 0), buses.v_max_pu.replace(np.inf, np.nan)
    traces = band(v, 4)
    for side, limits, loosest in (("Lower", low, low.min()), ("Upper", high, high.max())):
        if limits.notna().all():
            name = f"{side} limit" if limits.nunique() == 1 else f"Widest {side.lower()} limit"
            dash = "dash" if side == "Lower" else "dot"
            traces.append(line(name, np.full(v.shape[1], loosest), colours.VERMILION, dash, 4))
    at_low = v.le(low.to_numpy() + AT_LIMIT_PU, axis=0)
    at_high = v.ge(high.to_numpy() - AT_LIMIT_PU, axis=0)
    lowest, highest = v.min(axis=1), v.max(axis=1)
    order = list(lowest.sort_values(kind="stable").index)
    reach = max(0.02, (v - 1).abs().max(axis=None))
    by_bus = heat_map(
        f"The {MOST_BUSES} buses of lowest voltage" if len(v) > MOST_BUSES else "Voltage by bus",
        view.clock,
        "Bus",
        v.loc[order[:MOST_BUSES]],
        Scale("pu", colours.SIGNED, 1 - reach, 1 + reach, digits=3),
        hover="%{z} pu",
    )
    rows = [
        (
            bus,
            number(lowest[bus], 3),
            number(highest[bus], 3),
            view.clock.spans(v.columns[at_low.loc[bus]], 2) or MISSING,
            view.clock.spans(v.columns[at_high.loc[bus]], 2) or MISSING,
        )
        for bus in lowest[(at_low | at_high).any(axis=1)].sort_values(kind="stable").index
    ]
    header = ("Bus", "Lowest (pu)", "Highest (pu)", "At the lower limit", "At the upper limit")
    blocks = [
        over_time(
            "The range of all buses",
            view.clock,
            "Voltage (pu)",
            traces,
            y_axis={"rangemode": "normal"},
        ),
        by_bus,
        listing("Buses at a voltage limit", header, "lrrll", rows, is_folded=True, most=200),
    ]
    return Section("voltages", "Voltages", blocks)
