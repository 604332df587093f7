"""The voltage along a feeder once its plan is carried out."""

import networkx as nx
import numpy as np
import pandas as pd

from gridahead.report import colours
from gridahead.report.feeder_layout import MOST_MARKED
from gridahead.report.page import Chart, Json, label
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS, Feeder
from gridahead.schemas.results.plan import BRANCH_STATES, BUS_STATES, OUTPUTS, PHASE_STATES, Plan

PHASE_COLOURS = {"a": colours.BLUE, "b": colours.ORANGE, "c": colours.GREEN}
MARKED_EXTREMES = 30
"""Of a large feeder, so many of each phase's lowest and highest nodes can be pointed at."""


def profile(feeder: Feeder, plan: Plan) -> Chart | None:
    states, outputs = plan[BUS_STATES], plan[OUTPUTS]
    lit = states[states.is_energized].set_index("bus")
    if lit.empty:
        return None
    buses, branches, units = feeder[BUSES], feeder[BRANCHES], feeder[GENERATORS]
    live = branches[plan[BRANCH_STATES].is_closed.to_numpy() & branches.from_bus.isin(lit.index)]
    graph = nx.from_pandas_edgelist(live, "from_bus", "to_bus")
    graph.add_nodes_from(lit.index)
    roots = {
        *buses.bus[buses.is_source],
        *units.bus[units.unit.isin(outputs.unit[outputs.is_forming])],
    }
    depth = pd.Series(nx.multi_source_dijkstra_path_length(graph, roots.intersection(lit.index)))
    traces = _by_phase(plan, live, depth) if plan.is_three_phase else _by_outage(lit, live, depth)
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


def _by_outage(lit: pd.DataFrame, live: pd.DataFrame, depth: pd.Series) -> list[Json]:
    return [
        _lines(lit.v_pu, live, depth, colours.GREY),
        _marks("Not interrupted", lit.v_pu[~lit.is_interrupted], depth, colours.BLUE),
        _marks("Restored", lit.v_pu[lit.is_interrupted], depth, colours.GREEN),
    ]


def _by_phase(plan: Plan, live: pd.DataFrame, depth: pd.Series) -> list[Json]:
    """A line ends at the lower leg of a split-phase bus."""
    nodes, traces = plan[PHASE_STATES].query("v_pu > 0").set_index("bus"), []
    for phase, own in nodes.groupby("phase").v_pu:
        name, colour, ranked = f"Phase {phase}", PHASE_COLOURS[phase], own.sort_values()
        if len(depth) > MOST_MARKED and len(ranked) > 2 * MARKED_EXTREMES:
            ranked = pd.concat([ranked[:MARKED_EXTREMES], ranked[-MARKED_EXTREMES:]])
        both = (
            _lines(own.groupby("bus").min(), live, depth, colour),
            _marks(name, ranked, depth, colour),
        )
        traces += [trace | {"legendgroup": name} for trace in both]
    return traces


def _lines(v_pu: pd.Series, live: pd.DataFrame, depth: pd.Series, colour: str) -> Json:
    live = live[live.from_bus.isin(v_pu.index) & live.to_bus.isin(v_pu.index)]

    def along(values: pd.Series) -> np.ndarray:
        ends = [values[live.from_bus], values[live.to_bus], np.full(len(live), np.nan)]
        return np.column_stack(ends).ravel().round(5)

    trace = {"x": along(depth), "y": along(v_pu), "mode": "lines", "hoverinfo": "skip"}
    return trace | {"line": {"color": colour, "width": 1}, "showlegend": False}


def _marks(name: str, v_pu: pd.Series, depth: pd.Series, colour: str) -> Json:
    hints = [f"Bus {label(bus)}: {v:.4f} pu" for bus, v in v_pu.items()]
    return (
        {"name": name, "x": depth[v_pu.index].to_numpy(), "y": v_pu.to_numpy()}
        | {"mode": "markers", "marker": {"color": colour}}
        | {"hovertext": hints, "hoverinfo": "text"}
    )
