"""Meters' readings and controls' settings as variables, and what each MILP knows about them."""

from dataclasses import replace

import numpy as np

from gridahead.models.algebra.linear import Linear, Relation
from gridahead.models.algebra.milp import Bounds
from gridahead.models.algebra.program import Model, Program
from gridahead.models.algebra.subproblem import implied_bounds
from gridahead.models.networks import losses
from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Topology
from gridahead.models.problem.draft import Draft


def readings_and_settings(draft: Draft) -> None:
    """A setting counts times base MVA, like all else that the network must agree with."""
    model, grid = draft.model, draft.grid
    draft.metered = [model.variable(f"meter {n}: flow", -np.inf) for n in range(len(grid.meters))]
    draft.settings = [
        model.variable(f"{control.name}: {control.kind}", *ends)
        for control, ends in zip(grid.controls, grid.base_mva * grid.controls.range.T, strict=True)
    ]
    draft.decisions = model.width


def departures(draft: Draft) -> None:
    """How far each control stands above its setting, and below. Both are 0 until given room."""
    model, controls = draft.model, draft.grid.controls
    draft.departures = [
        [model.variable(f"{control.name}: {side}", 0.0, 0.0) for control in controls]
        for side in ("above", "below")
    ]


def lossless_flows(draft: Draft) -> None:
    """Readings and phase shifters' angles follow from the injections by shift factors."""
    _tie_to_injections(draft, draft.grid.horizon.topologies)
    _limit_angles_of_shifters(draft, draft.grid.horizon.topologies)


def lossless_look_ahead(draft: Draft) -> None:
    """The same in the look-ahead alone, which is on the DC network whatever the day's is."""
    ahead = [topology for topology in draft.grid.horizon.topologies if topology.is_advisory]
    _tie_to_injections(draft, ahead)
    _limit_angles_of_shifters(draft, ahead)


def flows_with_losses(draft: Draft) -> None:
    """The operating day's DC network with losses, and the readings of its flows."""
    model, grid = draft.model, draft.grid
    flows = losses.add(model, draft.case, grid, draft.p, draft.settings)
    for n, weights in enumerate(grid.meters.weights):
        rule = draft.metered[n].equals(_dot(model, weights, flows))
        model.require(f"meter {n}: flow", rule, np.arange(model.periods) < grid.periods)


def ranges_of_readings(draft: Draft) -> None:
    """On AC only Benders cuts tie a reading, and they and their roundings need it to be bounded.

    The bounds are those that the compiled program implies, so this part comes last.
    """
    if not draft.metered:
        return
    program, columns = draft.program, draft.columns(draft.metered)
    (least, most), widest = implied_bounds(program), draft.grid.horizon.most_metered_mw
    low, high = program.low.copy(), program.high.copy()
    low[columns] = np.clip(least[columns], -widest, widest)
    high[columns] = np.clip(most[columns], low[columns], widest)
    draft.program = replace(program, low=low, high=high)


def _tie_to_injections(draft: Draft, lossless: list[Topology]) -> None:
    model, grid = draft.model, draft.grid
    for topology in lossless if draft.metered else ():
        is_now = np.isin(np.arange(model.periods), topology.periods)
        factors = Factors.of(grid, topology)
        on_buses, idle = factors.meter_factors()
        shares = np.hstack([on_buses, grid.meters.weights @ factors.control_factors])
        for n, reading in enumerate(draft.metered):
            flow = _dot(model, shares[n], draft.p + draft.settings) + idle[n]
            model.require(f"meter {n}: flow", reading.equals(flow), is_now)


def _limit_angles_of_shifters(draft: Draft, lossless: list[Topology]) -> None:
    """Any other branch's angle limit is simply one on its flow."""
    model, grid = draft.model, draft.grid
    for control, setting in zip(grid.controls, draft.settings, strict=True):
        k = control.place
        if control.kind != "shift" or np.isinf([grid.angle_min[k], grid.angle_max[k]]).all():
            continue
        for topology in (topology for topology in lossless if topology.is_closed[k]):
            factors = Factors.of(grid, topology)
            shares = np.append(factors.shift_factors(np.array([k])), factors.control_factors[k])
            flow = _dot(model, shares, draft.p + draft.settings) + factors.idle_flow[k]
            across = (setting + 1 / grid.susceptance[k] * flow) * (1 / grid.base_mva)
            model.require(
                f"{control.name}: angle limit",
                Relation(across, grid.angle_min[k], grid.angle_max[k]),
                np.isin(np.arange(model.periods), topology.periods),
            )


def _dot(model: Model, weights: np.ndarray, terms: list[Linear]) -> Linear:
    return model.sum(weights[k] * terms[k] for k in np.flatnonzero(weights))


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
