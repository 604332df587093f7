"""The DC network with losses, stated inside the MILP.

A branch loses `g·δ²`, half at each end. That square is piecewise linear in the MILP, with binaries
added only where fictitious losses would profit from a negative price (see `envelope`).
"""

import numpy as np

from gridahead.models.algebra.linear import Linear, Relation
from gridahead.models.algebra.program import Model
from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.supply import most_supply
from gridahead.schemas.case.case import Case

WIDEST_ANGLE = 2 * np.pi
"""Stands in for δ's range on a branch of negative resistance, when its gain is estimated."""


def add(
    model: Model, case: Case, grid: Grid, injection: list[Linear], settings: list[Linear]
) -> list[Linear]:
    """Over the operating day. Returns the MW into each branch at its from_bus."""
    grid, is_day = grid.horizon, ~case.is_advisory
    base, rating = grid.base_mva, grid.by_period("rating")
    is_closed = grid.by_period("is_closed") & is_day
    swing = np.where(is_day, np.full(grid.load_mw.shape, np.inf), 0.0)
    for topology in grid.topologies:
        swing[np.ix_(topology.references, topology.periods)] = 0.0
    # Angles are in radians times base MVA, so that a flow in MW is susceptance times angle.
    angles = [
        model.variable(f"bus {b}: angle", -s, s) for b, s in zip(grid.buses, swing, strict=True)
    ]
    drawn = [[Linear.of(mw)] for mw in base * grid.shunt.real[:, None] * grid.by_period("is_live")]

    reach, flows = _widest_angles(case, grid), []
    shifters = {c.place: own for c, own in zip(grid.controls, settings, strict=True)}
    for k, name in enumerate(grid.branches):
        origin, target, shift = grid.from_bus[k], grid.to_bus[k], grid.shift[k]
        susceptance, across = grid.susceptance[k], angles[origin] - angles[target]
        delta = is_closed[k] * (across - shifters.get(k, base * shift))
        least, most = (grid.angle_min[k], grid.angle_max[k]) - grid.shift_range[::-1, k] - shift
        low = base * np.where(is_closed[k], np.maximum(-reach[k], least), 0.0)
        high = base * np.where(is_closed[k], np.minimum(reach[k], most), 0.0)
        if k in shifters and np.isfinite([grid.angle_min[k], grid.angle_max[k]]).any():
            limit = Relation(across, base * grid.angle_min[k], base * grid.angle_max[k])
            model.require(f"{name}: angle limit", limit, is_closed[k])
        half_loss = model.zero
        if grid.conductance[k]:
            half_loss = (
                grid.conductance[k] / base / 2 * model.square(f"{name}: δ²", delta, low, high)
            )
        else:
            model.require(f"{name}: rating", Relation(delta, low, high))
        flows.append(susceptance * delta + half_loss)
        for bus, flow in ((origin, susceptance * delta), (target, -susceptance * delta)):
            drawn[bus].append(flow + half_loss)
            limit = Relation(flow + half_loss, -base * rating[k], base * rating[k])
            model.require(
                f"{name}: rating", limit, np.isfinite(rating[k]) & (grid.conductance[k] != 0)
            )
    for bus, net, terms in zip(grid.buses, injection, drawn, strict=True):
        model.require(f"bus {bus}: balance", net.equals(model.sum(terms)), is_day)
    return flows


def _widest_angles(case: Case, grid: Grid) -> np.ndarray:
    """The greatest `|δ|` by branch and period. None carries or loses more than can be given."""
    base, susceptance = grid.base_mva, np.abs(grid.susceptance)[:, None]
    reach, conductance = grid.by_period("rating") / susceptance, grid.conductance[:, None]
    gained = (np.maximum(-conductance, 0) * np.minimum(reach, WIDEST_ANGLE) ** 2).sum(axis=0)
    given = most_supply(case, grid.buses).most_mw.sum(axis=0) / base + gained
    given += np.abs(grid.shunt.real).sum()
    for topology in grid.topologies:
        unrated, factors = np.flatnonzero(np.isinf(topology.rating)), Factors.of(grid, topology)
        shares = np.ptp(factors.shift_factors(unrated), axis=1)
        shifted = abs(factors.control_factors) @ abs(grid.controls.range).max(axis=0)
        idle = abs(factors.idle_flow) / base + shifted
        flow = np.outer(shares, given[topology.periods]) + idle[unrated, None]
        reach[np.ix_(unrated, topology.periods)] = flow / susceptance[unrated]
    return np.minimum(reach, np.sqrt(given / np.maximum(conductance, 1e-12)))
