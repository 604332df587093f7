"""One period's optimal power flow on the cone: an LP of the resources, joined to the network.

Its duals give the Benders cut that touches the network at that LP's optimum. Where many buses have
units, cuts from the nearest flow alone take many rounds to get there.
"""

import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Milp
from gridahead.models.networks.cone import Cone, Finding
from gridahead.models.networks.cuts import Nodal, by_quantity
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.conic import NONNEGATIVE, ZERO, Conic, assembled, entries

TYPICAL_PRICE = 10.0


class ConeOpf:
    """On the LP's columns in per unit, and then the cone's variables."""

    def __init__(self, lp: Milp, extremes: Nodal, base_mva: float, cone: Cone) -> None:
        self._cone, self._width = cone, len(lp.cost)
        # Power is in per unit, but a decision that is 0 or 1 stays so.
        size, rules = np.where(lp.is_integer, 1 / base_mva, 1.0), len(lp.row_low) + len(lp.cost)
        own = sparse.vstack([lp.matrix, sparse.eye_array(len(size), format="csr"), extremes.matrix])
        own.data = own.data * size[own.indices]
        largest = np.zeros(own.shape[0]) + 1e-9
        np.maximum.at(largest, own.tocoo().row, np.abs(own.data))
        largest[rules:] = 1.0
        low = np.concatenate([lp.row_low, lp.low, -extremes.constant])
        high = np.concatenate([lp.row_high, lp.high, -extremes.constant])

        self._buses = buses = len(cone.lifted.grid.buses)
        real, least, most, metered = by_quantity(rules + np.arange(len(extremes.constant)), buses)
        p, q = np.append(real, metered - buses) - rules, least - rules
        real = np.append(real, metered)
        is_varying = np.bincount(own.tocoo().row, own.data != 0, own.shape[0]) > 0
        self._is_pinned = pinned = (
            ~is_varying[least] & ~is_varying[most] & (low[least] == low[most])
        )
        is_equation = (low == high)[:rules]
        has_low, has_high = (np.isfinite(side[:rules]) & ~is_equation for side in (low, high))
        blocks = [  # rows of `own`, their sign, and the injections that they limit
            (real, 1.0, p),
            (most[pinned], 1.0, q[pinned]),
            (np.flatnonzero(is_equation), 1.0, None),
            (most[~pinned], 1.0, q[~pinned]),
            (least[~pinned], -1.0, q[~pinned]),
            (np.flatnonzero(has_low), 1.0, None),
            (np.flatnonzero(has_high), -1.0, None),
        ]
        self._ends = ends = np.cumsum([len(rows) for rows, _, _ in blocks])
        rows = np.concatenate([rows for rows, _, _ in blocks])
        signs = np.concatenate([np.full(len(rows), sign) for rows, sign, _ in blocks])
        limited = np.concatenate([b[2] for b in blocks if b[2] is not None])
        is_limit, network = rows >= rules, cone.constraints()
        scale = signs / largest[rows]
        left, right = own[rows].tocoo(), cone.injection[limited].tocoo()
        place = np.flatnonzero(is_limit)[right.row]
        self._program = Conic(
            assembled(
                (ends[-1] + len(network.offset), len(size) + cone.injection.shape[1]),
                (scale[left.row] * left.data, left.row, left.col),
                (-signs[place] * right.data, place, len(size) + right.col),
                entries(network.matrix, ends[-1], len(size)),
            ),
            np.append(
                -scale * np.where(signs > 0, low[rows], high[rows]) / base_mva, network.offset
            ),
            [ZERO(ends[2]), NONNEGATIVE(ends[-1] - ends[2]), *network.cones],
        )
        self._cost = np.pad(lp.cost * size / TYPICAL_PRICE, (0, cone.injection.shape[1]))

    def cheapest(self, budget: Budget) -> Finding | None:
        """If there is no flow at all, the duals are the proof of it, and give a cut too."""
        if (found := self._program.minimise(self._cost, budget)) is None:
            return None
        of_real, of_pinned, _, of_most, of_least, *_, of_network = np.split(found[1], self._ends)
        of_reactive = np.zeros(len(self._is_pinned))
        of_reactive[self._is_pinned], of_reactive[~self._is_pinned] = of_pinned, of_most - of_least
        weights = np.insert(of_real, self._buses, of_reactive)
        return self._cone.finding(found[0][self._width :], weights, of_network)
