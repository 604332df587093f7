"""What is left of a program once its commitment is fixed.

An interior-point method needs room inside its inequalities. A unit that is off leaves none, so its
rows must become fixed columns before Ipopt sees them.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridahead.models.algebra.program import Program
from gridahead.models.algebra.subproblem import activity
from gridahead.models.dispatch.opf.conditions import OutageCut

TOUCHING = 1e-7
BROKEN = 1e-4
BY_ROW = ("matrix", "row_low", "row_high", "is_priced", "row_names")


@dataclass(frozen=True, eq=False)
class Reduction:
    program: Program
    """With narrower bounds, and the rows that still matter. A fixed column has equal bounds."""
    rows: np.ndarray
    """Where those rows stood."""
    broken_rule: str | None
    """A rule that these bounds cannot meet."""
    cuts: tuple[OutageCut, ...] = ()
    """Further rows, which weigh the network's voltages too."""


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
        least, most = activity(matrix, low, high)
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
            least, most = activity(matrix, low, high)
            excess = np.fmax(least - program.row_high, program.row_low - most)
            is_broken = excess.max(initial=0.0) > BROKEN
            rows = np.flatnonzero(is_kept & has_free)
            kept = {name: getattr(program, name)[rows] for name in BY_ROW}
            broken = program.row_names[excess.argmax()] if is_broken else None
            return Reduction(replace(program, low=low, high=high, **kept), rows, broken)
        is_kept &= ~is_spent | program.is_priced
