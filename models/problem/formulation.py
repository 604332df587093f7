"""The whole problem but for the network's physics: resources, reserve, limits and shortfalls.

The network sees nothing but net injections, meters' readings and controls' settings. That is why
one statement of the resources serves all three stages.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridahead.models.algebra.linear import Linear, stack
from gridahead.models.algebra.milp import Bounds
from gridahead.models.algebra.program import Model, Program
from gridahead.models.algebra.subproblem import activity, implied_bounds
from gridahead.models.networks import losses
from gridahead.models.networks.cuts import Nodal, first_setting
from gridahead.models.networks.grid import Grid
from gridahead.models.problem import limits, metering, overrides, pockets, reserve, targets
from gridahead.models.problem.part import Part, Separable, Unit, told_apart
from gridahead.models.problem.resources import RESOURCES
from gridahead.models.problem.slack import Allowed, Shortfall, Slack
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.overrides import overrides_of
from gridahead.schemas.case.settings import Network
from gridahead.schemas.case.targets import targets as targets_of

MARGIN_MW = 2e-5
"""An interior-point method gets this much room in each limit. Without any, a limit that holds a
unit at the end of its range could have any shadow price up to the penalty. The stages that
bound get it too, or their bound could be above the dispatch."""


class Resources(NamedTuple):
    model: Model
    parts: list[Part]
    bounds: list[limits.Bound]


@dataclass(frozen=True, eq=False)
class Formulation:
    case: Case
    grid: Grid
    network: Network
    allowed: Allowed
    program: Program
    resources: Resources
    parts: list[Part]
    decisions: int
    """So many columns are the same on every network: the resources', their sums, the readings."""
    requirements: list[reserve.Requirement]
    limits: list[limits.StatedLimit]
    overridden: dict[str, overrides.Fixed]
    metered: np.ndarray
    """The columns of the readings: a row a meter and then a control, and a column a period."""
    setting_columns: np.ndarray
    """In the operating day: the controls', and then in the exact stage their `departures`."""
    reserve: Nodal
    real_room: Nodal
    """How far each bus's committed units could raise their output beside their reserve."""
    real_by_units: Nodal
    """Always 0. Adding it to a row swaps a bus's output for its units'."""
    injection: Nodal
    """Of the operating day, net of load: MW, and for the exact stage Mvar and the readings."""
    extremes: Nodal
    """The real injections, on AC the least and greatest reactive ones, and the readings.

    Reactive power is free, so a cut may count on whichever suits it, and the MILP needs none.
    """
    reactive_output: dict[str, Linear]
    unlimited_mvar: float
    shortfalls: dict[str, dict[int, Linear]]
    """`unserved`, `surplus` and `reactive`, by bus."""
    slack: list[Shortfall]
    is_slack: np.ndarray
    """The columns of the operating day's shortfalls."""
    is_relief: np.ndarray

    @property
    def is_elastic(self) -> bool:
        """Whether the operating day may fall short."""
        return self.allowed is not False

    @property
    def period_of(self) -> np.ndarray:
        """By column. The look-ahead has no exact network, and goes with the day's last period."""
        own = np.arange(len(self.program.cost)) % len(self.case.times)
        return np.minimum(own, self.grid.periods - 1)

    def advised_penalty(self, x: np.ndarray) -> float:
        """What the look-ahead's shortfalls cost."""
        ahead = (each.columns[self.grid.periods :] for each in self.slack)
        return float(sum(self.program.cost[columns] @ x[columns] for columns in ahead))

    def extreme_range(self, objective: float = np.inf) -> Bounds:
        """The least and the greatest of `extremes` by period, in any schedule up to this cost."""
        program, high = self.program, self.program.high.copy()
        affordable = (objective - program.least_objective) / program.cost[self.is_slack]
        high[self.is_slack] = np.minimum(high[self.is_slack], affordable)
        ends = activity(self.extremes.matrix, *implied_bounds(replace(program, high=high)))
        least, most = np.add(ends, self.extremes.constant).reshape(2, -1, self.extremes.periods)
        return least, most

    def settings(self, x: np.ndarray) -> np.ndarray:
        """Of the controls, in per unit, with a column a period."""
        first = first_setting(self.grid, self.network)
        own = self.extremes.at(x)[first : first + len(self.grid.controls), : self.grid.periods]
        return own / self.grid.base_mva

    @property
    def units(self) -> list[Unit]:
        return [unit for part in self.parts for unit in part.units]

    @property
    def separable(self) -> list[Separable]:
        """On AC a family keeps to one bus, since a far unit cannot stand in for voltage."""
        units = [unit for part in self.parts for unit in part.separable]
        if self.network != "ac":
            return units
        return [replace(unit, family=(unit.family, unit.bus)) for unit in units]


