"""What each reservoir and battery must hold at the end of the day, and what a miss costs."""

from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridahead.schemas.case.batteries import BATTERY_STATUS
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.feeds import OUTAGES
from gridahead.schemas.case.hydro import HM3_PER_M3S_HOUR, HYDRO_PLANTS, RESERVOIR_STATUS

LEAST_MWH_PER_HM3 = 100.0


class Target(NamedTuple):
    """In hm³ of a reservoir, and in MWh of a battery."""

    low: float
    high: float
    mwh: float
    """What one of those units counts as."""
    is_firm: bool
    """If so, load is shed sooner than what is stated of it is missed."""
    is_default: bool = False
    """Nobody has stated its `low`."""

    def price(self, case: Case, *, is_below: bool) -> float:
        """Of missing it by one MWh."""
        penalties, gives_way = case.settings.penalties, is_below and self.is_default
        return (
            penalties.limit_per_mwh if self.is_firm and not gives_way else penalties.target_per_mwh
        )


def firm_targets(case: Case) -> dict[str, Target]:
    return {
        unit: each._replace(low=0.0) if each.is_default else each
        for unit, each in targets(case).items()
        if each.is_firm
    }


def targets(case: Case) -> dict[str, Target]:
    """By unit. All give way on a day with an outage, and a reservoir's default does on any day."""
    found: dict[str, Target] = {}
    if case[BATTERY_STATUS].empty and case[RESERVOIR_STATUS].empty:
        return found
    outages, day = case[OUTAGES], case.whole_day
    is_calm = not ((outages.start < day.day_end) & (outages.end > day.times[0])).any()
    for row in case[BATTERY_STATUS].itertuples():
        low = row.energy_mwh if np.isnan(row.end_min_mwh) else row.end_min_mwh
        found[row.unit] = Target(low, inf, 1.0, is_calm)
    plants = {plant.unit: plant for plant in case[HYDRO_PLANTS].itertuples()}
    began = day[RESERVOIR_STATUS].set_index("unit").volume_hm3

    def mwh_per_hm3(name: str) -> float:
        plant = plants[name]
        own = plant.p_max_mw / (HM3_PER_M3S_HOUR * plant.discharge_max_m3s or inf)
        return own + (mwh_per_hm3(plant.downstream) if pd.notna(plant.downstream) else 0.0)

    for row in case[RESERVOIR_STATUS].itertuples():
        is_default = np.isnan(row.end_min_hm3) and np.isnan(row.value_per_hm3)
        as_begun = min(began[row.unit], plants[row.unit].volume_max_hm3, row.end_max_hm3)
        low = as_begun if is_default else np.nan_to_num(row.end_min_hm3)
        mwh = max(mwh_per_hm3(row.unit), LEAST_MWH_PER_HM3)
        found[row.unit] = Target(low, row.end_max_hm3, mwh, is_calm, is_default)
    return found
