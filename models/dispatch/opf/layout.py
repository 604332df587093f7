"""One span's exact problem, laid out for the solver, and the way back from its optimum.

Columns: the free columns of the program, the overloads after outages, the network's states.
Rows: the program's rules, the post-outage limits, the squares, the network's equations.
Each column is measured in its own size and each rule in its largest entry, so all are near 1.
"""

import numpy as np
from scipy import sparse

from gridahead.models.dispatch.opf.dispatch import NetworkSolution, SpanOptimum
from gridahead.models.dispatch.opf.span import Span
from gridahead.models.networks.cuts import on_columns
from gridahead.models.networks.equations import Equations
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.slack import NOISE_MW
from gridahead.models.solvers.budget import Budget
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
        is_monitored: np.ndarray,
        penalty_scale: float,
        budget: Budget,
        span: Span,
        x: np.ndarray,
        states: np.ndarray,
    ) -> None:
        """Only the network's limits that are monitored hold. It starts at `x` and `states`."""
        self._equations, self._span, self._base = equations, span, formulation.grid.base_mva
        self._topologies = [formulation.grid.topology_at[t] for t in span.periods]
        self._money = TYPICAL_PRICE * self._base * formulation.case.period_h
        self._program = program = span.reduction.program
        is_elastic, start = penalty_scale < np.inf, x[span.columns]
        self._cuts = [*span.limits.values(), *span.cuts]

        is_free, squares = program.low < program.high, program.squares
        self._fixed = np.where(is_free, 0.0, program.low)
        size = np.minimum(np.maximum(np.abs(program.low), np.abs(program.high)), self._base)
        size[squares.square] = size[squares.root] ** 2
        self._expand = sparse.diags_array(size, format="csc")[:, is_free]
        place, is_open = is_free.cumsum() - 1, is_free[squares.root]
        tied = sparse.eye_array(is_free.sum(), format="csr")[place[squares.square[is_open]]]
        give, self._overload_cost = self._overloads()
        if not is_elastic:
            give, self._overload_cost = give[:, :0], self._overload_cost[:0]

        rules, rule_range = self._rules(give)
        network, network_range = self._network(is_monitored)
        state_range = np.hstack([equations.state_range(each) for each in self._topologies])
        near = states[:, span.periods].T.ravel()
        for rows in (rules, tied, network):
            rows.resize(rows.shape[0], is_free.sum() + give.shape[1] + len(near))
        self._penalty_scale = penalty_scale if is_elastic else 1.0
        cost = program.cost * np.where(span.is_slack, self._penalty_scale, 1.0)
        overloads = np.zeros(give.shape[1])
        own_range = np.array([program.low, program.high])[:, is_free] / size[is_free]
        costs = [cost @ self._expand, penalty_scale * self._base * self._overload_cost, 0 * near]
        self.problem = Problem(
            cost=np.concatenate(costs) / self._money,
            box=np.hstack([own_range, [overloads, overloads + np.inf], state_range]),
            matrix=sparse.vstack([rules, tied, network], format="csr"),
            limits=np.hstack([rule_range, np.zeros((2, is_open.sum())), network_range]),
            roots=place[squares.root[is_open]],
            switches=equations.switches_by_period[:, span.periods],
            start=np.concatenate([start[is_free] / size[is_free], overloads, near]),
            budget=budget,
            is_thorough=penalty_scale == 1,
        )

    def _overloads(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Columns by which a limit after an outage gives way, up or down, and their prices.

        All rows of one limit share them, so it is paid for once.
        """
        limits = [*self._span.limits, *(cut.limit for cut in self._span.cuts)]
        prices = {limit: cut.penalty for limit, cut in zip(limits, self._cuts, strict=True)}
        numbers = {limit: number for number, limit in enumerate(prices)}
        own = sparse.eye_array(len(prices), format="csr")[[numbers[limit] for limit in limits]]
        has_low = np.arange(len(limits)) < len(self._span.limits)
        give = sparse.hstack([sparse.diags_array(2.0 * has_low - 1) @ own, -own], format="csr")
        return give, np.tile(np.array(list(prices.values()), dtype=float), 2)

    def _on_voltages(self, height: int) -> sparse.csr_array:
        """The contingency cuts' weights on voltages, as the last rows of a matrix so high."""
        cuts, size, buses = self._span.cuts, self._equations.size, self._equations.buses
        weights = sparse.coo_array(np.reshape([cut.on_voltages for cut in cuts], (-1, buses)))
        first = buses + size * np.array([cut.period for cut in cuts], dtype=int)
        places = height - len(cuts) + weights.row, first[weights.row] + weights.col
        return sparse.csr_array((weights.data, places), (height, size * len(self._span.periods)))

    def _rules(self, give: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
        program = self._program
        secure, *secure_range = self._secure = on_columns(self._cuts, self._span.extremes)
        rules = sparse.vstack([program.matrix, secure], format="csr")
        ranges = np.hstack([[program.row_low, program.row_high], secure_range])
        give = sparse.vstack(
            [sparse.csr_array((len(program.row_low), give.shape[1])), self._base * give]
        )
        on_states = self._base * self._on_voltages(rules.shape[0])
        entries = sparse.hstack([rules @ self._expand, give, on_states], format="coo")
        self._largest = np.ones(entries.shape[0])
        np.maximum.at(self._largest, entries.row, np.abs(entries.data))
        scaled = sparse.diags_array(1 / self._largest) @ entries.tocsr()
        return scaled, (ranges - rules @ self._fixed) / self._largest

    def _network(self, is_monitored: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """What the network draws from a bus is what the resources inject there."""
        injection, equations = self._span.injection, self._equations
        height, entries = equations.values.numel_out(), np.arange(len(injection.constant))
        bus, period = np.divmod(entries, injection.periods)
        place = sparse.csr_array(
            (np.full(len(bus), 1 / self._base), (period * height + bus, entries)),
            shape=(injection.periods * height, len(bus)),
        )
        limits = (
            np.where(is_monitored, equations.limit_range(topology), [[-np.inf], [np.inf]])
            for topology in self._topologies
        )
        ranges = np.hstack([np.pad(limit, ((0, 0), (equations.tied, 0))) for limit in limits])
        fixed = place @ injection.at(self._fixed).ravel()
        return -place @ injection.matrix @ self._expand, ranges + fixed

    def piece(self, optimum: Optimum) -> SpanOptimum:
        span, equations, periods = self._span, self._equations, len(self._span.periods)
        own, overloads, states = self._split(optimum.z)
        x, overloads = self._columns(own), self._base * overloads
        prices = self._money * optimum.row_prices
        rules = prices[: len(self._largest)] / self._largest
        counts = len(self._program.row_low), len(span.limits)
        row_prices, security_prices, cut_prices = np.split(rules, np.cumsum(counts))
        duals = -prices[-periods * len(equations.names) :].reshape(periods, -1).T

        # Each shortfall's period, size and price. AC security's are judged by power flows.
        limits, (matrix, low, high) = span.limits.values(), self._secure
        beyond = np.maximum(low - matrix @ x, matrix @ x - high)[: len(limits)]
        at = np.append(span.period_of[span.is_slack], [c.period for c in limits]).astype(int)
        mw = np.append(x[span.is_slack], np.where(beyond >= NOISE_MW, beyond, 0.0))
        price = np.append(self._program.cost[span.is_slack], [cut.penalty for cut in limits])
        of_voltages = self._split(optimum.column_prices)[2][equations.buses : equations.balances]
        network = NetworkSolution(
            state=states,
            bus_prices=duals[: equations.tied] / self._base,
            limit_duals=duals[equations.tied :],
            voltage_prices=self._money * of_voltages,
            security_prices=dict(zip(span.limits, security_prices, strict=True)),
            cut_prices=dict(zip(span.cuts, cut_prices, strict=True)),
            penalties=np.bincount(at, mw * price, periods),
            is_short=np.bincount(at, mw, periods) > 0,
        )
        paid = self._program.cost * x
        penalty = paid[span.is_slack].sum() + self._overload_cost @ (
            overloads * (overloads >= NOISE_MW)
        )
        totals = (
            paid[~span.is_slack].sum() + self._penalty_scale * penalty,
            self._penalty_scale * penalty,
        )
        return SpanOptimum(
            span.periods, span.columns, x, span.reduction.rows, row_prices, network, *totals
        )

    def _columns(self, own: np.ndarray) -> np.ndarray:
        program = self._program
        x = np.clip(self._fixed + self._expand @ own, program.low, program.high)
        for bound in (program.low, program.high):
            x = np.where(np.abs(x - bound) < ON_BOUND, bound, x)
        x[program.squares.square] = x[program.squares.root] ** 2
        x[self._span.is_slack & (x < NOISE_MW)] = 0.0
        return x

    def name_of(self, row: int) -> str:
        names, first = self._program.row_names, len(self._largest) + len(self.problem.roots)
        if row < len(names):
            return names[row]
        if row < first:
            return "the power curves" if row >= len(self._largest) else "security"
        return self._equations.names[(row - first) % len(self._equations.names)]

    def _split(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        own, overloads, states = np.split(
            z, np.cumsum([self._expand.shape[1], len(self._overload_cost)])
        )
        return own, overloads, states.reshape(-1, self._equations.size).T
