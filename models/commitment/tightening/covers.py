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
from gridahead.models.problem.products import UNNAMED, Product
from gridahead.models.problem.reserve import Requirement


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
    # Output with a negative weight is written out by units. Only their minimum will remain.
    harms = [Cut(cut.period, np.minimum(cut.weights[:buses], 0.0), 0.0) for cut in cuts]
    rows, level, _ = on_columns(harms, formulation.real_by_units)
    matrix, low = matrix + rows, low + level

    at = np.array([cut.period for cut in cuts])
    weights = np.array([term.weights for term in terms])
    holds = formulation.reserve.at(x)[:, at].T > 1e-6
    for is_inside, surplus in _disjoint(formulation):
        # Add the requirement at the least weight of any bus that holds reserve. No reserve in use
        # then has a positive weight, so all of it drops out of the row.
        lightest = np.where(holds & is_inside, weights, np.inf).min(axis=1)
        rows, constant = stack([surplus[at] * np.nan_to_num(lightest, posinf=0.0)], matrix.shape[1])
        matrix, low = matrix + rows, low - constant
    return _knapsacks(formulation.program, matrix, low)


def reserve_covers(formulation: Formulation) -> tuple[sparse.csr_array, np.ndarray]:
    """The ranges of the units that are on must hold the reserve, however low the load."""
    buses, rows = formulation.grid.buses, []
    holders = [unit for unit in formulation.units if unit.reserve and unit.reserve.columns.size]
    for is_inside, surplus in _apart_and_together(formulation):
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
    """Requirements on running units that share no award, and ask for as much as can be."""
    counts_capacity = formulation.case.settings.reserve.rule == "capacity"
    by_product: dict[Product, tuple[list[Requirement], list[Requirement]]] = {}
    for need in formulation.requirements:
        product = need.demand.product
        is_in_reach = product.is_up and product.is_spinning and product.ramp_share == 1
        if is_in_reach and not (counts_capacity and product is UNNAMED):
            by_product.setdefault(product, ([], []))[need.demand.zone is not None].append(need)

    def size(needs: list[Requirement]) -> float:
        return sum(need.demand.total.sum() for need in needs)

    chosen: list[Requirement] = []
    for product in sorted(by_product, key=lambda product: -len(product.towards)):
        nested = [need for need in chosen if product.name in need.demand.product.towards]
        chosen = [need for need in chosen if need not in nested]
        chosen += max(*by_product[product], nested, key=size)
    return [(need.is_inside, need.surplus) for need in chosen]


def _apart_and_together(formulation: Formulation) -> list[tuple[np.ndarray, Linear]]:
    """Each of those and, if there are several products, their sum."""
    found = _disjoint(formulation)
    if len(found) < 2 or len({need.demand.product for need in formulation.requirements}) < 2:
        return found
    is_inside, surpluses = zip(*found, strict=True)
    return [*found, (np.any(is_inside, axis=0), total(surpluses[1:], surpluses[0]))]
