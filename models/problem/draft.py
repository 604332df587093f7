"""A problem while it is being stated: what its parts share, and what each leaves for the next."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model, Program
from gridahead.models.networks.grid import Grid
from gridahead.models.problem import limits, overrides, reserve
from gridahead.models.problem.part import Part, with_roles_in_signatures
from gridahead.models.problem.resources import RESOURCES
from gridahead.models.problem.slack import Allowed, Slack
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.overrides import Override, overrides_of
from gridahead.schemas.case.settings import Network

MARGIN_MW = 2e-5
"""An interior-point method gets this much room in each limit. Without any, a limit that holds a
unit at the end of its range could have any shadow price up to the penalty. The stages that
bound get it too, or their bound could be above the dispatch."""


class Resources(NamedTuple):
    """Each resource's own variables, rules and costs, which are the same in every problem."""

    model: Model
    parts: list[Part]
    bounds: list[limits.Bound]
    overrides: list[Override]


def state_resources(case: Case) -> Resources:
    model = Model(len(case.times))
    parts = [add(model, case) for add in RESOURCES]
    for unit in (unit for part in parts for unit in part.units):
        model.pay(unit.cost)
    bounds, orders = limits.bounds(case), overrides_of(case)
    roles = limits.roles(bounds)
    for override in orders:
        roles[override.row.unit].add((override.row.unit,))
    return Resources(model, with_roles_in_signatures(parts, roles), bounds, orders)


class Draft:
    """It begins with the resources. What no part of the problem fills in stays empty."""

    def __init__(
        self,
        case: Case,
        grid: Grid,
        network: Network,
        allowed: Allowed,
        resources: Resources,
        *,
        has_margin: bool = True,
    ) -> None:
        self.case, self.grid, self.network, self.allowed = case, grid, network, allowed
        self.is_elastic = allowed is not False
        self.resources, self.model = resources, resources.model.copy()
        self.units = [unit for part in resources.parts for unit in part.units]
        self.transfers = [transfer for part in resources.parts for transfer in part.transfers]
        self.slack = Slack(self.model, case, allowed)
        is_nonlinear = case.settings.network != "dc" or self.model.mark().squares > 0
        self.margin_mw = MARGIN_MW * (has_margin and is_nonlinear)

        self.p: list[Linear] = []
        """Each bus's net injection, in the order of the grid's buses."""
        self.q: list[Linear] = []
        """Likewise, but without the reactive output that units may choose within their ranges."""
        self.real_output: dict[str, Linear] = {}
        self.reactive_output: dict[str, Linear] = {}
        self.reactive_range: list[dict[str, Linear]] = []
        """The least and the greatest reactive output of each bus's committed units."""
        self.metered: list[Linear] = []
        self.settings: list[Linear] = []
        self.departures: list[list[Linear]] = []
        """How far each control stands above its setting, and how far below."""
        self.relief: list[Linear] = []
        self.decisions = self.model.width
        self.requirements: list[reserve.Requirement] = []
        self.limits: list[limits.StatedLimit] = []
        self.overridden: dict[str, overrides.Fixed] = {}

    @cached_property
    def program(self) -> Program:
        """Compiled when it is first read, so no variable or rule may be added after that."""
        return self.model.compile()

    @cached_property
    def output_by_units(self) -> dict[str, Linear]:
        return self.sum_by_bus([*((unit.bus, unit.p) for unit in self.units), *self.transfers])

    def sum_by_bus(self, terms: Iterable[tuple[str, Linear]]) -> dict[str, Linear]:
        at_bus = defaultdict(list)
        for bus, term in terms:
            at_bus[bus].append(term)
        return {bus: self.model.sum(own) for bus, own in at_bus.items()}

    def columns(self, variables: list[Linear]) -> np.ndarray:
        """A row a variable, and a column a period."""
        columns = np.array([each.columns for each in variables], dtype=int)
        return columns.reshape(-1, self.model.periods)
