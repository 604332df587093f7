"""Instants in UTC, from stamps that may be local, or split over a date and an hour."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridahead.data_lake.reading.cells import convert, name
from gridahead.data_lake.reading.conventions import Conventions
from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.reading.spelling import squash
from gridahead.data_lake.reading.stamps import DAY_S, Stamp, months, stamp

HEADERS = {
    "time": ("time", "timestamp", "date_time", "start_time", "period_start", "local_time"),
    "utc": ("utc", "time_utc", "timestamp_utc", "date_time_utc"),
    "date": ("date",),
    "year": ("year",),
    "month": ("month",),
    "day": ("day",),
    "hour": ("hour",),
    "hour_ending": ("hour_ending", "he"),
    "period": ("period", "interval"),
}
"""The columns that can make up a period's start, and the headers of each."""

Series = tuple[pd.DataFrame, pd.DataFrame]
"""Whose series each row belongs to, and its values: what tells a repeated hour's rows apart."""
_ROLES = ("utc", "time"), ("hour_ending", "hour", "period")


@dataclass(frozen=True)
class Calendar:
    """What the settings say about time."""

    zone: ZoneInfo
    period_s: int
    day: date | None

    def periods_in_day_of(self, instant: pd.Timestamp) -> float:
        start = datetime.combine(instant.astimezone(self.zone).date(), time(), self.zone)
        return ((start + timedelta(days=1)).timestamp() - start.timestamp()) / self.period_s


