"""The network's limits as causes of a shortfall."""

import numpy as np
import pandas as pd

from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.networks.grid import Grid, islands
from gridahead.models.networks.supply import transfer_range
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.common import UNIT_TABLES

MOST_NAMED = 3
MATERIAL = 0.02
"""A limit is named if one more MW of it would remove this many MW of shortfall."""


def binding_branches(
    case: Case, grid: Grid, t: int, is_inside: np.ndarray, relief: np.ndarray
) -> list[str]:
    relief = relief * is_inside[grid.from_bus]
    found = []
    for k in np.argsort(-relief, kind="stable")[:MOST_NAMED]:
        if relief[k] > MATERIAL:
            name, rating = grid.branches[k], grid.base_mva * grid.topology_at[t].rating[k]
            limit = f"its limit of {rating:g} MVA" if np.isfinite(rating) else "its angle limit"
            is_derated = np.isclose(case.available_mw(name, np.inf)[t], rating) and rating < np.inf
            derated = ", set by an outage" if is_derated else ""
            found.append(f"Branch limit: {name} is at {limit}{derated}")
    return found


def full_links(case: Case, flows: pd.DataFrame, t: int, buses: set[str], sign: int) -> list[str]:
    """The DC links that cannot bring these buses more power (or, with `sign` −1, take more)."""
    p_mw, found = flows[flows.time == case.times[t]].set_index("link").p_mw, []
    for link in case["dc_links"].itertuples():
        inward = (link.to_bus in buses) - (link.from_bus in buses)
        way, (low, high) = sign * inward, transfer_range(case, link)
        limit = high[t] if way > 0 else -low[t]
        if way and case.available_mw(link.link, np.inf)[t] == 0:
            found.append(f"Outage: {link.link} out of service")
        elif way and way * p_mw[link.link] > limit - 1e-2:
            found.append(f"Link limit: {link.link} {_held_at(limit)}")
    return found


def _held_at(limit: float) -> str:
    if limit < 0:
        return f"must carry at least {-limit:g} MW the other way"
    return f"is at its limit of {limit:g} MW" if limit else "carries nothing in this direction"


def binding_security(limits: pd.DataFrame, time: pd.Timestamp, penalty: float) -> list[str]:
    binding = limits[(limits.time == time) & (limits.shadow_price > MATERIAL * penalty)]
    return [
        f"Branch limit: {row.branch} would be at its emergency rating if {row.outage} were lost"
        for row in binding.nlargest(MOST_NAMED, "shadow_price").itertuples()
    ]


def binding_voltages(grid: Grid, dispatch: Dispatch, t: int, is_inside: np.ndarray) -> list[str]:
    """The lower and the upper voltage limit that cost most."""
    if not len(dispatch.network.voltage_prices):
        return []
    prices, found = dispatch.network.voltage_prices[:, t] * is_inside, []
    for sign, side, limits in ((1, "lower", grid.v_min), (-1, "upper", grid.v_max)):
        bus = np.argmax(sign * prices)
        if sign * prices[bus] > MATERIAL * np.abs(prices).max() > 1e-3:
            found.append(f"bus {grid.buses[bus]} is at its {side} limit of {limits[bus]:g} pu")
    return [f"Voltage: {' and '.join(found)}"] if found else []


def open_branches(
    case: Case, grid: Grid, t: int, is_inside: np.ndarray, *, is_congested: bool
) -> list[str]:
    """The branches out of service that bound an island or, if it is congested, lie in it."""
    ends = is_inside[grid.from_bus], is_inside[grid.to_bus]
    touching = np.flatnonzero((ends[0] | ends[1]) if is_congested else (ends[0] != ends[1]))
    names = [name for name in grid.branches[touching] if case.available_mw(name, 1.0)[t] == 0]
    return [f"Outage: {', '.join(names)} out of service"] if names else []


def cut_off(case: Case, grid: Grid, t: int, bus: int) -> str:
    """Why no unit reaches a bus."""
    is_dead = ~grid.topology_at[t].is_live
    within = is_dead[grid.from_bus] & is_dead[grid.to_bus]
    part = islands(len(is_dead), grid.from_bus[within], grid.to_bus[within])
    outages = open_branches(case, grid, t, part == part[bus], is_congested=False)
    buses = set(grid.buses[part == part[bus]])
    sources = [case[table].unit[case[table].bus.isin(buses)] for table in UNIT_TABLES]
    links = case["dc_links"]
    sources.append(links.link[links.from_bus.isin(buses) | links.to_bus.isin(buses)])
    names = [name for listed in sources for name in listed]
    if out := [name for name in names if case.available_mw(name, np.inf)[t] == 0]:
        outages.append(f"Outage: {', '.join(out)} out of service")
    if idle := [name for name in names if name not in out]:
        outages.append(f"No supply: {', '.join(idle)} can give nothing in this period")
    return ". ".join(
        outages if names else [*outages, "Isolation: no unit is connected to this bus"]
    )
