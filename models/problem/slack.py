"""The variables that measure shortfalls, each charged at its penalty."""

from collections import defaultdict

import numpy as np

from gridahead.models.algebra.linear import Linear, Numbers
from gridahead.models.algebra.program import Model
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.supply import least_link_intake, most_supply
from gridahead.schemas.case.case import Case

NOISE_MW, NOISE_PU = 1e-4, 1e-6
"""A smaller shortfall is the solver's rounding."""


class Slack:
    def __init__(self, model: Model, case: Case, is_allowed: bool) -> None:
        self._model, self._case, self._is_allowed = model, case, is_allowed
        self.columns: list[int] = []
        self.at_buses: dict[str, dict[int, Linear]] = defaultdict(dict)

    def priced(self, name: str, price: Numbers, high: Numbers = np.inf) -> Linear:
        if not self._is_allowed:
            return self._model.zero
        slack = self._model.variable(name, 0.0, high)
        self._model.pay(self._case.period_h * price * slack)
        self.columns.extend(slack.columns[:, 0])
        return slack

    def relieve_buses(
        self, grid: Grid, p: list[Linear], q: list[Linear], has_units: np.ndarray
    ) -> None:
        prices, is_live = self._case.settings.penalties, grid.by_period("is_live")
        shunts = _unfed_shunts(self._case, grid)
        for i, bus in enumerate(grid.buses):
            load = np.maximum(grid.load_mw[i], 0.0)
            if (most_shed := load + shunts[i]).any():
                shed = self.priced(f"bus {bus}: unserved", prices.unserved_per_mwh, most_shed)
                self.at_buses["unserved"][i] = shed
                p[i] += shed
                if q:
                    q[i] += grid.load_mvar[i] / np.where(load > 0, load, np.inf) * shed
            if has_units[i] or (grid.load_mw[i] < 0).any():
                surplus = self.priced(f"bus {bus}: surplus", prices.surplus_per_mwh)
                self.at_buses["surplus"][i] = surplus
                p[i] -= surplus
            if q:
                most = np.where(is_live[i], np.inf, 0.0)
                lack = self.priced(f"bus {bus}: lack of Mvar", prices.reactive_per_mvarh, most)
                excess = self.priced(f"bus {bus}: excess of Mvar", prices.reactive_per_mvarh, most)
                self.at_buses["reactive"][i] = lack - excess
                q[i] += lack - excess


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
