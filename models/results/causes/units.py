"""The units' own limits as causes of a shortfall."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridahead.models.problem.blocks import Book
from gridahead.models.problem.part import by_unit
from gridahead.models.problem.products import Product, Products
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.common import UNIT_TABLES
from gridahead.schemas.case.feeds import UNIT_STATUS
from gridahead.schemas.case.market import OFFERS
from gridahead.schemas.case.overrides import overrides_of
from gridahead.schemas.results.schedule import DISPATCH, RESERVOIR_RESULTS, Schedule

HOUR = pd.Timedelta(hours=1)
NEAR_MW = 1e-2
MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Record:
    """A unit's data and its schedule."""

    data: Any
    kind: str
    rating: float
    status: Any
    is_on: np.ndarray
    p: np.ndarray
    reserve: np.ndarray
    mode: np.ndarray

    def hours_in_state(self, t: int, period_h: float) -> float:
        """How long it has been as it is in period `t`, before that period."""
        changes = np.flatnonzero(self.is_on[:t] != self.is_on[t])
        if len(changes):
            return period_h * (t - 1 - changes[-1])
        if self.status is None:
            return np.inf
        return period_h * t + self.status.hours_in_state * (self.status.is_on == self.is_on[t])


class Fleet:
    def __init__(self, case: Case, schedule: Schedule) -> None:
        self._case, self._offers = case, Book(case, OFFERS, "unit")
        self._products = Products(case)
        cells = [(o, (o.row.unit, t)) for o in overrides_of(case) for t in np.flatnonzero(o.during)]
        self._fixed = {cell for order, cell in cells if not np.isnan(order.p_mw)}
        self._held_on = {cell for order, cell in cells if order.is_on == 1}
        self._forecast = case["renewable_forecast"].set_index(["unit", "time"]).p_mw.to_dict()
        self._reservoirs = dict(iter(schedule[RESERVOIR_RESULTS].groupby("unit")))
        status, rows = by_unit(case, UNIT_STATUS), dict(iter(schedule[DISPATCH].groupby("unit")))
        ratings = {
            **case["ccgt_modes"].groupby("unit").p_max_mw.max(),
            **case["batteries"].set_index("unit").discharge_max_mw,
        }
        self._records = [
            Record(
                data,
                (own := rows[data.unit]).kind.iloc[0],
                ratings.get(data.unit, getattr(data, "p_max_mw", 0.0)),
                status.get(data.unit),
                own.is_on.to_numpy(dtype=bool),
                own.p_mw.to_numpy(),
                own.reserve_mw.to_numpy(),
                own["mode"].to_numpy(),
            )
            for table in UNIT_TABLES
            for data in case[table].itertuples()
        ]
        self.buses = {record.data.bus for record in self._records}

    def held_back(
        self, t: int, buses: set[str], explained: set[str], *, with_reserve: bool = False
    ) -> list[str]:
        """What keeps the other units at these buses from giving more, the most MW first."""
        loads = self._case["load_forecast"]
        load = loads.p_mw[(loads.time == self._case.times[t]) & loads.bus.isin(buses)].sum()
        return _grouped(
            (reason, record.data.unit, mw)
            for record in self._records
            if record.data.bus in buses and record.data.unit not in explained
            for reason, mw in self._shy_of_rating(record, t, load, with_reserve)
        )

    def idle(self, t: int) -> list[str]:
        """The units that are off, though in service."""
        return _grouped(
            ("Idle", unit.data.unit, self._case.available_mw(unit.data.unit, unit.rating)[t])
            for unit in self._records
            if not unit.is_on[t]
        )

    def switches(
        self, t: int, buses: set[str], sign: int
    ) -> Iterator[tuple[str, dict[str, float]]]:
        """The least that starting each idle unit (or stopping each running one) would change."""
        for unit in self._records:
            is_committed = unit.kind in ("thermal", "ccgt") or getattr(unit.data, "can_stop", False)
            is_committed &= unit.data.bus in buses
            if is_committed and unit.is_on[t] == (sign < 0):
                least = max(getattr(unit.data, "p_min_mw", 0.0), NEAR_MW)
                output = least if sign > 0 else -unit.p[t]
                yield unit.data.unit, {"is_on": sign, "start": sign > 0, "output": output}

    def without_product(
        self, t: int, buses: set[str], explained: set[str], name: str, awards: pd.DataFrame
    ) -> list[str]:
        """Why the other units at these buses give no more of a product than `awards`, by unit."""
        products, product, found = self._products, self._products[name], []
        counted = [each for each in products.named.values() if product.name in each.towards]
        held = awards[awards["product"].isin([each.name for each in counted])]
        held = held.groupby("unit").reserve_mw.sum()
        for unit in self._records:
            name, must_offer = unit.data.unit, unit.kind == "renewable"
            if unit.data.bus not in buses or name in explained:
                continue
            sizes = [products.offered_mw(name, each, must_offer=must_offer) for each in counted]
            offered, given = np.broadcast_to(sum(sizes), len(unit.p))[t], held.get(name, 0.0)
            if offered > 0:
                reason = self._why_no_more(unit, t, product, given)
                found.append((reason, name, min(unit.rating, offered) - given))
                found.append(
                    ("Offer size", name, (given > offered - NEAR_MW) * (unit.rating - given))
                )
        return _grouped(found) or [f"Offers: no other unit here can give {product.name}"]

    def _why_no_more(self, unit: Record, t: int, product: Product, given: float) -> str:
        if not self._case.available_mw(unit.data.unit, np.inf)[t]:
            return "Outage"
        if not unit.is_on[t]:
            return "Not running"
        data = unit.data
        if unit.kind == "ccgt":
            data = self._case["ccgt_modes"].set_index(["unit", "mode"]).loc[data.unit, unit.mode[t]]
        rate = getattr(data, f"ramp_{'up' if product.is_up else 'down'}_mw_per_h", np.inf)
        if product.response_h < np.inf and given > rate * product.response_h - NEAR_MW:
            return "Response time"
        room = "Headroom" if product.is_up else "Footroom"
        if unit.kind in ("battery", "hydro"):
            return f"{room} and stored energy"
        return room if unit.kind == "renewable" else f"{room} and ramps"

    def held_up(self, t: int, buses: set[str], explained: set[str]) -> list[str]:
        """What keeps the other units at these buses from giving less."""
        return _grouped(
            (self._why_not_lower(record, t), record.data.unit, record.p[t])
            for record in self._records
            if record.data.bus in buses and record.data.unit not in explained
        )

    def _shy_of_rating(
        self, unit: Record, t: int, load: float, with_reserve: bool
    ) -> Iterator[tuple[str, float]]:
        if (
            with_reserve
            and unit.kind == "battery"
            and self._case.settings.reserve.rule == "capacity"
        ):
            return
        rating = min(unit.rating, self._forecast.get((unit.data.unit, self._case.times[t]), np.inf))
        available = self._case.available_mw(unit.data.unit, rating)[t]
        available *= available >= getattr(unit.data, "p_min_mw", 0.0)
        offered = min(available, self._offers[unit.data.unit].cap[t])
        yield "Outage", rating - available
        yield "Offer size", available - offered
        if unit.kind != "renewable" or (unit.data.unit, t) in self._fixed:
            given = unit.p[t] + unit.reserve[t] * with_reserve
            yield self._why_not_higher(unit, t, given, load), offered - given

    def _why_not_higher(self, unit: Record, t: int, given: float, load: float) -> str:
        data, hours = unit.data, self._case.period_h
        if (data.unit, t) in self._fixed:
            return "Override"
        if unit.kind == "battery":
            return "Stored energy"
        if unit.kind == "hydro":
            discharge = self._reservoirs[data.unit].discharge_m3s.iloc[t]
            is_wide_open = discharge > data.discharge_max_m3s - NEAR_MW
            return (
                "Water limit (turbine flow and head)" if is_wide_open else "Water limit (reservoir)"
            )
        if unit.kind == "ccgt":
            modes = self._case["ccgt_modes"].set_index(["unit", "mode"]).p_max_mw
            is_full = given > modes.get((data.unit, unit.mode[t]), 0.0) - NEAR_MW
            return "Mode transitions and minimum times" if is_full else "Ramp"
        spent = unit.hours_in_state(t, hours)
        if not unit.is_on[t]:
            return self._why_off(unit, t, spent, load)
        if spent == 0:
            return "Ramp (start-up limit)"
        stops_next = t + 1 < len(unit.is_on) and not unit.is_on[t + 1]
        return "Ramp (shutdown limit)" if stops_next else "Ramp"

    def _why_off(self, unit: Record, t: int, spent: float, load: float) -> str:
        data, hours = unit.data, self._case.period_h
        if spent < data.min_down_h and (spent > 0 or (t == 0 and not unit.status.is_on)):
            return "Minimum down time"
        if (revision := self._case.revision) and data.notice_h * HOUR > self._case.times[
            t
        ] - revision.asked:
            return "Notice"
        if data.p_min_mw > load:
            return "Minimum output"
        if spent == 0:  # it has just stopped
            before = unit.p[t - 1] if t else unit.status.p_mw
            lowest = before - hours * data.ramp_down_mw_per_h
            if lowest > min(load, self._case.available_mw(data.unit, np.inf)[t]):
                return "Ramp"
        return "Not committed"

    def _why_not_lower(self, unit: Record, t: int) -> str:
        name = unit.data.unit
        is_lowest = unit.p[t] <= getattr(unit.data, "p_min_mw", 0.0) + NEAR_MW
        if (name, t) in self._fixed or ((name, t) in self._held_on and is_lowest):
            return "Override"
        if unit.kind != "thermal":
            return {
                "renewable": "Not curtailable",
                "hydro": "Water limit (least release)",
                "ccgt": "Mode transitions and minimum times",
            }.get(unit.kind, "Stored energy")
        if unit.p[t] > unit.data.p_min_mw + NEAR_MW:
            return "Ramp"
        if unit.data.must_run:
            return "Must-run"
        is_held = unit.hours_in_state(t, self._case.period_h) < unit.data.min_up_h
        return "Minimum up time" if is_held else "Minimum output"


def _grouped(findings: Iterable[tuple[str, str, float]]) -> list[str]:
    by_reason = defaultdict(list)
    for reason, unit, mw in findings:
        if mw > NEAR_MW:
            by_reason[reason].append((mw, unit))
    lines = []
    for reason, units in sorted(by_reason.items(), key=lambda item: -sum(mw for mw, _ in item[1])):
        largest = sorted(units, key=lambda entry: -entry[0])[:MOST_NAMED]
        more = f" and {len(units) - MOST_NAMED} more" if len(units) > MOST_NAMED else ""
        lines.append(
            f"{reason}: {', '.join(f'{unit} ({mw:.1f} MW)' for mw, unit in largest)}{more}"
        )
    return lines
