"""What an outage would do to the schedule."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridahead.report import colours
from gridahead.report.charts import Scale, heat_map
from gridahead.report.page import Chart, Listing, Section, Text
from gridahead.report.view import View, by_period
from gridahead.report.words import count, listing, number, percent
from gridahead.schemas.results import schedule as results

MOST_OUTAGES = 15
FINDINGS = {
    "no solution": "would leave no AC solution",
    "overload": "would overload a branch",
    "voltage": "would take a voltage out of its limits",
    "not screened": "went unscreened for lack of time",
    "not guarded": "cannot be guarded against",
    "splits": "would split the network",
}
UNGUARDED = ("not screened", "not guarded", "splits")


@dataclass(frozen=True)
class Finding:
    """What the screening found for one outage and one asset, over all periods."""

    kind: str
    outage: str
    effect: str
    when: str

    @property
    def sentence(self) -> str:
        return f"Without {self.outage}, {self.effect} ({self.when})"


def held_to(view: View) -> str:
    if view.summary.security == "n-1-ac":
        return "the emergency ratings and voltages after each listed outage, by AC power flow"
    return "the emergency ratings after each listed outage, by DC power flow"


def contingencies(view: View) -> Section:
    if view.summary.security == "none" or not view.is_verified:
        return Section("contingencies", "Contingencies", [])
    limits, found = _binding_limits(view), findings(view)
    text = f"The schedule was held to {held_to(view)}."
    text += " An outage that splits the network cannot be guarded against."
    if not (voltages := _binding_voltages(view)) and not limits:
        text += " None of those limits binds."
    if view.summary.network == "ac" and {f.kind for f in found} <= {"splits", "not guarded"}:
        text += " AC power flows of the outages found no overload and no voltage violation."
    rows = [(finding.outage, finding.effect, finding.when) for finding in found]
    note = "Each finding at its worst."
    if view.summary.security == "n-1":
        note += " It is advice: the schedule was not changed for it."
    screening = listing(
        "What the screening found",
        ("Outage", "Effect", "When"),
        "lll",
        rows,
        note,
        is_folded=len(rows) > 24,
    )
    blocks = [Text(text), limits, voltages, _overloads(view), screening]
    return Section("contingencies", "Contingencies", blocks)


def findings(view: View) -> list[Finding]:
    """The screening's findings, by kind and then the worst first."""
    table = view.schedule[results.SCREENING].fillna({"asset": ""})
    if table.empty:
        return []
    table = table.assign(excess=(table.value / table["limit"] - 1).abs().fillna(0.0))
    keys = ["finding", "outage", "asset"]
    periods: dict[tuple[str, ...], list[pd.Timestamp]] = {}
    for *key, time in zip(*(table[column] for column in (*keys, "time")), strict=True):
        periods.setdefault(tuple(key), []).append(time)
    topology = view.is_out(list(view.branches.index)).apply(
        lambda is_open: is_open.to_numpy().tobytes()
    )
    found = []
    worst = table.sort_values("excess", ascending=False, kind="stable").drop_duplicates(keys)
    for kind in FINDINGS:
        for row in worst[worst.finding == kind].itertuples():
            times = periods[kind, row.outage, row.asset]
            if kind == "not guarded":
                times = list(view.case.times)
            elif kind == "splits":
                # A split is listed once, and lasts for as long as the same branches are open.
                times = list(topology.index[topology.isin(topology[times])])
            found.append(Finding(kind, row.outage, _effect(row), view.clock.spans(times, 2)))
    return found


def _effect(row: Any) -> str:
    if row.finding == "overload":
        share = percent(row.value / row.limit, 1)
        return f"{row.asset} carries {number(row.value, 1)} MVA, {share} of its emergency rating"
    if row.finding == "voltage":
        return f"bus {row.asset} is at {row.value:.3f} pu, against a limit of {row.limit:.3f}"
    if row.finding == "splits":
        return f"cut off: bus {row.asset}"
    if row.finding == "not guarded":
        return f"not guarded against: {row.asset}"
    if row.finding == "no solution":
        return "the AC power flow does not converge, which may mean voltage collapse"
    return row.finding


def _overloads(view: View) -> Chart | None:
    table = view.schedule[results.SCREENING].query("finding == 'overload'")
    if table.empty:
        return None
    table = table.assign(share=100 * table.value / table["limit"])
    table = table.sort_values("share", ascending=False).drop_duplicates(["outage", "time"])
    worst = by_period(table, "outage", "share", view.case.times)
    note = "The fullest branch, by AC power flow."
    if len(worst) > MOST_OUTAGES:
        note += f" The worst {MOST_OUTAGES} of {count(len(worst), 'outage')}."
    scale = Scale(
        "% of emergency<br>rating", colours.HEAT, 90, max(120, np.ceil(table.share.max()))
    )
    title, shown = "Overloads after an outage", worst.head(MOST_OUTAGES)
    return heat_map(title, view.clock, "Outage", shown, scale, note, hover="%{z}%")


def _binding_limits(view: View) -> Listing | None:
    table = view.schedule[results.SECURITY_LIMITS].sort_values("shadow_price", ascending=False)
    rows = [
        (
            outage,
            branch,
            view.clock.spans(pair.time),
            number(pair.flow_mw.abs().max(), 1),
            number(pair.limit_mw.min(), 1),
            number(pair.shadow_price.max(), 2),
        )
        for (outage, branch), pair in table.groupby(["outage", "branch"], sort=False)
    ]
    header = ("Outage", "Branch", "When", "Flow (MW)", "Limit (MW)", "Highest shadow price")
    return listing("Limits after an outage that shape the schedule", header, "lllrrr", rows)


def _binding_voltages(view: View) -> Listing | None:
    table = view.schedule[results.SECURITY_LIMITS].sort_values("shadow_price", ascending=False)
    rows = [
        (
            outage,
            bus,
            view.clock.spans(pair.time.sort_values()),
            number(pair.v_pu.iloc[0], 3),
            number(pair.shadow_price.iloc[0] / 100),
        )
        for (outage, bus), pair in table.groupby(["outage", "bus"], sort=False)
    ]
    header = ("Outage", "Bus", "When", "Voltage (pu)", "Highest saving an hour per 0.01 pu")
    title = "Voltages after an outage that shape the schedule"
    return listing(title, header, "lllrr", rows, is_folded=len(rows) > 24)
