"""A problem once it is stated: its program, and where each quantity lies in its columns."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridahead.models.algebra.linear import Linear, stack
from gridahead.models.algebra.milp import Bounds
from gridahead.models.algebra.program import Program
from gridahead.models.algebra.subproblem import activity, implied_bounds
from gridahead.models.networks.cuts import Nodal, first_setting
from gridahead.models.networks.grid import Grid
from gridahead.models.problem import limits, overrides, reserve
from gridahead.models.problem.draft import Draft, Resources
from gridahead.models.problem.part import Part, Separable, Unit
from gridahead.models.problem.slack import Allowed, Shortfall
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.settings import Network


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
    """What the exact equations must agree with in the operating day: MW, Mvar and readings."""
    extremes: Nodal
    """The real injections, on AC the least and greatest reactive ones, and the readings.

    Reactive power is free, so a cut may count on whichever suits it, and the MILP needs none.
    """
    reactive_output: dict[str, Linear]
    shortfalls: dict[str, dict[int, Linear]]
    """`unserved`, `surplus` and `reactive`, by bus."""
    slack: list[Shortfall]
    is_slack: np.ndarray
    """The columns of the operating day's shortfalls."""
    is_relief: np.ndarray
    """The columns of a surrogate's pooled shortfalls."""

    @classmethod
    def of(cls, draft: Draft) -> Self:
        model, grid, units, real = draft.model, draft.grid, draft.units, draft.real_output

        def nodal(expressions: list[Linear], periods: int = model.periods) -> Nodal:
            return Nodal(*stack([each[:periods] for each in expressions], model.width), periods)

        def by_bus(values: dict[str, Linear]) -> Nodal:
            return nodal([values.get(bus, model.zero) for bus in grid.buses])

        def q_with(output: dict[str, Linear]) -> list[Linear]:
            return [q + output.get(bus, 0.0) for bus, q in zip(grid.buses, draft.q, strict=False)]

        def is_among(columns: list[np.ndarray]) -> np.ndarray:
            return np.isin(np.arange(model.width), columns)

        held = draft.sum_by_bus((unit.bus, unit.reserve) for unit in units if unit.reserve)
        reach = draft.sum_by_bus([*((unit.bus, unit.most) for unit in units), *draft.transfers])
        settings = draft.settings
        for sign, moves in zip((1.0, -1.0), draft.departures, strict=False):
            settings = [own + sign * move for own, move in zip(settings, moves, strict=True)]
        readings = draft.metered + settings
        q_extremes = [q for side in draft.reactive_range for q in q_with(side)]
        controls = np.array([draft.columns(each) for each in (draft.settings, *draft.departures)])
        return cls(
            case=draft.case,
            grid=grid,
            network=draft.network,
            allowed=draft.allowed,
            program=draft.program,
            resources=draft.resources,
            parts=draft.resources.parts,
            decisions=draft.decisions,
            requirements=draft.requirements,
            limits=draft.limits,
            overridden=draft.overridden,
            metered=draft.columns(draft.metered + draft.settings),
            setting_columns=controls[..., : grid.periods],
            reserve=by_bus(held),
            real_room=by_bus({bus: reach[bus] - real[bus] for bus in real}),
            real_by_units=by_bus({bus: draft.output_by_units[bus] - real[bus] for bus in real}),
            injection=nodal(draft.p + q_with(draft.reactive_output) + readings, grid.periods),
            extremes=nodal(draft.p + q_extremes + readings + draft.relief),
            reactive_output=draft.reactive_output,
            shortfalls=draft.slack.at_buses,
            slack=draft.slack.variables,
            is_slack=is_among([each.columns[: grid.periods] for each in draft.slack.variables]),
            is_relief=is_among([each.columns for each in draft.relief]),
        )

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
