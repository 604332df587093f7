"""The LP and all periods' networks as one cone program.

Planes found one solution at a time close in slowly where many buses have units. The duals of this
program give, at once, the planes with which the LP reaches the cone's own optimum.
"""

import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Milp
from gridahead.models.networks.cone import Cone, Finding
from gridahead.models.networks.cuts import Nodal
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.conic import NONNEGATIVE, ZERO, Conic

TYPICAL_COST = 1e3
"""Of one per unit for a period. Costs are measured in it, so that the duals are near 1."""


def solve_jointly(
    lp: Milp,
    extremes: Nodal,
    base_mva: float,
    cones: list[Cone],
    monitored: np.ndarray,
    budget: Budget,
) -> list[Finding]:
    """What each period's network, one of `cones`, has to say at the joint optimum."""
    periods, buses = len(cones), cones[0].injection.shape[0] // 2
    rules = sparse.vstack([lp.matrix, sparse.eye_array(len(lp.cost))], format="csr")
    low, high = np.append(lp.row_low, lp.low) / base_mva, np.append(lp.row_high, lp.high) / base_mva
    is_equation = low == high
    has_low, has_high = np.isfinite(low) & ~is_equation, np.isfinite(high) & ~is_equation

    # Rows by kind, then period, then bus: the real injections, the least reactive, the greatest.
    order = np.arange(len(extremes.constant)).reshape(3, buses, periods).transpose(0, 2, 1)
    given = extremes.matrix.copy()
    given.resize(len(extremes.constant), len(lp.cost))
    real, least, most = (given[rows.ravel()] for rows in order)
    real_0, least_0, most_0 = extremes.constant[order.reshape(3, -1)] / base_mva
    is_pinned = (abs(most - least).sum(axis=1) == 0) & (most_0 == least_0)
    p = sparse.block_diag([cone.injection[:buses] for cone in cones], format="csr")
    q = sparse.block_diag([cone.injection[buses:] for cone in cones], format="csr")
    networks = [cone.constraints(monitored) for cone in cones]

    blocks = [
        (real, -p, real_0),
        (most[is_pinned], -q[is_pinned], most_0[is_pinned]),
        (rules[is_equation], None, -low[is_equation]),
        (most[~is_pinned], -q[~is_pinned], most_0[~is_pinned]),
        (-least[~is_pinned], q[~is_pinned], -least_0[~is_pinned]),
        (rules[has_low], None, -low[has_low]),
        (-rules[has_high], None, high[has_high]),
        (
            None,
            sparse.block_diag([n.matrix for n in networks]),
            np.hstack([n.offset for n in networks]),
        ),
    ]
    ends = np.cumsum([len(offset) for *_, offset in blocks])
    kinds = [ZERO(ends[2]), NONNEGATIVE(ends[6] - ends[2])]
    program = Conic(
        sparse.block_array([block[:2] for block in blocks]),
        np.concatenate([offset for *_, offset in blocks]),
        kinds + [kind for network in networks for kind in network.cones],
    )
    cost = np.pad(lp.cost * base_mva / TYPICAL_COST, (0, p.shape[1]))
    if (found := program.minimise(cost, budget)) is None:
        return []

    of_real, of_pinned, _, of_most, of_least, _, _, of_networks = np.split(found[1], ends[:-1])
    of_reactive = np.zeros(len(is_pinned))
    of_reactive[is_pinned], of_reactive[~is_pinned] = of_pinned, of_most - of_least
    weights = np.hstack([of_real.reshape(periods, -1), of_reactive.reshape(periods, -1)])
    heights, widths = np.cumsum([network.matrix.shape for network in networks], axis=0).T
    states, duals = np.split(found[0][len(lp.cost) :], widths), np.split(of_networks, heights)
    return [
        cone.finding(states[t], weights[t], duals[t], monitored) for t, cone in enumerate(cones)
    ]
