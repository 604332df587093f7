"""What is left of a program once its commitment is fixed.

An interior-point method needs room inside its inequalities. A unit that is off leaves none, so its
rows must become fixed columns before Ipopt sees them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridahead.models.algebra.program import Program

TOUCHING = 1e-7
BROKEN = 1e-4


@dataclass(frozen=True, eq=False)
class Reduction:
    low: np.ndarray
    high: np.ndarray
    """Equal to `low` where a column is fixed."""
    rows: np.ndarray
    """The rows that still matter."""
    broken_row: int | None
    """A row that these bounds cannot meet."""


def reduce(program: Program, low: np.ndarray, high: np.ndarray) -> Reduction:
    matrix, squares = program.matrix, program.squares
    low, high = low.copy(), high.copy()
    low[squares.square], high[squares.square] = -np.inf, np.inf  # their equations bound them
    ceiling = high.copy()
    entry_row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    column, weight = matrix.indices, matrix.data
    is_kept = np.ones(matrix.shape[0], dtype=bool)
    while True:
        is_free = low < high
        known = matrix @ np.where(is_free, 0.0, low)
        is_open = is_free[column] & (is_kept & ~program.is_priced)[entry_row]
        is_single = np.bincount(entry_row[is_open], minlength=len(is_kept)) == 1
        least, most = _activity(matrix, low, high)
        is_at_top = least >= program.row_high - TOUCHING
        is_at_bottom = most <= program.row_low + TOUCHING

        # A row with one free column is a bound on it.
        entries = np.flatnonzero(is_open & is_single[entry_row])
        rows = entry_row[entries]
        ends = (np.array([program.row_low, program.row_high])[:, rows] - known[rows]) / weight[
            entries
        ]
        np.maximum.at(low, column[entries], ends.min(axis=0))
        np.minimum.at(high, column[entries], ends.max(axis=0))
        # A row that can only just be met forces each of its columns to one end.
        is_forced = is_open & ((is_at_top | is_at_bottom) & ~is_single)[entry_row]
        goes_low = is_at_top[entry_row] == (weight > 0)
        high[column[is_forced & goes_low]] = low[column[is_forced & goes_low]]
        low[column[is_forced & ~goes_low]] = high[column[is_forced & ~goes_low]]

        # Bounds that cross are clipped to the column's own, and leave the row broken.
        low = np.minimum(low, ceiling)
        high = np.where(high - low < TOUCHING, low, high)
        is_known = low[squares.root] == high[squares.root]
        low[squares.square[is_known]] = high[squares.square[is_known]] = (
            low[squares.root[is_known]] ** 2
        )
        is_idle = (least >= program.row_low) & (most <= program.row_high)
        is_spent = is_single | is_at_top | is_at_bottom | is_idle
        if not (is_kept & is_spent & ~program.is_priced).any():
            has_free = abs(matrix) @ (low < high) > 0
            least, most = _activity(matrix, low, high)
            excess = np.fmax(least - program.row_high, program.row_low - most)
            broken = int(excess.argmax()) if excess.max() > BROKEN else None
            return Reduction(low, high, np.flatnonzero(is_kept & has_free), broken)
        is_kept &= ~is_spent | program.is_priced


def _activity(
    matrix: sparse.csr_array, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    positive, negative = matrix.maximum(0), matrix.minimum(0)
    return positive @ low + negative @ high, positive @ high + negative @ low
