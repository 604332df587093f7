"""The report of a restoration plan."""

import pandas as pd

from gridahead.report import colours, switching_order
from gridahead.report.feeder_layout import Layout
from gridahead.report.page import (
    Block,
    Chart,
    Fact,
    Headline,
    Listing,
    Notice,
    Section,
    Tone,
    render_page,
    with_notice,
)
from gridahead.report.restoration_diagram import Diagram
from gridahead.report.restoration_phases import by_phase
from gridahead.report.restoration_profile import profile
from gridahead.report.switching_order import faults_of, holding, outcome, proof, short
from gridahead.report.words import MISSING, count, listing, number, percent
from gridahead.schemas.feeder.feeder import BUSES, Feeder, priority_weights
from gridahead.schemas.results.plan import (
    BRANCH_STATES,
    BUS_STATES,
    OF_THE_PLAN,
    OUTPUTS,
    Plan,
    PlanSummary,
)

SUPERSEDED = "SUPERSEDED. Do not carry this plan out: it is no longer the plan in force."


def render(feeder: Feeder, plan: Plan, summary: PlanSummary) -> str:
    diagram = Diagram(feeder, plan, layout := Layout(feeder))
    buses = feeder[BUSES].merge(plan[BUS_STATES], on="bus")
    sections = [
        Section("steps", "Steps", switching_order.blocks(plan, summary)),
        Section("feeder", "Feeder", [diagram.before(), diagram.after()]),
        Section("load", "Load", _load(feeder, buses)),
        Section("phases", "Phases", by_phase(feeder, plan, layout) if plan.is_three_phase else []),
        Section("limits", "Voltage and loading", _limits(feeder, plan)),
        Section("record", "Record", _record(summary)),
    ]
    title, subtitle = (
        f"Restoration of {summary.system}",
        f"{faults_of(summary)} · run {summary.run}",
    )
    headline = _headline(summary, "three-phase" if plan.is_three_phase else "AC")
    return render_page(title, subtitle, headline, sections, ["restoration.js"])


def marked_superseded(page: bytes) -> bytes:
    return with_notice(page, "superseded", SUPERSEDED)


def _share(part: float, whole: float) -> str:
    return percent(part / whole, 2) if whole else MISSING


def _headline(summary: PlanSummary, power_flow: str) -> Headline:
    total, served = summary.total_kw or 0, summary.restored_kw or 0
    whole, unserved = summary.total_weighted or 0, summary.unserved_weighted or 0
    facts = [
        Fact("Load served", _share(served, total), f"{short(served)} of {short(total)} kW"),
        Fact(
            "Weighted by priority", _share(whole - unserved, whole), f"{short(unserved)} unserved"
        ),
        Fact(
            "Switch operations",
            str(summary.switch_operations),
            f"besides faults and reclosing; {short(summary.switching_minutes or 0)} min in all",
        ),
        Fact("Lowest voltage", f"{summary.v_min_pu:.4f} pu" if summary.v_min_pu else MISSING),
        Fact("Losses", f"{short(summary.losses_kw or 0)} kW"),
    ]
    if summary.customers_dark is not None:
        lost = f"{short(summary.customer_minutes or 0)} customer-minutes"
        facts.insert(1, Fact("Customers dark", number(summary.customers_dark), lost))
    if summary.unbalance is not None:
        facts.insert(-1, Fact("Greatest unbalance", percent(summary.unbalance, 2)))
    text = f"Every step is confirmed by {power_flow} power flow. "
    text += " ".join([*holding(summary), proof(summary)])
    if summary.cautions:
        text += f" Read the {count(len(summary.cautions), 'warning')} below first."
    if unserved or summary.cautions:
        tone: Tone = "bad" if summary.served == "nothing" else "warning"
        return Headline(tone, outcome(summary), text, facts)
    return Headline("good" if summary.is_optimal else "note", outcome(summary), text, facts)