def formulate(
    case: Case,
    grid: Grid,
    network: Network,
    *,
    elastic: Allowed = False,
    exact: bool = False,
    has_margin: bool = True,
    relief: float = 0.0,
    like: Formulation | None = None,
) -> Formulation:
    """State the problem. For the `exact` stage, leave out what stands in for the network.

    With `relief`, one variable a period stands for the shortfalls at all buses, at that multiple of
    the price of unserved load. It is the last row of `extremes`.

    `like` is another formulation of the case, whose resources need not be stated again.
    """
    resources = like.resources if like else state_resources(case)
    model, parts = resources.model.copy(), resources.parts
    units = [unit for part in parts for unit in part.units]
    transfers = [transfer for part in parts for transfer in part.transfers]
    by_units = _sum_by_bus(model, [*((unit.bus, unit.p) for unit in units), *transfers])
    real = _real_output(model, by_units)
    metered, controls = metering.readings(model, grid), metering.settings(model, grid)
    decisions, unlimited, horizon = model.width, _unlimited_mvar(case, grid), grid.horizon
    p = [real.get(bus, model.zero) - horizon.load_mw[i] for i, bus in enumerate(grid.buses)]
    q = [Linear.of(-load) for load in horizon.load_mvar] if network == "ac" else []
    for unit in units:
        if q and unit.q is not None:
            q[grid.buses.get_loc(unit.bus)] += unit.q

    slack = Slack(model, case, elastic)
    requirements = reserve.require(model, case, horizon, units, slack)
    targets.require(model, case, parts, targets_of(case), slack)
    is_nonlinear = case.settings.network != "dc" or model.mark().squares > 0
    margin = MARGIN_MW * (has_margin and is_nonlinear)
    stated = limits.require(model, case, grid, parts, resources.bounds, metered, slack, margin)
    overridden = overrides.require(model, units, overrides_of(case), slack, margin)
    pooled = [model.variable("relief")] if relief else []
    for amount in pooled:
        model.pay(relief * case.period_h * case.settings.penalties.unserved_per_mwh * amount)
    is_elastic = elastic is not False
    slack.relieve_buses(horizon, p, q, grid.buses.isin(list(real)), today=is_elastic and not relief)
    lossless = [t for t in horizon.topologies if t.is_advisory or (network == "dc" and not exact)]
    metering.tie_to_injections(model, grid, lossless, metered, p, controls)
    metering.limit_angles_of_shifters(model, grid, lossless, p, controls)
    if network == "dc-losses" and not exact:
        metering.tie_to_flows(model, grid, metered, losses.add(model, case, grid, p, controls))
    if not exact and not (is_elastic and relief):
        pockets.add(model, horizon, parts, p, is_firm=~(case.is_advisory | is_elastic))

    sides = [_reactive_limit(model, units if q else [], side, unlimited) for side in (0, 1)]
    reactive = _reactive_output(model, *sides) if exact else {}

    def with_reactive(output: dict[str, Linear]) -> list[Linear]:
        return [net + output.get(bus, 0.0) for bus, net in zip(grid.buses, q, strict=False)]

    def nodal(expressions: list[Linear], periods: int = model.periods) -> Nodal:
        return Nodal(*stack([each[:periods] for each in expressions], model.width), periods)

    def columns(variables: list[Linear]) -> np.ndarray:
        return np.array([each.columns for each in variables], dtype=int).reshape(-1, model.periods)

    def by_bus(values: dict[str, Linear]) -> Nodal:
        return nodal([values.get(bus, model.zero) for bus in grid.buses])

    held = _sum_by_bus(model, ((unit.bus, unit.reserve) for unit in units if unit.reserve))
    reach = _sum_by_bus(model, [*((unit.bus, unit.most) for unit in units), *transfers])
    moves = metering.departures(model, grid) if exact else []
    settings = (
        [own + up - down for own, up, down in zip(controls, *moves, strict=True)]
        if exact
        else controls
    )
    program = model.compile()
    if metered and network == "ac" and not exact:
        program = metering.bounded(program, grid, columns(metered))
    on_ac = [*with_reactive(sides[0]), *with_reactive(sides[1])] if q else []
    return Formulation(
        case=case,
        grid=grid,
        network=network,
        allowed=elastic,
        program=program,
        resources=resources,
        parts=parts,
        decisions=decisions,
        requirements=requirements,
        limits=stated,
        overridden=overridden,
        metered=columns(metered + controls),
        setting_columns=np.array([columns(each) for each in (controls, *moves)])[
            ..., : grid.periods
        ],
        reserve=by_bus(held),
        real_room=by_bus({bus: reach[bus] - real[bus] for bus in real}),
        real_by_units=by_bus({bus: by_units[bus] - real[bus] for bus in real}),
        injection=nodal(
            p + with_reactive(reactive) + metered + settings if exact else p, grid.periods
        ),
        extremes=nodal(p + on_ac + metered + settings + pooled),
        reactive_output=reactive,
        unlimited_mvar=unlimited,
        shortfalls=slack.at_buses,
        slack=slack.variables,
        is_slack=np.isin(
            np.arange(model.width), [s.columns[: grid.periods] for s in slack.variables]
        ),
        is_relief=np.isin(np.arange(model.width), [amount.columns for amount in pooled]),
    )


