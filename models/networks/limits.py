"""Limits on DC flows, before and after an outage. A limit is stated once a solution breaks it."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from gridahead.models.networks.cuts import Cut, first_setting
from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Grid, Topology
from gridahead.models.networks.outages import Outage, Outages
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.settings import Network

INTACT = NOWHERE = -1
TOLERANCE_MW = 1e-5
NEARLY = 0.9
"""A limit that breaks in one period is also stated wherever it is this full."""


class Limit(NamedTuple):
    period: int
    outage: int
    branch: int = NOWHERE
    bus: int = NOWHERE
    """In place of a branch, where the limit is on a voltage."""


class FlowLimits:
    """Finds broken limits, and remembers those that it has stated."""

    def __init__(self, case: Case, grid: Grid, network: Network, *, intact: bool) -> None:
        """Outages are monitored if the case asks for security, the `intact` network on request.

        The rows are on the extremes of a formulation for this `network`. In the look-ahead they
        are all the network that there is, and none may be passed: load can always be shed there.
        """
        self._case, self._grid = case, grid.horizon
        self._settings = first_setting(grid, network) + np.arange(len(grid.controls))
        self.outages = outages = Outages(case, self._grid)
        # Not of `self`: in a reference cycle, the flows' large factors would be freed late.
        self._monitors_intact = monitors = lambda topology: intact or topology.is_advisory
        self._of = cache(lambda t: _Flows(grid.horizon, t, outages.of[t].guarded, monitors(t)))
        self.stated: dict[Limit, Cut] = {}

    def balances(self) -> list[Cut]:
        """Each island balances alone."""
        cuts = []
        for topology in filter(self._monitors_intact, self._grid.topologies):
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
        topology_at = self._grid.topology_at
        new = [
            limit
            for limit in dict.fromkeys(limits)
            if limit not in self.stated
            and (limit.outage != INTACT or self._monitors_intact(topology_at[limit.period]))
        ]
        price = self._case.period_h * self._case.settings.penalties.overload_per_mwh
        for limit in new:
            flows = self._of(topology := topology_at[limit.period])
            weights, on_settings, low, high = flows.row(limit.outage, limit.branch)
            if on_settings.any():
                weights = np.append(
                    np.pad(weights, (0, self._settings[0] - len(weights))), on_settings
                )
            name = f"{self._grid.branches[limit.branch]}: rating"
            penalty = None if limit.outage == INTACT or topology.is_advisory else price
            self.stated[limit] = Cut(limit.period, weights, low, high, penalty, name)
        return [self.stated[limit] for limit in new]

    def broken(self, extremes: np.ndarray) -> list[Limit]:
        """For each period and branch, the worst limit that is broken and not yet stated."""
        found, is_secure = list[Limit](), self._case.settings.security != "none"
        for topology in (t for t in self._grid.topologies if is_secure or self._monitors_intact(t)):
            flows = self._of(topology)
            own = extremes[:, topology.periods]
            every = flows.at(own[: len(self._grid.buses)], own[self._settings])
            pairs: set[tuple[int, int]] = set()
            for t, flow in zip(topology.periods, every.T, strict=True):
                known = [(s.outage, s.branch) for s in self.stated if s.period == t]
                pairs.update(flows.worst(flow, known))
            for outage, branch in sorted(pairs):
                is_near = flows.fullness(outage, branch, every) > NEARLY
                found += [Limit(int(t), outage, branch) for t in topology.periods[is_near]]
        return found

    def flow_mw(self, limit: Limit, extremes: np.ndarray) -> tuple[float, float]:
        """A stated post-outage limit's flow, and its rating."""
        cut = self.stated[limit]
        flow = cut.weights @ extremes[: len(cut.weights), limit.period]
        return flow - (cut.low + cut.high) / 2, (cut.high - cut.low) / 2


