"""Batteries. A binary keeps them from wasting power by charging and discharging together."""

from typing import Any, NamedTuple

import numpy as np

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.problem.part import Direction, Part, Reading, Unit, by_unit
from gridahead.models.problem.products import Product, Products
from gridahead.schemas.case.batteries import BATTERIES, BATTERY_STATUS
from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import BATTERY_RESULTS


class Battery(NamedTuple):
    unit: Unit
    energy: Linear
    direction: Direction
    reading: Reading


def add(model: Model, case: Case) -> Part:
    if case[BATTERIES].empty:
        return Part(readings={BATTERY_RESULTS: []})
    status, products = by_unit(case, BATTERY_STATUS), Products(case)
    built = [
        _battery(model, case, row, status[row.unit], products)
        for row in case[BATTERIES].itertuples()
    ]
    return Part(
        [each.unit for each in built],
        readings={BATTERY_RESULTS: [each.reading for each in built]},
        levels={each.unit.name: each.energy for each in built},
        directions=[each.direction for each in built],
    )


def _battery(model: Model, case: Case, battery: Any, status: Any, products: Products) -> Battery:
    name, hours = battery.unit, case.period_h
    left = case.available_mw(name, np.inf)
    most_in = np.minimum(left, battery.charge_max_mw)
    most_out = np.minimum(left, battery.discharge_max_mw)
    is_charging = model.binary(f"{name}: is_charging")
    charge = model.variable(f"{name}: charge", 0.0, most_in)
    discharge = model.variable(f"{name}: discharge", 0.0, most_out)
    model.require(f"{name}: charging", charge <= most_in * is_charging)
    model.require(f"{name}: discharging", discharge <= most_out * (1 - is_charging))

    energy = model.variable(f"{name}: energy", battery.energy_min_mwh, battery.energy_max_mwh)
    drain = hours / battery.discharge_efficiency
    stored = hours * battery.charge_efficiency * charge - drain * discharge
    model.require(f"{name}: storage", energy.equals(energy.lag(outside=status.energy_mwh) + stored))

    def lasts_h(product: Product) -> float:
        return product.lasts_h(hours)

    holding = products.hold(model, name)
    holding.fit(discharge - charge, Linear.of(-most_in), Linear.of(most_out))
    needed = holding.total(True, lasts_h) * (1 / battery.discharge_efficiency)
    taken = holding.total(False, lasts_h)
    empty, full = battery.energy_min_mwh, battery.energy_max_mwh
    # Reserve may be called at any moment, so at either end of the period.
    for level in (energy.lag(outside=np.clip(status.energy_mwh, empty, full)), energy):
        if needed.columns.size:
            model.require(f"{name}: endurance", needed <= level - empty)
        if taken.columns.size:
            model.require(f"{name}: endurance", battery.charge_efficiency * taken <= full - level)
    unit = Unit(
        name=name,
        kind="battery",
        bus=battery.bus,
        is_on=Linear.of(left > 0),
        p=discharge - charge,
        cost=hours * holding.cost,
        q_range=(battery.q_min_mvar, battery.q_max_mvar),
        holding=holding,
    )
    return Battery(
        unit,
        energy,
        Direction(charge, discharge, is_charging),
        lambda solution: {
            "unit": name,
            "charge_mw": charge.at(solution.x),
            "discharge_mw": discharge.at(solution.x),
            "energy_mwh": energy.at(solution.x),
        },
    )
