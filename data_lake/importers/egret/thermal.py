"""Egret's thermal generators: their limits, costs and fuel."""

from dataclasses import dataclass
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np

from gridahead.data_lake.importers.common.cost_curves import Point, curve_through
from gridahead.data_lake.importers.egret.document import Record
from gridahead.data_lake.importers.egret.tables import Tables, Term

PIECES = 2
"""Egret makes a quadratic into so many equal pieces."""
UNLIMITED = 1e20
MOST_FUEL_LIMITS = 200


@dataclass(frozen=True, eq=False)
class Thermal:
    record: Record
    p_min: np.ndarray
    p_max: np.ndarray
    ramp_up: float
    ramp_down: float
    startup_mw: float
    shutdown_mw: float
    initial_h: float
    """Negative if it is off."""
    initial_mw: float

    @property
    def name(self) -> str:
        return self.record.name


def add_unit(record: Record, tables: Tables) -> Thermal:
    unit, name = _read(record, tables.period_h), record.name
    fixed = record.series("fixed_commitment", np.nan)
    (_, hottest), *colder = _startup_costs(record, tables.period_h)
    tables.add(
        "thermal_units",
        unit=name,
        bus=record.text("bus"),
        p_min_mw=unit.p_min.min(),
        p_max_mw=unit.p_max.max(),
        ramp_up_mw_per_h=unit.ramp_up,
        ramp_down_mw_per_h=unit.ramp_down,
        startup_limit_mw=unit.startup_mw,
        shutdown_limit_mw=unit.shutdown_mw,
        min_up_h=record.number("min_up_time", 0.0),
        min_down_h=record.number("min_down_time", 0.0),
        **_costs(unit, tables),
        startup_cost=hottest,
        shutdown_cost=record.number("shutdown_cost", 0.0),
        must_run=(fixed == 1).all(),
        start_minutes=10
        if record.flag("fast_start")
        else 30
        if record.flag("supplemental_start")
        else None,
    )
    for hours, cost in colder:
        if 0 < -unit.initial_h < hours and round(unit.initial_h / tables.period_h, 9) % 1:
            why = "Egret rounds it for the start-up cost alone; expected a whole number of periods"
            record.refuse("initial_status", why)
        tables.add("startup_costs", unit=name, after_off_h=hours, cost=cost)
    history = {"is_on": unit.initial_h > 0, "hours_in_state": abs(unit.initial_h)}
    tables.add("unit_status", unit=name, **history, p_mw=unit.initial_mw)
    if not (fixed == 1).all():
        ends = np.where(fixed == 1, 1.0, -np.inf), np.where(fixed == 0, 0.0, np.inf)
        tables.limit(f"{name} fixed_commitment", [Term(1.0, name, "is_on")], *ends)
    if np.ptp(unit.p_min):
        above = [Term(1.0, name, "output"), Term(-unit.p_min, name, "is_on")]
        tables.limit(f"{name} p_min", above, low=0.0)
    return unit


def _read(record: Record, period_h: float) -> Thermal:
    for key in ("startup_curve", "shutdown_curve"):
        if record.get(key, None):
            record.refuse(key, "output while a unit is starting or stopping cannot be stated")
    record.only("aux_fuel_capable", 0, "dual fuel")
    record.only("must_run", 0, "Egret reads only fixed_commitment, so what this means")
    record.skip("future_status")  # it matters only to a start-up curve
    p_min, initial_h = record.series("p_min", 0.0), record.number("initial_status")
    if not initial_h:
        record.refuse("initial_status", "found 0; expected hours on, or minus the hours off")

    def capacity(key: str, ramp: float) -> float:
        mw = p_min + period_h * (record.series(key, p_min + ramp / 2) - p_min)
        if np.ptp(mw) > 1e-9:
            record.refuse(key, "it changes with time, which cannot be stated")
        return float(mw[0])

    up, down = record.number("ramp_up_60min"), record.number("ramp_down_60min")
    ends = capacity("startup_capacity", up), capacity("shutdown_capacity", down)
    record.skip("initial_p_output")
    initial_mw = record.number("initial_p_output") if initial_h > 0 else 0.0
    return Thermal(record, p_min, record.series("p_max"), up, down, *ends, initial_h, initial_mw)


