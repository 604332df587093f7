"""Feeds that do not reach the end of the operating day yet, and what may stand in for them."""

from collections.abc import Iterable

import pandas as pd

from gridahead.data_lake.store.amendments import Amendments, numbered
from gridahead.schemas.case.case import FEEDS, Case
from gridahead.schemas.problems import Problem

SERIES = ("load_forecast", "renewable_forecast", "inflows", "reserve_requirements")
"""The feeds that, if a case has them, list every period. Offers and bids may skip days."""
MOST_DAYS_BACK = 7


def late(case: Case, expected: Iterable[str] | None = None) -> list[str]:
    """Of the feeds expected, by default the series that the case has, those that end too soon."""
    if expected is None:
        expected = [name for name in SERIES if name in case.files or name == "load_forecast"]
    # A file that cannot be read has arrived. Waiting will not mend it, and the check says why.
    readable = [name for name in expected if name in case.frames or name not in case.files]
    return [name for name in readable if not _is_complete(case, name)]


def _is_complete(case: Case, name: str) -> bool:
    time = case[name].time
    if name == "limits" and (is_daily := case[name].over.isin(["day"]) & time.notna()).any():
        if time[is_daily].max() < case.times[0]:
            return False
        if (time := time[~is_daily].dropna()).empty:
            return True
    is_unreadable = name in SERIES and time.isna().any()
    return is_unreadable or time.max() >= case.day_end - case.period


def repeated(case: Case, names: Iterable[str]) -> Amendments:
    """Fill each late feed's missing periods from its last day, at the same local times."""
    frames, warnings = {}, []
    for table in (table for table in FEEDS if table.name in late(case, names)):
        feed = case[table]
        missing = case.times[(case.times < case.day_end) & ~(case.times <= feed.time.max())]
        for days in range(1, MOST_DAYS_BACK + 1):
            sources = pd.DataFrame({"time": days_earlier(case, missing, days), "for": missing})
            if sources.time.isin(feed.time).all():
                copies = feed.merge(sources, on="time").assign(time=lambda rows: rows["for"])
                frames[table.name] = numbered(table, [feed, copies])
                message = (
                    f"this feed was late: from {case.local(missing[0])} on, it repeats "
                    f"its values from {case.local(sources.time[0])} on"
                )
                warnings.append(Problem(case.file_of(table), message, severity="warning"))
                break
    return Amendments(frames, tuple(warnings))


def days_earlier(case: Case, times: pd.DatetimeIndex, days: int | pd.Index) -> pd.DatetimeIndex:
    zone = case.settings.timezone
    clock = times.tz_convert(zone).tz_localize(None) - pd.to_timedelta(days, unit="D")
    local = clock.tz_localize(zone, ambiguous=True, nonexistent=pd.Timedelta(hours=1))
    return local.tz_convert("UTC")
