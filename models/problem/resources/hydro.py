"""Hydro cascades: reservoirs joined by delayed releases, with head-dependent power."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear, Relation
from gridahead.models.algebra.program import Model
from gridahead.models.problem.blocks import Blocks, Book
from gridahead.models.problem.part import Part, Reading, Unit, by_unit
from gridahead.models.problem.products import Products
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.hydro import HYDRO_PLANTS, INFLOWS, PAST_RELEASES, RESERVOIR_STATUS
from gridahead.schemas.case.market import OFFERS
from gridahead.schemas.results.schedule import RESERVOIR_RESULTS

HM3_PER_M3S_HOUR = 0.0036


@dataclass(frozen=True, eq=False)
class Reservoir:
    plant: Any
    runs: np.ndarray
    volume: Linear
    discharge: Linear
    spill: Linear
    gain: Linear
    """The volume's rise in a period, less all that flows in and out: 0 when water is conserved."""


def add(model: Model, case: Case) -> Part:
    offers, status = Book(case, OFFERS, "unit"), by_unit(case, RESERVOIR_STATUS)
    units, readings, products = [], [], Products(case)
    for reservoir in (found := reservoirs(model, case)):
        name = reservoir.plant.unit
        target = Relation(reservoir.volume[-1:], status[name].end_min_hm3, status[name].end_max_hm3)
        model.require(f"{name}: target", target)
        rows = model.require(f"{name}: water", reservoir.gain.equals(0.0), priced=True)
        units.append(generate(model, case, reservoir, offers[name], products))
        readings.append(_reading(reservoir, rows))
    return Part(
        units,
        readings={RESERVOIR_RESULTS: readings},
        waste=model.sum(reservoir.spill for reservoir in found),
        savings=_water_kept(model, found),
    )


def _water_kept(model: Model, cascade: list[Reservoir]) -> Linear:
    """In hm³, at the end and on average. Water counts for each plant that it can still pass."""
    below = {each.plant.unit: each.plant.downstream for each in cascade}

    def plants(name: str) -> int:
        return 1 + (plants(below[name]) if pd.notna(below[name]) else 0)

    weights = 1 / model.periods + (np.arange(model.periods) == model.periods - 1)
    return model.sum(plants(each.plant.unit) * weights * each.volume for each in cascade)


def reservoirs(model: Model, case: Case) -> list[Reservoir]:
    """The water's variables and balances; the balances are left for the caller to require."""
    plants = list(case[HYDRO_PLANTS].itertuples())
    status = by_unit(case, RESERVOIR_STATUS)
    inflows = case.by_period(INFLOWS, "unit", "inflow_m3s", pd.Index(case[HYDRO_PLANTS].unit))
    runs, discharge, spill = {}, {}, {}
    for plant in plants:
        name = plant.unit
        left = case.available_mw(name, np.inf)
        runs[name] = (left > 0) & (left >= plant.p_min_mw)
        limits = runs[name] * plant.discharge_min_m3s, runs[name] * plant.discharge_max_m3s
        discharge[name] = model.variable(f"{name}: discharge", *limits)
        spill[name] = model.variable(f"{name}: spill", 0.0, plant.spill_max_m3s)

    found = []
    for plant, inflow in zip(plants, inflows, strict=True):
        name = plant.unit
        arrivals = model.sum(
            _delayed(case, above, discharge[above.unit] + spill[above.unit])
            for above in plants
            if pd.notna(above.downstream) and above.downstream == name
        )
        net_m3s = inflow + arrivals - discharge[name] - spill[name]
        volume = model.variable(f"{name}: volume", plant.volume_min_hm3, plant.volume_max_hm3)
        rise = volume - volume.lag(outside=status[name].volume_hm3)
        gain = rise - HM3_PER_M3S_HOUR * case.period_h * net_m3s
        found.append(Reservoir(plant, runs[name], volume, discharge[name], spill[name], gain))
    return found


def _delayed(case: Case, plant: Any, release: Linear) -> Linear:
    """A release as it arrives. A delay between two periods splits it over both."""
    whole, part = divmod(round(plant.delay_h / case.period_h, 9), 1)
    past = case[PAST_RELEASES][case[PAST_RELEASES].unit == plant.unit].set_index("time")

    def after(periods: int) -> Linear:
        earlier = past.release_m3s.reindex(case.times - periods * case.period, fill_value=0.0)
        return release.lag(periods, outside=earlier.to_numpy())

    return (1 - part) * after(int(whole)) + part * after(int(whole) + 1)


