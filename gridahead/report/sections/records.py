"""The evidence: how the search went, what the audit measured, and what went in."""

import json

import pandas as pd

from gridahead.report import colours
from gridahead.report.charts import rounded
from gridahead.report.page import Chart, Fact, Facts, Json, Section, Text, label
from gridahead.report.view import View
from gridahead.report.words import MISSING, count, listing, number, percent, some
from gridahead.schemas.results.schedule import ROUNDS
from gridahead.tasks.audit.day_ahead.findings import UNITS

STAGES = {"dc": "Stage 1: DC", "cone": "Stage 2: cone", "exact": "Stage 3: exact"}


def search(view: View) -> Section:
    summary, rounds = view.summary, view.schedule[ROUNDS]
    facts = [
        Fact(STAGES.get(s.name, s.name), number(s.objective), f"in {number(s.seconds, 1)} s")
        for s in summary.stages
    ]
    if summary.lower_bound is not None:
        note = f"gap {percent(summary.gap, 2)}"
        if summary.relaxation_gap is not None:
            note += f"; {percent(summary.relaxation_gap, 2)} above the best relaxed solution"
        facts.append(Fact("Lower bound", number(summary.lower_bound), note))
    rows = [
        (
            STAGES.get(row.stage, row.stage),
            number(row.round),
            row.step,
            *map(number, (row.objective, row.bound, row.cuts)),
            number(row.seconds, 1),
            "" if pd.isna(row.branches_added) else some(json.loads(row.branches_added), 12),
        )
        for row in rounds.itertuples()
    ]
    header = ("Stage", "Round", "Step", "Objective", "Bound", "Cuts", "Seconds", "Limits added")
    # A stage may find its schedule only after its last round.
    outcome = rounds.stage.map({stage.name: stage.objective for stage in summary.stages})
    is_last = ~rounds.stage.duplicated(keep="last")
    rounds = rounds.assign(objective=rounds.objective.fillna(outcome.astype(float)[is_last]))
    blocks = [
        Facts(facts) if facts else None,
        _convergence(rounds) if rounds[["objective", "bound"]].notna().any(axis=None) else None,
        listing("Every round", header, "lrlrrrrl", rows, is_folded=True),
    ]
    return Section("search", "Cost and bound", blocks)


def _convergence(rounds: pd.DataFrame) -> Chart:
    rounds = rounds.assign(x=range(1, len(rounds) + 1))
    traces: list[Json] = []
    shapes: list[Json] = []
    for i, (stage, rows) in enumerate(rounds.groupby("stage", sort=False)):
        for name, values, colour, symbol in (
            ("Best objective", rows.objective, colours.ORANGE, "circle"),
            ("Bound", rows.bound, colours.BLUE, "triangle-up"),
        ):
            if values.notna().any():
                traces.append(
                    {
                        "type": "scatter",
                        "mode": "lines+markers",
                        "name": name,
                        "legendgroup": name,
                        "showlegend": all(trace["name"] != name for trace in traces),
                        "x": rows.x.to_numpy(),
                        "y": rounded(values),
                        "line": {"color": colour},
                        "marker": {"symbol": symbol, "size": 8},
                    }
                )
        shapes.append(
            {
                "type": "rect",
                "layer": "below",
                **{"x0": rows.x.min() - 0.5, "x1": rows.x.max() + 0.5, "y0": 0, "y1": 1},
                "yref": "paper",
                "fillcolor": f"rgba(138, 148, 160, {0.14 if i % 2 else 0.03})",
                "line": {"width": 0},
                "label": {"text": label(stage), "textposition": "top center", "yanchor": "bottom"},
            }
        )
    # The first bounds can be far too low, and would flatten all that follows.
    last = rounds.groupby("stage")[["objective", "bound"]].last().stack()
    margin = max(last.max() - last.min(), 0.002 * last.abs().max(), 1.0)
    limits = rounded([last.min() - margin, last.max() + margin / 2])
    layout = {
        "xaxis": {
            "title": {"text": "Round (counted through all stages)"},
            "tickformat": "d",
            "dtick": -(-len(rounds) // 20),
            "showgrid": False,
        },
        "yaxis": {"title": {"text": "Objective (currency)"}, "tickformat": ",.0f", "range": limits},
        "legend": {"y": 1.1},
        "shapes": shapes,
        "hovermode": "x unified",
        "showlegend": True,
    }
    note = "Stage 1's bound holds for the lossless network only. Early rounds may lie off the axis."
    return Chart("Round by round", traces, layout, note, 300)


def audit(view: View) -> Section:
    verdict = view.summary.audit
    if verdict is None:
        return Section("audit", "Audit", [])
    rows = []
    for rule, residual in verdict.residuals.items():
        name, _, suffix = rule.rpartition("_")
        symbol, tolerance = UNITS[suffix]
        result = "within" if residual <= tolerance else "EXCEEDED"
        worst, allowed = (f"{x + 0.0:.2g} {symbol}".strip() for x in (residual, tolerance))
        rows.append((name.replace("_", " "), worst, allowed, result))
    rows.sort(key=lambda row: row[-1] == "within")
    outcome = "All hold." if verdict.passed else "Not all hold."
    text = (
        f"The audit recomputed {count(len(rows), 'rule')} from the input tables and the result"
        f" tables alone, with none of the solver's code. {outcome}"
    )
    header = ("Rule", "Worst residual", "Tolerance", "Result")
    blocks = [
        Text(text),
        listing("Violations", ("Violation",), "l", [(v,) for v in verdict.violations]),
        listing("Each rule's worst residual", header, "lrrl", rows, is_folded=verdict.passed),
    ]
    return Section("audit", "Audit", blocks)


def data_quality(view: View) -> Section:
    rows = [
        (w.file, MISSING if w.row is None else str(w.row), w.column or MISSING, w.message)
        for w in view.summary.warnings
    ]
    warnings = count(len(rows), "warning") if rows else "no warning"
    text = f"The input passed its checks with {warnings}."
    header = ("File", "Row", "Column", "Warning")
    return Section("data", "Data quality", [Text(text), listing("Warnings", header, "lrll", rows)])


def provenance(view: View) -> Section:
    summary, case = view.summary, view.case
    sizes = (
        count(len(case["buses"]), "bus", "buses"),
        count(len(case["branches"]), "branch", "branches"),
        count(len(view.units) - len(view.named("bid")), "unit"),
    )
    text = f"Run {summary.run} of {summary.system}: {', '.join(sizes)}."
    if summary.previous_run:
        text += f" It starts from the end state of run {summary.previous_run}."
    if summary.versions:
        text += f" Made with {', '.join(f'{p} {v}' for p, v in summary.versions.items())}."
    files = listing(
        "Input files", ("File", "SHA-256"), "ll", list(summary.inputs.items()), is_folded=True
    )
    return Section("provenance", "Provenance", [Text(text), files])
