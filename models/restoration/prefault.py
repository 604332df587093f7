"""Limits that were broken before the fault. A plan need not mend them, but makes none worse."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.power_flow import SLACK, Flow


class Limit(NamedTuple):
    name: str
    """The field that holds it, of a branch, a bus or a node."""
    asset: int

    @property
    def sign(self) -> int:
        return 1 if self.name.endswith("max") else -1

    def bound(self, grid: Grid) -> float:
        return getattr(self.owner(grid), self.name)

    def owner(self, grid: Grid) -> Any:
        return getattr(grid, grid.owner(self.name))[self.asset]


def broken_limits(flows: Iterable[Flow]) -> dict[Limit, float]:
    """Each limit that one of these flows breaks, and the worst value that it takes."""
    worst: dict[Limit, float] = {}
    for flow in flows:
        for name, asset, value in flow.readings() if flow.excess else ():
            limit = Limit(name, asset)
            if limit.sign * (value - worst.get(limit, limit.bound(flow.grid))) > SLACK:
                worst[limit] = value
    return worst


def moved(grid: Grid, values: dict[Limit, float]) -> Grid:
    """The grid with these limits at these values."""
    assets = {field: list(getattr(grid, field)) for field in {grid.owner(n) for n, _ in values}}
    for (name, asset), value in values.items():
        own = assets[grid.owner(name)]
        own[asset] = replace(own[asset], **{name: value})
    changes: dict[str, Any] = {field: tuple(own) for field, own in assets.items()}
    return replace(grid, **changes) if values else grid
