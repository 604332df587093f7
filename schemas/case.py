"""A case: a power system, its feeds, and the periods to schedule."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from gridahead.schemas import batteries, ccgt, feeds, hydro, market, network, renewables, thermal
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.settings import CaseSettings

SYSTEM = (
    network.BUSES,
    network.BRANCHES,
    network.CONTINGENCIES,
    network.DC_LINKS,
    thermal.THERMAL_UNITS,
    thermal.STARTUP_COSTS,
    ccgt.CCGT_PLANTS,
    ccgt.CCGT_MODES,
    ccgt.CCGT_TRANSITIONS,
    hydro.HYDRO_PLANTS,
    renewables.RENEWABLES,
    batteries.BATTERIES,
)
FEEDS = (
    feeds.LOAD_FORECAST,
    feeds.UNIT_STATUS,
    hydro.INFLOWS,
    hydro.RESERVOIR_STATUS,
    hydro.PAST_RELEASES,
    renewables.RENEWABLE_FORECAST,
    batteries.BATTERY_STATUS,
    feeds.OUTAGES,
    market.OFFERS,
    market.DEMAND_BIDS,
    feeds.RESERVE_REQUIREMENTS,
)


@dataclass(frozen=True, eq=False)
class Case(Dataset[CaseSettings]):
    SETTINGS_FILE = "case.toml"
    SETTINGS = CaseSettings
    TABLES = SYSTEM + FEEDS

    @property
    def period(self) -> pd.Timedelta:
        return pd.Timedelta(minutes=self.settings.period_minutes)

    @property
    def period_h(self) -> float:
        return self.settings.period_minutes / 60

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The periods' starts, in UTC: the day and its look-ahead, or else all of the forecast."""
        if day := self.settings.day:
            end = self.midnight(day + timedelta(days=1))
            end += pd.Timedelta(hours=self.settings.look_ahead_h).round("s")
            return pd.date_range(self.midnight(day), end, freq=self.period, inclusive="left")
        listed = self[feeds.LOAD_FORECAST].time.dropna()
        if listed.empty:
            return pd.DatetimeIndex([], tz="UTC")
        return pd.date_range(listed.min(), listed.max(), freq=self.period)

    @property
    def day(self) -> date:
        """The local date of the first period."""
        return self.times[0].tz_convert(self.settings.timezone).date()

    @property
    def day_end(self) -> pd.Timestamp:
        """Where the look-ahead begins, if there is one; else where the horizon ends."""
        if day := self.settings.day:
            return self.midnight(day + timedelta(days=1))
        return self.times[-1] + self.period

    def midnight(self, day: date) -> pd.Timestamp:
        """When a local day begins, in UTC. Some zones skip or repeat midnight itself."""
        zone = self.settings.timezone
        start = pd.Timestamp(day).tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        return start.tz_convert("UTC")

    def local(self, time: pd.Timestamp) -> str:
        """A time as an operator reads it. The zone tells a repeated hour from its twin."""
        return time.tz_convert(self.settings.timezone).strftime("%Y-%m-%d %H:%M %Z")

    def available_mw(self, asset: str, rating: float) -> np.ndarray:
        """What the outages leave of an asset's rating, by period."""
        available = np.full(len(self.times), float(rating))
        for outage in self._outages.get(asset, ()):
            overlaps = (self.times < outage.end) & (self.times + self.period > outage.start)
            available[overlaps] = np.minimum(available[overlaps], outage.available_mw)
        return available

    @cached_property
    def _outages(self) -> dict[str, list]:
        outages = self[feeds.OUTAGES].dropna(subset=["start", "end"])
        return {asset: list(rows.itertuples()) for asset, rows in outages.groupby("asset")}
