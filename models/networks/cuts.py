"""How any network speaks to the MILP: linear rows on one period's net injections."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Cut:
    """`low ≤ weights · extremes[:, period] ≤ high`, in MW. Missing reactive weights are 0."""

    period: int
    weights: np.ndarray
    low: float
    high: float = np.inf
    penalty: float | None = None
    """Where shortfalls are allowed, the price at which this row may be exceeded."""


def on_columns(
    cuts: list[Cut], matrix: sparse.csr_array, constant: np.ndarray, periods: int
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The cuts as rows and bounds on the columns in which the injections are expressed."""
    starts = np.cumsum([0, *(len(cut.weights) for cut in cuts)])
    places = [cut.period + periods * np.arange(len(cut.weights)) for cut in cuts]
    weights = np.concatenate([np.zeros(0), *(cut.weights for cut in cuts)])
    picks = sparse.csr_array(
        (weights, np.concatenate([starts[:0], *places]), starts), shape=(len(cuts), len(constant))
    )
    low, high = np.array([(cut.low, cut.high) for cut in cuts]).reshape(-1, 2).T - picks @ constant
    return picks @ matrix, low, high
