"""Locational marginal prices, and their parts."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import splu

from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.opf.dispatcher import Dispatcher

NOISE = 1e-4
"""A smaller shadow price is the solver's rounding."""


@dataclass(frozen=True, eq=False)
class Prices:
    """Per MWh: a row a bus or branch, and a column a period."""

    lmp: np.ndarray
    energy: np.ndarray
    congestion: np.ndarray
    branch: np.ndarray

    @property
    def loss(self) -> np.ndarray:
        return self.lmp - self.energy - self.congestion


def prices(dispatcher: Dispatcher, dispatch: Dispatch) -> Prices:
    """The balances' duals, plus what more load would do to the post-outage limits.

    The optimum is stationary in the angles. Solving that condition with the duals of the branch
    limits and the meters alone gives the part of each price that is due to them.
    """
    formulation, equations = dispatcher.formulation, dispatcher.equations
    grid, hours = formulation.grid, formulation.case.period_h
    buses = len(grid.buses)
    congestion = np.zeros(grid.load_mw.shape)
    for limit, price in dispatch.network.security_prices.items():
        congestion[:, limit.period] += (
            price * dispatcher.limits.stated[limit].weights[:buses] / hours
        )
    for cut, price in dispatch.network.cut_prices.items():
        congestion[:, cut.limit.period] += price * cut.weights[:buses] / hours
    lmp = dispatch.network.bus_prices[:buses] / hours + congestion
    # Where all load is shed, the dual may be anything above the price at which more would be.
    penalty = formulation.case.settings.penalties.unserved_per_mwh
    for bus, shed in formulation.shortfalls.get("unserved", {}).items():
        lmp[bus] = np.where(
            shed.at(dispatch.solution.x)[: grid.periods] > 0,
            np.minimum(lmp[bus], penalty),
            lmp[bus],
        )
    # Nor does the dual mean anything in an island where nothing runs.
    runs = np.zeros(lmp.shape, dtype=bool)
    for unit in formulation.units:
        runs[grid.buses.get_loc(unit.bus)] |= (
            unit.is_on.at(dispatch.solution.x)[: grid.periods] > 0.5
        )
    runs[grid.buses.isin([bus for part in formulation.parts for bus, _ in part.transfers])] = True
    for t, topology in enumerate(grid.topology_at):
        lmp[~(topology.is_live & np.isin(topology.island, topology.island[runs[:, t]])), t] = (
            penalty
        )

    energy, branch = np.zeros_like(lmp), np.zeros((len(grid.branches), lmp.shape[1]))
    for t, topology in enumerate(grid.topology_at):
        energy[:, t] = lmp[topology.references[topology.island], t]
        duals = dispatch.network.limit_duals[:, t] / (grid.base_mva * hours)
        branch[:, t] = equations.branch_prices(duals, topology)
        of_meters = dispatch.network.bus_prices[equations.balances :, t] / hours
        of_meters[len(grid.meters) :] = 0.0  # no setting depends on an angle
        if (branch[:, t] > NOISE).any() or (np.abs(of_meters) > NOISE).any():
            free = np.setdiff1d(np.arange(buses), topology.references)
            jacobian = equations.jacobian(
                dispatch.network.state[:, t], equations.switches(topology)
            )
            by_angle = jacobian.sparse().tocsr()[:, free]
            push = np.append(of_meters, duals) @ by_angle[equations.balances :]
            congestion[free, t] -= splu(by_angle[free].T.tocsc()).solve(push)
    if formulation.network == "dc":
        congestion = lmp - energy
    return Prices(lmp, energy, congestion, np.where(branch > NOISE, branch, 0.0))