def _steps(record: Record, key: str, period_h: float) -> list[Point]:
    """Hours off, which Egret rounds to periods, and what a start then takes."""
    if not isinstance(given := record.get(key, 0.0), list):
        return [(0.0, record.finite(key, given))]
    return [
        (period_h * max(round(h / period_h), 1), amount) for h, amount in record.pairs(key, given)
    ]


def _startup_costs(record: Record, period_h: float) -> list[Point]:
    fixed = record.number("non_fuel_startup_cost", 0.0)
    key = (
        "startup_fuel"
        if record.has("startup_fuel") and not record.has("startup_cost")
        else "startup_cost"
    )
    price = record.number("fuel_cost") if key == "startup_fuel" else 1.0
    return list({h: fixed + price * amount for h, amount in _steps(record, key, period_h)}.items())


def _curves(unit: Thermal, key: str) -> list[list[Point]]:
    """In each period, the corners from the least output to the greatest."""
    given = zip(unit.record.by_period(key, None), unit.p_min, unit.p_max, strict=True)
    return [_corners(unit.record, key, curve, low, high) for curve, low, high in given]


def _corners(record: Record, key: str, curve: Any, low: float, high: float) -> list[Point]:
    if low > high:
        record.refuse("p_min", f"found {low:g}; expected at most p_max, {high:g}")
    curve = record.mapping(key, curve or {"values": [[low, 0.0], [high, 0.0]]})
    form = curve.get("cost_curve_type", curve.get("fuel_curve_type", "piecewise"))
    if form == "polynomial":
        given = record.mapping(key, curve.get("values"))
        if given.keys() - {"0", "1", "2"}:
            record.refuse(key, "expected a polynomial of the powers 0, 1 and 2")
        factors = [record.finite(key, given.get(power, 0.0)) for power in "210"]
        mw = np.unique(np.linspace(low, high, PIECES + 1))
        points = list(zip(mw.tolist(), np.polyval(factors, mw).tolist(), strict=True))
    elif form == "piecewise":
        known = sorted(dict(record.pairs(key, curve.get("values"))).items())
        if len(known) == 1 and not np.isclose([low, high], known[0][0]).all():
            record.refuse(key, "found one point; expected a curve from p_min to p_max")
        inner = [mw for mw, _ in known if low + 1e-9 < mw < high - 1e-9]
        points = [(mw, _along(known, mw)) for mw in sorted({low, *inner, high})]
    else:
        record.refuse(key, f"found {form!r}; expected 'piecewise' or 'polynomial'")
    if not curve_through(points, high).is_exact:
        record.refuse(key, "it is not convex, which cannot be stated")
    return points


def _along(points: list[Point], mw: float) -> float:
    """Between two points, or beyond the end ones."""
    if len(points) == 1:
        return points[0][1]
    segments = list(pairwise(points))
    (a, at_a), (b, at_b) = next((each for each in segments if mw <= each[1][0]), segments[-1])
    return at_a + (at_b - at_a) * (mw - a) / (b - a)


