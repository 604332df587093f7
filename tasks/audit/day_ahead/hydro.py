"""Hydro cascades: the power curve, the water balance and their limits."""

from itertools import product

import numpy as np
import pandas as pd

from gridahead.schemas.results.schedule import RESERVOIR_RESULTS
from gridahead.tasks.audit.day_ahead.blocks import Blocks
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions, previous
from gridahead.tasks.audit.day_ahead.findings import Check
from gridahead.tasks.audit.day_ahead.resource import (
    Fleet,
    Output,
    Resource,
    check_footroom,
    check_output,
    check_reactive,
)

HM3_PER_M3S_HOUR = 3600 / 1e6


def check_hydro(evidence: Evidence, plants: pd.DataFrame, check: Check) -> Fleet:
    units, period_h = plants.unit, evidence.case.period_h
    output, status = Output.of(evidence, units), evidence.status("reservoir_status", units)
    volume, discharge, spill = (
        evidence.result(RESERVOIR_RESULTS, units, name)
        for name in ("volume_hm3", "discharge_m3s", "spill_m3s")
    )
    left, offers = evidence.left_by_outages(units), Blocks.offered(evidence, units)
    is_on = (left > 0) & (left >= column(plants, "p_min_mw"))
    lowest, highest = _output_range(plants)
    rating = np.minimum(column(plants, "p_max_mw"), highest)
    capacity = np.minimum(np.minimum(left, offers.cap), rating) * is_on

    check.equal("hydro_curve_mw", "output", output.p, _curve(plants, volume, discharge) * is_on)
    check_output(check, "hydro", output, column(plants, "p_min_mw") * is_on, capacity)
    check_reactive(check, "hydro", plants, output, is_on)

    inflow = evidence.feed("inflows", "unit", units, "inflow_m3s")
    gain = inflow + _arrivals(evidence, plants, discharge + spill) - discharge - spill
    expected = previous(volume, column(status, "volume_hm3")) + HM3_PER_M3S_HOUR * period_h * gain
    check.equal("hydro_water_hm3", "the volume", volume, expected)

    least, most = _limits(plants, "discharge", "m3s")
    check.within("hydro_discharge_m3s", "discharge", discharge, (least * is_on, most * is_on))
    check.within("hydro_spill_m3s", "spill", spill, (0.0, column(plants, "spill_max_m3s")))
    check.within("hydro_volume_hm3", "the volume", volume, _limits(plants, "volume", "hm3"))
    target = _limits(status, "end", "hm3")
    check.within("hydro_target_hm3", "the final volume", volume, target, evidence.is_last)
    if len(output.awards.products):
        check_footroom(check, output, lowest * is_on)
        usable = np.maximum(volume - column(plants, "volume_min_hm3"), 0.0)
        stored = np.maximum(highest, 0.0) * usable / (HM3_PER_M3S_HOUR * np.maximum(most, 1e-9))
        needed = output.awards.mwh("up", 0.0)
        check.at_most("hydro_endurance_mwh", "the energy that its reserve needs", needed, stored)
    cost = period_h * offers.per_hour(output.p)
    return Fleet(units, plants.bus, output, capacity, cost, is_on, is_stored=True)


def _limits(records: pd.DataFrame, name: str, unit: str) -> tuple[np.ndarray, np.ndarray]:
    return column(records, f"{name}_min_{unit}"), column(records, f"{name}_max_{unit}")


def _terms(plants: pd.DataFrame) -> list[np.ndarray]:
    return [column(plants, f"curve_{term}") for term in ("vv", "qq", "vq", "v", "q", "0")]


def _curve(plants: pd.DataFrame, volume: np.ndarray, discharge: np.ndarray) -> np.ndarray:
    vv, qq, vq, v, q, constant = _terms(plants)
    return (vv * volume + vq * discharge + v) * volume + (qq * discharge + q) * discharge + constant


def _output_range(plants: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Over a box, a quadratic is extreme at a corner, or where it is flat on an edge or inside."""
    vv, qq, vq, v, q, _ = _terms(plants)
    volumes, discharges = _limits(plants, "volume", "hm3"), _limits(plants, "discharge", "m3s")
    with np.errstate(divide="ignore", invalid="ignore"):
        determinant = 4 * vv * qq - vq**2
        points = [
            *product(volumes, discharges),
            *((volume, -(q + vq * volume) / (2 * qq)) for volume in volumes),
            *((-(v + vq * discharge) / (2 * vv), discharge) for discharge in discharges),
            ((vq * q - 2 * qq * v) / determinant, (vq * v - 2 * vv * q) / determinant),
        ]
    volume, discharge = (np.nan_to_num(np.hstack(axis)) for axis in zip(*points, strict=True))
    heights = _curve(plants, np.clip(volume, *volumes), np.clip(discharge, *discharges))
    return heights.min(axis=1, keepdims=True), heights.max(axis=1, keepdims=True)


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
