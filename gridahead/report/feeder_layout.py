"""Where a feeder's buses and branches are drawn: on its own coordinates, or else as a tree."""

from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

from gridahead.report.page import Json
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, Feeder

BOWS = (-0.5, 0.5, -0.25, 0.25, -0.7, 0.7, 0.1, -0.1)
MOST_LABELLED = 70
"""With more buses than this, their names show on hovering only."""
MOST_MARKED = 700
"""With more than this, only the lines are drawn. A browser is slow with thousands of marks."""
MAP_SIZE = 1000.0
LEAST_MAPPED = 0.3
"""The share of buses that need coordinates. Service buses often have none."""

Place = tuple[float, float]


class Layout:
    def __init__(self, feeder: Feeder) -> None:
        mapped = _on_the_map(feeder)
        self.is_map, self.place = bool(mapped), mapped or _as_a_tree(feeder)
        self.is_labelled = len(self.place) <= MOST_LABELLED
        self.is_marked = len(self.place) <= MOST_MARKED
        self.paths = {row.branch: self._path(row) for row in feeder[BRANCHES].itertuples()}

    def lines(self, branches: Iterable[str]) -> Json:
        return self.points([p for name in branches for p in (*self.paths[name], (np.nan,) * 2)])

    def points(self, places: list) -> Json:
        x, y = np.round(np.array(places, float).reshape(-1, 2), 1 if self.is_map else 3).T
        return {"x": x, "y": y}

    def middle(self, branch: str) -> np.ndarray:
        path = np.array(self.paths[branch])
        return path.mean(axis=0) if self.is_map else path[len(path) // 2]

    def frame(self) -> tuple[Json, int]:
        """A chart's layout, and its height."""
        rows = 1 + max(y for _, y in self.place.values())
        layout = {
            "xaxis": {"visible": False},
            "yaxis": {"visible": False}
            | ({"scaleanchor": "x"} if self.is_map else {"range": [rows, -1]}),
            "margin": {"l": 8, "r": 8, "t": 30, "b": 8},
            "hovermode": "closest",
        }
        if self.is_map:
            return layout, int(np.clip(rows, 260, 460 if self.is_labelled else 680))
        return layout, int(np.clip(90 + rows * (55 if self.is_labelled else 16), 260, 1400))

    def _path(self, branch: Any) -> list:
        """In a tree, a closed branch takes a corner, and a tie bows clear of other buses."""
        ends = sorted([self.place[branch.from_bus], self.place[branch.to_bus]])
        if self.is_map:
            return ends
        a, b = np.array(ends, float)
        if branch.is_closed:
            return [a, (a[0], b[1]), ((a[0] + b[0]) / 2, b[1]), b, b]
        t = np.linspace(0, 1, 41)[:, None]
        others = np.array([p for p in self.place.values() if p not in ends] or [a])
        across = np.array((1, 0) if abs(b - a)[1] > abs(b - a)[0] else (0, 1))
        arcs = [a + t * (b - a) + 4 * t * (1 - t) * bow * across for bow in BOWS]
        return list(
            max(arcs, key=lambda arc: min(np.linalg.norm(arc[:, None] - others, axis=2).min(), 0.3))
        )


def _on_the_map(feeder: Feeder) -> dict[str, Place]:
    """A bus without coordinates lies at the nearest that has them. Empty if too few do."""
    buses = feeder[BUSES].set_index("bus")
    given = buses[["map_x", "map_y"]].dropna()
    given = given[
        given.any(axis="columns") | (len(given) <= MOST_LABELLED)
    ]  # 0, 0 stands for unknown
    if len(given) < LEAST_MAPPED * len(buses) or not np.ptp(given.to_numpy(), axis=0).any():
        return {}
    xy = given.to_numpy() - given.min().to_numpy()
    are_degrees = (given.abs().max() <= (180, 90)).all() and xy.max() < 3
    xy[:, 0] *= np.cos(np.radians(given.map_y.mean())) if are_degrees else 1
    place = dict(zip(given.index, map(tuple, xy * MAP_SIZE / xy.max()), strict=True))
    graph = nx.from_pandas_edgelist(feeder[BRANCHES], "from_bus", "to_bus")
    for bus in (found := [bus for bus in place if bus in graph]):
        found += (new := [other for other in graph[bus] if other not in place])
        place |= dict.fromkeys(new, place[bus])
    return dict.fromkeys(buses.index, (0.0, 0.0)) | place


def _as_a_tree(feeder: Feeder) -> dict[str, Place]:
    """Each bus's column and row. The longest line runs right from its source; others hang below.

    Side lines are placed from the far end back, each under all that it spans, so none cross.
    """
    buses, branches = feeder[BUSES], feeder[BRANCHES]
    graph = nx.Graph()
    graph.add_nodes_from(buses.bus)
    graph.add_edges_from(branches.loc[branches.is_closed, ["from_bus", "to_bus"]].to_numpy())
    place: dict[str, Place] = {}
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