def _costs(unit: Thermal, tables: Tables) -> dict[str, float]:
    """Its columns of cost. Its offers go to `tables`."""
    record = unit.record
    key = "p_fuel" if record.has("p_fuel") else "p_cost"
    record.skip("p_cost", "fuel_cost")
    prices = record.series("fuel_cost") if key == "p_fuel" else np.ones(len(unit.p_min))
    fixed = record.series("non_fuel_no_load_cost", 0.0)
    curves = [
        [(mw, price * amount + cost) for mw, amount in points]
        for points, price, cost in zip(_curves(unit, key), prices, fixed, strict=True)
    ]
    if all(points == curves[0] for points in curves):
        curve = curve_through(curves[0], unit.p_max[0])
        tables["offers"] += curve.offers(unit.name)
        return curve.columns()
    # There is one no-load cost. With the highest, a cheap first block makes up the difference.
    no_load = max(curve_through(points, points[-1][0]).no_load_cost_per_h for points in curves)
    for time, points in zip(tables.times, curves, strict=True):
        if points[0][0] == 0 and not np.isclose(points[0][1], no_load):
            record.refuse(key, "a cost at 0 MW that changes with time cannot be stated")
        corners = points if points[0][0] == 0 else [(0.0, no_load), *points]
        blocks = [(b - a, (at_b - at_a) / (b - a)) for (a, at_a), (b, at_b) in pairwise(corners)]
        for size, price in blocks or [(0.0, 0.0)]:
            tables.add("offers", unit=unit.name, size_mw=size, price_per_mwh=price, time=time)
    return {"no_load_cost_per_h": no_load}


def add_fuel_supply(record: Record, units: list[Thermal], tables: Tables) -> None:
    """A unit's fuel is the greatest of a few linear sums, so each choice of them is one limit."""
    if (kind := record.text("fuel_supply_type")) != "instantaneous":
        record.refuse("fuel_supply_type", f"found {kind!r}; only 'instantaneous' can be stated")
    available = record.series("fuel_available")
    sums = [
        options
        for unit in units
        if unit.record.text("fuel_supply", "") == record.name
        for options in (_running_fuel(unit, tables.period_h), _starting_fuel(unit, tables.period_h))
    ]
    if (count := prod(map(len, sums))) > MOST_FUEL_LIMITS:
        why = f"its units' fuel would take {count:,} limits; expected at most {MOST_FUEL_LIMITS}"
        record.refuse("fuel_available", why)
    for number, choice in enumerate(product(*sums) if sums else (), 1):
        terms = [term for own in choice for term in own]
        tables.limit(
            f"{record.name} {number}",
            terms,
            high=np.where(available < UNLIMITED, available, np.inf),
        )


def _running_fuel(unit: Thermal, period_h: float) -> list[list[Term]]:
    """One line for each piece of its curve."""
    unit.record.get("p_fuel")
    lines = []
    for points in _curves(unit, "p_fuel"):
        slopes = [(at_b - at_a) / (b - a) for (a, at_a), (b, at_b) in pairwise(points)] or [0.0]
        lines.append(
            [(fuel - slope * mw, slope) for (mw, fuel), slope in zip(points, slopes, strict=False)]
        )
    most = max(map(len, lines))
    pieces = period_h * np.array([own + own[-1:] * (most - len(own)) for own in lines])
    return [
        [Term(pieces[:, n, 0], unit.name, "is_on"), Term(pieces[:, n, 1], unit.name, "output")]
        for n in range(most)
    ]


def _starting_fuel(unit: Thermal, period_h: float) -> list[list[Term]]:
    """A start takes a step's fuel, less the rise to that step for each recent period on."""
    steps, name = _steps(unit.record, "startup_fuel", period_h), unit.name
    if len(steps) > 1 and unit.record.has("startup_cost"):
        unit.record.refuse("startup_fuel", "beside startup_cost, its steps cannot be stated")
    options, period = [[Term(steps[0][1], name, "start")]], np.arange(len(unit.p_min))
    for hours, fuel in steps[1:]:
        rise, lags = fuel - steps[0][1], range(1, round(hours / period_h) + 1)
        may_be_cold = period * period_h + max(-unit.initial_h, 0.0) >= hours
        recent = [Term(-rise * may_be_cold, name, "is_on", lag=lag) for lag in lags]
        options.append([Term(steps[0][1] + rise * may_be_cold, name, "start"), *recent])
    return options
