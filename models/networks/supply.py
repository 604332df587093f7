"""The most real power that each bus could give, from the case's tables alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.feeds import LOAD_FORECAST
from gridahead.schemas.case.overrides import overrides_of
from gridahead.schemas.case.renewables import RENEWABLE_FORECAST


class Supply(NamedTuple):
    """A row a bus, and a column a period."""

    has_source: np.ndarray
    """A unit or DC link that is in service."""
    most_mw: np.ndarray
    firm_mw: np.ndarray
    """The part that needs neither stored energy nor another island."""


def most_supply(case: Case, buses: pd.Index) -> Supply:
    most = np.maximum(-case.by_period(LOAD_FORECAST, "bus", "p_mw", buses), 0.0)
    most += np.maximum(-case["buses"].shunt_mw.to_numpy(), 0.0)[:, None]
    has_source, firm = np.zeros(most.shape, dtype=bool), most.copy()
    allowed = defaultdict[str, np.ndarray](lambda: np.full(len(case.times), np.inf))
    for order in (order for order in overrides_of(case) if not np.isnan(order.p_mw)):
        allowed[order.row.unit][order.during] = max(order.p_mw, 0.0)
    for name, bus, mw, is_firm in _sources(case):
        row, left = buses.get_loc(bus), case.available_mw(name, np.inf)
        has_source[row] |= left > 0
        left = np.minimum(left, allowed.get(name, np.inf))
        most[row] += np.clip(mw, 0.0, left)
        firm[row] += np.clip(mw, 0.0, left) * is_firm
    return Supply(has_source, most, firm)


def transfer_range(case: Case, link: Any) -> tuple[np.ndarray, np.ndarray]:
    """A DC link's least and greatest transfer by period, as far as outages leave them."""
    left = case.available_mw(link.link, np.inf)
    least = -link.p_max_mw if np.isnan(link.p_min_mw) else link.p_min_mw
    return np.clip(least, -left, left), np.minimum(link.p_max_mw, left)


def least_link_intake(case: Case, buses: pd.Index) -> np.ndarray:
    """What DC links must draw at each bus: their least transfers and their fixed losses."""
    drawn = np.zeros((len(buses), len(case.times)))
    for link in _rows(case, "dc_links"):
        is_in_service = case.available_mw(link.link, np.inf) > 0
        drawn[buses.get_loc(link.from_bus)] += np.maximum(transfer_range(case, link)[0], 0.0)
        drawn[buses.get_loc(link.to_bus)] += link.fixed_loss_mw * is_in_service
    return drawn


def _sources(case: Case) -> Iterator[tuple[str, str, np.ndarray | float, bool]]:
    hours = case.period_h * np.arange(len(case.times))
    off_h = {row.unit: row.hours_in_state for row in _rows(case, "unit_status") if not row.is_on}
    for unit in _rows(case, "thermal_units"):
        may_run = off_h.get(unit.unit, np.inf) + hours >= unit.min_down_h - 1e-9
        may_run &= case.available_mw(unit.unit, np.inf) >= unit.p_min_mw
        yield unit.unit, unit.bus, unit.p_max_mw * may_run, True
    modes = case["ccgt_modes"]
    for plant in _rows(case, "ccgt_plants"):
        yield plant.unit, plant.bus, modes.p_max_mw[modes.unit == plant.unit].max(), True
    if len(renewables := case["renewables"]):
        forecasts = case.by_period(RENEWABLE_FORECAST, "unit", "p_mw", pd.Index(renewables.unit))
        for unit, forecast in zip(renewables.itertuples(), forecasts, strict=True):
            yield unit.unit, unit.bus, np.minimum(forecast, unit.p_max_mw), True
    for plant in _rows(case, "hydro_plants"):
        yield plant.unit, plant.bus, plant.p_max_mw, False
    for battery in _rows(case, "batteries"):
        yield battery.unit, battery.bus, battery.discharge_max_mw, False
    for link in _rows(case, "dc_links"):
        low, high = transfer_range(case, link)
        for bus, sent in ((link.from_bus, -low), (link.to_bus, high)):
            yield link.link, bus, (1 - link.loss_share) * sent, False


def _rows(case: Case, table: str) -> Iterable[Any]:
    """Most cases lack most kinds of unit, and pandas is slow to iterate even an empty table."""
    return case[table].itertuples() if len(case[table]) else ()
