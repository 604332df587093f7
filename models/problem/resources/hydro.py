"""Hydro plants: head-dependent power, starts, pumping and the value of water."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.problem import hydro_reserve
from gridahead.models.problem.blocks import Blocks, Book
from gridahead.models.problem.cascade import Reservoir, reservoirs
from gridahead.models.problem.hydro_curve import Curve, output_range
from gridahead.models.problem.part import Direction, Part, Reading, Unit, by_unit
from gridahead.models.problem.products import Holding, Products
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.feeds import UNIT_STATUS
from gridahead.schemas.case.hydro import HYDRO_PLANTS, PUMPING, RESERVOIR_STATUS, has_history
from gridahead.schemas.case.market import OFFERS
from gridahead.schemas.results.schedule import RESERVOIR_RESULTS


def add(model: Model, case: Case) -> Part:
    if case[HYDRO_PLANTS].empty:
        return Part(readings={RESERVOIR_RESULTS: []})
    offers, status = Book(case, OFFERS, "unit"), by_unit(case, RESERVOIR_STATUS)
    units, readings, imbalances, products = [], [], {}, Products(case)
    values = {name: np.nan_to_num(own.value_per_hm3) for name, own in status.items()}
    for reservoir in (found := reservoirs(model, case)):
        name = reservoir.plant.unit
        if case.is_advisory.any():
            most = np.where(case.is_advisory, np.inf, 0.0)
            imbalances[name] = model.variable(f"{name}: imbalance", -most, most)
        balance = reservoir.gain.equals(imbalances.get(name, 0.0))
        rows = model.require(f"{name}: water", balance, priced=True)
        if values[name]:
            model.pay(values[name] * reservoir.fall)
        units.append(generate(model, case, reservoir, offers[name], products))
        readings.append(_reading(reservoir, rows, values[name] if any(values.values()) else np.nan))
    return Part(
        units,
        levels={each.plant.unit: each.volume for each in found},
        imbalances=imbalances,
        directions=[
            d for each, unit in zip(found, units, strict=True) for d in _directions(each, unit)
        ],
        readings={RESERVOIR_RESULTS: readings},
        waste=model.sum(reservoir.spill for reservoir in found),
        savings=_water_kept(model, found),
    )


def _directions(reservoir: Reservoir, unit: Unit) -> Iterator[Direction]:
    """Pumps start for nothing, at any power. Turbines may too, if they can run on no water."""
    plant, (_, is_on, generates, is_pumping, pump_mw, _) = reservoir.plant, reservoir.machines
    at_rest = plant.p_min_mw, plant.discharge_min_m3s, plant.curve_0, plant.curve_v, plant.curve_vv
    output, state = unit.p + pump_mw, [is_on] if plant.pump_max_mw and plant.can_stop else []
    if unit.start and generates.columns.size and not any(at_rest) and not plant.startup_cost:
        pumps = is_pumping if plant.pump_max_mw else None
        yield Direction(output, pump_mw, generates, pumps, [*state, unit.start])
    elif state:
        yield Direction(pump_mw, output, is_pumping, following=state)


def _water_kept(model: Model, cascade: list[Reservoir]) -> Linear:
    """In hm³, at the end and on average. Water counts for each plant that it can still pass."""
    below = {each.plant.unit: each.plant.downstream for each in cascade}

    def plants(name: str) -> int:
        return 1 + (plants(below[name]) if pd.notna(below[name]) else 0)

    weights = 1 / model.periods + (np.arange(model.periods) == model.periods - 1)
    return model.sum(plants(each.plant.unit) * weights * each.volume for each in cascade)


def generate(
    model: Model, case: Case, reservoir: Reservoir, offers: Blocks, products: Products
) -> Unit:
    plant, name = reservoir.plant, reservoir.plant.unit
    runs, is_on, generates, is_pumping, pump_mw, _ = reservoir.machines
    cap = np.minimum(case.available_mw(name, plant.p_max_mw), offers.cap)
    lowest, highest = output_range(plant)
    cap = runs * np.minimum(cap, max(highest, 0.0))
    if generates.columns.size:
        output = model.variable(f"{name}: p", min(plant.p_min_mw, 0.0))
        model.require(f"{name}: output", output >= plant.p_min_mw * generates)
        model.require(f"{name}: output", output <= cap * generates)
    else:
        output = model.variable(f"{name}: p", runs * plant.p_min_mw)
    holding, p = products.hold(model, name), output - pump_mw
    curve = Curve.of(model, plant, generates, reservoir.volume)
    on_curve = output.equals(curve.at(f"{name}: curve", reservoir.discharge))
    model.require(f"{name}: curve", on_curve, curve.applies)
    holding.fit(p, max(plant.p_min_mw, lowest) * generates - pump_mw, cap * generates)
    capacity = _hold_reserve(case, curve, reservoir, holding, output, cap * generates)
    start = _start(model, case, plant, generates) if has_history(plant) else None
    cost = case.period_h * (offers.cost(model, name, output, generates) + holding.cost)
    return Unit(
        name=name,
        kind="hydro",
        bus=plant.bus,
        is_on=is_on,
        p=p,
        cost=cost + plant.startup_cost * start if start else cost,
        q_range=(plant.q_min_mvar, plant.q_max_mvar),
        may_draw=plant.p_min_mw < 0 or plant.pump_max_mw > 0,
        start=start,
        holding=holding,
        capacity=capacity,
        modes={PUMPING: is_pumping} if plant.pump_max_mw else {},
    )


def _hold_reserve(
    case: Case, curve: Curve, reservoir: Reservoir, holding: Holding, output: Linear, cap: Linear
) -> Linear:
    """Returns its capacity. Under that rule, this too is only what head and water allow."""
    model, hours, p = curve.model, case.period_h, output - reservoir.machines.pump_mw
    up, down = (
        [(k.lasts_h(hours), mw) for k, mw in holding.running.items() if k.is_up == is_up]
        for is_up in (True, False)
    )
    capacity = cap
    if case.settings.reserve.rule == "capacity":
        up.append((hours, spare := model.variable(f"{holding.unit}: spare")))
        capacity = p + holding.up + spare
        model.require(f"{holding.unit}: headroom", capacity <= cap)
    hydro_reserve.require_upward(curve, reservoir, p, up, hours)
    hydro_reserve.require_downward(curve, reservoir, output, down)
    return capacity


def _start(model: Model, case: Case, plant: Any, generates: Linear) -> Linear:
    """Of the turbines. A plant without a status has been as it is at first for ever."""
    name, status = f"{plant.unit}: start", by_unit(case, UNIT_STATUS).get(plant.unit)
    has_past = (np.arange(model.periods) > 0) | (status is not None)
    was_pumping = status is not None and (status.p_mw < 0 or str(status.mode) == PUMPING)
    was_generating = status is not None and status.is_on and not was_pumping
    start, was = model.binary(name, 0.0, has_past), generates.lag(outside=float(was_generating))
    model.require(name, start >= generates - was, has_past)
    model.require(name, start <= generates)
    model.require(name, start <= 1 - was)
    return start


def _reading(reservoir: Reservoir, rows: np.ndarray, value: float) -> Reading:
    return lambda solution: {
        "unit": reservoir.plant.unit,
        "volume_hm3": reservoir.volume.at(solution.x),
        "discharge_m3s": reservoir.discharge.at(solution.x),
        "spill_m3s": reservoir.spill.at(solution.x),
        "pumped_m3s": reservoir.machines.pumped.at(solution.x),
        "water_value_per_hm3": -solution.row_prices[rows],
        "water_cost": value * reservoir.fall.at(solution.x),
    }