def generate(
    model: Model, case: Case, reservoir: Reservoir, offers: Blocks, products: Products
) -> Unit:
    plant, runs, name = reservoir.plant, reservoir.runs, reservoir.plant.unit
    cap = np.minimum(case.available_mw(name, plant.p_max_mw), offers.cap)
    lowest, highest = output_range(plant)
    cap = runs * np.minimum(cap, max(highest, 0.0))
    is_on = Linear.of(runs)
    p = model.variable(f"{name}: p", runs * plant.p_min_mw)
    holding = products.hold(model, name)
    model.require(f"{name}: curve", p.equals(_curve(model, reservoir)), runs)
    holding.fit(p, Linear.of(runs * max(plant.p_min_mw, lowest)), Linear.of(cap))
    if (mwh := holding.total(True, lambda product: product.duration_h or 0.0)) is not model.zero:
        mwh_per_hm3 = max(highest, 0.0) / (HM3_PER_M3S_HOUR * max(plant.discharge_max_m3s, 1e-9))
        stored = mwh_per_hm3 * (reservoir.volume - plant.volume_min_hm3)
        model.require(f"{name}: endurance", mwh <= stored)
    return Unit(
        name=name,
        kind="hydro",
        bus=plant.bus,
        is_on=is_on,
        p=p,
        cost=case.period_h * (offers.cost(model, name, p, is_on) + holding.cost),
        q_range=(plant.q_min_mvar, plant.q_max_mvar),
        may_draw=plant.p_min_mw < 0,
        holding=holding,
        capacity=Linear.of(cap),
    )


def _curve(model: Model, reservoir: Reservoir) -> Linear:
    """The power curve, with its quadratic part as squares along the principal axes.

    A concave curve has negative weights only, so the squares' tangents give the usual cone. A
    positive weight meets the squares' secants instead, which is a valid relaxation too.
    """
    plant = reservoir.plant
    hessian, slope, low, high = _quadratic(plant)
    centre, radius = (low + high) / 2, np.where(high > low, (high - low) / 2, 1.0)
    volume = (reservoir.volume - centre[0]) * (1 / radius[0])
    discharge = (reservoir.discharge - centre[1]) * (reservoir.runs / radius[1])
    gradient = (slope + 2 * hessian @ centre) * radius
    power = _output(plant, centre) + gradient[0] * volume + gradient[1] * discharge
    weights, axes = np.linalg.eigh(hessian * np.outer(radius, radius))
    for number, (weight, axis) in enumerate(zip(weights, axes.T, strict=True)):
        if abs(weight) > 1e-9:
            along, reach = axis[0] * volume + axis[1] * discharge, np.abs(axis).sum()
            power += weight * model.square(f"{plant.unit}: curve {number}", along, -reach, reach)
    return power


def output_range(plant: Any) -> tuple[float, float]:
    """The curve's extremes over its box: at a corner, or stationary along an edge or inside."""
    hessian, slope, low, high = _quadratic(plant)
    outputs = []
    for choice in product(*((lo, hi, np.nan) for lo, hi in zip(low, high, strict=True))):
        free, point = np.isnan(choice), np.nan_to_num(choice)
        if free.any():
            gradient = (slope + 2 * hessian @ point)[free]
            point[free] = np.linalg.lstsq(-2 * hessian[np.ix_(free, free)], gradient)[0]
        outputs.append(_output(plant, np.clip(point, low, high)))
    return min(outputs), max(outputs)


def _quadratic(plant: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`H`, `g` and the box of `x = (V, Q)` in `output = x·Hx + g·x + curve_0`."""
    cross = plant.curve_vq / 2
    return (
        np.array([[plant.curve_vv, cross], [cross, plant.curve_qq]]),
        np.array([plant.curve_v, plant.curve_q]),
        np.array([plant.volume_min_hm3, plant.discharge_min_m3s]),
        np.array([plant.volume_max_hm3, plant.discharge_max_m3s]),
    )


def _output(plant: Any, point: np.ndarray) -> float:
    hessian, slope, _, _ = _quadratic(plant)
    return float(point @ hessian @ point + slope @ point + plant.curve_0)


def _reading(reservoir: Reservoir, rows: np.ndarray) -> Reading:
    return lambda solution: {
        "unit": reservoir.plant.unit,
        "volume_hm3": reservoir.volume.at(solution.x),
        "discharge_m3s": reservoir.discharge.at(solution.x),
        "spill_m3s": reservoir.spill.at(solution.x),
        "water_value_per_hm3": -solution.row_prices[rows],
    }
