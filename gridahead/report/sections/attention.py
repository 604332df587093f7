"""What needs attention, the most urgent first."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from gridahead.report.charts import usual_range
from gridahead.report.page import Listing, Notice, Section, Tone
from gridahead.report.sections import limits, reserve
from gridahead.report.sections.security import FINDINGS, UNGUARDED, findings
from gridahead.report.view import View
from gridahead.report.words import amount, count, listing, number, some
from gridahead.schemas.results import schedule as results

MOST_LINES = 5
URGENCY = ("bad", "warning", "good", "note")
UNITS = {"reactive": "Mvar", "limit": "in its own unit"}
SHORTFALL_KINDS = {
    "unserved": "Unserved load",
    "surplus": "Surplus power",
    "reactive": "Reactive power",
    "reserve": "Missing reserve",
    "overload": "Overload after an outage",
    "voltage": "Voltage after an outage",
    "collapse": "No power flow after an outage",
    "limit": "Limits passed",
    "target": "Targets missed",
}


def attention(view: View) -> Section:
    sources = (_failure, _shortfalls, _gap, _screening, _warnings, _spikes, _congestion, _limits)
    notices = [notice for source in sources for notice in source(view)]
    if all(notice.tone == "note" for notice in notices):
        notices.append(Notice("good", "No shortfall and no warning"))
    notices.sort(key=lambda notice: URGENCY.index(notice.tone))
    return Section("attention", "Needs attention", [*notices, _every_shortfall(view)])


def _first(lines: Sequence[str], most: int = MOST_LINES) -> list[str]:
    return [*lines[:most], *([f"and {len(lines) - most:,} more"] if len(lines) > most else [])]


def _failure(view: View) -> Iterator[Notice]:
    summary = view.summary
    if summary.status == "failed":
        yield Notice("bad", "The run failed", _first(summary.message.splitlines()))
    if summary.audit and summary.audit.violations:
        yield Notice("bad", "The audit found violations", _first(summary.audit.violations), "audit")


def _place(row: Any) -> str:
    if row.kind == "overload":
        return f"{row.branch} if {row.outage} is lost"
    if row.kind == "voltage":
        return f"Bus {row.bus} if {row.outage} is lost"
    if row.kind == "collapse":
        return f"If {row.outage} is lost"
    if row.kind == "reserve":
        return reserve.place(row.product, row.zone)
    if row.kind in ("limit", "target"):
        return row.limit if row.kind == "limit" else row.unit
    if row.kind == "reactive":
        return f"Bus {row.bus} ({'lacking' if row.mw > 0 else 'in excess'})"
    return f"Bus {row.bus}"


def _size(kind: str, mw: float) -> str:
    if kind in ("voltage", "collapse"):
        return f"{mw:.4f} pu beyond its limit" if kind == "voltage" else "no solution"
    return f"{amount(mw)} {UNITS.get(kind, 'MW')}"


def _amount(view: View, row: Any) -> str:
    if row.kind == "target":
        is_battery = row.unit in view.named("battery")
        return f"{abs(row.mw):,.4g} {'MWh' if is_battery else 'hm³'}"
    return _size(row.kind, abs(row.mw))


def _shortfalls(view: View) -> Iterator[Notice]:
    """A notice for each kind, with a line for each place: when, how much and why."""
    found = view.schedule[results.SHORTFALLS]
    found = found.assign(place=[_place(row) for row in found.itertuples()], mw=found.mw.abs())
    for kind, name in SHORTFALL_KINDS.items():
        rows = found[found.kind == kind]
        if rows.empty:
            continue
        places = rows.groupby("place").mw.sum().sort_values(ascending=False, kind="stable").index
        lines = []
        for place in places[:MOST_LINES]:
            here = rows[rows.place == place]
            worst = here.loc[here.mw.idxmax()]
            line = f"{place}, {view.clock.spans(here.time)}: {_amount(view, worst)}"
            varies = len(here) > 1 and kind != "collapse"
            line += f" at worst, at {view.clock.name(worst.time)}." if varies else "."
            lines.append(line if pd.isna(worst.cause) else f"{line} {worst.cause}")
        total = f"{_size(kind, view.case.period_h * rows.mw.sum())}h"
        total = count(rows.outage.nunique(), "outage") if kind in ("voltage", "collapse") else total
        title = f"{name}: {total} in {count(rows.time.nunique(), 'period')}"
        title = f"{name}: {some(list(places))}" if kind in ("limit", "target") else title
        yield Notice("bad", title, _first([*lines, *places[MOST_LINES:]]))


def _every_shortfall(view: View) -> Listing | None:
    rows = [
        (
            view.clock.name(row.time),
            SHORTFALL_KINDS[row.kind],
            _place(row),
            _amount(view, row),
            "" if pd.isna(row.cause) else row.cause,
        )
        for row in view.schedule[results.SHORTFALLS].itertuples()
    ]
    header = ("Period", "Kind", "Where", "Amount", "Cause")
    return listing("Every shortfall and its cause", header, "lllrl", rows, is_folded=len(rows) > 24)


def _gap(view: View) -> Iterator[Notice]:
    summary = view.summary
    if summary.status != "failed" and summary.message:
        yield Notice("warning", "A cheaper schedule may exist", [summary.message], "search")


def _screening(view: View) -> Iterator[Notice]:
    """Under n-1-ac, what the power flows find has a notice as a shortfall already."""
    found = [f for f in findings(view) if f.kind in UNGUARDED or view.summary.security == "n-1"]
    for kind, title in FINDINGS.items():
        if of_kind := [finding for finding in found if finding.kind == kind]:
            outages = count(len({finding.outage for finding in of_kind}), "outage")
            lines = _first([finding.sentence for finding in of_kind], 3)
            if kind in UNGUARDED:
                names = some(list(dict.fromkeys(finding.outage for finding in of_kind)))
                tone: Tone = "note" if kind == "splits" else "warning"
                yield Notice(tone, f"{outages} {title}: {names}", link="contingencies")
            else:
                yield Notice("warning", f"{outages} {title}", lines, "contingencies")


def _warnings(view: View) -> Iterator[Notice]:
    if warnings := view.summary.warnings:
        title = f"{count(len(warnings), 'warning')} about the input data"
        yield Notice("warning", title, _first([str(warning) for warning in warnings]), "data")


def _spikes(view: View) -> Iterator[Notice]:
    """A shortfall's own notice already explains the prices that it sets."""
    lmp = view.lmp
    if view.summary.status == "ok" and len(lmp) and usual_range(lmp.to_numpy()):
        bus, time = lmp.abs().stack().idxmax()
        price = number(lmp.loc[bus, time])
        title = f"A price spike: {price} per MWh at bus {bus} at {view.clock.name(time)}"
        yield Notice("note", title, link="prices")


def _limits(view: View) -> Iterator[Notice]:
    rows = limits.rows_of(view)
    if len(passed := rows[rows.excess_cost > 0]):
        names, cost = some(list(passed["limit"].unique())), number(passed.excess_cost.sum())
        yield Notice("warning", f"Limits passed at a penalty of {cost}: {names}", link="limits")
    if len(binding := rows[rows.binds & (rows.excess == 0)]):
        yield Notice(
            "note", f"Limits that bind: {some(list(binding['limit'].unique()))}", link="limits"
        )


def _congestion(view: View) -> Iterator[Notice]:
    flows = view.schedule[results.BRANCH_RESULTS]
    binding = flows[flows.shadow_price > 0]
    if len(binding):
        rent = binding.groupby("branch").congestion_rent.sum().sort_values(ascending=False)
        periods = count(binding.time.nunique(), "period")
        branches, total = some(list(rent.index)), number(rent.sum())
        title = f"Congestion on {branches} in {periods}, with a rent of {total}"
        yield Notice("note", title, link="prices")
