"""What the DC outage factors cannot see: AC power flows of each contingency."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridahead.models.dispatch.dispatch import Dispatch
from gridahead.models.dispatch.dispatcher import Dispatcher
from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Grid, Topology, islands
from gridahead.models.networks.limits import contingencies
from gridahead.models.networks.power_flow import power_flows
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.results.schedule import SCREENING

BUSES_AT_ONCE = 20_000
Finding = tuple[int, str, str | None, float, float]
"""The outage, what was found, the asset, its value and its limit."""


def screen(dispatcher: Dispatcher, dispatch: Dispatch, budget: Budget) -> pd.DataFrame:
    """Units keep their real output and, while they can, their voltage. References take the rest."""
    formulation, rows = dispatcher.formulation, []
    case, grid = formulation.case, formulation.grid
    listed = contingencies(case, grid)
    for topology in grid.topologies if listed.any() else ():
        is_bridge = Factors.of(grid, topology).is_bridge
        splits = [_split(grid, topology, k) for k in np.flatnonzero(listed & is_bridge).tolist()]
        rows += [(topology.periods[0], *finding) for finding in splits]
        outages = np.flatnonzero(listed & topology.is_closed & ~is_bridge)
        if formulation.network != "ac" or not len(outages):
            continue
        for t in topology.periods:
            for some in np.array_split(
                outages, 1 + len(outages) * len(grid.buses) // BUSES_AT_ONCE
            ):
                skipped = [(k, "not screened", None, np.nan, np.nan) for k in some]
                found = _flow(dispatcher, dispatch, t, some) if budget.left else skipped
                rows += [(t, *finding) for finding in found]
    named = [(case.times[t], grid.branches[k], *rest) for t, k, *rest in rows]
    return SCREENING.typed(pd.DataFrame(named, columns=SCREENING.names))


def _split(grid: Grid, topology: Topology, outage: int) -> Finding:
    closed = topology.is_closed & (np.arange(len(grid.branches)) != outage)
    part = islands(len(grid.buses), grid.from_bus[closed], grid.to_bus[closed])
    smaller = min((part == part[end[outage]] for end in (grid.to_bus, grid.from_bus)), key=np.sum)
    return outage, "splits", ", ".join(grid.buses[smaller]), np.nan, np.nan


def _flow(
    dispatcher: Dispatcher, dispatch: Dispatch, t: int, outages: np.ndarray
) -> Iterator[Finding]:
    formulation, equations, x = dispatcher.formulation, dispatcher.equations, dispatch.solution.x
    grid = formulation.grid
    topology, base, buses = grid.topology_at[t], grid.base_mva, len(grid.buses)
    injection = formulation.injection.at(x)[: equations.size, t] / base
    reactive_range = formulation.extremes.at(x)[buses : 3 * buses, t].reshape(2, buses) / base
    is_reference = np.isin(np.arange(buses), topology.references)
    is_held = np.append(
        is_reference, (np.diff(reactive_range, axis=0)[0] > 1e-6) | ~topology.is_live
    )
    switches = np.tile(equations.switches(topology)[:, None], len(outages))
    switches[outages, np.arange(len(outages))] = 0.0
    states = power_flows(
        equations, dispatch.network.state[:, t], injection, reactive_range, is_held, switches
    )

    p_from, q_from, p_to, q_to = (
        f.full() for f in equations.flows.map(len(outages))(states, switches)
    )
    apparent = base * np.maximum(np.hypot(p_from, q_from), np.hypot(p_to, q_to))
    rating = base * topology.emergency_rating
    for column, outage in enumerate(outages):
        voltage = states[buses:, column]
        if np.isnan(voltage).any():
            yield outage, "no solution", None, np.nan, np.nan
            continue
        for k in np.flatnonzero(apparent[:, column] > rating + 0.1):
            yield outage, "overload", grid.branches[k], apparent[k, column], rating[k]
        nearest = np.clip(voltage, grid.v_min, grid.v_max)
        for bus in np.flatnonzero(topology.is_live & (np.abs(voltage - nearest) > 1e-3)):
            yield outage, "voltage", grid.buses[bus], voltage[bus], nearest[bus]
