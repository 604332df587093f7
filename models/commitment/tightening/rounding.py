"""Mixed-integer rounding of covers: 2.3 units' worth of capacity takes three units.

A MILP solver finds such cuts too. Found here, they also improve the LP's solution and prices, from
which the search takes its neighbourhoods, and they often prove the gap with no MILP at all.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridahead.models.solvers.highs import Highs

DIVISORS = np.array([1.0, 2.0, 3.0, 4.0])
MOST_SIZES = 12
SAFE = 0.01, 0.995
"""A level is rounded up only from such fractions, so that no rounding error can tip it over."""
BROKEN = 1e-3


class Row(NamedTuple):
    """`weights · x[columns] ≥ level`."""

    columns: np.ndarray
    weights: np.ndarray
    level: float


def rows_of(matrix: sparse.csr_array, levels: np.ndarray) -> list[Row]:
    columns, weights = (np.split(a, matrix.indptr[1:-1]) for a in (matrix.indices, matrix.data))
    return [Row(*row) for row in zip(columns, weights, levels, strict=False)]


def matrix_of(rows: list[Row], width: int) -> tuple[sparse.csr_array, np.ndarray]:
    columns, weights, levels = zip(*rows, strict=True)
    entries = np.concatenate(weights), np.concatenate(columns), np.cumsum([0, *map(len, columns)])
    return sparse.csr_array(entries, shape=(len(rows), width)), np.array(levels)


def rounded(row: Row, x: np.ndarray, model: Highs) -> Row | None:
    """Of this row's roundings, the one that `x` breaks most. None if it breaks none."""
    columns, weights = row.columns, row.weights
    low, high, x = model.low[columns], model.high[columns], x[columns]
    is_integer = model.is_integer[columns]
    is_choice = is_integer & (low < high)
    if not (is_choice & (np.abs(x - x.round()) > BROKEN)).any():
        return None
    # Each column counts from one of its bounds. Units of one size had best count from the same.
    size = np.unique(weights.round(6), return_inverse=True)[1]
    below, above = (
        np.bincount(size, np.where(is_choice, room, 0))[size] for room in (x - low, high - x)
    )
    is_nearer_top = high - x < x - low
    ways = np.where(is_choice, [above < 1e-6, above < below, is_nearer_top], is_nearer_top)
    found: list[tuple[float, Row]] = []
    for from_top in {way.tobytes(): way for way in ways}.values():
        origin, sign = np.where(from_top, high, low), np.where(from_top, -1.0, 1.0)
        if not np.isfinite(origin).all():
            continue
        moved = weights * sign * (low < high), row.level - weights @ origin
        if best := _best_divisor(*moved, (x - origin) * sign, is_integer):
            depth, new, level = best
            is_kept, new = new != 0, new * sign
            found.append((depth, Row(columns[is_kept], new[is_kept], level + new @ origin - 1e-6)))
    return max(found, key=lambda each: each[0])[1] if found else None


def _best_divisor(
    weights: np.ndarray, level: float, x: np.ndarray, is_integer: np.ndarray
) -> tuple[float, np.ndarray, float] | None:
    """For columns that are at least 0: how deep the best cut is, its weights, and its level."""
    is_used = x > 1e-6
    sizes = np.unique(np.abs(weights[is_integer & is_used]).round(6))[-MOST_SIZES:]
    divisors = (sizes[sizes > 1e-3] / DIVISORS[:, None]).ravel()
    fraction = level / divisors % 1
    is_safe = (fraction > SAFE[0]) & (fraction < SAFE[1])
    if not is_safe.any():
        return None
    divisors, fraction = divisors[is_safe], fraction[is_safe, None]
    scaled = weights / divisors[:, None]
    integral = np.floor(scaled) + np.minimum(scaled % 1 / fraction, 1.0)
    new = np.where(is_integer, integral, np.maximum(scaled, 0.0) / fraction)
    levels = np.ceil(level / divisors)
    excess = levels - new @ x
    depth = excess / (np.linalg.norm(new[:, is_used], axis=1) + 1e-9)
    best = depth.argmax()
    return (depth[best], new[best], levels[best]) if excess[best] > BROKEN else None
