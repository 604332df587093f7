"""Cover rows: the committed units must be able to reach what the network and the reserve ask.

A cover is a sum of rows that the MILP already has, so it cuts off nothing. But the sum is a
knapsack in the binaries, whose roundings are strong cuts that the parts do not give.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from gridahead.models.algebra.linear import Linear, stack, total
from gridahead.models.algebra.program import Program
from gridahead.models.networks.cuts import Cut, on_columns
from gridahead.models.problem.formulation import Formulation


def binding(formulation: Formulation, cuts: dict[int, Cut], prices: np.ndarray) -> list[list[Cut]]:
    """By period, the hard cuts whose rows have a price, each as a least value; first their sum."""
    periods = defaultdict(list)
    size = len(formulation.extremes.constant) // formulation.extremes.periods
    for row, cut in cuts.items():
        if row >= len(prices) or (cut.penalty is not None and formulation.is_elastic):
            continue
        price = prices[row] + 1e-3 * (cut.low == cut.high)  # a balance always binds
        if abs(price) > 1e-6 and np.isfinite(side := cut.low if price > 0 else cut.high):
            weights = np.pad(cut.weights, (0, size - len(cut.weights)))
            periods[cut.period].append(price * np.append(weights, side))
    return [
        [
            Cut(t, row[:-1] / largest, row[-1] / largest)
            for row in (np.sum(rows, axis=0), *rows)
            if (largest := np.abs(row[:-1]).max()) > 1e-9
        ]
        for t, rows in sorted(periods.items())
    ]


def covers(
    formulation: Formulation, cuts: list[Cut], x: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """One row and its least value for each of these one-sided cuts, which hold near `x`."""
    extremes, room = formulation.extremes, formulation.real_room
    buses = len(formulation.grid.buses)
    matrix, low, _ = on_columns(cuts, extremes)
    # The room is at least 0. Adding it swaps a bus's output for the most that it could be.
    terms = [Cut(cut.period, np.maximum(cut.weights[:buses], 0.0), 0.0) for cut in cuts]
    rows, level, _ = on_columns(terms, room)
    matrix, low = matrix + rows, low + level
    # Where output does harm, it is written out by units, of which only the minimum will remain.
    harms = [Cut(cut.period, np.minimum(cut.weights[:buses], 0.0), 0.0) for cut in cuts]
    rows, level, _ = on_columns(harms, formulation.real_by_units)
    matrix, low = matrix + rows, low + level

    at = np.array([cut.period for cut in cuts])
    weights = np.array([term.weights for term in terms])
    holds = formulation.reserve.at(x)[:, at].T > 1e-6
    for is_inside, surplus in _disjoint(formulation):
        # The weight of the reserve that counts least makes all reserve in use drop out of the row.
        lightest = np.where(holds & is_inside, weights, np.inf).min(axis=1)
        rows, constant = stack([surplus[at] * np.nan_to_num(lightest, posinf=0.0)], matrix.shape[1])
        matrix, low = matrix + rows, low - constant
    return _knapsacks(formulation.program, matrix, low)


def reserve_covers(formulation: Formulation) -> tuple[sparse.csr_array, np.ndarray]:
    """The ranges of the units that are on must hold the reserve, however low the load."""
    buses, rows = formulation.grid.buses, []
    holders = [unit for unit in formulation.units if unit.reserve and unit.reserve.columns.size]
    for is_inside, surplus in _disjoint(formulation):
        inside = set(buses[is_inside])
        rows.append(total((unit.most - unit.p for unit in holders if unit.bus in inside), surplus))
    matrix, constant = stack(rows, len(formulation.program.cost))
    return _knapsacks(formulation.program, matrix, -constant)


def _knapsacks(
    program: Program, matrix: sparse.csr_array, low: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """Without the continuous columns that could only make a row harder to meet."""
    is_droppable = ~program.is_integer & (program.low == 0)
    is_tiny = np.abs(matrix.data) < 1e-9
    matrix.data[is_tiny | ((matrix.data < 0) & is_droppable[matrix.indices])] = 0.0
    matrix.eliminate_zeros()
    return matrix, low - 1e-6


def _disjoint(formulation: Formulation) -> list[tuple[np.ndarray, Linear]]:
    """The spinning requirement of the system, or those of the zones if they ask for more."""
    if formulation.case.settings.reserve.rule != "spinning":
        return []
    pairs = list(zip(formulation.requirements, formulation.reserve_surplus, strict=True))
    sides = [[pair for pair in pairs if (pair[0].zone is None) == whole] for whole in (True, False)]
    chosen = max(sides, key=lambda side: sum(requirement.required.sum() for requirement, _ in side))
    return [(requirement.is_inside, surplus) for requirement, surplus in chosen]
