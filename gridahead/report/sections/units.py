"""Which units run, in which mode, and what they produce."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridahead.report import colours
from gridahead.report.charts import Scale, bars, heat_map, line, over_time, rounded
from gridahead.report.page import Chart, Json, Listing, Section, label
from gridahead.report.view import KINDS, NOISE_MW, View
from gridahead.report.words import MISSING, listing, number, percent, some
from gridahead.schemas.results import schedule as results

SOURCES = {
    "Thermal": colours.GREY,
    "Thermal, cycling": "#c3cad2",
    "Combined cycle": colours.ORANGE,
    "Hydro": colours.BLUE,
    "Renewable": "#8fd3bd",
    "Wind": colours.GREEN,
    "Solar": colours.YELLOW,
}
RENEWABLES = {"wind": "Wind", "hydro": "Hydro"} | dict.fromkeys(("solar", "pv", "rtpv"), "Solar")
SHARE = Scale("% of rating", colours.LEVEL, 0, 100)


def commitment(view: View) -> Section:
    names = view.committed
    if not names:
        return Section("commitment", "Commitment", [])
    is_on = view.of(results.DISPATCH, "is_on").loc[names] == 1
    order = pd.DataFrame({"on": is_on.sum(axis=1), "mwh": view.output_mw.loc[names].sum(axis=1)})
    is_on = is_on.loc[order.sort_values(["on", "mwh"], ascending=False, kind="stable").index]
    note = "Output in MW. A blank cell is off, and × is out of service."
    is_condenser = is_on.all(axis=1) & (view.units.rating_mw[is_on.index] == 0)
    shown = is_on if is_condenser.all() else is_on[~is_condenser]
    if len(shown) < len(is_on):
        note += f" Condensers that are on throughout: {some(list(is_on.index[is_condenser]))}."
    chart = _output_map(view, "Committed units", view.output_mw.loc[shown.index].where(shown), note)
    return Section(
        "commitment", "Commitment", [chart, _modes(view), _switching(view, is_on), _outages(view)]
    )


def dispatch(view: View) -> Section:
    others = view.output_mw.drop(index=view.committed)
    note = "Output in MW. Charging, pumping and accepted bids are negative."
    stack_note = "Cycling units are off for part of the time. Supply above all demand is losses."
    blocks = [
        over_time(
            "Supply and demand", view.clock, "Power (MW)", _stack(view), stack_note, height=400
        ),
        _output_map(view, "Units that need no commitment", others, note) if len(others) else None,
        _curtailment(view),
        _bids(view),
    ]
    return Section("dispatch", "Dispatch", blocks)


def _output_map(view: View, title: str, mw: pd.DataFrame, note: str) -> Chart:
    rating = view.units.rating_mw[mw.index]
    share = 100 * mw.div(rating.where(rating > 0, np.inf).to_numpy(), axis=0)
    scale = SHARE
    if (mw < -NOISE_MW).any(axis=None):
        scale = Scale(SHARE.title, colours.SIGNED, -100, 100)
    digits = 0 if mw.abs().max(axis=None) >= 20 else 2
    return heat_map(
        title,
        view.clock,
        "Unit",
        share,
        scale,
        note,
        texts=np.char.mod(f"%.{digits}f", rounded(mw, digits)),
        hover="%{text} MW, %{z}% of its rating",
        crosses=view.is_out(list(mw.index)),
    )


def _modes(view: View) -> Chart | None:
    rows = view.schedule[results.DISPATCH].query("kind == 'ccgt'")
    if rows.empty:
        return None
    rows = rows.merge(view.case["ccgt_modes"][["unit", "mode", "p_max_mw"]], how="left")
    modes = rows.pivot(index="unit", columns="time", values="mode")
    size = rows.pivot(index="unit", columns="time", values="p_max_mw").where(modes != "0")
    scale = Scale("Mode's MW", colours.LEVEL, 0, max(rows.p_max_mw.fillna(0).max(), 1))
    note = "Each cell names the mode. A blank cell is off."
    texts = modes.map(label)
    return heat_map(
        "Combined-cycle modes",
        view.clock,
        "Plant",
        size,
        scale,
        note,
        texts=texts,
        hover="mode %{text}",
    )


def _switching(view: View, is_on: pd.DataFrame) -> Listing | None:
    """The day's instructions. A unit without history neither starts nor stops at first."""
    status = view.case["unit_status"].set_index("unit").reindex(is_on.index)
    dispatch = view.schedule[results.DISPATCH].query("kind == 'ccgt'")
    modes = dispatch.set_index(["unit", "time"])["mode"].to_dict()
    was_on, mode = (
        status.is_on.fillna(is_on.iloc[:, 0]).astype(bool),
        status["mode"].dropna().to_dict(),
    )
    before, plants, rows = was_on.to_numpy(), view.named("ccgt"), []
    for time, now in zip(is_on.columns, is_on.to_numpy().T, strict=True):
        moves = []
        for plant in plants:
            old, mode[plant] = mode.get(plant), modes[plant, time]
            if old not in (None, mode[plant]):
                moves.append(f"{plant}: {old} → {mode[plant]}")
        cells = [
            ", ".join(c) for c in (is_on.index[now & ~before], is_on.index[before & ~now], moves)
        ]
        if any(cells):
            rows.append((view.clock.name(time), *cells)[: 4 if plants else 3])
        before = now
    header = ("Period", "Start", "Stop", "Change mode")[: 4 if plants else 3]
    return listing("Starts and stops", header, "llll", rows)


