"""The exact dispatch of a fixed commitment, over the whole horizon at once."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gridahead.models.dispatch.layout import Layout
from gridahead.models.networks.equations import Equations
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.limits import FlowLimits, Limit
from gridahead.models.problem.formulation import formulate
from gridahead.models.problem.part import Solution
from gridahead.models.solvers import ipopt
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.case import Case

NOISE_MW = 1e-4
"""A smaller shortfall is the solver's rounding."""
NEAR = 0.3
"""A branch's limit is stated from this share of it on. On AC, that is of its rating's square."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Arrays have a column a period. Prices are in money for the period, per MW or per unit."""

    solution: Solution
    objective: float
    is_short: bool
    lacks_power: bool
    """Some bus does not balance, as against missing reserve or security."""
    state: np.ndarray
    bus_prices: np.ndarray
    """Of the balances: real, then on AC reactive."""
    limit_duals: np.ndarray
    voltage_prices: np.ndarray
    security_prices: dict[Limit, float]
    """The rise in cost for each MW that a post-outage limit's range is shifted up."""


class Dispatcher:
    def __init__(self, case: Case, grid: Grid, limits: Iterable[Limit] = ()) -> None:
        self.formulation = formulate(case, grid, case.settings.network, elastic=True, exact=True)
        self.equations = Equations(grid, case.settings.network)
        self.limits = FlowLimits(case, grid, intact=False)
        self.limits.state(limits)
        limit_rows = len(self.equations.names) - self.equations.size
        self._is_monitored = np.zeros((limit_rows, len(case.times)), dtype=bool)
        self.obstacle: str | None = None
        """The rule that last made a dispatch impossible, shortfalls and all."""

    def solve(self, x: np.ndarray, budget: Budget, severity: float = 1.0) -> Dispatch | None:
        """Dispatch the commitment in `x`, adding limits until none is broken.

        Shortfalls cost `severity` times their penalties; infinity forbids them.
        """
        state = self.equations.estimate(self._injection(x))
        while True:
            self._is_monitored |= self.equations.beyond(state, NEAR)
            if (dispatch := self._solve_once(x, state, budget, severity)) is None:
                return None
            x, state = dispatch.solution.x, dispatch.state
            is_insecure = self.limits.state(self.limits.broken(self.formulation.injection.at(x)))
            if not is_insecure and not (self.equations.beyond(state) & ~self._is_monitored).any():
                return dispatch

    def _injection(self, x: np.ndarray) -> np.ndarray:
        """Without shortfalls, since `x` may come from another formulation."""
        count, width = self.formulation.decisions, len(self.formulation.program.cost)
        return self.formulation.injection.at(np.pad(x[:count], (0, width - count)))

    def _solve_once(
        self, given: np.ndarray, estimate: np.ndarray, budget: Budget, severity: float
    ) -> Dispatch | None:
        formulation, equations = self.formulation, self.equations
        cuts = list(self.limits.stated.values())
        layout = Layout(formulation, equations, cuts, given, severity, self._is_monitored, estimate)
        if layout.broken_row is not None:
            self.obstacle = formulation.program.row_names[layout.broken_row]
            return None
        optimum = ipopt.solve(layout.problem, budget, is_thorough=severity == 1)
        if isinstance(optimum, ipopt.Failure):
            if optimum.worst_row is not None:
                self.obstacle = layout.name_of(optimum.worst_row)
            return None
        x, overloads, state = layout.columns(optimum)
        x[formulation.is_slack & (x < NOISE_MW)] = 0.0
        overloads[overloads < NOISE_MW] = 0.0
        row_prices, security_prices = layout.rule_prices(optimum)
        balances, limits = np.split(layout.network_duals(optimum), [equations.size])
        at_buses = [slack for kind in formulation.shortfalls.values() for slack in kind.values()]
        return Dispatch(
            solution=Solution(x, row_prices),
            objective=formulation.program.objective(x) + layout.overload_cost @ overloads,
            is_short=bool(x[formulation.is_slack].any() or overloads.any()),
            lacks_power=any(slack.at(x).any() for slack in at_buses),
            state=state,
            bus_prices=balances / formulation.grid.base_mva,
            limit_duals=limits,
            voltage_prices=layout.state_prices(optimum)[len(formulation.grid.buses) :],
            security_prices=dict(zip(self.limits.stated, security_prices, strict=True)),
        )
