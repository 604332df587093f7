"""Clustered unit commitment: identical units are counted instead of told apart.

Swapping two of them changes nothing, so the average of a solution over all swaps is a solution of
the LP too, and its sums over a cluster are integers. Searching only such averages leaves the
LP's optimum as it is, and relaxes the MILP, with fewer columns and no symmetry.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Bounds, Milp
from gridahead.models.commitment.merit_order import merit_order_prices
from gridahead.models.problem.part import Separable
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.decomposition import NO_BLOCK, Decomposition, shared_rows
from gridahead.models.solvers.highs import Highs
from gridahead.models.solvers.interface import MilpResult

MANY_ROWS, FEW_SHARED = 150_000, 1000
"""An LP is decomposed if it has so many rows, and no more than these join its units."""


def clusters(units: Sequence[Separable]) -> list[list[Separable]]:
    alike = defaultdict(list)
    for unit in units:
        alike[unit.signature].append(unit)
    return list(alike.values())


class Clustered:
    """A model with one set of columns a cluster. It follows the full one as that grows."""

    def __init__(
        self, full: Highs, units: Sequence[Separable], lp_gap: float | None = None
    ) -> None:
        """With `lp_gap`, a very large LP may be solved by decomposition, and only so closely."""
        self._full, self.clusters, self._lp_gap = full, clusters(units), lp_gap
        self.decomposition: Decomposition | None = None
        self.prices = np.zeros(0)
        """Of its own rows, in the last LP."""
        self.highs = Highs(full.offset)
        self.place = np.zeros(0, dtype=int)
        """For each column of the full model, the one that counts it."""
        self._from_rows = sparse.csr_array((0, 0))

    @property
    def is_warm(self) -> bool:
        """Whether a solve has been asked of it."""
        return self.highs.width > 0

    def solve_lp(self, budget: Budget) -> MilpResult:
        """The full model's LP, with the same values throughout each cluster."""
        self._follow()
        result = self._by_decomposition(budget) or self.highs.solve_lp(budget)
        if result.x is None or result.row_prices is None:
            return result
        self.prices = result.row_prices
        return replace(result, x=self.share_out(result.x), row_prices=self.row_prices())

    def _by_decomposition(self, budget: Budget) -> MilpResult | None:
        """Once it has failed, as it must where there is no solution, the simplex takes over."""
        if self._lp_gap is None or self.highs.height < MANY_ROWS or not self.clusters:
            return None
        lp, budget = self.highs.snapshot(), budget.to_finish()
        if not self.decomposition and len(shared_rows(lp, self.owner)) <= FEW_SHARED:
            periods = self.clusters[0][0].decisions.shape[1]
            self.decomposition = Decomposition(
                lp, self.owner, merit_order_prices(lp, periods, budget)
            )
        found = self.decomposition.solve(lp, self._lp_gap, budget) if self.decomposition else None
        if found and (found.x is not None or not budget.left):
            return found
        self._lp_gap = self.decomposition = None
        return None

    @property
    def owner(self) -> np.ndarray:
        """The number of each column's cluster."""
        owner = np.full(self.highs.width, NO_BLOCK)
        for number, (unit, *_) in enumerate(self.clusters):
            owner[self.place[unit.columns]] = number
        return owner

    def row_prices(self) -> np.ndarray:
        """Of the full model's rows."""
        return np.pad(self.prices, (0, self.highs.height - len(self.prices))) @ self._from_rows

    def within(self, bounds: Bounds) -> Milp:
        self._follow()
        low, high = map(self.add_up, bounds)
        return replace(self.highs.snapshot(), low=low, high=high)

    def add_up(self, x: np.ndarray) -> np.ndarray:
        return np.bincount(self.place[: len(x)], x)

    def share_out(self, counts: np.ndarray) -> np.ndarray:
        return (counts / np.bincount(self.place))[self.place]

    def _follow(self) -> None:
        full, own = self._full, self.highs
        if len(self.place) < full.width:
            first = np.arange(full.width)
            for group in self.clusters:
                first[np.array([unit.columns for unit in group])] = group[0].columns
            kept, self.place = np.unique(first, return_inverse=True)
            new = kept[own.width :]
            low, high = (self.add_up(side)[own.width :] for side in (full.low, full.high))
            own.add_columns(full.cost[new], low, high, full.is_integer[new])
        own.reprice(self.add_up(full.cost) / np.bincount(self.place))
        if (known := self._from_rows.shape[1]) < full.height:
            matrix, low, high = full.rows(since=known)
            size, width = np.bincount(self.place), full.width
            shares = sparse.csr_array((1 / size[self.place], self.place, np.arange(width + 1)))
            matrix = matrix @ shares
            pick, spread = _distinct_rows(matrix, low, high, size)
            own.add_rows(pick @ matrix, pick @ low, pick @ high)
            self._from_rows = sparse.block_diag([self._from_rows, spread], format="csr")


def _distinct_rows(
    matrix: sparse.csr_array, low: np.ndarray, high: np.ndarray, size: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Picks one of each set of equal rows, and spreads its price over the set.

    Dropping a row by mistake could only relax the program.
    """
    matrix.sort_indices()
    probe = matrix @ np.random.default_rng(0).random(matrix.shape[1])
    keys = np.array([probe, low, high])
    order = np.lexsort(keys)
    is_new = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0))
    rows = np.sort(order[is_new])
    # Scaled up, a unit's own row has the coefficients that it had, and a solver sees integers.
    scale, has_entries = np.ones(len(low)), np.diff(matrix.indptr) > 0
    scale[has_entries] = np.minimum.reduceat(size[matrix.indices], matrix.indptr[:-1][has_entries])
    shape, sets = (len(rows), len(low)), np.searchsorted(rows, order[is_new])[is_new.cumsum() - 1]
    shares = scale[rows][sets] / np.bincount(sets)[sets]
    pick = sparse.csr_array((scale[rows], rows, np.arange(len(rows) + 1)), shape)
    return pick, sparse.csr_array((shares, (sets, order)), shape)
