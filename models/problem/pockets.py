"""Rows that the network implies for its pockets. They cut off nothing, and tighten the LP."""

import numpy as np

from gridahead.models.algebra.linear import Relation
from gridahead.models.networks.cut_sets import pockets
from gridahead.models.problem.draft import Draft
from gridahead.models.problem.part import Unit


def transfer_limits(draft: Draft) -> None:
    """Where nothing is shed, a unit must be fully on to give all that its pocket can send."""
    model, grid, units = draft.model, draft.grid.horizon, draft.units
    is_firm = ~(draft.case.is_advisory | draft.is_elastic)
    place = grid.buses.get_indexer([unit.bus for unit in units])
    takers = [unit.bus for unit in units if unit.may_draw]
    may_draw = grid.buses.isin(takers + [bus for bus, _ in draft.transfers])
    for pocket in pockets(grid, np.isin(np.arange(len(grid.buses)), place)):
        inside = [units[number] for number in np.flatnonzero(np.isin(place, pocket.buses))]
        load = grid.load_mw[pocket.buses].sum(axis=0)
        name, most = f"bus {grid.buses[pocket.buses[0]]}: ratings around it", pocket.most_mw + load
        binds = (sum(map(_size, inside)) > most) | (load > -pocket.least_mw)
        if binds.any():
            net = model.sum(draft.p[bus] for bus in pocket.buses)
            model.require(name, Relation(net, pocket.least_mw, pocket.most_mw), binds)
        for unit in inside if is_firm.any() and not may_draw[pocket.buses].any() else ():
            if unit.is_on.columns.size and (is_large := is_firm & (_size(unit) > most)).any():
                model.require(name, unit.p <= np.where(is_large, most, 0.0) * unit.is_on, is_large)


def _size(unit: Unit) -> np.ndarray:
    """Infinite for a kind that counts as no capacity."""
    if unit.capacity is None:
        return np.full(len(unit.p), np.inf)
    return unit.capacity.constant + unit.capacity.weights.max(axis=1, initial=0.0)
