"""An exact dispatch with its prices, and how one is put together from spans of periods."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridahead.models.dispatch.opf.conditions import NONE, Conditions, OutageCut
from gridahead.models.networks.after_outages import Breach
from gridahead.models.networks.limits import Limit
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.part import Solution


@dataclass(frozen=True, eq=False)
class NetworkSolution:
    """Arrays have a column a period. Prices are in money for the period, per MW or per unit."""

    state: np.ndarray
    bus_prices: np.ndarray
    """Of the balances: real, then on AC reactive; and then of the readings."""
    limit_duals: np.ndarray
    voltage_prices: np.ndarray
    security_prices: dict[Limit, float]
    """The rise in cost for each MW that a post-outage limit's range is shifted up."""
    cut_prices: dict[OutageCut, float]
    """The same for the contingency cuts."""
    penalties: np.ndarray
    """What each period's shortfalls cost at the case's own prices, but for AC security's."""
    is_short: np.ndarray

    @property
    def limit_prices(self) -> dict[Limit, float]:
        """By AC limit, the saving from one more unit of room in all of its cuts."""
        prices = defaultdict[Limit, float](float)
        for cut, price in self.cut_prices.items():
            prices[cut.limit] += abs(price)
        return dict(prices)


@dataclass(frozen=True, eq=False)
class SpanOptimum:
    """The optimum of one span."""

    periods: np.ndarray
    columns: np.ndarray
    x: np.ndarray
    rows: np.ndarray
    row_prices: np.ndarray
    network: NetworkSolution
    objective: float
    """As the solver saw it."""
    penalty: float
    """The part of that which is for shortfalls and for breaking contingency cuts."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    solution: Solution
    network: NetworkSolution
    objective: float
    penalty_scale: float
    """The multiple of their penalties at which its shortfalls were weighed."""
    is_optimised_jointly: bool
    """False if each period was optimised with its neighbours held, which may cost a little more."""
    keeps_all_rules: bool = True
    """False if it is only a trial, which may break a rule between periods or stand off a step."""
    conditions: Conditions = NONE
    breaches: tuple[Breach, ...] = ()
    """Of AC security. Their penalties are in the objective."""

    @classmethod
    def of(
        cls,
        formulation: Formulation,
        pieces: Sequence[SpanOptimum],
        penalty_scale: float,
        is_joint: bool,
    ) -> Self:
        """From pieces that cover the horizon, in order."""
        program, parts = formulation.program, [piece.network for piece in pieces]
        x, row_prices = np.zeros(len(program.cost)), np.zeros(len(program.row_low) + 1)
        for piece in pieces:
            x[piece.columns], row_prices[piece.rows] = piece.x, piece.row_prices
        arrays = {
            name: np.concatenate([getattr(part, name) for part in parts], axis=-1)
            for name, value in vars(parts[0]).items()
            if isinstance(value, np.ndarray)
        }
        secure = {limit: price for part in parts for limit, price in part.security_prices.items()}
        cuts = {cut: price for part in parts for cut, price in part.cut_prices.items()}
        network = NetworkSolution(**arrays, security_prices=secure, cut_prices=cuts)
        objective = program.objective(x * ~formulation.is_slack) + network.penalties.sum()
        return cls(Solution(x, row_prices[:-1]), network, float(objective), penalty_scale, is_joint)

    def priced_as(self, other: Self) -> Self:
        """With the prices of another dispatch that is as cheap."""
        own = self.network
        flows = replace(
            other.network, state=own.state, penalties=own.penalties, is_short=own.is_short
        )
        solution = replace(other.solution, x=self.solution.x)
        return replace(
            self, solution=solution, network=flows, is_optimised_jointly=other.is_optimised_jointly
        )

    @property
    def is_short(self) -> bool:
        return bool(self.network.is_short.any() or self.breaches)

    @property
    def rank(self) -> tuple[bool, float]:
        """Any dispatch without a shortfall is better than any with one."""
        return self.is_short, self.objective
