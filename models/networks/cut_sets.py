"""Pockets of the network, and the real power that the branches around each can carry.

A Benders cut adds all limits up. These hold on any network, one by one, and are short.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import networkx as nx
import numpy as np

from gridahead.models.networks.grid import Grid

LARGEST_POCKET = 30


class Pocket(NamedTuple):
    buses: np.ndarray
    least_mw: np.ndarray
    """Of their net injections together, by period."""
    most_mw: np.ndarray


def pockets(grid: Grid, has_units: np.ndarray) -> Iterator[Pocket]:
    """Each bus with units, and each small part with units that hangs on one pair of buses."""
    carried = np.where(grid.by_period("is_closed"), grid.by_period("rating"), 0.0)
    carried *= grid.mva_per_rating[:, None]
    if not np.isfinite(carried).any():
        return
    # Generous enough for the AC current and for the DC model's losses alike.
    taps = np.vstack([grid.tap, grid.tap_range])
    tap = np.maximum(taps, 1 / taps).max(axis=0)[:, None]
    current = tap * (
        carried / min(grid.v_min.min(), 1.0) + abs(grid.charging[:, None]) * grid.v_max.max()
    )
    is_resistive = grid.impedance.real != 0
    losses = np.zeros(carried.shape)
    losses[is_resistive] = grid.impedance.real[is_resistive, None] * current[is_resistive] ** 2
    shunts = grid.shunt.real * max(grid.v_max.max(), 1.0) ** 2
    for buses in _candidates(grid, has_units):
        ends = np.isin(grid.from_bus, buses).astype(int) + np.isin(grid.to_bus, buses)
        drawn = np.vstack([losses[ends == 2], np.outer(shunts[buses], np.ones(carried.shape[1]))])
        around = carried[ends == 1].sum(axis=0)
        least, most = np.minimum(drawn, 0).sum(axis=0), np.maximum(drawn, 0).sum(axis=0)
        yield Pocket(buses, grid.base_mva * (least - around), grid.base_mva * (most + around))


def _candidates(grid: Grid, has_units: np.ndarray) -> Iterator[np.ndarray]:
    yield from np.flatnonzero(has_units)[:, None]
    graph = nx.Graph(zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True))
    for ends in list(nx.bridges(graph)):
        graph.remove_edge(*ends)
        for end in ends:
            reached = list(islice(nx.dfs_preorder_nodes(graph, end), LARGEST_POCKET + 1))
            if 1 < len(reached) <= min(LARGEST_POCKET, len(graph) / 2) and has_units[reached].any():
                yield np.array(sorted(reached))
        graph.add_edge(*ends)
