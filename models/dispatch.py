"""The exact dispatch of a fixed commitment, over the whole horizon at once."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridahead.models import ipopt
from gridahead.models.budget import Budget
from gridahead.models.formulation import formulate
from gridahead.models.grid import Grid
from gridahead.models.master import penalty_columns
from gridahead.models.networks.cuts import on_columns
from gridahead.models.networks.equations import Equations
from gridahead.models.networks.limits import FlowLimits, Limit
from gridahead.models.part import Solution
from gridahead.models.reduction import reduce
from gridahead.schemas.case import Case

NOISE_MW = 1e-4
"""A smaller shortfall is the solver's rounding."""
TYPICAL_PRICE = 10.0
"""Costs are divided by this much a MWh, so that Ipopt sees prices near 1."""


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

    def solve(self, x: np.ndarray, budget: Budget, *, elastic: bool) -> Dispatch | None:
        """Dispatch the commitment in `x`, adding post-outage limits until none is broken."""
        while dispatch := self._solve_once(x, budget, elastic):
            x = dispatch.solution.x
            if not self.limits.state(self.limits.broken(self.formulation.injection.at(x))):
                break
        return dispatch

    def _solve_once(self, given: np.ndarray, budget: Budget, elastic: bool) -> Dispatch | None:
        formulation, equations = self.formulation, self.equations
        program, grid, injection = formulation.program, formulation.grid, formulation.injection
        base, periods, squares = grid.base_mva, injection.periods, program.squares
        start = np.zeros(len(program.cost))
        start[: formulation.decisions] = given[: formulation.decisions]
        low = np.where(program.is_integer, start.round(), program.low)
        high = np.where(program.is_integer, low, program.high)
        reduction = reduce(program, low, np.where(formulation.is_slack & ~elastic, 0.0, high))
        free = np.flatnonzero(reduction.low < reduction.high)
        x = np.where(reduction.low < reduction.high, 0.0, reduction.low)
        is_open = np.isin(squares.root, free)

        # Every column is measured in its own size, and every row in its largest entry.
        size = np.minimum(np.maximum(np.abs(reduction.low), np.abs(reduction.high)), base)
        size[squares.square] = size[squares.root] ** 2
        expand = sparse.diags_array(size, format="csc")[:, free]
        cuts = list(self.limits.stated.values())
        secure, *secure_range = on_columns(cuts, injection.matrix, injection.constant, periods)
        rules = sparse.vstack([program.matrix[reduction.rows], secure], format="csr")
        ranges = np.array([program.row_low, program.row_high])[:, reduction.rows]
        ranges = np.hstack([ranges, secure_range]) - rules @ x
        give, give_cost = penalty_columns(cuts)
        if not elastic:
            give, give_cost = give[:, :0], give_cost[:0]
        give = sparse.vstack([sparse.csr_array((len(reduction.rows), len(give_cost))), base * give])
        rules = sparse.hstack([rules @ expand, give], format="csr")
        largest = np.ones(rules.shape[0])
        np.maximum.at(largest, rules.tocoo().row, np.abs(rules.tocoo().data))

        # The network's rows: what it draws from a bus is what the resources inject there.
        height = equations.values.numel_out()
        bus, period = np.divmod(np.arange(len(injection.constant)), periods)
        place = sparse.csr_array(
            (np.full(len(bus), 1 / base), (period * height + bus, np.arange(len(bus)))),
            shape=(periods * height, len(bus)),
        )
        limits = [equations.limit_range(topology) for topology in grid.topology_at]
        network_range = np.hstack([np.pad(r, ((0, 0), (equations.size, 0))) for r in limits])
        network_range += place @ injection.at(x).ravel()
        states = np.hstack([equations.state_range(topology) for topology in grid.topology_at])
        flat = np.tile(np.arange(equations.size) >= len(grid.buses), periods)

        parts = [
            sparse.diags_array(1 / largest) @ rules,
            sparse.eye_array(len(free), format="csr")[
                np.searchsorted(free, squares.square[is_open])
            ],
            -place @ injection.matrix @ expand,
        ]
        for part in parts:
            part.resize(part.shape[0], rules.shape[1] + len(flat))
        money = TYPICAL_PRICE * base * formulation.case.period_h
        own_range = np.array([reduction.low, reduction.high])[:, free] / size[free]
        problem = ipopt.Problem(
            cost=np.concatenate([program.cost @ expand, base * give_cost, 0 * flat]) / money,
            box=np.hstack(
                [own_range, np.repeat([[0.0], [np.inf]], len(give_cost), axis=1), states]
            ),
            matrix=sparse.vstack(parts, format="csr"),
            limits=np.hstack([ranges / largest, np.zeros((2, is_open.sum())), network_range]),
            roots=np.searchsorted(free, squares.root[is_open]),
            equations=equations,
            switches=np.array([equations.switches(topology) for topology in grid.topology_at]).T,
            start=np.concatenate([start[free] / size[free], 0 * give_cost, flat]),
        )
        optimum = ipopt.solve(problem, budget, is_thorough=elastic)
        if optimum is None:
            return None

        own, overload, state = np.split(optimum.z, [len(free), rules.shape[1]])
        x = np.clip(x + expand @ own, reduction.low, reduction.high)
        x[squares.square] = x[squares.root] ** 2
        x[formulation.is_slack & (x < NOISE_MW)] = 0.0
        overload = np.where(base * overload < NOISE_MW, 0.0, base * overload)
        rule_prices = money * optimum.row_prices[: len(largest)] / largest
        row_prices = np.zeros(len(program.row_low))
        row_prices[reduction.rows] = rule_prices[: len(reduction.rows)]
        duals = -money * optimum.row_prices[-periods * height :].reshape(periods, height).T
        state_prices = money * optimum.column_prices[rules.shape[1] :].reshape(periods, -1).T
        at_buses = [s for kind in formulation.shortfalls.values() for s in kind.values()]
        return Dispatch(
            solution=Solution(x, row_prices),
            objective=program.objective(x) + give_cost @ overload,
            is_short=bool(x[formulation.is_slack].any() or overload.any()),
            lacks_power=any(shortfall.at(x).any() for shortfall in at_buses),
            state=state.reshape(periods, -1).T,
            bus_prices=duals[: equations.size] / base,
            limit_duals=duals[equations.size :],
            voltage_prices=state_prices[len(grid.buses) :],
            security_prices=dict(
                zip(self.limits.stated, rule_prices[len(reduction.rows) :], strict=True)
            ),
        )
