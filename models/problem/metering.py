"""The meters' readings as variables, and what the MILP of each network knows about them."""

from dataclasses import replace

import numpy as np

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.milp import Bounds
from gridahead.models.algebra.program import Model, Program
from gridahead.models.algebra.subproblem import implied_bounds
from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Grid


def readings(model: Model, grid: Grid) -> list[Linear]:
    return [model.variable(f"meter {n}: flow", -np.inf) for n in range(len(grid.meters))]


def tie_to_injections(model: Model, grid: Grid, metered: list[Linear], p: list[Linear]) -> None:
    """On the lossless network, by shift factors."""
    for topology in grid.topologies if metered else ():
        is_now = np.isin(np.arange(model.periods), topology.periods)
        for n, (shares, idle) in enumerate(
            zip(*Factors.of(grid, topology).meter_factors(), strict=True)
        ):
            model.require(
                f"meter {n}: flow", metered[n].equals(_dot(model, shares, p) + idle), is_now
            )


def tie_to_flows(model: Model, grid: Grid, metered: list[Linear], flows: list[Linear]) -> None:
    for n, weights in enumerate(grid.meters.weights):
        model.require(f"meter {n}: flow", metered[n].equals(_dot(model, weights, flows)))


def _dot(model: Model, weights: np.ndarray, terms: list[Linear]) -> Linear:
    return model.sum(weights[k] * terms[k] for k in np.flatnonzero(weights))


def bounded(program: Program, grid: Grid, columns: np.ndarray) -> Program:
    """On AC only planes tie a reading, and they and their roundings need it to have a range."""
    (least, most), widest = implied_bounds(program), grid.most_metered_mw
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