@dataclass(frozen=True, eq=False)
class Times:
    """Reads one file's times. Frames of stamps hold seconds, and `day` in seconds since 1970."""

    columns: Mapping[str, pd.Series]
    calendar: Calendar
    conventions: Conventions
    log: Log

    def instants(self, column: str) -> pd.DatetimeIndex:
        """A column of dates with times."""
        cells = self.columns[column]
        return self._place(self._dated(self._stamps(cells, column), cells, column), column)

    def period_starts(
        self, series: Series | None, *, allows_dates: bool
    ) -> tuple[pd.DatetimeIndex, np.ndarray]:
        """Also which rows give a date alone. Theirs is its midnight."""
        whole, counter = (next((k for k in ks if k in self.columns), "") for ks in _ROLES)
        dates, hours = self._dates(), None
        days = self._stamps(self.columns[whole]) if whole else None
        if days is not None and days.day.isna().all():  # it holds only times of day
            counter, hours, days = whole, days, None
        elif whole:
            dates = self.columns[whole]
        if dates is not None:
            days = self._dated(self._stamps(dates) if days is None else days, dates)
        if hours is None and counter and (days is None or not (days.seconds > 0).any()):
            hours = self._stamps(self.columns[counter])
        if hours is None:
            stamps, cells, counter = days, dates, ""
        else:
            cells = self.columns[counter]
            stamps = self._join(dates, days, counter, hours, allows_dates)
        assert stamps is not None
        assert cells is not None
        is_date = stamps.day.notna() & stamps.seconds.isna() & stamps.number.isna()
        if not whole and not counter and not (stamps.seconds > 0).any():
            is_date = stamps.day.notna()  # the header says so
        if whole == "utc":
            stamps["offset"] = stamps.offset.fillna(0.0)
        example = squash(next(filter(pd.notna, cells), ""))
        is_ending = counter == "hour_ending" or example.startswith("he")
        if is_ending or self._runs_to_24(stamps.mask(is_date), cells):
            stamps["seconds"] -= self.calendar.period_s
        if stamps.number.notna().any():
            is_hours = is_ending or counter == "hour"
            self._number(stamps, cells, 3600 if is_hours else self.calendar.period_s, is_ending)
        return self._place(stamps, "time", series), is_date.to_numpy()

    def _dates(self) -> pd.Series | None:
        if not {"year", "month", "day"} <= self.columns.keys():
            return self.columns.get("date", self.columns.get("day"))
        year, month, day = (self.columns[p].astype(str).map(name) for p in ("year", "month", "day"))
        return year + "-" + month + "-" + day.to_numpy()

    def _settle(self, convention: str, readings: Any, cells: pd.Series, usual: Any = None) -> Any:
        return self.conventions.settle(convention, readings, cells, (self.log.file, "time"), usual)

    def _stamps(self, cells: pd.Series, column: str = "time") -> pd.DataFrame:
        distinct, place = cells.drop_duplicates(), (self.log.file, column)
        dates = np.array([months(cell) for cell in distinct], dtype=float).reshape(-1, 3).T
        is_dotted = dates[2][~np.isnan(dates[0])].all()
        usual = "day-first" if is_dotted else None
        order = self.conventions.settle("date_order", dates[:2], distinct, place, usual)
        codes, found = convert(
            cells, lambda c: stamp(c, self.calendar.zone, order), column, self.log
        )
        rows = [(_epoch(s.day), *s[1:]) for s in (each or Stamp() for each in found)]
        return pd.DataFrame(np.array(rows, dtype=float)[codes], cells.index, Stamp._fields)

    def _dated(self, stamps: pd.DataFrame, cells: pd.Series, column: str = "time") -> pd.DataFrame:
        lacks_date = stamps.day.isna() & (stamps.seconds.notna() | stamps.number.notna())
        self.log.refuse(cells[lacks_date], column, "expected a date, as in 2026-01-15 08:00")
        return stamps.assign(number=np.nan)

    def _join(
        self,
        dates: Any,
        days: pd.DataFrame | None,
        key: str,
        hours: pd.DataFrame,
        allows_dates: bool,
    ) -> pd.DataFrame:
        """Hours or times of day, each on its row's date or else on the operating day."""
        is_blank = self.columns[key].isna().to_numpy()
        has_hour = (hours.seconds.notna() | hours.number.notna()).to_numpy()
        if days is None and hours.day.notna().any():
            return self._dated(hours, self.columns[key])
        if days is None and self.calendar.day is None and has_hour.any():
            message = "these hours have no date; add a date column, or choose the day with --day"
            self.log.give_up(message, column="time")
        day = np.array(_epoch(self.calendar.day), dtype=float)
        if days is not None:  # a row that lacks one half is no row for every period
            day = days.day.to_numpy()
            has_hour = has_hour | (allows_dates & is_blank & ~np.isnan(day))
            is_half = np.where(has_hour, dates.isna(), is_blank & ~np.isnan(day))
            found = pd.Series("found a date or an hour alone; expected both", dates.index[is_half])
            self.log.faults("time", found)
        if key == "hour_ending":
            hours["seconds"] = hours.seconds.replace(0, DAY_S)
        return hours.assign(day=np.where(has_hour, day, np.nan))

    def _runs_to_24(self, stamps: pd.DataFrame, cells: pd.Series) -> bool:
        """Times that reach 24:00 and never show 00:00 mark the ends of periods."""
        seconds = stamps.seconds.to_numpy()
        is_last = (seconds == DAY_S) & ~(seconds == 0).any()
        local = np.where(stamps.offset.isna() | is_last, seconds, np.nan)
        ends = np.where(local == 0, np.nan, local - self.calendar.period_s)
        self._settle("times", (np.where(is_last, np.nan, local), ends), cells, "start")
        if is_last.any():
            message = "times run to 24:00, so each is taken as the end of its period"
            self.log.warn(message, cells.index[is_last.argmax()], "time")
        return bool(is_last.any())

    def _number(self, stamps: pd.DataFrame, cells: pd.Series, step: int, is_ending: bool) -> None:
        """Turn numbers of hours or periods into times of day.

        On a day of 23 or 25 hours, some count the hours as they pass and some follow the clock.
        """
        day, number = stamps.day.to_numpy(), stamps.number.to_numpy()
        midnight, end = (self._from_local(d, "shift_forward")[0] for d in (day, day + DAY_S))
        length = np.where(stamps.offset.notna(), DAY_S, end - midnight)
        of_day = stamps.number.groupby(day)
        is_whole = of_day.transform("nunique").to_numpy() * step >= np.minimum(length, DAY_S)
        from_one, from_zero = (
            np.where((since >= 0) & (since < np.maximum(length, DAY_S)), since, np.nan)
            for since in ((number - 1) * step, number * step)
        )
        from_zero[is_whole & (of_day.transform("min").to_numpy() == 1)] = np.nan
        first = 1 if is_ending else self._settle("first_hour", (from_one, from_zero), cells)
        since = (number - first) * step
        clock = np.where(since < DAY_S, self._from_local(day + since)[0], np.nan)
        elapsed = np.where(since < length, midnight + since, np.nan)
        reach = (of_day.transform("max").to_numpy() - first + 1) * step
        elapsed[is_whole & (length > DAY_S) & (reach == DAY_S)] = np.nan
        is_elapsed = np.zeros(len(day), dtype=bool)
        for convention, is_such, both in (
            ("short_day", length < DAY_S, (elapsed, clock)),
            ("long_day", length > DAY_S, (clock, elapsed)),
        ):
            way = self._settle(convention, np.where(is_such, both, np.nan), cells)
            is_elapsed |= is_such & (way == "elapsed")
        is_outside = (since < 0) | (since >= np.where(is_elapsed, length, DAY_S))
        expected = f"expected {first} to {DAY_S // step - 1 + first}"
        self.log.refuse(cells[is_outside & ~is_elapsed], "time", expected)
        expected = "the clocks change on that day, and it has no such hour"
        self.log.refuse(cells[is_outside & is_elapsed], "time", expected)
        stamps["seconds"] = np.where(np.isnan(since), stamps.seconds, since)
        stamps["offset"] = np.where(is_elapsed & ~np.isnan(since), day - midnight, stamps.offset)
        stamps["day"] = np.where(is_outside, np.nan, day)

    def _from_local(self, wall: np.ndarray, nonexistent: str = "NaT") -> np.ndarray:
        """The earlier and the later instant at which the clocks show each time."""
        codes, distinct = pd.factorize(wall, use_na_sentinel=False)
        local, zone = _index(distinct).tz_localize(None), self.calendar.zone.key
        both = (
            local.tz_localize(zone, ambiguous=np.full(len(local), dst), nonexistent=nonexistent)
            for dst in (True, False)
        )
        return np.sort([np.where(t.isna(), np.nan, t.asi8 // 10**9) for t in both], 0)[:, codes]

    def _place(
        self, stamps: pd.DataFrame, column: str, series: Series | None = None
    ) -> pd.DatetimeIndex:
        wall = (stamps.day + stamps.seconds.fillna(0.0)).to_numpy()
        utc = wall - stamps.offset.to_numpy()
        is_local = np.isnan(utc) & ~np.isnan(wall)
        if not is_local.any():
            return _index(utc)
        earlier, later = self._from_local(wall)
        utc = np.where(is_local, earlier, utc)
        is_repeated = is_local & (later > earlier)
        if series is not None and is_repeated.any():
            turn = _turns(utc, is_repeated, series)
            utc = np.where(turn == 1, later, utc)
            is_repeated &= turn < 0
        zone = self.calendar.zone.key
        twice = f"comes twice in {zone}, as the clocks go back; give its offset from UTC"
        for is_bad, why in (
            (is_local & np.isnan(earlier), f"does not exist in {zone}: the clocks skip it"),
            (
                is_repeated,
                twice + ", or list both in a series that is in time order" * bool(series),
            ),
        ):
            if is_bad.any():
                shown = _index(wall[is_bad]).strftime("%Y-%m-%d %H:%M ")
                self.log.faults(column, pd.Series(shown + why, index=stamps.index[is_bad]))
        return _index(np.where(is_repeated, np.nan, utc))


def _turns(utc: np.ndarray, is_repeated: np.ndarray, series: Series) -> np.ndarray:
    """0 for the first pass through a repeated time, 1 for the second, −1 where nothing tells."""
    owner, values = (pd.util.hash_pandas_object(each.assign(_=0), index=False) for each in series)
    rows = pd.DataFrame({"owner": owner, "utc": utc, "values": values})
    plain = rows[~is_repeated]
    shuffled = plain.owner[plain.groupby("owner").utc.diff() < 0]
    twins = rows[is_repeated].groupby(["owner", "utc"])["values"]
    is_told = ~rows.owner[is_repeated].isin(shuffled) | (twins.transform("nunique") == 1)
    turn = twins.cumcount().where(is_told & (twins.transform("size") == 2), -1)
    return turn.reindex(rows.index, fill_value=-1).to_numpy()


def _epoch(day: date | None) -> float | None:
    return None if day is None else float((day - date(1970, 1, 1)).days * DAY_S)


def _index(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]").astype("datetime64[ns]"), tz="UTC")
