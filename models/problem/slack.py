"""The variables that measure shortfalls, each charged at its penalty."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridahead.models.algebra.linear import Linear, Numbers
from gridahead.models.algebra.program import Model
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.supply import least_link_intake, most_supply
from gridahead.schemas.case.case import Case

NOISE_MW, NOISE_PU = 1e-4, 1e-6
"""A smaller shortfall is the solver's rounding."""
ADVISORY = 0.5
"""Of each penalty, in the look-ahead. So today's load comes before tomorrow's."""
Allowed = bool | Mapping[str, np.ndarray]
"""Whether the operating day may fall short; or else where, by the variable's name and period."""


class Shortfall(NamedTuple):
    kind: str
    name: str
    columns: np.ndarray
    """One a period."""
    unit: str | None = None


class Slack:
    """The look-ahead may always fall short. That is only a cost, since nobody carries it out."""

    def __init__(self, model: Model, case: Case, allowed: Allowed) -> None:
        self._model, self._case, self._allowed = model, case, allowed
        self.variables: list[Shortfall] = []
        self.at_buses: dict[str, dict[int, Linear]] = defaultdict(dict)

    def priced(
        self, kind: str, name: str, price: Numbers, high: Numbers = np.inf, unit: str | None = None
    ) -> Linear:
        allowed = self._allowed
        is_open = self._case.is_advisory | (
            allowed if isinstance(allowed, bool) else allowed.get(name, False)
        )
        if not is_open.any() and allowed is False:
            return self._model.zero
        slack = self._model.variable(name, 0.0, np.where(is_open, high, 0.0))
        self._model.pay(self._case.period_h * price * share(self._case) * slack)
        self.variables.append(Shortfall(kind, name, slack.columns[:, 0], unit))
        return slack

    def advised(self, kind: str, unit: str, name: str) -> Linear:
        """MW of either sign by which the look-ahead alone may break a unit's rule."""
        is_advisory, price = self._case.is_advisory, self._case.settings.penalties.limit_per_mwh
        if not is_advisory.any():
            return self._model.zero
        most = np.where(is_advisory, np.inf, 0.0)
        above, below = (
            self.priced(kind, f"{unit}: {name} {side}", price, most, unit)
            for side in ("above", "below")
        )
        return above - below

    def relieve_buses(
        self, grid: Grid, p: list[Linear], q: list[Linear], has_units: np.ndarray, *, today: bool
    ) -> None:
        """In the look-ahead, and if asked in the operating day too."""
        prices, is_advisory = self._case.settings.penalties, self._case.is_advisory
        if not (is_open := is_advisory | today).any():
            return
        shunts, is_live = _unfed_shunts(self._case, grid), grid.by_period("is_live")
        for i, bus in enumerate(grid.buses):
            load = np.maximum(grid.load_mw[i], 0.0)
            if (most := is_open * (load + shunts[i])).any():
                shed = self.priced(
                    "unserved", f"bus {bus}: unserved", prices.unserved_per_mwh, most
                )
                self.at_buses["unserved"][i] = shed
                p[i] += shed
                if q:
                    q[i] += grid.load_mvar[i] / np.where(load > 0, load, np.inf) * shed
            if has_units[i] or (grid.load_mw[i] < 0).any():
                name, most = f"bus {bus}: surplus", np.where(is_open, np.inf, 0.0)
                surplus = self.priced("surplus", name, prices.surplus_per_mwh, most)
                self.at_buses["surplus"][i] = surplus
                p[i] -= surplus
            if q and today:
                most = np.where(is_live[i] & ~is_advisory, np.inf, 0.0)
                lack, excess = (
                    self.priced(
                        "reactive", f"bus {bus}: {side} of Mvar", prices.reactive_per_mvarh, most
                    )
                    for side in ("lack", "excess")
                )
                self.at_buses["reactive"][i] = lack - excess
                q[i] += lack - excess


def share(case: Case) -> np.ndarray:
    """Of its penalty that a shortfall costs, by period."""
    return np.where(case.is_advisory, ADVISORY, 1.0)


def _unfed_shunts(case: Case, grid: Grid) -> np.ndarray:
    """What shunts and links draw in an island without firm supply. It may go unserved too."""
    voltage = grid.v_max if case.settings.network == "ac" else 1.0
    drawn = (grid.base_mva * np.maximum(grid.shunt.real, 0) * voltage**2)[:, None]
    drawn = drawn * grid.by_period("is_live") + least_link_intake(case, grid.buses)
    if drawn.any():
        firm = most_supply(case, grid.buses).firm_mw
        for t, topology in enumerate(grid.topology_at):
            lacking = np.bincount(topology.island, drawn[:, t] - firm[:, t])
            drawn[:, t] *= lacking[topology.island] > 0
    return drawn
