"""Instants in UTC, from stamps that may be local, or split over a date and an hour."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridahead.data_lake.reading.cells import convert, name
from gridahead.data_lake.reading.log import Log, quoted
from gridahead.data_lake.reading.stamps import DAY_S, Stamp, date_order, stamp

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

_COUNTERS = ("hour_ending", "hour", "period")


@dataclass(frozen=True)
class Calendar:
    """What the settings say about time."""

    zone: ZoneInfo
    period_s: int
    day: date | None
    date_order: str | None

    def periods_in_day_of(self, instant: pd.Timestamp) -> float:
        start = datetime.combine(instant.astimezone(self.zone).date(), time(), self.zone)
        return ((start + timedelta(days=1)).timestamp() - start.timestamp()) / self.period_s


@dataclass(frozen=True, eq=False)
class Series:
    """Whose series each row belongs to, and its values: what tells a repeated hour's rows apart."""

    owners: np.ndarray
    values: np.ndarray


class Times:
    """Reads one file's times. Frames of stamps hold seconds, and `day` in seconds since 1970."""

    def __init__(self, columns: Mapping[str, pd.Series], calendar: Calendar, log: Log) -> None:
        self._columns, self._calendar, self._log = dict(columns), calendar, log
        texts = (cells.dropna().unique() for cells in columns.values() if cells.dtype == object)
        shown = date_order(cell for cells in texts for cell in cells)
        if len(shown) > 1:
            log.give_up("some dates have the day first and some the month; expected one order")
        self._order = next(iter(shown), calendar.date_order)

    def instants(self, column: str) -> pd.DatetimeIndex:
        """A column of dates with times."""
        return self._place(self._dated(self._stamps(column, column), column, column), column)

    def period_starts(
        self, series: Series | None, *, allows_dates: bool
    ) -> tuple[pd.DatetimeIndex, np.ndarray]:
        """Also which rows give a date alone. Theirs is its midnight."""
        columns = self._columns
        if {"year", "month", "day"} <= columns.keys():
            parts = [columns[p].astype(str).map(name) for p in ("year", "month", "day")]
            columns["date"] = parts[0] + "-" + parts[1] + "-" + parts[2].to_numpy()
        whole = next((key for key in ("utc", "time") if key in columns), None)
        dated = next((key for key in ("date", "day") if key in columns), None)
        counter = next((key for key in _COUNTERS if key in columns), None)
        first = whole or dated
        days = self._stamps(first, "time") if first else None
        if days is not None and whole and days.day.isna().all():  # it holds only times of day
            counter, hours = whole, days
            first, days = dated, self._stamps(dated, "time") if dated else None
        elif counter and (days is None or not (days.seconds > 0).any()):
            hours = self._stamps(counter, "time")
        else:
            counter = None
        if days is not None and first:
            days = self._dated(days, first, "time")
        stamps = self._join(days, hours, counter, allows_dates) if counter else days
        assert stamps is not None
        is_date = stamps.day.notna() & stamps.seconds.isna() & stamps.number.isna()
        if first != whole and not counter and not (stamps.seconds > 0).any():
            is_date = stamps.day.notna()  # the header says so
        if whole == "utc":
            stamps["offset"] = stamps.offset.fillna(0.0)
        self._count_from_starts(stamps, is_stated=counter == "hour_ending")
        if stamps.number.notna().any():
            self._number_periods(stamps, counter)
        return self._place(stamps, "time", series), is_date.to_numpy()

    def _stamps(self, key: str, column: str) -> pd.DataFrame:
        cells = self._columns[key]
        zone = self._calendar.zone
        codes, found = convert(cells, lambda c: stamp(c, self._order, zone), column, self._log)
        rows = [(_epoch(s.day), *s[1:]) for s in (each or Stamp() for each in found)]
        table = np.array(rows, dtype=float)[codes]
        return pd.DataFrame(table, index=cells.index, columns=Stamp._fields)

    def _dated(self, stamps: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
        lacks_date = stamps.day.isna() & (stamps.seconds.notna() | stamps.number.notna())
        self._refuse(lacks_date, key, column, "expected a date, as in 2026-01-15 08:00")
        return stamps.assign(number=np.nan)

    def _join(
        self, days: pd.DataFrame | None, hours: pd.DataFrame, key: str, allows_dates: bool
    ) -> pd.DataFrame:
        has_hour = (hours.seconds.notna() | hours.number.notna()).to_numpy()
        if days is not None and allows_dates:
            has_hour = has_hour | (days.day.notna() & self._columns[key].isna()).to_numpy()
        if days is None and self._calendar.day is None and has_hour.any():
            message = "these hours have no date; add a date column, or choose the day with --day"
            self._log.give_up(message, column="time")
        if days is not None:  # a row that lacks one half is no row for every period
            is_half = days.day.notna().to_numpy() != has_hour
            is_blank = self._columns[key].isna().to_numpy() | has_hour
            found = pd.Series("found a date or an hour alone; expected both", index=hours.index)
            unread = {problem.row for problem in self._log.problems}
            self._log.faults("time", found[is_half & is_blank & ~found.index.isin(unread)])
        day = _epoch(self._calendar.day) if days is None else days.day.to_numpy()
        return hours.assign(day=np.where(has_hour, np.array(day, dtype=float), np.nan))

    def _count_from_starts(self, stamps: pd.DataFrame, is_stated: bool) -> None:
        """Times that reach 24:00 and never show 00:00 mark the ends of periods."""
        seconds = stamps.seconds
        if not is_stated and (seconds == DAY_S).any() and not (seconds == 0).any():
            message = "times run to 24:00, so each is taken as the end of its period"
            self._log.warn(message, (seconds == DAY_S).idxmax(), "time")
        elif not is_stated:
            return
        stamps["seconds"] = seconds.replace(0, DAY_S) - self._calendar.period_s

    def _number_periods(self, stamps: pd.DataFrame, key: str | None) -> None:
        """Turn numbers of hours or periods into times of day.

        On a day of 23 or 25 hours, some count the hours as they pass and some follow the clock.
        Only the clock reaches 24 on the short day, and only counting passes it on the long one.
        """
        assert key is not None
        step = 3600 if key.startswith("hour") else self._calendar.period_s
        starts_at_zero = key != "hour_ending" and (stamps.number == 0).any()
        since = (stamps.number - (not starts_at_zero)) * step
        midnight = self._midnight(stamps.day)
        length = self._midnight(stamps.day + DAY_S) - midnight
        reach = since.groupby(stamps.day.to_numpy()).transform("max") + step
        is_counted = np.where(length < DAY_S, reach < DAY_S, (length > DAY_S) & (reach > DAY_S))
        is_outside = (since < 0) | (since >= np.where(is_counted, length, DAY_S))
        expected = f"expected 1 to {DAY_S // step} or 0 to {DAY_S // step - 1}, one way throughout"
        self._refuse(is_outside, key, "time", expected)
        stamps["seconds"] = np.where(since.isna(), stamps.seconds, since)
        stamps["offset"] = np.where(is_counted, stamps.day - midnight, stamps.offset)
        stamps["day"] = np.where(is_outside, np.nan, stamps.day)

    def _midnight(self, days: pd.Series) -> np.ndarray:
        return self._from_local(days.to_numpy(), is_earlier=True, nonexistent="shift_forward")

    def _from_local(
        self, wall: np.ndarray, is_earlier: bool, nonexistent: str = "NaT"
    ) -> np.ndarray:
        codes, distinct = pd.factorize(wall)
        local = _index(distinct).tz_localize(None)
        summer, winter = (
            local.tz_localize(
                self._calendar.zone.key, ambiguous=np.full(len(local), dst), nonexistent=nonexistent
            )
            for dst in (True, False)
        )
        both = [np.where(times.isna(), np.nan, times.asi8 // 10**9) for times in (summer, winter)]
        return np.append((np.minimum if is_earlier else np.maximum)(*both), np.nan)[codes]

    def _place(
        self, stamps: pd.DataFrame, column: str, series: Series | None = None
    ) -> pd.DatetimeIndex:
        wall = (stamps.day + stamps.seconds.fillna(0.0)).to_numpy()
        utc = wall - stamps.offset.to_numpy()
        is_local = np.isnan(utc) & ~np.isnan(wall)
        if not is_local.any():
            return _index(utc)
        earlier, later = (self._from_local(wall, is_earlier) for is_earlier in (True, False))
        utc = np.where(is_local, earlier, utc)
        is_repeated = is_local & (later > earlier)
        if series is not None and is_repeated.any():
            turn = _turns(utc, is_repeated, series)
            utc = np.where(turn == 1, later, utc)
            is_repeated &= turn < 0
        zone = self._calendar.zone.key
        for is_bad, why in (
            (is_local & np.isnan(earlier), f"does not exist in {zone}: the clocks skip it"),
            (
                is_repeated,
                f"comes twice in {zone}, as the clocks go back; give its offset from UTC"
                + (", or list both in a series that is in time order" if series else ""),
            ),
        ):
            shown = _index(wall[is_bad]).strftime("%Y-%m-%d %H:%M ")
            self._log.faults(column, pd.Series(shown + why, index=stamps.index[is_bad]))
        return _index(np.where(is_repeated, np.nan, utc))

    def _refuse(self, is_bad: pd.Series, key: str, column: str, expected: str) -> None:
        cells = self._columns[key][is_bad.to_numpy()]
        self._log.faults(column, cells.map(lambda cell: f"found {quoted(cell)}; {expected}"))


def _turns(utc: np.ndarray, is_repeated: np.ndarray, series: Series) -> np.ndarray:
    """0 for the first pass through a repeated time, 1 for the second, −1 where nothing tells."""
    rows = pd.DataFrame({"owner": pd.factorize(series.owners)[0], "utc": utc})
    rows["values"] = pd.util.hash_pandas_object(pd.DataFrame(series.values), index=False)
    plain = rows[~is_repeated]
    shuffled = plain.owner[plain.groupby("owner").utc.diff() < 0]
    twins = rows[is_repeated].groupby(["owner", "utc"])["values"]
    is_told = ~rows.owner[is_repeated].isin(shuffled) | (twins.transform("nunique") == 1)
    turn = twins.cumcount().where(is_told & (twins.transform("size") == 2), -1)
    return turn.reindex(rows.index, fill_value=-1).to_numpy()


def _epoch(day: date | None) -> float | None:
    return None if day is None else float((day - date(1970, 1, 1)).days * DAY_S)


def _index(seconds: np.ndarray) -> pd.DatetimeIndex:
    whole = np.where(
        np.isnan(seconds), np.iinfo(np.int64).min, np.nan_to_num(seconds).astype(np.int64) * 10**9
    )
    return pd.DatetimeIndex(whole.view("datetime64[ns]"), tz="UTC")
