"""A three-phase plan's voltages and unbalance, on the feeder's map and in figures."""

from itertools import pairwise

import numpy as np
import pandas as pd

from gridahead.report import colours
from gridahead.report.feeder_layout import Layout
from gridahead.report.page import Block, Chart, Json, Listing, label
from gridahead.report.words import number, percent
from gridahead.schemas.feeder.feeder import BRANCHES, Feeder
from gridahead.schemas.results.plan import BRANCH_STATES, BUS_STATES, PHASE_STATES, Plan

VOLTAGE_COLOURS = (
    "#8f2f00",
    colours.VERMILION,
    colours.ORANGE,
    colours.SKY,
    colours.BLUE,
    "#08306b",
)
UNBALANCE_COLOURS = (colours.SKY, colours.BLUE, colours.ORANGE, colours.VERMILION, "#8f2f00")
UNBALANCE_STEPS = (0.005, 0.01, 0.02, 0.03)
MARKED_WORST = 25
"""Of a large feeder, so many buses can be pointed at in each view."""


def by_phase(feeder: Feeder, plan: Plan, layout: Layout) -> list[Block | None]:
    nodes = plan[PHASE_STATES].query("v_pu > 0")
    if nodes.empty:
        return []
    unbalance = plan[BUS_STATES].set_index("bus").unbalance.dropna()
    rows = []
    for phase, own in nodes.set_index("bus").groupby("phase").v_pu:
        extremes = [number(own.min(), 4), own.idxmin(), number(own.max(), 4), own.idxmax()]
        rows.append([phase, number(len(own)), *extremes])
    header = ["Phase", "Live nodes", "Lowest, pu", "At bus", "Highest, pu", "At bus"]
    worst = [[bus, percent(share, 2)] for bus, share in unbalance.nlargest(5).items()]
    note = "The negative sequence voltage over the positive, at buses with three live phases."
    return [
        _map(feeder, plan, layout, nodes, unbalance),
        Listing("Voltage by phase", header, "lrrlrl", rows),
        Listing("Most unbalanced", ["Bus", "Unbalance"], "lr", worst, note) if worst else None,
    ]


def _map(
    feeder: Feeder, plan: Plan, layout: Layout, nodes: pd.DataFrame, unbalance: pd.Series
) -> Chart:
    """One view at a time, in a few bands of colour: a browser draws each band as one path."""
    branches = feeder[BRANCHES][plan[BRANCH_STATES].is_closed.to_numpy()]
    low, high = feeder.settings.v_min_pu, feeder.settings.v_max_pu
    steps = np.linspace(
        max(low, nodes.v_pu.min()), min(high, nodes.v_pu.max()), len(VOLTAGE_COLOURS) + 1
    )
    volts = {"Lowest phase": nodes} | {f"Phase {p}": own for p, own in nodes.groupby("phase")}
    views = {
        name: _view(
            layout,
            branches,
            own.groupby("bus").v_pu.min(),
            sorted(steps[1:-1]),
            VOLTAGE_COLOURS,
            "{:.3f} pu",
            1,
        )
        for name, own in volts.items()
    }
    if len(unbalance):
        views["Unbalance"] = _view(
            layout, branches, unbalance, list(UNBALANCE_STEPS), UNBALANCE_COLOURS, "{:.1%}", -1
        )
    pale = {"mode": "lines", "line": {"color": colours.PALE, "width": 1}, "hoverinfo": "skip"}
    traces = [pale | layout.lines(branches.branch) | {"showlegend": False}]
    owners = [name for name, own in views.items() for _ in own]
    traces += [
        trace | {"visible": name == owners[0]} for name, own in views.items() for trace in own
    ]
    buttons = [
        {
            "label": name,
            "method": "restyle",
            "args": ["visible", [True, *(o == name for o in owners)]],
        }
        for name in views
    ]
    frame, height = layout.frame()
    menu = {
        "type": "buttons",
        "direction": "right",
        "x": 0,
        "xanchor": "left",
        "y": 0,
        "yanchor": "top",
    }
    frame |= {"updatemenus": [menu | {"buttons": buttons}], "margin": frame["margin"] | {"b": 44}}
    return Chart("Voltage and unbalance after the last step", traces, frame, height=height + 36)


def _view(
    layout: Layout,
    branches: pd.DataFrame,
    values: pd.Series,
    steps: list[float],
    shades: tuple[str, ...],
    form: str,
    better: int,
) -> list[Json]:
    """`better` is the sign of the way in which values are."""
    ends = pd.DataFrame({end: branches[end].map(values) for end in ("from_bus", "to_bus")}).dropna()
    band = np.digitize(better * (better * ends.astype(float)).min(axis="columns"), steps)
    edges = [form.format(step) for step in steps]
    names = [
        f"Below {edges[0]}",
        *(f"{a.split()[0]} to {b}" for a, b in pairwise(edges)),
        f"From {edges[-1]}",
    ]
    width = 3 if layout.is_marked else 1.5
    traces = [
        {
            "name": name,
            "mode": "lines",
            "line": {"color": shade, "width": width},
            "hoverinfo": "skip",
        }
        | layout.lines(branches.branch[ends.index[band == n]])
        for n, (name, shade) in enumerate(zip(names, shades, strict=True))
        if (band == n).any()
    ]
    marked = values if layout.is_marked else values[(better * values).nsmallest(MARKED_WORST).index]
    marker = {"size": 6, "color": [shades[n] for n in np.digitize(marked, steps)]}
    hints = [f"Bus {label(bus)}: {form.format(value)}" for bus, value in marked.items()]
    marks = {"mode": "markers", "marker": marker, "hovertext": hints, "hoverinfo": "text"}
    return [
        *traces,
        marks | {"showlegend": False} | layout.points([layout.place[b] for b in marked.index]),
    ]
