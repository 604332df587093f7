"""A hydro plant's reserve: call all of it, and see whether head and water allow that."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridahead.tasks.audit.day_ahead.evidence import column
from gridahead.tasks.audit.day_ahead.findings import Check, tolerance
from gridahead.tasks.audit.day_ahead.hydro_curve import curve, turning_points
from gridahead.tasks.audit.day_ahead.resource import Output

HM3_PER_M3S_HOUR = 3600 / 1e6
LEEWAY_MW = 0.1 * tolerance("mw")
"""Near the curve's top, the least rounding of output would ask for a great deal of water."""


@dataclass(frozen=True, eq=False)
class Water:
    plants: pd.DataFrame
    generates: np.ndarray
    volume: np.ndarray
    discharge: np.ndarray
    spill: np.ndarray


def check_hydro_reserve(water: Water, output: Output, period_h: float, check: Check) -> None:
    plants, volume = water.plants, water.volume
    least, spill_max = column(plants, "discharge_min_m3s"), column(plants, "spill_max_m3s")
    stages = list(_stages(output, "up", period_h))
    spilt = water.spill * period_h / max(period_h, sum(hours for hours, _ in stages))
    drawn = np.zeros(volume.shape)
    for hours, mw in stages:
        flows = turning_points(plants, volume, (wanted := output.p + mw) - LEEWAY_MW, least)
        heights, is_held = curve(plants, volume, flows), water.generates & (mw > 0)
        what = "output plus reserve, at its present head,"
        check.at_most("hydro_head_mw", what, wanted, heights.max(axis=0), is_held)
        is_enough = heights >= np.minimum(wanted - 2 * LEEWAY_MW, heights.max(axis=0))
        flow = np.where(is_enough, flows, np.inf).min(axis=0)
        drawn += hours * is_held * np.maximum(flow - water.discharge - spilt, 0.0)
    _check_energy(stages, drawn, volume - column(plants, "volume_min_hm3"), "needs", check)

    least = np.maximum(least, column(plants, "release_min_m3s") - spill_max)
    least = np.minimum(least, column(plants, "discharge_max_m3s"))
    stages, kept = list(_stages(output, "down", period_h)), np.zeros(volume.shape)
    for hours, mw in stages:
        flows = turning_points(plants, volume, (wanted := output.p - mw) + LEEWAY_MW, least)
        heights, is_held = curve(plants, volume, flows), water.generates & (mw > 0)
        what = "output less downward reserve, at its present head,"
        check.at_least("hydro_head_mw", what, wanted, heights.min(axis=0), is_held)
        is_enough = heights <= np.maximum(wanted + 2 * LEEWAY_MW, heights.min(axis=0))
        flow = np.where(is_enough, flows, -np.inf).max(axis=0)
        kept += hours * is_held * np.maximum(water.discharge + water.spill - flow - spill_max, 0.0)
    _check_energy(stages, kept, column(plants, "volume_max_hm3") - volume, "would store", check)


def _stages(output: Output, direction: str, period_h: float) -> Iterator[tuple[float, np.ndarray]]:
    """From the call on, each stretch of time and the reserve that is given in it."""
    awards = output.awards
    lasts_h = awards.figure("duration_minutes", 60 * period_h) / 60
    unnamed = output.unnamed * (direction == "up")
    ends = set(lasts_h[awards.is_(direction)].tolist())
    before = 0.0
    for end in sorted(ends | {period_h} if unnamed.any() else ends):
        yield end - before, awards.total(direction, lasts_h >= end) + unnamed * (period_h >= end)
        before = end


def _check_energy(
    stages: list[tuple[float, np.ndarray]],
    m3s_hours: np.ndarray,
    usable_hm3: np.ndarray,
    verb: str,
    check: Check,
) -> None:
    """Water counts at the rate at which the reserve would turn it into energy."""
    if stages:
        mwh, needed_hm3 = sum(hours * mw for hours, mw in stages), HM3_PER_M3S_HOUR * m3s_hours
        share = (np.maximum(usable_hm3, 0.0) + tolerance("hm3")) / np.maximum(needed_hm3, 1e-12)
        what = f"the energy that its reserve {verb}"
        check.at_most("hydro_endurance_mwh", what, mwh, mwh * share, share < 1)
