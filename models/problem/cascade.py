"""The water of hydro cascades: reservoirs joined by delayed releases, and by pumps."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.problem.hydro_curve import turbine_flow
from gridahead.models.problem.part import by_unit
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.hydro import (
    HM3_PER_M3S_HOUR,
    HYDRO_PLANTS,
    INFLOWS,
    PAST_RELEASES,
    RESERVOIR_STATUS,
)
from gridahead.schemas.case.hydro_curves import plants_with_curves
from gridahead.schemas.case.targets import targets


class Machines(NamedTuple):
    """A plant's turbines and pumps. What is no choice is a constant."""

    is_in_service: np.ndarray
    is_on: Linear
    generates: Linear
    is_pumping: Linear
    pump_mw: Linear
    pumped: Linear
    """In m³/s."""


@dataclass(frozen=True, eq=False)
class Reservoir:
    plant: Any
    machines: Machines
    volume: Linear
    fall: Linear
    """Of the volume, in a period."""
    discharge: Linear
    spill: Linear
    gain: Linear
    """The volume's rise in a period, less all that flows in and out: 0 when water is conserved."""


def reservoirs(model: Model, case: Case) -> list[Reservoir]:
    """The water's variables and balances; the balances are left for the caller to require."""
    plants = list(plants_with_curves(case).itertuples())
    status = by_unit(case, RESERVOIR_STATUS)
    inflows = case.by_period(INFLOWS, "unit", "inflow_m3s", pd.Index(case[HYDRO_PLANTS].unit))
    machines, discharge, spill = {}, {}, {}
    for plant in plants:
        name = plant.unit
        own = machines[name] = _machines(model, case, plant)
        least = plant.discharge_min_m3s
        discharge[name] = turbine_flow(model, plant, f"{name}: discharge", own.generates, least)
        spill[name] = model.variable(f"{name}: spill", 0.0, plant.spill_max_m3s)
        if plant.release_min_m3s:
            release = discharge[name] + spill[name]
            model.require(f"{name}: release", release >= plant.release_min_m3s)

    found = []
    for plant, inflow in zip(plants, inflows, strict=True):
        name, own = plant.unit, machines[plant.unit]
        from_above = model.sum(
            _delayed(case, above, discharge[above.unit] + spill[above.unit])
            - machines[above.unit].pumped
            for above in plants
            if pd.notna(above.downstream) and above.downstream == name
        )
        net_m3s = inflow + from_above + own.pumped - discharge[name] - spill[name]
        volume = model.variable(f"{name}: volume", plant.volume_min_hm3, plant.volume_max_hm3)
        before = volume.lag(outside=status[name].volume_hm3)
        if (is_first := np.arange(model.periods) == case.day_periods).any():
            before = ~is_first * before + is_first * _advised_start(case, plant, status[name])
        rise = volume - before
        gain = rise - HM3_PER_M3S_HOUR * case.period_h * net_m3s
        found.append(Reservoir(plant, own, volume, -rise, discharge[name], spill[name], gain))
    return found


def _advised_start(case: Case, plant: Any, status: Any) -> float:
    """The volume that the look-ahead begins with. It is no variable, since the target and the
    water's value say what the day keeps, and a guess at tomorrow must not overrule them."""
    day = case.whole_day.operating_day
    began = by_unit(day, RESERVOIR_STATUS)[plant.unit].volume_hm3
    drawn = HM3_PER_M3S_HOUR * case.period_h * len(day.times) * plant.discharge_max_m3s
    target = targets(case)[plant.unit]
    volume = np.clip(began if status.value_per_hm3 > 0 else began - drawn, target.low, target.high)
    return float(np.clip(volume, plant.volume_min_hm3, plant.volume_max_hm3))


def _machines(model: Model, case: Case, plant: Any) -> Machines:
    name, left = plant.unit, case.available_mw(plant.unit, np.inf)
    runs = (left > 0) & (left >= plant.p_min_mw)
    is_on = model.binary(f"{name}: is_on", 0.0, runs) if plant.can_stop else Linear.of(runs)
    if not plant.pump_max_mw:
        return Machines(runs, is_on, is_on, model.zero, model.zero, model.zero)
    generates, is_pumping = (
        model.binary(f"{name}: {state}", 0.0, runs) for state in ("generates", "is_pumping")
    )
    model.require(f"{name}: one way", is_on.equals(generates + is_pumping))
    most = np.minimum(left, plant.pump_max_mw)
    mw = model.variable(f"{name}: pump", 0.0, most)
    model.require(f"{name}: pumping", mw <= most * is_pumping)
    return Machines(runs, is_on, generates, is_pumping, mw, mw * (1 / plant.pump_mw_per_m3s))


def _delayed(case: Case, plant: Any, release: Linear) -> Linear:
    """A release as it arrives. A delay between two periods splits it over both."""
    delay, part = divmod(round(plant.delay_h / case.period_h, 9), 1)
    past = case[PAST_RELEASES][case[PAST_RELEASES].unit == plant.unit].set_index("time")

    def after(periods: int) -> Linear:
        earlier = past.release_m3s.reindex(case.times - periods * case.period, fill_value=0.0)
        return release.lag(periods, outside=earlier.to_numpy())

    return (1 - part) * after(int(delay)) + part * after(int(delay) + 1)
