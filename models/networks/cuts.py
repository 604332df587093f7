"""How any network speaks to the MILP: linear rows on one period's net injections."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridahead.models.networks.grid import Grid
from gridahead.schemas.case.settings import Network


@dataclass(frozen=True, eq=False)
class Nodal:
    """A quantity at each bus and period, as `matrix·x + constant`."""

    matrix: sparse.csr_array
    constant: np.ndarray
    periods: int

    def at(self, x: np.ndarray) -> np.ndarray:
        """A row a bus, for each of the quantities, and a column a period."""
        return (self.matrix @ x[: self.matrix.shape[1]] + self.constant).reshape(-1, self.periods)

    def within(self, periods: np.ndarray, is_kept: np.ndarray) -> "Nodal":
        """For these periods alone, on the columns that are kept. It must need no others."""
        rows = np.arange(len(self.constant)).reshape(-1, self.periods)[:, periods].ravel()
        matrix = self.matrix[rows]
        matrix.resize(len(rows), len(is_kept))
        return Nodal(matrix[:, is_kept], self.constant[rows], len(periods))


@dataclass(frozen=True, eq=False)
class Cut:
    """`low ≤ weights · extremes[:, period] ≤ high`, in MW. Missing reactive weights are 0."""

    period: int
    weights: np.ndarray
    low: float
    high: float = np.inf
    penalty: float | None = None
    """Where shortfalls are allowed, the price at which this row may be exceeded."""
    name: str = "the network"


def by_quantity(extremes: np.ndarray, buses: int) -> list[np.ndarray]:
    """The rows of AC extremes: real, least reactive, greatest reactive, and all after those."""
    return np.split(extremes, buses * np.arange(1, 4))


def first_setting(grid: Grid, network: Network) -> int:
    """The row of the extremes at which the controls' settings begin."""
    return len(grid.buses) * (3 if network == "ac" else 1) + len(grid.meters)


def injection_box(low: np.ndarray, high: np.ndarray, buses: int) -> np.ndarray:
    """The least and the greatest injections and readings that extremes between these allow."""
    (p_low, q_low, _, f_low), (p_high, _, q_high, f_high) = (
        by_quantity(side, buses) for side in (low, high)
    )
    return np.array(
        [np.concatenate([p_low, q_low, f_low]), np.concatenate([p_high, q_high, f_high])]
    )


def on_columns(cuts: list[Cut], nodal: Nodal) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The cuts as rows and bounds on the columns in which the injections are expressed."""
    matrix, constant, periods = nodal.matrix, nodal.constant, nodal.periods
    starts = np.cumsum([0, *(len(cut.weights) for cut in cuts)])
    places = [cut.period + periods * np.arange(len(cut.weights)) for cut in cuts]
    weights = np.concatenate([np.zeros(0), *(cut.weights for cut in cuts)])
    picks = sparse.csr_array(
        (weights, np.concatenate([starts[:0], *places]), starts), shape=(len(cuts), len(constant))
    )
    low, high = np.array([(cut.low, cut.high) for cut in cuts]).reshape(-1, 2).T - picks @ constant
    return picks @ matrix, low, high


def penalty_columns(cuts: list[Cut]) -> tuple[sparse.csr_array, np.ndarray]:
    """Columns by which the cuts that have a price may be exceeded either way, and those prices."""
    soft = [row for row, cut in enumerate(cuts) if cut.penalty is not None]
    give = sparse.eye_array(len(cuts), format="csc")[:, soft]
    price = np.array([cuts[row].penalty for row in soft], dtype=float)
    return sparse.hstack([give, -give], format="csr"), np.tile(price, 2)
