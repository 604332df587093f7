"""The report of a restoration plan."""

import networkx as nx
import numpy as np
import pandas as pd

from gridahead.report import colours, switching_order
from gridahead.report.page import (
    Block,
    Chart,
    Fact,
    Headline,
    Listing,
    Section,
    Tone,
    label,
    render_page,
    with_notice,
)
from gridahead.report.restoration_diagram import Diagram
from gridahead.report.switching_order import faults_of, outcome, proof, short
from gridahead.report.words import MISSING, count, listing, number, percent
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS, Feeder, priority_weights
from gridahead.schemas.results.plan import BRANCH_STATES, BUS_STATES, OUTPUTS, Plan, PlanSummary

SUPERSEDED = "SUPERSEDED. Do not carry this plan out: it is no longer the plan in force."


def render(feeder: Feeder, plan: Plan, summary: PlanSummary) -> str:
    diagram = Diagram(feeder, plan)
    buses = feeder[BUSES].merge(plan[BUS_STATES], on="bus")
    sections = [
        Section("steps", "Steps", switching_order.blocks(plan, summary)),
        Section("feeder", "Feeder", [diagram.before(), diagram.after()]),
        Section("load", "Load", _load(feeder, buses)),
        Section("limits", "Voltage and loading", _limits(feeder, plan)),
        Section("record", "Record", _record(summary)),
    ]
    title, subtitle = (
        f"Restoration of {summary.system}",
        f"{faults_of(summary)} · run {summary.run}",
    )
    return render_page(title, subtitle, _headline(summary), sections, ["restoration.js"])


def marked_superseded(page: bytes) -> bytes:
    return with_notice(page, "superseded", SUPERSEDED)


def _share(part: float, whole: float) -> str:
    return percent(part / whole, 2) if whole else MISSING


def _headline(summary: PlanSummary) -> Headline:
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
            f"besides those on faults; {short(summary.switching_minutes or 0)} min in all",
        ),
        Fact("Lowest voltage", f"{summary.v_min_pu:.4f} pu" if summary.v_min_pu else MISSING),
        Fact("Losses", f"{short(summary.losses_kw or 0)} kW"),
    ]
    if summary.customers_dark is not None:
        lost = f"{short(summary.customer_minutes or 0)} customer-minutes"
        facts.insert(1, Fact("Customers dark", number(summary.customers_dark), lost))
    text = f"Every step is confirmed by AC power flow. {proof(summary)}"
    if summary.warnings:
        text += f" Read the {count(len(summary.warnings), 'warning')} below first."
    if unserved or summary.warnings:
        tone: Tone = "bad" if summary.served == "nothing" else "warning"
        return Headline(tone, outcome(summary), text, facts)
    return Headline("good" if summary.is_optimal else "note", outcome(summary), text, facts)


def _load(feeder: Feeder, buses: pd.DataFrame) -> list[Block | None]:
    weights = priority_weights(feeder)
    loads = buses[buses.p_kw > 0]
    kinds = {
        "Not interrupted": (loads.is_served & ~loads.is_interrupted, colours.BLUE),
        "Restored": (loads.is_served & loads.is_interrupted, colours.GREEN),
        "Unserved": (~loads.is_served, colours.INK),
    }
    kw = pd.DataFrame({name: loads.p_kw.where(is_kind, 0) for name, (is_kind, _) in kinds.items()})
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
    unserved = [
        [r.bus, f"{r.priority:g}", short(r.p_kw), "Shed" if r.is_energized else "Dark"]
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
        _profile(feeder, plan),
        listing("Most loaded", ["Branch", "kW", "kvar", "Of its rating"], "lrrr", loaded),
        listing("Generators", ["Unit", "kW", "kvar", ""], "lrrl", outputs),
    ]


def _profile(feeder: Feeder, plan: Plan) -> Chart | None:
    states, end = plan[BUS_STATES], plan.position
    lit = states[states.is_energized].set_index("bus")
    if lit.empty:
        return None
    buses, branches, units = feeder[BUSES], feeder[BRANCHES], feeder[GENERATORS]
    live = branches[branches.branch.isin(end.closed) & branches.from_bus.isin(lit.index)]
    graph = nx.from_pandas_edgelist(live, "from_bus", "to_bus")
    graph.add_nodes_from(lit.index)
    roots = {*buses.bus[buses.is_source], *units.bus[units.unit.isin(end.forming)]}
    depth = pd.Series(nx.multi_source_dijkstra_path_length(graph, roots.intersection(lit.index)))

    def along(values: pd.Series) -> np.ndarray:
        ends = [values[live.from_bus], values[live.to_bus], np.full(len(live), np.nan)]
        return np.column_stack(ends).ravel()

    line = {"color": colours.GREY, "width": 1}
    traces = [
        {"x": along(depth), "y": along(lit.v_pu), "mode": "lines", "line": line}
        | {"hoverinfo": "skip", "showlegend": False}
    ]
    for name, rows, colour in (
        ("Not interrupted", lit[~lit.is_interrupted], colours.BLUE),
        ("Restored", lit[lit.is_interrupted], colours.GREEN),
    ):
        hints = [f"Bus {label(bus)}: {v:.4f} pu" for bus, v in rows.v_pu.items()]
        traces.append(
            {"name": name, "x": depth[rows.index].to_numpy(), "y": rows.v_pu.to_numpy()}
            | {"mode": "markers", "marker": {"color": colour}}
            | {"hovertext": hints, "hoverinfo": "text"}
        )
    low, high = feeder.settings.v_min_pu, feeder.settings.v_max_pu
    limit = {"color": colours.VERMILION, "width": 1, "dash": "dash"}
    traces.append(
        {"name": "Limits", "mode": "lines", "line": limit, "hoverinfo": "y"}
        | {"x": [0, depth.max(), None, 0, depth.max()], "y": [low, low, None, high, high]}
    )
    layout = {
        "xaxis": {"title": {"text": "Branches from the source"}, "zeroline": False},
        "yaxis": {"title": {"text": "Voltage, pu"}},
    }
    return Chart("Voltage profile after the last step", traces, layout, height=360)


def _record(summary: PlanSummary) -> list[Block | None]:
    residuals = summary.audit.residuals if summary.audit else {}
    rows = [
        ["Search", f"{summary.seconds:.2f} s"],
        *(["Event", event] for event in summary.events),
        *([f"Audit's worst residual, {rule}", f"{size:.1e}"] for rule, size in residuals.items()),
        *([f"SHA-256 of {file}", digest] for file, digest in summary.inputs.items()),
        *([package, version] for package, version in summary.versions.items()),
    ]
    return [
        Listing("How this plan was made", ["What", "Value"], "ll", rows, is_folded=True),
    ]
