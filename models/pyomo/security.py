"""N-1 security in Pyomo: the lossless flows of the injections, moved by outage factors."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Grid, Topology
from gridahead.models.networks.outages import Outage, Outages
from gridahead.models.pyomo.controls import shift
from gridahead.models.pyomo.networks import (
    Branch,
    angles,
    behind_shifter,
    closed_branches,
    for_branches,
)
from gridahead.schemas.case.case import Case


def add(m: pyo.ConcreteModel, case: Case, grid: Grid, *, is_elastic: bool) -> Any:
    """Returns the cost of the overloads."""
    outages, after = Outages(case, grid), {}
    _lossless_flows(m, grid)
    for topology, own in outages.of.items():
        rating = grid.base_mva * topology.emergency_rating
        for outage in own.guarded:
            watched = np.setdiff1d(np.flatnonzero(np.isfinite(rating)), outage.lost)
            flows = _after_one if len(outage.lost) == 1 else _after_several
            for k, t, mw in flows(m, grid, topology, outage, watched):
                after[outages.names[outage.number], grid.branches[k], t] = mw, float(rating[k])

    excess: Any = defaultdict(float)
    if is_elastic:
        excess = m.overload_mw = pyo.Var(list(after), within=pyo.NonNegativeReals)
    for name, sign in (("secure_forward", 1), ("secure_backward", -1)):
        rules = {key: sign * mw - excess[key] <= most for key, (mw, most) in after.items()}
        m.add_component(name, pyo.Constraint(list(rules), rule=rules))
    return case.period_h * case.settings.penalties.overload_per_mwh * sum(excess.values())


def _after_one(
    m: pyo.ConcreteModel, grid: Grid, topology: Topology, outage: Outage, watched: np.ndarray
) -> Iterator[tuple[int, int, Any]]:
    flow, lost = m.lossless_flow_mw, grid.branches[outage.lost[0]]
    shares = Factors.of(grid, topology).outage_factors(outage.lost)[:, 0].tolist()
    for k in watched.tolist():
        for t in topology.periods.tolist():
            yield k, t, flow[grid.branches[k], t] + shares[k] * flow[lost, t]


def _after_several(
    m: pyo.ConcreteModel, grid: Grid, topology: Topology, outage: Outage, watched: np.ndarray
) -> Iterator[tuple[int, int, Any]]:
    """By the shift factors of the network that is left."""
    factors = Factors(grid, outage.applied_to(grid, topology))
    weights = np.hstack([factors.shift_factors(watched), factors.control_factors[watched]])
    for t in topology.periods.tolist():
        causes = [m.injection_mw[bus, t] for bus in grid.buses]
        causes += [grid.base_mva * shift(m, control.name, t) for control in grid.controls]
        for k, row in zip(watched.tolist(), weights, strict=True):
            terms = (float(row[n]) * causes[n] for n in np.flatnonzero(np.abs(row) > 1e-9))
            yield k, t, sum(terms, float(factors.idle_flow[k]))


def _lossless_flows(m: pyo.ConcreteModel, grid: Grid) -> None:
    """Each island's reference takes up the losses, so it has no balance."""
    branches, angle = list(closed_branches(grid)), angles(m, "lossless_angle_rad", grid)
    flow = m.lossless_flow_mw = pyo.Var([(branch.name, branch.t) for branch in branches])

    def law(b: Branch) -> Any:
        delta = behind_shifter(m, angle, b) - float(grid.shift[b.k])
        return flow[b.name, b.t] == grid.base_mva * float(grid.susceptance[b.k]) * delta

    m.lossless_flow = for_branches(branches, law)
    drawn = defaultdict(list)
    for b in branches:
        drawn[b.from_bus, b.t].append(flow[b.name, b.t])
        drawn[b.to_bus, b.t].append(-flow[b.name, b.t])
    shunt = dict(zip(grid.buses, (grid.base_mva * grid.shunt.real).tolist(), strict=True))
    rules = {
        key: m.injection_mw[key] == sum(terms, shunt[key[0]])
        for key, terms in drawn.items()
        if not angle[key].fixed
    }
    m.lossless_balance = pyo.Constraint(list(rules), rule=rules)
