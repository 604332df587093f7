"""Cover rows: the committed units must be able to reach what the network and the reserve ask.

A cover is a sum of rows that the MILP already has, so it cuts off nothing. But the sum is a
knapsack in the binaries, and HiGHS derives strong cuts from it that it misses in the parts.
"""

import numpy as np
from scipy import sparse

from gridahead.models.formulation import Formulation
from gridahead.models.linear import Linear, stack
from gridahead.models.networks.cuts import Cut, on_columns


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

    at = np.array([cut.period for cut in cuts])
    weights = np.array([term.weights for term in terms])
    holds = formulation.reserve.at(x)[:, at].T > 1e-6
    for is_inside, surplus in _disjoint(formulation):
        # The weight of the reserve that counts least makes all reserve in use drop out of the row.
        lightest = np.where(holds & is_inside, weights, np.inf).min(axis=1)
        rows, constant = stack([surplus[at] * np.nan_to_num(lightest, posinf=0.0)], matrix.shape[1])
        matrix, low = matrix + rows, low - constant

    program = formulation.program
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