def _load(feeder: Feeder, buses: pd.DataFrame) -> list[Block | None]:
    weights = priority_weights(feeder)
    loads = buses[buses.p_kw > 0]
    kinds = {
        "Not interrupted": (loads.served_kw * ~loads.is_interrupted, colours.BLUE),
        "Restored": (loads.served_kw * loads.is_interrupted, colours.GREEN),
        "Unserved": ((loads.p_kw - loads.served_kw).round(6), colours.INK),
    }
    kw = pd.DataFrame({name: own for name, (own, _) in kinds.items()})
    kw = kw.groupby(loads.priority).sum()
    weighted = kw.mul(kw.index.map(weights), axis="index")
    names = [f"Priority {priority:g}" for priority in kw.index]
    bars = [
        {"type": "bar", "orientation": "h", "name": name, "y": names, "x": amounts[name].to_numpy()}
        | {"marker": {"color": colour}, "xaxis": axis, "showlegend": axis == "x"}
        | {"legendgroup": name, "hovertemplate": "%{x:,.0f}"}
        for amounts, axis in ((kw, "x"), (weighted, "x2"))
        for name, (_, colour) in kinds.items()
    ]
    layout = {
        "barmode": "stack",
        "xaxis": {"domain": [0, 0.48], "title": {"text": "kW"}},
        "xaxis2": {"domain": [0.52, 1], "title": {"text": "Weighted kW"}, "anchor": "y"},
        "yaxis": {"autorange": "reversed"},
    }

    def row(name: str, weight: str, plain: pd.Series, heavy: pd.Series) -> list[str]:
        shares = [_share(part.sum() - part.Unserved, part.sum()) for part in (plain, heavy)]
        return [name, weight, *map(short, plain), shares[0], short(heavy.Unserved), shares[1]]

    rows = [row(f"{p:g}", f"{weights[p]:,.2f}", kw.loc[p], weighted.loc[p]) for p in kw.index]
    rows.append(row("All", "", kw.sum(), weighted.sum()))
    header = ["Priority", "Weight", *(f"{name}, kW" for name in kinds), "Served"]
    header += ["Unserved, weighted", "Served, weighted"]
    lacking = "Lacks a phase" if feeder.settings.is_three_phase else "Shed"
    unserved = [
        [
            r.bus,
            f"{r.priority:g}",
            short(r.p_kw - r.served_kw),
            lacking if r.is_energized else "Dark",
        ]
        for r in loads[~loads.is_served].sort_values("priority", kind="stable").itertuples()
    ]
    return [
        Chart("Load by priority", bars, layout, height=110 + 40 * len(names)),
        Listing("In figures", header, "lrrrrrrr", rows),
        listing("Unserved buses", ["Bus", "Priority", "kW", "State"], "lrrl", unserved),
    ]


def _limits(feeder: Feeder, plan: Plan) -> list[Block | None]:
    branches = plan[BRANCH_STATES]
    loaded = [
        [row.branch, short(row.p_kw), short(row.q_kvar), f"{row.loading:.1%}"]
        for row in branches[branches.loading > 0].nlargest(5, "loading").itertuples()
    ]
    outputs = [
        [
            row.unit,
            short(row.p_kw),
            short(row.q_kvar),
            "Carries an island" if row.is_forming else "",
        ]
        for row in plan[OUTPUTS].itertuples()
    ]
    return [
        profile(feeder, plan),
        listing("Most loaded", ["Branch", "kW", "kvar", "Of its rating"], "lrrr", loaded),
        listing("Generators", ["Unit", "kW", "kvar", ""], "lrrl", outputs),
    ]


def _record(summary: PlanSummary) -> list[Block | None]:
    residuals = summary.audit.residuals if summary.audit else {}
    rows = [
        ["Search", f"{summary.seconds:.2f} s"],
        *(["Event", event] for event in summary.events),
        *([f"Audit's worst residual, {rule}", f"{size:.1e}"] for rule, size in residuals.items()),
        *([f"SHA-256 of {file}", digest] for file, digest in summary.inputs.items()),
        *([package, version] for package, version in summary.versions.items()),
    ]
    of_files = [str(each) for each in summary.warnings if each.file != OF_THE_PLAN]
    return [
        Notice("warning", "In the feeder's files", of_files) if of_files else None,
        Listing("How this plan was made", ["What", "Value"], "ll", rows, is_folded=True),
    ]
