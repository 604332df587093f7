"""Hydro cascades: the power curve, pumping, the water balance and their limits."""

import numpy as np
import pandas as pd

from gridahead.schemas.case.hydro import PUMPING, has_history
from gridahead.schemas.case.hydro_curves import plants_with_curves
from gridahead.schemas.results.schedule import DISPATCH, RESERVOIR_RESULTS
from gridahead.tasks.audit.day_ahead.blocks import Blocks
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions, previous
from gridahead.tasks.audit.day_ahead.findings import Check, tolerance
from gridahead.tasks.audit.day_ahead.hydro_curve import curve, limits_of, output_range
from gridahead.tasks.audit.day_ahead.hydro_reserve import (
    HM3_PER_M3S_HOUR,
    Water,
    check_hydro_reserve,
)
from gridahead.tasks.audit.day_ahead.resource import (
    Fleet,
    Output,
    Resource,
    check_footroom,
    check_output,
    check_reactive,
)


def check_hydro(evidence: Evidence, _: pd.DataFrame, check: Check) -> Fleet:
    plants, period_h = plants_with_curves(evidence.case), evidence.case.period_h
    units, output = plants.unit, Output.of(evidence, plants.unit)
    volume, discharge, spill, pumped = (
        evidence.result(RESERVOIR_RESULTS, units, name)
        for name in ("volume_hm3", "discharge_m3s", "spill_m3s", "pumped_m3s")
    )
    left, offers = evidence.left_by_outages(units), Blocks.offered(evidence, units)
    is_in_service = (left > 0) & (left >= column(plants, "p_min_mw"))
    is_on = np.where(
        column(plants, "can_stop"), evidence.result(DISPATCH, units, "is_on") > 0, is_in_service
    )
    check.never("hydro_outage_count", is_on & ~is_in_service, "it is on during its outage")
    is_pumping = is_on & (column(plants, "pump_max_mw") > 0) & pumps(evidence, units)
    generates, pump_mw = (
        is_on & ~is_pumping,
        pumped * np.nan_to_num(column(plants, "pump_mw_per_m3s")),
    )
    check.within(
        "hydro_pump_m3s", "the pumped flow", pumped, (0.0, np.where(is_pumping, np.inf, 0))
    )
    check.at_most(
        "hydro_pump_mw", "pumping", pump_mw, np.minimum(left, column(plants, "pump_max_mw"))
    )

    lowest, highest = output_range(plants)
    rating = np.minimum(column(plants, "p_max_mw"), highest)
    capacity = np.minimum(np.minimum(left, offers.cap), rating) * generates
    on_curve = curve(plants, volume, discharge) * generates - pump_mw
    check.equal("hydro_curve_mw", "output", output.p, on_curve)
    check_output(check, "hydro", output, column(plants, "p_min_mw") * generates - pump_mw, capacity)
    check_footroom(check, output, lowest * generates - pump_mw)
    check_reactive(check, "hydro", plants, output, is_on)
    water = Water(plants, generates, volume, discharge, spill)
    water_cost = _check_water(evidence, water, pumped, check)
    check_hydro_reserve(water, output, period_h, check)

    starts = turbine_starts(evidence, plants, generates)
    cost = period_h * offers.per_hour(output.p + pump_mw) + column(plants, "startup_cost") * starts
    if evidence.case.settings.reserve.rule == "capacity":
        capacity = output.p + output.r
    fleet = units, plants.bus, output, capacity, cost, is_on, starts
    return Fleet(*fleet, is_stored=True, water_cost=water_cost)


def pumps(evidence: Evidence, units: pd.Series) -> np.ndarray:
    mode = evidence.spread(evidence.schedule[DISPATCH], "unit", units, "mode", "")
    pumped = evidence.result(RESERVOIR_RESULTS, units, "pumped_m3s")
    return (mode == PUMPING) | (pumped > tolerance("m3s"))


def turbine_starts(evidence: Evidence, plants: pd.DataFrame, generates: np.ndarray) -> np.ndarray:
    status = evidence.status("unit_status", plants.unit)
    was_pumping = (status["mode"].isin([PUMPING]) | (status.p_mw < 0)).to_numpy(bool)[:, None]
    was_on = column(status, "is_on")
    before = previous(
        generates, np.where(np.isnan(was_on), generates[:, :1], (was_on > 0) & ~was_pumping)
    )
    return generates & ~before & has_history(plants).to_numpy(bool)[:, None]


def _check_water(evidence: Evidence, water: Water, pumped: np.ndarray, check: Check) -> np.ndarray:
    """Returns the value of what is used."""
    plants, volume, release = water.plants, water.volume, water.discharge + water.spill
    status = evidence.status("reservoir_status", plants.unit)
    gain = evidence.feed("inflows", "unit", plants.unit, "inflow_m3s") + pumped - release
    gain += _arrivals(evidence, plants, release)
    below = positions(plants.unit, plants.downstream)
    np.subtract.at(gain, below[below >= 0], pumped[below >= 0])
    before = previous(volume, column(status, "volume_hm3"))
    expected = before + HM3_PER_M3S_HOUR * evidence.case.period_h * gain
    check.equal("hydro_water_hm3", "the volume", volume, expected)

    least, most = (end * water.generates for end in limits_of(plants, "discharge", "m3s"))
    check.within("hydro_discharge_m3s", "discharge", water.discharge, (least, most))
    check.within("hydro_spill_m3s", "spill", water.spill, (0.0, column(plants, "spill_max_m3s")))
    check.at_least("hydro_release_m3s", "the release", release, column(plants, "release_min_m3s"))
    check.within("hydro_volume_hm3", "the volume", volume, limits_of(plants, "volume", "hm3"))
    return np.nan_to_num(column(status, "value_per_hm3")) * (before - volume)


def _arrivals(evidence: Evidence, plants: pd.DataFrame, release: np.ndarray) -> np.ndarray:
    """The flow from the plants above. A release counts for the time that it overlaps a period."""
    case, past = evidence.case, evidence.case["past_releases"]
    past = past[past.time < case.times[0]]
    periods, arrivals = np.arange(evidence.periods), np.zeros(release.shape)
    for above, below in enumerate(positions(plants.unit, plants.downstream)):
        if below >= 0:
            own = past[past.unit == plants.unit[above]]
            left_in = np.concatenate([(own.time - case.times[0]) / case.period, periods])
            reaches_in = left_in + plants.delay_h[above] / case.period_h
            overlap = np.maximum(1 - np.abs(periods[:, None] - reaches_in), 0.0)
            arrivals[below] += overlap @ np.concatenate([own.release_m3s, release[above]])
    return arrivals


RESOURCE = Resource("hydro", "hydro_plants", check_hydro, RESERVOIR_RESULTS)
