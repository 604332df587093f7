"""Limits on DC flows, before and after an outage. A limit is stated once a solution breaks it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridahead.models.networks.cuts import Cut
from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Grid, Topology
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.security import CONTINGENCIES

INTACT = -1
TOLERANCE_MW = 1e-5
NEARLY = 0.9
"""A limit that breaks in one period is also stated wherever it is this full."""


class Limit(NamedTuple):
    period: int
    outage: int
    branch: int


class FlowLimits:
    """Finds broken limits, and remembers those that it has stated."""

    def __init__(self, case: Case, grid: Grid, *, intact: bool) -> None:
        """Outages are monitored if the case asks for security, the `intact` network on request."""
        self._case, self._grid, self._intact = case, grid, intact
        self._flows: dict[Topology, _Flows] = {}
        self.stated: dict[Limit, Cut] = {}

    def balances(self) -> list[Cut]:
        """Each island balances alone."""
        cuts = []
        for topology in self._grid.topologies:
            shunt_mw = self._of(topology).factors.shunt_mw
            for island in range(len(topology.references)):
                inside = (topology.island == island).astype(float)
                drawn = inside @ shunt_mw
                cuts += [
                    Cut(t, inside, drawn, drawn, name="the balance with the shunts")
                    for t in topology.periods
                ]
        return cuts

    def state(self, limits: Iterable[Limit]) -> list[Cut]:
        """The rows of those limits that are monitored here and not yet stated."""
        new = [
            limit
            for limit in dict.fromkeys(limits)
            if limit not in self.stated and (self._intact or limit.outage != INTACT)
        ]
        price = self._case.period_h * self._case.settings.penalties.overload_per_mwh
        for limit in new:
            row = self._of(self._grid.topology_at[limit.period]).row(limit.outage, limit.branch)
            name = f"{self._grid.branches[limit.branch]}: rating"
            self.stated[limit] = Cut(
                limit.period, *row, None if limit.outage == INTACT else price, name
            )
        return [self.stated[limit] for limit in new]

    def broken(self, injection: np.ndarray) -> list[Limit]:
        """For each period and branch, the worst limit that is broken and not yet stated."""
        if not self._intact and self._case.settings.security == "none":
            return []
        found = []
        for topology in self._grid.topologies:
            flows = self._of(topology)
            intact = flows.factors.flows(injection[: len(self._grid.buses), topology.periods])
            pairs: set[tuple[int, int]] = set()
            for t, flow in zip(topology.periods, intact.T, strict=True):
                known = [(s.outage, s.branch) for s in self.stated if s.period == t]
                pairs.update(flows.worst(flow, known))
            for outage, branch in sorted(pairs):
                is_near = flows.fullness(outage, branch, intact) > NEARLY
                found += [Limit(int(t), outage, branch) for t in topology.periods[is_near]]
        return found

    def flow_mw(self, limit: Limit, injection: np.ndarray) -> tuple[float, float]:
        """A stated post-outage limit's flow, and its rating."""
        cut = self.stated[limit]
        flow = cut.weights @ injection[: len(cut.weights), limit.period]
        return flow - (cut.low + cut.high) / 2, (cut.high - cut.low) / 2

    def _of(self, topology: Topology) -> "_Flows":
        if topology not in self._flows:
            listed = contingencies(self._case, self._grid)
            self._flows[topology] = _Flows(self._grid, topology, listed, self._intact)
        return self._flows[topology]


def contingencies(case: Case, grid: Grid) -> np.ndarray:
    """Which branches' outages the case asks to survive."""
    listed = case[CONTINGENCIES].branch
    asked = grid.branches.isin(listed) if len(listed) else np.ones(len(grid.branches), dtype=bool)
    return asked & (case.settings.security == "n-1")


class _Flows:
    """One topology's flows and their ranges. Column 0 is the intact network, then the outages."""

    def __init__(self, grid: Grid, topology: Topology, listed: np.ndarray, intact: bool) -> None:
        self.factors = Factors.of(grid, topology)
        if listed.any():
            listed = listed & topology.is_closed & ~self.factors.is_bridge
        self._outages = np.append(INTACT, np.flatnonzero(listed))
        self._column = {int(outage): column for column, outage in enumerate(self._outages)}
        unmoved = np.zeros((len(grid.branches), 1))
        self._moved = np.hstack([unmoved, self.factors.outage_factors(self._outages[1:])])

        is_monitored = topology.is_closed & intact
        by_angle = grid.susceptance * (np.array([grid.angle_min, grid.angle_max]) - grid.shift)
        low = np.where(is_monitored, np.maximum(-topology.rating, by_angle.min(axis=0)), -np.inf)
        high = np.where(is_monitored, np.minimum(topology.rating, by_angle.max(axis=0)), np.inf)
        self._intact_range = grid.base_mva * np.array([low, high])
        self._emergency = grid.base_mva * topology.emergency_rating

    def _range(self, outage: int, branch: int) -> tuple[float, float]:
        if outage == INTACT:
            return self._intact_range[0, branch], self._intact_range[1, branch]
        return -self._emergency[branch], self._emergency[branch]

    def worst(self, flow: np.ndarray, known: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        excess = np.abs(flow[:, None] + self._moved * np.append(0.0, flow[self._outages[1:]]))
        excess -= self._emergency[:, None]
        excess[:, :1] = np.maximum(self._intact_range[0] - flow, flow - self._intact_range[1])[
            :, None
        ]
        for outage, branch in known:
            excess[branch, self._column[outage]] = 0.0
        for branch in np.flatnonzero((excess > TOLERANCE_MW).any(axis=1)).tolist():
            yield int(self._outages[excess[branch].argmax()]), branch

    def fullness(self, outage: int, branch: int, flows: np.ndarray) -> np.ndarray:
        """1 at either end of the range, by period."""
        flow = flows[branch] + self._moved[branch, self._column[outage]] * flows[outage]
        low, high = self._range(outage, branch)
        return 1 - np.minimum(high - flow, flow - low) / np.maximum(np.abs(flow), TOLERANCE_MW)

    def row(self, outage: int, branch: int) -> tuple[np.ndarray, float, float]:
        both = np.array([branch, outage])
        shares = np.array([1.0, self._moved[branch, self._column[outage]]])
        weights = shares @ self.factors.shift_factors(both)
        weights[np.abs(weights) < 1e-9] = 0.0
        idle = shares @ self.factors.idle_flow[both]
        low, high = self._range(outage, branch)
        return weights, low - idle, high - idle
