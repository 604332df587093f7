"""A case's periods. The tables' rules need them, so they come before `Case`, which lists those."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from gridahead.schemas.case.revision import STATUS, Revision
from gridahead.schemas.case.settings import CaseSettings
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.table import Table

AMENDED = " (amended)"
"""Follows the name of such a table's file."""


@dataclass(frozen=True, eq=False)
class TimedDataset(Dataset[CaseSettings]):
    """Tables over a horizon of periods."""

    revision: Revision | None = None
    """With one, the horizon begins within the day, and the status tables are of that moment."""

    @property
    def period(self) -> pd.Timedelta:
        return pd.Timedelta(minutes=self.settings.period_minutes)

    @property
    def period_h(self) -> float:
        return self.settings.period_minutes / 60

    @cached_property
    def whole_day(self) -> Self:
        """With the periods before a revision too."""
        if self.revision is None:
            return self
        has_past = len(self.revision.past("dispatch")) > 0
        began = {name: self.revision.inputs[name] for name in STATUS if has_past}
        return replace(self, frames={**self.frames, **began}, revision=None)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The periods' starts, in UTC: the day and its look-ahead, or else all of the forecast."""
        if self.revision:
            return self.whole_day.times[self.whole_day.times >= self.revision.start]
        if day := self.settings.day:
            end = self.midnight(day + timedelta(days=1))
            end += pd.Timedelta(hours=self.settings.look_ahead_h or 0).round("s")
            return pd.date_range(self.midnight(day), end, freq=self.period, inclusive="left")
        listed = self["load_forecast"].time.dropna()
        if listed.empty:
            return pd.DatetimeIndex([], tz="UTC")
        return pd.date_range(listed.min(), listed.max(), freq=self.period)

    def looking_ahead(self, hours: float) -> Self:
        return replace(self, settings=self.settings.model_copy(update={"look_ahead_h": hours}))

    @cached_property
    def operating_day(self) -> Self:
        """Without the look-ahead."""
        return self.looking_ahead(0.0) if self.settings.look_ahead_h else self

    @cached_property
    def is_advisory(self) -> np.ndarray:
        """By period, whether it lies in the look-ahead."""
        return np.arange(len(self.times)) >= self.day_periods

    @property
    def day_periods(self) -> int:
        return len(self.operating_day.times)

    def is_amended(self, table: Table) -> bool:
        """Whether the run has changed the user's table, as by the state that it carries over."""
        return self.file_of(table).endswith(AMENDED)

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

    def by_period(self, table: Table, owner: str, value: str, names: pd.Index) -> np.ndarray:
        """A feed as an array with a row for each name and a column for each period; 0 if absent."""
        feed = self[table]
        rows, columns = names.get_indexer(feed[owner]), self.times.get_indexer(feed.time)
        is_used = (rows >= 0) & (columns >= 0)
        values = np.zeros((len(names), len(self.times)))
        values[rows[is_used], columns[is_used]] = feed[value].to_numpy()[is_used]
        return values

    def in_periods(self, table: Table, *key: str) -> pd.DataFrame:
        """The rows in force in each `period`: a key's own for it, or else those without a time."""
        rows = self[table].assign(_key=self[table].groupby(list(key), dropna=False).ngroup())
        timed = rows.assign(period=self.times.get_indexer(rows.time))
        timed, always = timed[timed.period >= 0], rows[rows.time.isna()]
        always = always.merge(pd.DataFrame({"period": range(len(self.times))}), how="cross")
        places = [part._key * len(self.times) + part.period for part in (always, timed)]
        found = pd.concat([always[~places[0].isin(places[1])], timed], ignore_index=True)
        return found.drop(columns="_key")

    def overlaps(self, start: pd.Timestamp, end: pd.Timestamp) -> np.ndarray:
        """Whether each period has any part between these times."""
        return (self.times < end) & (self.times + self.period > start)

    def available_mw(self, asset: str, rating: float) -> np.ndarray:
        """What the outages leave of an asset's rating, by period."""
        available = np.full(len(self.times), float(rating))
        for outage in self._outages.get(asset, ()):
            overlaps = self.overlaps(outage.start, outage.end)
            available[overlaps] = np.minimum(available[overlaps], outage.available_mw)
        return available

    def available_before_mw(self, asset: str, rating: float) -> float:
        """The same in the period before the horizon."""
        start, own = self.times[0], self._outages.get(asset, ())
        return min(
            [
                rating,
                *(o.available_mw for o in own if start - self.period < o.end and o.start < start),
            ]
        )

    @cached_property
    def _outages(self) -> dict[str, list]:
        outages = self["outages"].dropna(subset=["start", "end"])
        return {asset: list(rows.itertuples()) for asset, rows in outages.groupby("asset")}
