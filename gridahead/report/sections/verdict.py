"""The top of the page: whether the schedule can be used, and its headline figures."""

import pandas as pd

from gridahead.models.results.shortfalls import SHORTFALL_PROOF
from gridahead.report.page import Fact, Headline
from gridahead.report.sections.security import held_to
from gridahead.report.view import NOISE_MW, View
from gridahead.report.words import amount, count, number, percent
from gridahead.schemas.results.schedule import LIMIT_RESULTS, SCREENING, SHORTFALLS

NETWORKS = {"ac": "AC", "dc": "lossless DC", "dc-losses": "DC with losses"}
SHORTFALL_KINDS = {
    "unserved": "load is not served",
    "surplus": "power cannot be taken",
    "reactive": "reactive power does not balance",
    "reserve": "reserve is missing",
    "overload": "an outage would overload a branch",
    "voltage": "an outage would take a voltage out of its limits",
    "collapse": "an outage may collapse the voltage",
    "limit": "a limit is passed",
    "target": "a target is missed",
}


def title(view: View) -> str:
    mark = "" if view.is_verified else "NOT VERIFIED: "
    return f"{mark}{view.summary.system}, {view.summary.day:%A %d %B %Y}"


def subtitle(view: View) -> str:
    summary, times = view.summary, view.case.times
    parts = (
        f"Revision from {view.case.local(pd.Timestamp(summary.revised_from))}"
        if summary.revised_from
        else "Day-ahead schedule",
        f"{count(len(times), 'period')} of {view.case.settings.period_minutes} min"
        f" from {view.case.local(times[0])}",
        f"network: {NETWORKS[summary.network]}",
        f"security: {summary.security.replace('n-1', 'N-1').replace('-ac', ' on AC')}",
        f"run {summary.run}",
    )
    return " · ".join(parts)


def headline(view: View) -> Headline:
    summary, facts = view.summary, _facts(view)
    if not view.is_verified:
        what = "Not AC-verified" if summary.network == "ac" else "Not verified"
        text = (
            "The run failed, and this is an earlier stage's schedule. It has not passed the audit:"
            " it may break voltage, branch and unit limits."
        )
        return Headline("bad", f"{what}: do not dispatch without a study", text, facts)
    if summary.status == "failed" or summary.audit is None or not summary.audit.passed:
        text = "This schedule has not passed the audit."
        return Headline("bad", "No usable schedule", text, facts)
    if summary.status == "shortfall":
        kinds = set(view.schedule[SHORTFALLS].kind)
        what = "; ".join(words for kind, words in SHORTFALL_KINDS.items() if kind in kinds)
        standing = SHORTFALL_PROOF[summary.is_shortfall_proven]
        text = f"{standing} Apart from the shortfalls below, {_assurance(view)}".strip()
        return Headline("bad", f"Shortfall: {what}", text, facts)
    text = f"An independent audit found that {_assurance(view)}"
    return Headline("good", "All load is served, and the audit passed", text, facts)


def _assurance(view: View) -> str:
    summary = view.summary
    flow = "the AC power flow" if summary.network == "ac" else "the DC power flow"
    text = f"the schedule obeys {flow}, every network limit and every unit's rules."
    if view.schedule[LIMIT_RESULTS].excess_cost.any():
        text += " Some of the operator's limits are passed at their penalties."
    if summary.network != "ac":
        text += " Voltages and reactive power were not modelled."
    if summary.security != "none":
        text += f" It was held to {held_to(view)}."
        if (view.schedule[SCREENING].finding == "not guarded").any():
            text += " Some listed outages are not guarded against."
    if summary.gap is not None:
        rival = "schedule with the same past" if summary.revised_from else "schedule"
        text += f" No {rival} is better by more than {percent(summary.gap, 2)}."
    if summary.look_ahead_h:
        text += (
            f" The objective and its bound include {summary.look_ahead_h:g} h of look-ahead, on the"
            " DC network. All else on this page is the operating day's alone."
        )
    return text


def _facts(view: View) -> list[Fact]:
    summary, load = view.summary, view.load_mw.sum()
    load_mwh = view.case.period_h * load.sum()
    facts = []
    if summary.cost is not None:
        differs = summary.objective is not None and abs(summary.objective - summary.cost) > 0.5
        note = f"objective {number(summary.objective)}" if differs else "in the case's currency"
        note += " with the look-ahead" * (differs and summary.look_ahead_h > 0)
        facts.append(Fact("Production cost", number(summary.cost), note))
    if summary.water_cost is not None:
        facts.append(Fact("Water used", number(summary.water_cost), "at its value, net of inflow"))
    if view.is_verified:
        gap = "no bound" if summary.gap is None else percent(summary.gap, 2)
        facts.append(Fact("Proven gap", gap, f"{percent(summary.requested_gap, 2)} requested"))
    peak = f"peak {number(load.max())} MW, {view.clock.name(load.idxmax())}"
    facts.append(Fact("Load", f"{number(load_mwh)} MWh", peak))
    for name, mwh in (
        ("Unserved", summary.unserved_mwh),
        ("Losses", summary.losses_mwh),
        ("Curtailed", summary.curtailed_mwh),
    ):
        if mwh is not None and mwh > NOISE_MW:
            share = f"{percent(mwh / load_mwh, 2)} of load" if load_mwh > 0 else ""
            facts.append(Fact(name, f"{number(mwh) if mwh >= 100 else amount(mwh)} MWh", share))
    if len(view.lmp):
        prices = f"{number(view.lmp.min(axis=None))} to {number(view.lmp.max(axis=None))}"
        facts.append(Fact("Prices", prices, "per MWh, at all buses"))
    return facts
