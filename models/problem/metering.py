"""Meters' readings and controls' settings as variables, and what each MILP knows about them."""

from dataclasses import replace

import numpy as np

from gridahead.models.algebra.linear import Linear, Relation
from gridahead.models.algebra.milp import Bounds
from gridahead.models.algebra.program import Model, Program
from gridahead.models.algebra.subproblem import implied_bounds
from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Grid, Topology


def readings(model: Model, grid: Grid) -> list[Linear]:
    return [model.variable(f"meter {n}: flow", -np.inf) for n in range(len(grid.meters))]


def settings(model: Model, grid: Grid) -> list[Linear]:
    """Times base MVA, like all else that the network must agree with."""
    ranges = grid.base_mva * grid.controls.range.T
    return [
        model.variable(f"{control.name}: {control.kind}", *ends)
        for control, ends in zip(grid.controls, ranges, strict=True)
    ]


def departures(model: Model, grid: Grid) -> list[list[Linear]]:
    """How far each control stands above its setting, and below. Both are 0 until given room."""
    return [
        [model.variable(f"{control.name}: {side}", 0.0, 0.0) for control in grid.controls]
        for side in ("above", "below")
    ]


def tie_to_injections(
    model: Model,
    grid: Grid,
    lossless: list[Topology],
    metered: list[Linear],
    p: list[Linear],
    controls: list[Linear],
) -> None:
    """By shift factors."""
    for topology in lossless if metered else ():
        is_now, factors = (
            np.isin(np.arange(model.periods), topology.periods),
            Factors.of(grid, topology),
        )
        on_buses, idle = factors.meter_factors()
        shares = np.hstack([on_buses, grid.meters.weights @ factors.control_factors])
        for n, reading in enumerate(metered):
            flow = _dot(model, shares[n], p + controls) + idle[n]
            model.require(f"meter {n}: flow", reading.equals(flow), is_now)


def limit_angles_of_shifters(
    model: Model, grid: Grid, lossless: list[Topology], p: list[Linear], controls: list[Linear]
) -> None:
    """Any other branch's angle limit is simply one on its flow."""
    for control, setting in zip(grid.controls, controls, strict=True):
        k = control.place
        if control.kind != "shift" or np.isinf([grid.angle_min[k], grid.angle_max[k]]).all():
            continue
        for topology in (topology for topology in lossless if topology.is_closed[k]):
            factors = Factors.of(grid, topology)
            shares = np.append(factors.shift_factors(np.array([k])), factors.control_factors[k])
            flow = _dot(model, shares, p + controls) + factors.idle_flow[k]
            across = (setting + 1 / grid.susceptance[k] * flow) * (1 / grid.base_mva)
            model.require(
                f"{control.name}: angle limit",
                Relation(across, grid.angle_min[k], grid.angle_max[k]),
                np.isin(np.arange(model.periods), topology.periods),
            )


def tie_to_flows(model: Model, grid: Grid, metered: list[Linear], flows: list[Linear]) -> None:
    for n, weights in enumerate(grid.meters.weights):
        rule = metered[n].equals(_dot(model, weights, flows))
        model.require(f"meter {n}: flow", rule, np.arange(model.periods) < grid.periods)


def _dot(model: Model, weights: np.ndarray, terms: list[Linear]) -> Linear:
    return model.sum(weights[k] * terms[k] for k in np.flatnonzero(weights))


def bounded(program: Program, grid: Grid, columns: np.ndarray) -> Program:
    """On AC only planes tie a reading, and they and their roundings need it to have a range."""
    (least, most), widest = implied_bounds(program), grid.horizon.most_metered_mw
    low, high = program.low.copy(), program.high.copy()
    low[columns] = np.clip(least[columns], -widest, widest)
    high[columns] = np.clip(most[columns], low[columns], widest)
    return replace(program, low=low, high=high)


def room(program: Program, columns: np.ndarray, x: np.ndarray) -> Bounds:
    """How far the readings could all move from `x`, with the limits kept and nothing else moved."""
    own, x = program.matrix[:, columns.ravel()].tocoo(), x[: len(program.cost)]
    values, sharers = (program.matrix @ x)[own.row], np.bincount(own.row)[own.row]
    spare = (
        np.minimum(program.row_low[own.row] - values, 0.0),
        np.maximum(program.row_high[own.row] - values, 0.0),
    )
    moves = np.array(spare) / (own.data * sharers)
    low, high = ((side - x)[columns.ravel()] for side in (program.low, program.high))
    np.maximum.at(low, own.col, moves.min(axis=0))
    np.minimum.at(high, own.col, moves.max(axis=0))
    return low.reshape(columns.shape), high.reshape(columns.shape)