def _outages(view: View) -> Listing | None:
    times, rows = view.case.times, []
    for outage in view.case["outages"].itertuples():
        during = times[(times < outage.end) & (times + view.case.period > outage.start)]
        if len(during):
            left = f"{number(outage.available_mw, 1)} MW" if outage.available_mw else "nothing"
            rows.append((outage.asset, view.clock.spans(during), left))
    return listing("Planned outages", ("Unit or branch", "Periods", "Available"), "llr", rows)


def _layers(view: View) -> pd.Series:
    """The layer of the stack that each unit belongs to."""
    layer = view.units.kind.map(KINDS).astype(object)
    is_steady = (view.of(results.DISPATCH, "is_on") == 1).all(axis=1)
    layer[(layer == "Thermal") & ~is_steady] = "Thermal, cycling"
    kinds = view.case["renewables"].set_index("unit").kind.str.casefold().map(RENEWABLES)
    layer.update(kinds.dropna())
    return layer


def _stack(view: View) -> Iterator[Json]:
    output, load, layer = view.output_mw, view.load_mw.sum(), _layers(view)
    storage, bids = output.loc[view.named("battery")], output.loc[view.named("bid")].sum()
    charging, pumping = storage.clip(upper=0).sum(), output[layer == "Hydro"].clip(upper=0)
    output = output.sub(pumping, fill_value=0.0).loc[layer.index]
    taken = bids + charging + pumping.sum()
    layers = [
        *((name, output[layer == name].sum(), colour, "") for name, colour in SOURCES.items()),
        ("Discharging", storage.clip(lower=0).sum(), colours.PINK, ""),
        ("Unserved", view.of(results.BUS_RESULTS, "unserved_mw").sum(), colours.VERMILION, "x"),
        ("Curtailed", view.of(results.DISPATCH, "curtailed_mw").sum(), colours.GREEN, "/"),
        ("Accepted bids", bids, colours.SKY, ""),
        ("Charging", charging, colours.PINK, "\\"),
        ("Pumping", pumping.sum(), colours.BLUE, "\\"),
        ("Surplus", -view.of(results.BUS_RESULTS, "surplus_mw").sum(), colours.VERMILION, "+"),
    ]
    for name, mw, colour, hatch in layers:
        if mw.abs().max() > NOISE_MW:
            yield bars(name, mw, colour, hatch=hatch)
    yield line("Load", load, colours.INK)
    if taken.min() < -NOISE_MW:
        yield line("All demand", load - taken, colours.INK, "dot")


def _curtailment(view: View) -> Listing | None:
    unused = view.of(results.DISPATCH, "curtailed_mw")
    lost, used = view.energy_mwh(unused), view.energy_mwh(view.output_mw)
    rows = [
        (
            unit,
            number(used[unit], 1),
            number(mwh, 1),
            percent(mwh / (mwh + used[unit]), 1),
            view.clock.spans(unused.columns[unused.loc[unit] > NOISE_MW]),
        )
        for unit, mwh in lost[unused.max(axis=1) > NOISE_MW].sort_values(ascending=False).items()
    ]
    header = ("Unit", "Used (MWh)", "Curtailed (MWh)", "Share curtailed", "When")
    return listing("Curtailment", header, "lrrrl", rows)


def _bids(view: View) -> Listing | None:
    size, accepted = (view.of(results.BID_RESULTS, c) for c in ("size_mw", "accepted_mw"))
    asked, served = view.energy_mwh(size), view.energy_mwh(accepted)
    rows = [
        (
            bid,
            number(asked[bid], 1),
            number(served[bid], 1),
            view.clock.spans(size.columns[cut > NOISE_MW]) or MISSING,
        )
        for bid, cut in (size - accepted).iterrows()
    ]
    header = ("Bid", "Bid for (MWh)", "Accepted (MWh)", "Not accepted in full")
    return listing("Demand bids", header, "lrrl", rows)
