"""The report of a restoration plan."""

import networkx as nx
import numpy as np
import pandas as pd

from gridahead.report import colours
from gridahead.report.page import (
    Block,
    Chart,
    Fact,
    Headline,
    Listing,
    Notice,
    Section,
    Text,
    label,
    render_page,
)
from gridahead.report.restoration_diagram import Diagram
from gridahead.report.words import MISSING, count, listing, number, percent
from gridahead.schemas.feeder import BRANCHES, BUSES, GENERATORS, Feeder, priority_weights
from gridahead.schemas.plan import BRANCH_STATES, BUS_STATES, OUTPUTS, SWITCHING, Plan, PlanSummary

INSTRUCTIONS = {
    "open": "Open {}",
    "close": "Close {}",
    "shed": "Switch off the load at bus {}",
    "reconnect": "Switch on the load at bus {}",
    "start": "Start generator {} to carry its island",
    "stop": "Stop generator {} carrying its island",
}


def render(feeder: Feeder, plan: Plan, summary: PlanSummary) -> str:
    diagram = Diagram(feeder, plan)
    buses = feeder[BUSES].merge(plan[BUS_STATES], on="bus")
    sections = [
        Section("steps", "Steps", _steps(plan)),
        Section("feeder", "Feeder", [diagram.before(), diagram.after()]),
        Section("load", "Load", _load(feeder, buses)),
        Section("limits", "Voltage and loading", _limits(feeder, plan)),
        Section("record", "Record", _record(summary)),
    ]
    title, subtitle = f"Restoration of {summary.system}", f"{_faults(summary)} · run {summary.run}"
    return render_page(title, subtitle, _headline(summary), sections)


def in_words(plan: Plan, summary: PlanSummary) -> list[str]:
    """The plan as lines for a terminal, a log or an alert."""
    steps = plan[SWITCHING]
    voltage = f", lowest voltage {summary.v_min_pu:.4f} pu" if summary.v_min_pu else ""
    unsafe = steps.step[~steps.is_within_limits]
    return [
        f"{_faults(summary)} in {summary.system}:",
        *(f"{f'{step}.' if step else '':>5} {text}" for step, text in _instructions(plan)),
        *([f"Limits stay broken through step {unsafe.max()}."] if len(unsafe) else []),
        f"{outcome(summary)}, after {count(summary.switch_operations or 0, 'switch operation')}.",
        f"Served {summary.restored_kw:,.0f} of {summary.total_kw:,.0f} kW, "
        f"losses {summary.losses_kw:,.1f} kW{voltage}.",
        _proof(summary),
    ]


def _faults(summary: PlanSummary) -> str:
    return f"Fault on {', '.join(summary.faults)}" if summary.faults else "No open fault"


def _instructions(plan: Plan) -> list[tuple[int | None, str]]:
    """What the crew does, in order. Only the switching has step numbers."""
    return [
        (step if action in ("open", "close") else None, INSTRUCTIONS[action].format(asset))
        for step, action, asset in plan.moves
    ]


def outcome(summary: PlanSummary) -> str:
    dark = (summary.total_kw or 0) - (summary.restored_kw or 0)
    return f"{_kw(dark)} kW stay unserved" if dark > 1e-6 else "All load is served"


def _proof(summary: PlanSummary) -> str:
    if summary.is_optimal:
        return "Proven optimal: the least weighted load unserved, then operations, then losses."
    if not summary.faults and summary.proven:
        return summary.message
    bound = f" No plan leaves less than {_kw(summary.unserved_weighted_bound or 0)} weighted kW."
    return f"Not proven optimal. {summary.message}{'' if summary.proven else bound}"


def _kw(value: float) -> str:
    return number(value, 0 if abs(value) >= 100 or value == round(value) else 1)


def _share(part: float, whole: float) -> str:
    return percent(part / whole, 2) if whole else MISSING


def _headline(summary: PlanSummary) -> Headline:
    total, served = summary.total_kw or 0, summary.restored_kw or 0
    whole, unserved = summary.total_weighted or 0, summary.unserved_weighted or 0
    facts = [
        Fact("Load served", _share(served, total), f"{_kw(served)} of {_kw(total)} kW"),
        Fact("Weighted by priority", _share(whole - unserved, whole), f"{_kw(unserved)} unserved"),
        Fact("Switch operations", str(summary.switch_operations), "faulted branches not counted"),
        Fact("Lowest voltage", f"{summary.v_min_pu:.4f} pu" if summary.v_min_pu else MISSING),
        Fact("Losses", f"{_kw(summary.losses_kw or 0)} kW"),
    ]
    text = f"Every step is confirmed by AC power flow. {_proof(summary)}"
    if unserved:
        return Headline("warning" if served else "bad", outcome(summary), text, facts)
    return Headline("good" if summary.is_optimal else "note", outcome(summary), text, facts)


def _steps(plan: Plan) -> list[Block | None]:
    steps, rows = plan[SWITCHING].set_index("step"), []
    for step, instruction in _instructions(plan):
        if step is None:
            rows.append(["", instruction, "", "", ""])
            continue
        row = steps.loc[step]
        voltage = number(row.v_min_pu, 4)
        purpose = "Isolates the fault" if row.is_isolation else ""
        rows.append([str(step), instruction, purpose, _kw(row.restored_kw), voltage])
    if not rows:
        return [Text("Nothing has to be switched.")]
    header = ["Step", "Do", "", "Served after it, kW", "Lowest voltage, pu"]
    blocks: list[Block | None] = [Listing("Carry these out in order", header, "rllrr", rows)]
    if unsafe := list(steps.index[~steps.is_within_limits]):
        lines = [f"It stays so through step {unsafe[-1]}. No step makes it worse."]
        blocks.insert(0, Notice("warning", "The feeder is outside its limits at the start", lines))
    return blocks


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
        return [name, weight, *map(_kw, plain), shares[0], _kw(heavy.Unserved), shares[1]]

    rows = [row(f"{p:g}", f"{weights[p]:,.2f}", kw.loc[p], weighted.loc[p]) for p in kw.index]
    rows.append(row("All", "", kw.sum(), weighted.sum()))
    header = ["Priority", "Weight", *(f"{name}, kW" for name in kinds), "Served"]
    header += ["Unserved, weighted", "Served, weighted"]
    unserved = [
        [r.bus, f"{r.priority:g}", _kw(r.p_kw), "Shed" if r.is_energized else "Dark"]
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
        [row.branch, _kw(row.p_kw), _kw(row.q_kvar), f"{row.loading:.1%}"]
        for row in branches[branches.loading > 0].nlargest(5, "loading").itertuples()
    ]
    outputs = [
        [row.unit, _kw(row.p_kw), _kw(row.q_kvar), "Carries an island" if row.is_forming else ""]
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
    warnings = [str(problem) for problem in summary.warnings]
    return [
        Notice("warning", "Warnings about the input", warnings) if warnings else None,
        Listing("How this plan was made", ["What", "Value"], "ll", rows, is_folded=True),
    ]
