"""The parts of a problem that make up each bus's net injection: output, load and shortfalls."""

import numpy as np

from gridahead.models.algebra.linear import Linear
from gridahead.models.networks.grid import Grid
from gridahead.models.problem.draft import Draft
from gridahead.schemas.case.case import Case


def real_injections(draft: Draft) -> None:
    """One variable a bus for all its units, which keeps the network's dense rows short."""
    model, output = draft.model, draft.real_output
    for bus, p in draft.output_by_units.items():
        output[bus] = model.variable(f"bus {bus}: p", -np.inf)
        model.require(f"bus {bus}: p", output[bus].equals(p))
    loads = zip(draft.grid.buses, draft.grid.horizon.load_mw, strict=True)
    draft.p = [output.get(bus, model.zero) - load for bus, load in loads]


def reactive_injections(draft: Draft) -> None:
    """The load, the Mvar that follow from real power, and the range of the Mvar that are free."""
    grid, widest = draft.grid, unlimited_mvar(draft.case, draft.grid)
    draft.q = [Linear.of(-load) for load in grid.horizon.load_mvar]
    for unit in draft.units:
        if unit.q is not None:
            draft.q[grid.buses.get_loc(unit.bus)] += unit.q
    able = [(u, np.clip(u.q_range, -widest, widest)) for u in draft.units if u.q_range != (0, 0)]
    draft.reactive_range = [
        draft.sum_by_bus((unit.bus, ends[side] * unit.is_on) for unit, ends in able)
        for side in (0, 1)
    ]


def reactive_outputs(draft: Draft) -> None:
    """One variable a bus, since it is all the same which of its units gives it."""
    model, (low, high) = draft.model, draft.reactive_range
    for bus in low:
        draft.reactive_output[bus] = q = model.variable(f"bus {bus}: q", -np.inf)
        model.require(f"bus {bus}: q", q >= low[bus])
        model.require(f"bus {bus}: q", q <= high[bus])


def shortfalls(draft: Draft) -> None:
    """Unserved load, surplus and unmet Mvar at each bus, wherever they are allowed."""
    _shortfalls(draft, today=draft.is_elastic)


def pooled_shortfalls(draft: Draft, penalty_scale: float) -> None:
    """In the operating day, one variable a period stands for the shortfalls at all buses.

    It costs `penalty_scale` times the price of unserved load, and is the last row of the extremes.
    """
    case, relief = draft.case, draft.model.variable("relief")
    draft.model.pay(
        penalty_scale * case.period_h * case.settings.penalties.unserved_per_mwh * relief
    )
    draft.relief = [relief]
    _shortfalls(draft, today=False)


def _shortfalls(draft: Draft, *, today: bool) -> None:
    has_units = np.array([bus in draft.real_output for bus in draft.grid.buses])
    draft.slack.relieve_buses(draft.grid.horizon, draft.p, draft.q, has_units, today=today)


def unlimited_mvar(case: Case, grid: Grid) -> float:
    """Stands in for an absent reactive limit: ten times all that the system could ask for."""
    load = np.hypot(grid.load_mw, grid.load_mvar).sum(axis=0).max()
    switched = grid.controls.placed("shunt", len(grid.buses)) @ abs(grid.controls.range).max(axis=0)
    passive = grid.base_mva * (abs(grid.shunt).sum() + switched.sum() + abs(grid.charging).sum())
    intake = -case["thermal_units"].p_min_mw.clip(upper=0).sum()
    traded = max(intake, case["dc_links"].p_max_mw.sum(), grid.base_mva)
    return float(10 * max(load + passive + case["demand_bids"].size_mw.sum(), traded))
