"""Linearisations of the exact network at a solution, in the form of Benders cuts.

Unlike those of the cone they may be invalid elsewhere, so they never enter a bound.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridahead.models.commitment.cut_pool import BendersCut
from gridahead.models.dispatch.opf.dispatch import Dispatch, NetworkSolution
from gridahead.models.dispatch.opf.dispatcher import Dispatcher
from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Topology
from gridahead.models.problem.formulation import Formulation

FULL = 0.6
"""A branch gets a cut of its own from this share of its rating on."""
NEGLIGIBLE = 0.01
METER_MW = 0.05
"""How far a reading may stray from its linearisation."""


class Linearisation(NamedTuple):
    period: int
    cut: BendersCut
    price: float
    """What each MWh beyond it would have saved."""
    is_short: bool
    is_on: np.ndarray
    """Of each unit, in that solution and period."""


def linearise(
    formulation: Formulation, x: np.ndarray, periods: np.ndarray, network: NetworkSolution
) -> Iterator[Linearisation]:
    """A cut for each period, weighted by its prices. `network` has a column for each of them."""
    grid, injection = formulation.grid, formulation.injection.at(x)
    is_on = np.array([unit.is_on.at(x) for unit in formulation.units])
    # The controls have done what they can, and a cut must not promise more of them.
    of_all = (
        network.bus_prices
        * (np.arange(len(injection)) < len(injection) - len(grid.controls))[:, None]
    )
    for t, prices, is_short in zip(periods, of_all.T, network.is_short, strict=True):
        if (largest := np.abs(prices).max()) > 1e-5:
            weights = prices / largest
            cut = BendersCut.of(grid, int(t), weights, weights @ injection[:, t], is_local=True)
            price = largest / formulation.case.period_h
            yield Linearisation(int(t), cut, price, bool(is_short), is_on[:, t])


def flow_cuts(dispatcher: Dispatcher, found: Dispatch) -> Iterator[BendersCut]:
    """Cuts for each full branch and each meter: its DC flow, moved to agree with the exact one.

    The cut from the prices adds all limits up, so alone it lets room on one make up for another.
    """
    formulation, equations = dispatcher.formulation, dispatcher.equations
    grid, buses = formulation.grid, len(formulation.grid.buses)
    tied = formulation.injection.at(found.solution.x)
    injection = tied[:buses]
    for t, topology in enumerate(grid.topology_at):
        flows = equations.loads(found.network.state[:, t], equations.switches(topology))
        p, q = np.array([flow.full().ravel() for flow in flows]).reshape(2, 2, -1).swapaxes(0, 1)
        full = np.flatnonzero(np.hypot(p, q).max(axis=0) > FULL * topology.rating)
        most = np.sqrt(np.maximum(topology.rating[full] ** 2 - q[:, full] ** 2, 0.0))
        rooms = grid.base_mva * np.maximum(most - np.abs(p[:, full]), 0.0).min(axis=0)
        factors = Factors.of(grid, topology).shift_factors(full)
        for branch, shares, room in zip(full, factors, rooms, strict=True):
            weights = -np.sign(p[0, branch]) * _sparse(shares, topology)
            if weights.any():
                level = weights @ injection[:, t] - room - 1e-3
                padded = np.pad(weights, (0, len(tied) - buses))
                yield BendersCut.of(grid, t, padded, level, is_local=True)
        metered = Factors.of(grid, topology).meter_factors()[0] if len(grid.meters) else ()
        for meter, shares in enumerate(metered):
            weights = np.pad(-_sparse(shares, topology), (0, len(tied) - buses))
            weights[2 * buses + meter] = 1.0
            for side in (weights, -weights):
                yield BendersCut.of(grid, t, side, side @ tied[:, t] - METER_MW, is_local=True)


def _sparse(shares: np.ndarray, topology: Topology) -> np.ndarray:
    """Shift factors relative to the median bus: most are then near 0, and losses matter least."""
    weights = shares.copy()
    for island in np.unique(topology.island[shares != 0]):
        is_inside = topology.island == island
        weights[is_inside] -= np.median(shares[is_inside])
    return np.where(np.abs(weights) < NEGLIGIBLE, 0.0, weights)
