"""One commitment's exact problem, laid out for the solver, and the way back from its optimum.

Columns: the free columns of the program, the overloads after outages, the network's states.
Rows: the program's rules, the post-outage limits, the squares, the network's equations.
Each column is measured in its own size and each rule in its largest entry, so all are near 1.
"""

import numpy as np
from scipy import sparse

from gridahead.models.dispatch.presolve import reduce
from gridahead.models.networks.cuts import Cut, on_columns, penalty_columns
from gridahead.models.networks.equations import Equations
from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers.ipopt import Optimum, Problem

TYPICAL_PRICE = 10.0
"""Costs are measured in this much a MWh."""
ON_BOUND = 1e-7
"""An interior-point method ends just inside the bounds that it means to be on."""


class Layout:
    def __init__(
        self,
        formulation: Formulation,
        equations: Equations,
        cuts: list[Cut],
        given: np.ndarray,
        severity: float,
        is_monitored: np.ndarray,
        estimate: np.ndarray,
    ) -> None:
        """Only the network's limits that are monitored hold. Its states start at the estimate."""
        self._formulation, self._equations = formulation, equations
        program, self._base = formulation.program, formulation.grid.base_mva
        self._money = TYPICAL_PRICE * self._base * formulation.case.period_h
        is_elastic = severity < np.inf
        start = np.zeros(len(program.cost))
        start[: formulation.decisions] = given[: formulation.decisions]
        low = np.where(program.is_integer, start.round(), program.low)
        high = np.where(program.is_integer, low, program.high)
        high[formulation.is_slack & (not is_elastic)] = 0.0
        self._reduction = reduction = reduce(program, low, high)

        self.broken_row = reduction.broken_row

        is_free, squares = reduction.low < reduction.high, program.squares
        self._fixed = np.where(is_free, 0.0, reduction.low)
        size = np.minimum(np.maximum(np.abs(reduction.low), np.abs(reduction.high)), self._base)
        size[squares.square] = size[squares.root] ** 2
        self._expand = sparse.diags_array(size, format="csc")[:, is_free]
        place, is_open = is_free.cumsum() - 1, is_free[squares.root]
        tied = sparse.eye_array(is_free.sum(), format="csr")[place[squares.square[is_open]]]
        give, self.overload_cost = penalty_columns(cuts if is_elastic else [])
        give.resize(len(cuts), give.shape[1])

        rules, rule_range = self._rules(cuts, give)
        network, network_range = self._network(is_monitored)
        topologies = formulation.grid.topology_at
        states = np.hstack([equations.state_range(topology) for topology in topologies])
        near = estimate.T.ravel()
        for rows in (rules, tied, network):
            rows.resize(rows.shape[0], is_free.sum() + give.shape[1] + len(near))
        cost = program.cost * np.where(formulation.is_slack & is_elastic, severity, 1.0)
        overloads = np.zeros(give.shape[1])
        own_range = np.array([reduction.low, reduction.high])[:, is_free] / size[is_free]
        costs = [cost @ self._expand, severity * self._base * self.overload_cost, 0 * near]
        self.problem = Problem(
            cost=np.concatenate(costs) / self._money,
            box=np.hstack([own_range, [overloads, overloads + np.inf], states]),
            matrix=sparse.vstack([rules, tied, network], format="csr"),
            limits=np.hstack([rule_range, np.zeros((2, is_open.sum())), network_range]),
            roots=place[squares.root[is_open]],
            equations=equations,
            switches=equations.switches_by_period,
            start=np.concatenate([start[is_free] / size[is_free], overloads, near]),
        )

    def _rules(
        self, cuts: list[Cut], give: sparse.csr_array
    ) -> tuple[sparse.csr_array, np.ndarray]:
        program, kept = self._formulation.program, self._reduction.rows
        secure, *secure_range = on_columns(cuts, self._formulation.injection)
        rules = sparse.vstack([program.matrix[kept], secure], format="csr")
        ranges = np.hstack([[program.row_low[kept], program.row_high[kept]], secure_range])
        give = sparse.vstack([sparse.csr_array((len(kept), give.shape[1])), self._base * give])
        entries = sparse.hstack([rules @ self._expand, give], format="coo")
        self._largest = np.ones(entries.shape[0])
        np.maximum.at(self._largest, entries.row, np.abs(entries.data))
        scaled = sparse.diags_array(1 / self._largest) @ entries.tocsr()
        return scaled, (ranges - rules @ self._fixed) / self._largest

    def _network(self, is_monitored: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """What the network draws from a bus is what the resources inject there."""
        injection, equations = self._formulation.injection, self._equations
        height, entries = equations.values.numel_out(), np.arange(len(injection.constant))
        bus, period = np.divmod(entries, injection.periods)
        place = sparse.csr_array(
            (np.full(len(bus), 1 / self._base), (period * height + bus, entries)),
            shape=(injection.periods * height, len(bus)),
        )
        limits = (
            np.where(monitored, equations.limit_range(topology), [[-np.inf], [np.inf]])
            for topology, monitored in zip(
                self._formulation.grid.topology_at, is_monitored.T, strict=True
            )
        )
        ranges = np.hstack([np.pad(limit, ((0, 0), (equations.size, 0))) for limit in limits])
        fixed = place @ injection.at(self._fixed).ravel()
        return -place @ injection.matrix @ self._expand, ranges + fixed

    def columns(self, optimum: Optimum) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The program's columns, the overloads in MW, and the states with a column a period."""
        own, overloads, states = self._split(optimum.z)
        x = np.clip(self._fixed + self._expand @ own, self._reduction.low, self._reduction.high)
        for bound in (self._reduction.low, self._reduction.high):
            x = np.where(np.abs(x - bound) < ON_BOUND, bound, x)
        squares = self._formulation.program.squares
        x[squares.square] = x[squares.root] ** 2
        return x, self._base * overloads, states

    def state_prices(self, optimum: Optimum) -> np.ndarray:
        return self._money * self._split(optimum.column_prices)[2]

    def rule_prices(self, optimum: Optimum) -> tuple[np.ndarray, np.ndarray]:
        """Of the program's rows, and of the post-outage limits."""
        prices = self._money * optimum.row_prices[: len(self._largest)] / self._largest
        own, secure = np.split(prices, [len(self._reduction.rows)])
        every = np.zeros(len(self._formulation.program.row_low))
        every[self._reduction.rows] = own
        return every, secure

    def network_duals(self, optimum: Optimum) -> np.ndarray:
        """A row an equation, and a column a period."""
        periods, height = self._formulation.injection.periods, self._equations.values.numel_out()
        return -self._money * optimum.row_prices[-periods * height :].reshape(periods, height).T

    def name_of(self, row: int) -> str:
        kept, first = self._reduction.rows, len(self._largest) + len(self.problem.roots)
        if row < len(kept):
            return self._formulation.program.row_names[kept[row]]
        if row < first:
            return "the power curves" if row >= len(self._largest) else "security"
        return self._equations.names[(row - first) % len(self._equations.names)]

    def _split(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        own, overloads, states = np.split(
            z, np.cumsum([self._expand.shape[1], len(self.overload_cost)])
        )
        return own, overloads, states.reshape(-1, self._equations.size).T
