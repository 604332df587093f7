"""Optimisation-based bound tightening: the ranges that one period's flows and voltages can have.

Secants over a narrow range leave the cone little room for fictitious losses. Each end of a range
costs a cone program, so only the branches with the largest such losses get them.
"""

from dataclasses import replace

import numpy as np

from gridahead.models.networks.cone import Cone
from gridahead.models.networks.valid_rows import Ranges
from gridahead.models.solvers.budget import Budget

PROGRAMS = 12
"""For each branch: both ends of `P`, `Q` and `w`, at both its ends."""
SLACK = 1e-6
"""Keeps a range from closing to a point, where a solver would have no room."""
NEGLIGIBLE, MATERIAL, MOST_BRANCHES = 1e-5, 0.03, 10
"""Thresholds on fictitious losses: in per unit, and as a share of the largest. Then the most
branches to tighten in one period."""


def worst_branches(losses: np.ndarray) -> dict[int, np.ndarray]:
    """By period, the branches with the largest fictitious losses. The worst period is first."""
    is_chosen = losses > max(NEGLIGIBLE, MATERIAL * losses.max(initial=0.0))
    is_chosen &= np.argsort(np.argsort(-losses, kind="stable")) < MOST_BRANCHES
    periods = np.argsort(-losses.sum(axis=1), kind="stable").tolist()
    return {t: np.flatnonzero(is_chosen[t]) for t in periods if is_chosen[t].any()}


def tightened(cone: Cone, injection: np.ndarray, branches: np.ndarray, budget: Budget) -> Ranges:
    """For all flows whose injections lie between the two rows of `injection`."""
    lifted, old = cone.lifted, cone.ranges
    within = cone.within(replace(old, injection=injection + np.array([[-SLACK], [SLACK]])))
    ends = np.append(branches, branches + len(lifted.grid.branches))
    new = replace(old, w=old.w.copy(), p=old.p.copy(), q=old.q.copy())
    for quantity, (low, high), rows in (
        (lifted.power.real, new.p, ends),
        (lifted.power.imag, new.q, ends),
        (lifted.w, new.w, np.unique(lifted.node_at[ends])),
    ):
        for row in rows:
            objective = quantity[[row]].toarray()[0]
            least = max(low[row], within.least(objective, budget) - SLACK)
            most = min(high[row], SLACK - within.least(-objective, budget))
            if least < most:  # else there is no such flow, which the Benders cuts will show
                low[row], high[row] = least, most
    return new
