"""Limits that were broken before the fault. A plan need not mend them, but makes none worse."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.power_flow import COLLAPSE, SLACK, Flow


class Limit(NamedTuple):
    name: str
    """The field of `Branch` or `Bus` that holds it."""
    asset: int

    @property
    def sign(self) -> int:
        return 1 if self.name.endswith("max") else -1

    def bound(self, grid: Grid) -> float:
        assets = grid.branches if self.name == "loading_max" else grid.buses
        return getattr(assets[self.asset], self.name)


def broken_limits(flows: Iterable[Flow]) -> dict[Limit, float]:
    """Each limit that one of these flows breaks, and the worst value that it takes."""
    worst: dict[Limit, float] = {}
    for flow in flows:
        for limit, value in _readings(flow) if flow.excess else ():
            if limit.sign * (value - worst.get(limit, limit.bound(flow.grid))) > SLACK:
                worst[limit] = value
    return worst


def _readings(flow: Flow) -> Iterator[tuple[Limit, float]]:
    """Values of circuits without a power flow mean nothing, and are left out."""
    solved = [part for part in flow.circuits if part.excess < COLLAPSE]
    for part in solved:
        for at in range(1, len(part.v)):
            yield Limit("loading_max", part.circuit.branches[at]), part.loading[at]
            for name in ("v_min", "v_max"):
                yield Limit(name, part.circuit.buses[at]), abs(part.v[at])
    for source in flow.grid.limited_sources if len(solved) == len(flow.circuits) else ():
        s = flow.supply(source)
        for side in ("min", "max"):
            yield Limit(f"p_{side}", source), s.real
            yield Limit(f"q_{side}", source), s.imag


def moved(grid: Grid, values: dict[Limit, float]) -> Grid:
    """The grid with these limits at these values."""
    buses, branches = list(grid.buses), list(grid.branches)
    for (name, asset), value in values.items():
        assets: list = branches if name == "loading_max" else buses
        assets[asset] = replace(assets[asset], **{name: value})
    return replace(grid, buses=tuple(buses), branches=tuple(branches)) if values else grid
