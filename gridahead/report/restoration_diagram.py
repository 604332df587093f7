"""A feeder as a single-line diagram, before and after its plan."""

import networkx as nx
import numpy as np
import pandas as pd

from gridahead.report import colours
from gridahead.report.page import Chart, Json, label
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS, Feeder
from gridahead.schemas.results.plan import BRANCH_STATES, BUS_STATES, SWITCHING, Plan

BOWS = (-0.5, 0.5, -0.25, 0.25, -0.7, 0.7, 0.1, -0.1)
MOST_LABELLED = 70
"""With more buses than this, their names show on hovering only."""


class Diagram:
    """Lines run left to right from their source, as the feeder is normally switched."""

    def __init__(self, feeder: Feeder, plan: Plan) -> None:
        self.plan = plan
        self.buses = feeder[BUSES].merge(plan[BUS_STATES], on="bus")
        self.buses["has_unit"] = self.buses.bus.isin(feeder[GENERATORS].bus)
        normal = feeder[BRANCHES].rename(columns={"is_closed": "is_normal"})
        self.branches = normal.merge(plan[BRANCH_STATES], on="branch")
        self.place = _places(feeder)
        self.paths = {row.branch: self._path(row) for row in self.branches.itertuples()}
        self.size = 9 if len(self.buses) <= MOST_LABELLED else 6

    def before(self) -> Chart:
        dark = self.buses.is_interrupted
        kinds = {"Served": (~dark, colours.BLUE), "Interrupted": (dark, colours.INK)}
        traces = [*self._lines(self.branches.was_closed, dark), *self._buses(kinds)]
        return self._chart("Before: what the fault interrupts", traces)

    def after(self) -> Chart:
        buses, steps = self.buses, self.plan[SWITCHING]
        kinds = {
            "Served": (buses.is_served & ~buses.is_interrupted, colours.BLUE),
            "Restored": (buses.is_served & buses.is_interrupted, colours.GREEN),
            "Load shed": (buses.is_energized & ~buses.is_served, colours.PINK),
            "Dark": (~buses.is_energized, colours.INK),
        }
        traces = [*self._lines(self.branches.is_closed, ~buses.is_energized), *self._buses(kinds)]
        steps = steps[~steps.branch.isin(self.branches.branch[self.branches.is_faulted])]
        for action, name, colour in (
            ("open", "Opened, at step", colours.ORANGE),
            ("close", "Closed, at step", colours.GREEN),
        ):
            rows = steps[steps.action == action]
            marker = {"symbol": "square", "size": 17, "color": "white"}
            traces.append(
                self._on_branches(name, rows.branch, marker | {"line": _pen(colour, 2.5)})
                | {"mode": "markers+text", "text": list(rows.step), "textfont": {"size": 10}}
            )
        return self._chart("After: the switches changed, and what stays dark", traces)

    def _chart(self, title: str, traces: list[Json]) -> Chart:
        cross = {"symbol": "x", "size": 15, "color": colours.VERMILION, "line": _pen("white", 1)}
        faulted = self.branches.branch[self.branches.is_faulted]
        traces = [*traces, self._on_branches("Fault", faulted, cross)]
        rows = 1 + max(y for _, y in self.place.values())
        layout = {
            "xaxis": {"visible": False},
            "yaxis": {"visible": False, "range": [rows, -1]},
            "margin": {"l": 8, "r": 8, "t": 30, "b": 8},
            "hovermode": "closest",
        }
        height = int(np.clip(90 + rows * (55 if self.size > 6 else 16), 260, 1400))
        return Chart(title, [trace for trace in traces if len(trace["x"])], layout, height=height)

    def _path(self, branch: pd.Series) -> np.ndarray:
        """Its points. A normally closed branch takes a corner; a tie bows clear of other buses."""
        a, b = np.array(sorted([self.place[branch.from_bus], self.place[branch.to_bus]]), float)
        if branch.is_normal:
            return np.array([a, (a[0], b[1]), ((a[0] + b[0]) / 2, b[1]), b, b])
        t = np.linspace(0, 1, 41)[:, None]
        others = np.array([p for p in self.place.values() if p not in (tuple(a), tuple(b))] or [a])
        across = np.array((1, 0) if abs(b - a)[1] > abs(b - a)[0] else (0, 1))
        arcs = [a + t * (b - a) + 4 * t * (1 - t) * bow * across for bow in BOWS]
        return max(
            arcs, key=lambda arc: min(np.linalg.norm(arc[:, None] - others, axis=2).min(), 0.3)
        )

    def _lines(self, is_closed: pd.Series, is_dark: pd.Series) -> list[Json]:
        branches, dark = self.branches, self.buses.bus[is_dark]
        is_dead = branches.from_bus.isin(dark) & branches.to_bus.isin(dark)
        is_live = is_closed & ~branches.is_faulted & ~is_dead
        kinds = {
            "Open": (~is_closed, _pen(colours.GREY, 1) | {"dash": "dot"}),
            "Closed, dead": (is_closed & ~is_live, _pen(colours.GREY, 2)),
            "Live": (is_live & branches.was_closed, _pen(colours.BLUE, 2)),
            "Newly closed": (is_live & ~branches.was_closed, _pen(colours.GREEN, 2)),
        }
        traces = []
        for name, (is_kind, line) in kinds.items():
            points = [p for b in branches.branch[is_kind] for p in (*self.paths[b], (np.nan,) * 2)]
            trace = {"name": name, "mode": "lines", "line": line, "hoverinfo": "skip"}
            traces.append(trace | _coordinates(points))
        return traces

    def _buses(self, kinds: dict[str, tuple[pd.Series, str]]) -> list[Json]:
        traces = []
        for name, (is_kind, colour) in kinds.items():
            rows = self.buses[is_kind]
            traces.append(
                self._on_buses(name, rows, {"size": self.size, "color": colour})
                | {
                    "mode": "markers+text" if len(self.buses) <= MOST_LABELLED else "markers",
                    "text": [label(bus if len(bus) <= 8 else f"{bus[:7]}…") for bus in rows.bus],
                    "textposition": "top center",
                    "textfont": {"size": 10},
                }
            )
        for name, is_kind, symbol in (
            ("Source", self.buses.is_source, "square-open"),
            ("Generator", self.buses.has_unit, "circle-open"),
        ):
            marker = {"symbol": symbol, "size": self.size + 8, "color": colours.INK}
            traces.append(self._on_buses(name, self.buses[is_kind], marker))
        return traces

    def _on_buses(self, name: str, rows: pd.DataFrame, marker: Json) -> Json:
        hints = [
            f"Bus {label(row.bus)}: {row.p_kw:,.0f} kW, priority {row.priority:g}"
            for row in rows.itertuples()
        ]
        return _markers(name, [self.place[bus] for bus in rows.bus], marker, hints)

    def _on_branches(self, name: str, branches: pd.Series, marker: Json) -> Json:
        middles = [self.paths[b][len(self.paths[b]) // 2] for b in branches]
        return _markers(name, middles, marker, [f"Branch {label(b)}" for b in branches])


def _markers(name: str, points: list, marker: Json, hints: list[str]) -> Json:
    trace = {"name": name, "mode": "markers", "marker": marker}
    return trace | {"hovertext": hints, "hoverinfo": "text"} | _coordinates(points)


def _coordinates(points: list) -> Json:
    x, y = np.round(np.array(points, float).reshape(-1, 2), 3).T
    return {"x": x, "y": y}


def _pen(colour: str, width: float) -> Json:
    return {"color": colour, "width": width}


def _places(feeder: Feeder) -> dict[str, tuple[int, int]]:
    """Each bus's column and row. The longest line goes straight on; the others hang below it.

    Side lines are placed from the far end back, each under all that it spans, so none cross.
    """
    buses, branches = feeder[BUSES], feeder[BRANCHES]
    graph = nx.Graph()
    graph.add_nodes_from(buses.bus)
    graph.add_edges_from(branches.loc[branches.is_closed, ["from_bus", "to_bus"]].to_numpy())
    place: dict[str, tuple[int, int]] = {}
    lowest: dict[int, int] = {}
    for root in [*buses.bus[buses.is_source], *buses.bus]:
        if root in place:
            continue
        tree = nx.bfs_tree(graph, root)
        length: dict[str, int] = {}
        for bus in reversed(list(tree)):
            length[bus] = 1 + max((length[child] for child in tree[bus]), default=0)
        lines = [(root, 0)]
        while lines:
            bus, start = lines.pop()
            span = range(start - 1, start + length[bus])
            row = 1 + max(lowest.get(column, -1) for column in span)
            lowest.update(dict.fromkeys(span, row))
            for column in span[1:]:
                place[bus] = (column, row)
                bus, *sides = sorted(tree[bus], key=length.__getitem__, reverse=True) or [bus]
                lines += [(side, column + 1) for side in sides]
    return place
