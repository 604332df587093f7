"""A pandapower network's costs as `runopp` reads them.

There every element is a generator. `runopp` turns a consumer's cost into a generator's by negating
all of it, which keeps the meaning of a straight line through 0 and of nothing else.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.grid.costs import (
    FREE,
    Cost,
    piecewise_cost,
    polynomial_cost,
)
from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.data_lake.importers.common.imported import Notes, refusal

_NEGATED = {"p": ("load", "storage", "dcline"), "q": ("load", "storage")}
_TERMS = {
    "p": ["cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"],
    "q": ["cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"],
}
_NEGATION = ". runopp negates this kind of element's cost, so expected the opposite bend"


def add_costs(net: Any, grid: Grid, notes: Notes) -> None:
    if net.poly_cost.empty and net.pwl_cost.empty:
        notes.assume("The source has no costs, so each MWh generated costs 1, as in runopp")
        _price_generation(grid)
        return
    units = {unit.name: unit for unit in grid.units}
    # Converters and the sources of wards, whose names have a third word, are no elements.
    elements = [unit.name for unit in grid.all_units if unit.name.count(" ") == 1]
    elements += [link.name for link in grid.links]
    real, reactive = _costs(net, elements, grid.place, notes)
    for unit in grid.units:
        unit.cost, unit.reactive_cost = real.get(unit.name, FREE), reactive.get(unit.name, FREE)
    for link in grid.links:  # its costs are of what it gives to its from-bus
        link.cost = real.get(link.name, FREE).mirrored
        if converter := units.get(f"{link.name} from"):
            converter.reactive_cost = reactive.get(link.name, FREE)
    for name in (battery.unit.name for battery in grid.batteries):
        terms = real.get(name, FREE).terms
        if terms is None or terms[2] or name in reactive:
            what = "is a battery in a day, which has no costs; expected at most one price of energy"
            raise refusal(grid.place, name, "element", what)
        if terms.any():
            grid.left_out["Prices of storage, which cancel over a day that ends as it began"] += [
                name
            ]


def _price_generation(grid: Grid) -> None:
    for unit in grid.units:
        unit.cost = polynomial_cost(1.0, 0.0)
    for link in grid.links:  # both its ends count as generators, so its loss is a saving
        share, is_forward = link.loss_share, max(link.range_mw or [0]) > 0
        price = -share if is_forward else share / (1 - share)
        link.cost = polynomial_cost(price, -link.fixed_loss_mw)


def _costs(
    net: Any, dispatched: Collection[str], file: str, notes: Notes
) -> tuple[dict[str, Cost], dict[str, Cost]]:
    """Of real and of reactive power, by element."""
    poly, pwl = (
        rows.set_axis([f"{et} {int(n)}" for et, n in zip(rows.et, rows.element, strict=True)])
        for rows in (_used_terms(net, notes), net.pwl_cost)
    )
    costed = poly.index.union(pwl.index).unique()
    notes.leave_out("Costs of what is not dispatched", costed.difference(list(dispatched)))
    notes.assume("Units without a cost, which are free", sorted(set(dispatched) - set(costed)))
    poly, pwl = (rows[rows.index.isin(dispatched)] for rows in (poly, pwl))
    found: dict[str, dict[str, Cost]] = {"p": {}, "q": {}}
    for kind, costs in found.items():
        for name, row in poly[poly[_TERMS[kind]].ne(0).any(axis="columns")].iterrows():
            costs[name] = _polynomial(name, row, kind, costs, file)
        for name, row in pwl[pwl.power_type == kind].iterrows():
            costs[name] = _piecewise(name, row, kind, costs, file)
    return found["p"], found["q"]


def _used_terms(net: Any, notes: Notes) -> pd.DataFrame:
    """net.poly_cost, with 0 for the terms that runopp does not count."""
    poly = net.poly_cost.copy()
    for column in (*_TERMS["p"], *_TERMS["q"]):
        poly[column] = pd.to_numeric(poly[column], errors="coerce")
    unused = []
    if len(net.pwl_cost) and not poly[[_TERMS["p"][0], _TERMS["q"][0]]].any(axis=None):
        unused = ["cp0_eur", "cq0_eur", "cq1_eur_per_mvar"]
    elif not poly[_TERMS["q"][:2]].any(axis=None):
        unused = ["cq0_eur"]
    ignored = (column for column in unused if poly[column].any())
    notes.leave_out("Columns of net.poly_cost that runopp ignores in this network", ignored)
    return poly.assign(**dict.fromkeys(unused, 0.0))


def _polynomial(name: str, row: Any, kind: str, known: Collection[str], file: str) -> Cost:
    is_negated, columns = row.et in _NEGATED[kind], _TERMS[kind]
    terms = row[columns].to_numpy(float) * (-1 if is_negated else 1)
    if name in known:
        raise refusal(file, name, "element", "has two rows in net.poly_cost; expected one")
    for column in np.array(columns)[~np.isfinite(terms)]:
        raise refusal(file, name, str(column), "has a cost that is no number")
    if terms[0] < 0:
        what = "has a cost that is not convex" + _NEGATION * is_negated
        raise refusal(file, name, columns[0], what)
    return polynomial_cost(*terms)


def _piecewise(name: str, row: Any, kind: str, known: Collection[str], file: str) -> Cost:
    if name in known:
        raise refusal(file, name, "element", "has a second cost in net.pwl_cost; expected one")
    low, high, price = _segments(name, row.points, file)
    is_negated = row.et in _NEGATED["p"]
    price = -price if is_negated else price
    mw = np.append(low[0], high)
    stated = piecewise_cost(mw, np.cumsum([low[0] * price[0], *((high - low) * price)]))
    if kind == "q" and stated.terms is None:
        what = "has a cost of reactive power with a bend; expected one segment, or a polynomial"
        raise refusal(file, name, "points", what)
    if (np.diff(price) < 0).any():
        what = "has a cost that is not convex" + _NEGATION * is_negated
        raise refusal(file, name, "points", what)
    return stated


def _segments(name: str, points: Any, file: str) -> np.ndarray:
    """Their lower ends, upper ends and prices."""
    try:
        low, high, _ = segments = np.array(points, dtype=float).T
        is_chain = (
            np.isfinite(segments).all() and (low < high).all() and (low[1:] == high[:-1]).all()
        )
    except (ValueError, TypeError, IndexError):
        is_chain = False
    if not is_chain:
        what = f"has the cost {points}; expected [from, to, price] segments that follow each other"
        raise refusal(file, name, "points", what)
    return segments
