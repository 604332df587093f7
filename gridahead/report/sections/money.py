"""Prices, what is behind them, and what each unit earns at them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridahead.report import colours
from gridahead.report.charts import (
    PRICE_UNIT,
    Scale,
    band,
    bars,
    heat_map,
    line,
    over_time,
    price_chart,
    rounded,
    usual_range,
)
from gridahead.report.page import Block, Chart, Fact, Facts, Listing, Section, Text
from gridahead.report.view import KINDS, View
from gridahead.report.words import MISSING, count, listing, number, some
from gridahead.schemas.results import schedule as results

MOST_BUSES, MOST_BRANCHES = 150, 15
PARTS = (
    ("Energy", "lmp_energy", colours.SKY),
    ("Congestion", "lmp_congestion", colours.VERMILION),
    ("Losses", "lmp_loss", colours.GREY),
)


def prices(view: View) -> Section:
    lmp = view.lmp
    if lmp.empty:
        return Section("prices", "Prices", [])
    if (lmp.max() - lmp.min()).max() < 0.005:
        trace = line("Every bus", lmp.mean(), colours.BLUE)
        chart = price_chart("Locational marginal prices", view.clock, [trace])
        return Section("prices", "Prices", [chart, *_congestion(view)])
    load = view.load_mw.loc[lmp.index].clip(lower=0)
    paid = line("Mean, weighted by load", (lmp * load).sum() / load.sum(), colours.INK, "dot")
    note = "The cost of one more MWh at a bus, with the commitment held fixed." + _caveat(view)
    blocks = [
        price_chart("Locational marginal prices", view.clock, [*band(lmp, 2), paid], note),
        _parts(view),
        *_congestion(view),
        _by_period(view),
    ]
    return Section("prices", "Prices", blocks)


def _parts(view: View) -> Chart:
    """One bus at a time, beginning with the one whose price strays most from the energy price."""
    parts = [view.of(results.BUS_RESULTS, column) for _, column, _ in PARTS]
    stray = (view.lmp - parts[0]).abs().median(axis=1)
    buses = stray.sort_values(ascending=False, kind="stable").index[:MOST_BUSES]
    values = rounded(np.stack([part.loc[buses] for part in (*parts, view.lmp)], axis=1))
    traces = [bars(name, [], colour) for name, _, colour in PARTS]
    note = (
        "Losses include voltage support. Energy is the price at the reference bus."
        " Buses that stray most from it come first."
    )
    if len(stray) > len(buses):
        note += f" These are {len(buses)} of {len(stray):,}."
    total = line("Price", view.lmp.iloc[0], colours.INK)
    if limits := usual_range(values.reshape(-1, values.shape[-1])):
        note += " Spikes run off the axis."
    chart = over_time(
        "What a bus's price is made of",
        view.clock,
        f"Price ({PRICE_UNIT})",
        [*traces, total],
        note,
        height=320,
        y_axis={"range": limits} if limits else None,
    )
    return replace(chart, drawer="choice", data={"noun": "Bus", "names": list(buses), "y": values})


def _congestion(view: View) -> list[Block | None]:
    shadow = view.of(results.BRANCH_RESULTS, "shadow_price")
    binds = shadow > 0
    if not binds.any(axis=None):
        if len(_binding_interfaces(view)):
            return [Text("No branch's own rating binds, but a limit on flows does: see Limits.")]
        if len(view.schedule[results.SECURITY_LIMITS]):
            return [Text("Only limits after an outage bind: see Contingencies.")]
        return [Text("No branch's rating binds in any period.")] if len(shadow) else []
    rent = view.of(results.BRANCH_RESULTS, "congestion_rent").sum(axis=1)[binds.any(axis=1)]
    rent = rent.sort_values(ascending=False, kind="stable")
    shown = shadow.where(binds).loc[rent.index[:MOST_BRANCHES]]
    highest = shown.max(axis=None)
    chart = heat_map(
        "The binding branches behind the prices",
        view.clock,
        "Branch",
        shown,
        Scale("currency/MVAh", colours.HEAT, 0, highest, digits=1 if highest < 1000 else 0),
        "Shadow prices: what one more MVA of rating would save in an hour.",
        hover="%{z} per MVA and hour",
    )
    rows = [
        (
            branch,
            view.branches.ends[branch],
            view.clock.spans(shadow.columns[binds.loc[branch]]),
            number(shadow.loc[branch].max(), 2),
            number(total),
        )
        for branch, total in rent.items()
    ]
    header = ("Branch", "Buses", "Binds", "Highest shadow price", "Rent")
    title = f"Congestion rent: {number(rent.sum())}"
    return [chart, listing(title, header, "lllrr", rows)]


def _binding_interfaces(view: View) -> pd.DataFrame:
    table, terms = view.schedule[results.LIMIT_RESULTS], view.case["limit_terms"]
    is_of_flows = table["limit"].isin(terms["limit"][terms.quantity == "flow"])
    return table[is_of_flows & (table.shadow_price > 0)].rename(columns={"limit": "branch"})


def _by_period(view: View) -> Listing | None:
    flows, limits = view.schedule[results.BRANCH_RESULTS], view.schedule[results.SECURITY_LIMITS]
    watched = limits.branch.fillna("the voltage at bus " + limits.bus)
    binding = pd.concat(
        [
            flows[flows.shadow_price > 0],
            limits.assign(branch=watched + " if " + limits.outage + " is lost"),
            _binding_interfaces(view),
        ]
    )
    behind = binding.sort_values("shadow_price", ascending=False).groupby("time").branch.agg(list)
    rows = [
        (
            view.clock.name(time),
            number(lmp.min(), 2),
            lmp.idxmin(),
            number(lmp.max(), 2),
            lmp.idxmax(),
            some(behind.get(time, [])) or MISSING,
        )
        for time, lmp in view.lmp.dropna(axis=1, how="all").items()
    ]
    header = ("Period", "Lowest", "At bus", "Highest", "At bus", "Binding branches")
    return listing("Prices by period", header, "lrlrll", rows, is_folded=True)


def settlement(view: View) -> Section:
    table = view.schedule[results.SETTLEMENT]
    if table.empty:
        return Section("settlement", "Settlement", [])
    table = table.sort_values(["make_whole", "revenue"], ascending=False, kind="stable")
    supply, needy = table[table.kind != "bid"], table[table.make_whole >= 0.5]
    for_reserve = float(results.SETTLEMENT.typed(table).reserve_revenue.sum())
    facts = [
        Fact("Paid by load", number(_paid_by_load(view)), "for what is served, at its LMPs"),
        Fact(
            "Units' revenue",
            number(supply.revenue.sum()),
            "at their LMPs" + f", and {number(for_reserve)} for reserve" * (for_reserve > 0),
        ),
        Fact("Units' cost", number(supply.cost.sum())),
        Fact(
            "Make-whole payments", number(table.make_whole.sum()), f"to {count(len(needy), 'unit')}"
        ),
    ]
    is_idle = table[["energy_mwh", "revenue", "cost"]].abs().max(axis=1) < 0.05
    rows = [
        (
            row.unit,
            KINDS.get(row.kind, row.kind),
            number(row.energy_mwh, 1),
            *map(number, (row.revenue, row.cost, row.revenue - row.cost, row.make_whole)),
        )
        for row in table[~is_idle].itertuples()
    ]
    header = ("Unit", "Kind", "Energy (MWh)", "Revenue", "Cost", "Margin", "Make-whole")
    note = (
        "A make-whole payment covers the cost that a unit's revenue over the day does not."
        + _caveat(view)
    )
    if for_reserve:
        note += " Revenue includes reserve products, and cost their accepted offers."
    if len(supply) < len(table):
        note += " A bid's revenue is minus what it pays, and its cost is minus its value."
    if is_idle.any():
        note += f" Left out as idle: {some(list(table.unit[is_idle]))}."
    blocks = [Facts(facts), listing("By unit", header, "llrrrrr", rows, note)]
    return Section("settlement", "Settlement", blocks)


def _caveat(view: View) -> str:
    is_marked = view.of(results.BUS_RESULTS, results.OMITS_RAMPS.name).eq(1).any(axis=None)
    return " These prices leave out what ramps and storage carry between periods." * bool(is_marked)


def _paid_by_load(view: View) -> float:
    served = view.load_mw - view.of(results.BUS_RESULTS, "unserved_mw").fillna(0.0)
    return view.energy_mwh(served * view.lmp).sum()