class _Flows:
    """One topology's flows and their ranges, intact and after each outage.

    The loss of one branch moves the intact flows by outage factors. The loss of several has a
    network of its own.
    """

    def __init__(self, grid: Grid, topology: Topology, outages: list[Outage], intact: bool) -> None:
        self.factors = Factors.of(grid, topology)
        single, joint = ([o for o in outages if (len(o.lost) > 1) == is_so] for is_so in (0, 1))
        self._outages = [INTACT, *(outage.number for outage in single + joint)]
        self._column = {outage: column for column, outage in enumerate(self._outages)}
        self._lost = np.array([0, *(outage.lost[0] for outage in single)])
        unmoved = np.zeros((len(grid.branches), 1))
        self._moved = np.hstack([unmoved, self.factors.outage_factors(self._lost[1:])])
        self._joint = [Factors(grid, outage.applied_to(grid, topology)) for outage in joint]

        is_monitored = topology.is_closed & intact
        # Across a shifter, these are the flows that any of its settings would allow.
        angles = np.array([grid.angle_min, grid.angle_max]) - grid.shift - grid.shift_range[::-1]
        by_angle = grid.susceptance * angles
        low = np.where(is_monitored, np.maximum(-topology.rating, by_angle.min(axis=0)), -np.inf)
        high = np.where(is_monitored, np.minimum(topology.rating, by_angle.max(axis=0)), np.inf)
        self._intact_range = grid.base_mva * np.array([low, high])
        self._emergency = grid.base_mva * topology.emergency_rating

    def at(self, injection: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """By branch, by network (the intact one, then those of joint outages), and by period."""
        return np.stack([f.flows(injection, settings) for f in (self.factors, *self._joint)], 1)

    def _range(self, outage: int, branch: int) -> tuple[float, float]:
        if outage == INTACT:
            return self._intact_range[0, branch], self._intact_range[1, branch]
        return -self._emergency[branch], self._emergency[branch]

    def _terms(self, outage: int, branch: int) -> tuple[int, np.ndarray, np.ndarray]:
        """The flow after an outage, as a network, some of its branches, and their shares."""
        if (column := self._column[outage]) >= len(self._lost):
            return 1 + column - len(self._lost), np.array([branch]), np.ones(1)
        return 0, np.array([branch, self._lost[column]]), np.array([1, self._moved[branch, column]])

    def worst(self, flows: np.ndarray, known: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        """`flows` has a row a network."""
        if not len(flow := flows[0]):
            return
        after = np.hstack([flow[:, None] + self._moved * flow[self._lost], flows[1:].T])
        excess = np.abs(after) - self._emergency[:, None]
        excess[:, 0] = np.maximum(self._intact_range[0] - flow, flow - self._intact_range[1])
        for outage, branch in known:
            excess[branch, self._column[outage]] = 0.0
        for branch in np.flatnonzero((excess > TOLERANCE_MW).any(axis=1)).tolist():
            yield self._outages[excess[branch].argmax()], branch

    def fullness(self, outage: int, branch: int, flows: np.ndarray) -> np.ndarray:
        """1 at either end of the range, by period."""
        network, branches, shares = self._terms(outage, branch)
        flow, (low, high) = shares @ flows[branches, network], self._range(outage, branch)
        return 1 - np.minimum(high - flow, flow - low) / np.maximum(np.abs(flow), TOLERANCE_MW)

    def row(self, outage: int, branch: int) -> tuple[np.ndarray, np.ndarray, float, float]:
        """Weights on the injections and on the settings, and the range of their sum."""
        network, branches, shares = self._terms(outage, branch)
        factors, (low, high) = (self.factors, *self._joint)[network], self._range(outage, branch)
        on_buses, on_settings = (
            np.where(np.abs(weights := shares @ each) < 1e-9, 0.0, weights)
            for each in (factors.shift_factors(branches), factors.control_factors[branches])
        )
        idle = shares @ factors.idle_flow[branches]
        return on_buses, on_settings, low - idle, high - idle
