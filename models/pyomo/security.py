"""N-1 security in Pyomo: the lossless flows of the injections, moved by outage factors."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.limits import contingencies
from gridahead.models.pyomo.networks import Branch, angles, closed_branches, for_branches
from gridahead.schemas.case.case import Case


def add(m: pyo.ConcreteModel, case: Case, grid: Grid, *, is_elastic: bool) -> Any:
    """Returns the cost of the overloads."""
    flow, after, listed = _lossless_flows(m, grid), {}, contingencies(case, grid)
    for topology in grid.topologies:
        factors, rating = Factors.of(grid, topology), grid.base_mva * topology.emergency_rating
        outages = np.flatnonzero(listed & topology.is_closed & ~factors.is_bridge)
        shares = factors.outage_factors(outages)
        is_watched = np.isfinite(rating)[:, None] & (np.arange(len(rating))[:, None] != outages)
        for k, column in np.argwhere(is_watched).tolist():
            lost, branch = grid.branches[outages[column]], grid.branches[k]
            for t in topology.periods.tolist():
                moved = float(shares[k, column]) * flow[lost, t]
                after[lost, branch, t] = flow[branch, t] + moved, float(rating[k])

    excess: Any = defaultdict(float)
    if is_elastic:
        excess = m.overload_mw = pyo.Var(list(after), within=pyo.NonNegativeReals)
    for name, sign in (("secure_forward", 1), ("secure_backward", -1)):
        rules = {key: sign * mw - excess[key] <= most for key, (mw, most) in after.items()}
        m.add_component(name, pyo.Constraint(list(rules), rule=rules))
    return case.period_h * case.settings.penalties.overload_per_mwh * sum(excess.values())


def _lossless_flows(m: pyo.ConcreteModel, grid: Grid) -> pyo.Var:
    """Each island's reference takes up the losses, so it has no balance."""
    branches, angle = list(closed_branches(grid)), angles(m, "lossless_angle_rad", grid)
    flow = m.lossless_flow_mw = pyo.Var([(branch.name, branch.t) for branch in branches])

    def law(b: Branch) -> Any:
        delta = angle[b.from_bus, b.t] - angle[b.to_bus, b.t] - float(grid.shift[b.k])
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
    return flow