def state_resources(case: Case) -> Resources:
    model = Model(len(case.times))
    parts = [add(model, case) for add in RESOURCES]
    for unit in (unit for part in parts for unit in part.units):
        model.pay(unit.cost)
    bounds = limits.bounds(case)
    roles = limits.roles(bounds)
    for override in overrides_of(case):
        roles[override.row.unit].add((override.row.unit,))
    return Resources(model, told_apart(parts, roles), bounds)


def _sum_by_bus(model: Model, terms: Iterable[tuple[str, Linear]]) -> dict[str, Linear]:
    at_bus = defaultdict(list)
    for bus, term in terms:
        at_bus[bus].append(term)
    return {bus: model.sum(own) for bus, own in at_bus.items()}


def _real_output(model: Model, by_units: dict[str, Linear]) -> dict[str, Linear]:
    """One variable a bus for all its units, which keeps the network's dense rows short."""
    output = {}
    for bus, p in by_units.items():
        output[bus] = model.variable(f"bus {bus}: p", -np.inf)
        model.require(f"bus {bus}: p", output[bus].equals(p))
    return output


def _reactive_limit(model: Model, units: list[Unit], side: int, widest: float) -> dict[str, Linear]:
    able = (unit for unit in units if unit.q_range != (0.0, 0.0))
    limits = ((u.bus, np.clip(u.q_range[side], -widest, widest) * u.is_on) for u in able)
    return _sum_by_bus(model, limits)


def _reactive_output(
    model: Model, low: dict[str, Linear], high: dict[str, Linear]
) -> dict[str, Linear]:
    """One variable a bus, since it is all the same which of its units gives it."""
    output = {bus: model.variable(f"bus {bus}: q", -np.inf) for bus in low}
    for bus, q in output.items():
        model.require(f"bus {bus}: q", q >= low[bus])
        model.require(f"bus {bus}: q", q <= high[bus])
    return output


def _unlimited_mvar(case: Case, grid: Grid) -> float:
    """Stands in for an absent reactive limit: ten times all that the system could ask for."""
    load = np.hypot(grid.load_mw, grid.load_mvar).sum(axis=0).max()
    switched = grid.controls.placed("shunt", len(grid.buses)) @ abs(grid.controls.range).max(axis=0)
    passive = grid.base_mva * (abs(grid.shunt).sum() + switched.sum() + abs(grid.charging).sum())
    intake = -case["thermal_units"].p_min_mw.clip(upper=0).sum()
    traded = max(intake, case["dc_links"].p_max_mw.sum(), grid.base_mva)
    return float(10 * max(load + passive + case["demand_bids"].size_mw.sum(), traded))
