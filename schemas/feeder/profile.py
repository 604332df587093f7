"""How a feeder's load and generation vary, and the periods through which a plan must hold."""

from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.settings import FeederSettings
from gridahead.schemas.table import Column, Table

ANY_DAY = date(2000, 1, 5)
"""For a feeder's profile that has only times of day. No clock changes on it."""
DAY_S = 86_400
MOST_FACTOR = 10
"""More is likely to be in per cent."""

LOAD_PROFILE = Table(
    "load_profile",
    "Multiples of the loads and outputs in the other tables. A row holds until the next one.",
    (
        Column("time", "time", "From when; or only the time of day", required=True),
        Column(
            "load_factor",
            "number",
            "Of real and reactive load",
            required=True,
            at_least=0,
            at_most=MOST_FACTOR,
        ),
        Column(
            "generation_factor",
            "number",
            "Of generators and negative loads; absent: that of all buses, or else 1",
            at_least=0,
            at_most=MOST_FACTOR,
        ),
        Column(
            "bus", "text", "Absent: every bus without rows of its own", refers_to=("buses.bus",)
        ),
    ),
    key=("time", "bus"),
)


@dataclass(frozen=True, eq=False)
class Period:
    """Factors, in the order of the buses."""

    load: np.ndarray
    generation: np.ndarray


def periods(feeder: Dataset[FeederSettings], time: datetime | None) -> list[Period]:
    """Those from `time` until the repair, or without a time all, the heaviest first.

    One is left out if others are both heavier and lighter at every bus, since they bound it.
    """
    buses, units, rows = feeder["buses"], feeder["generators"], feeder[LOAD_PROFILE]
    if rows.empty:
        return [Period(np.ones(len(buses)), np.ones(len(buses)))]
    settings = feeder.settings
    rows = rows.assign(bus=rows.bus.fillna(""), time=_on_the_clock(rows.time, settings.timezone))
    starts = np.unique(rows.time)
    if time is not None:
        span = pd.to_timedelta([0, settings.repair_hours], unit="h")
        window = _on_the_clock(pd.Series(pd.Timestamp(time) + span), settings.timezone)
        starts = starts[_is_within(starts, window.min(), window.max())]
    load, generation = (
        _factors(rows, column, starts, buses.bus) for column in ("load_factor", "generation_factor")
    )
    given_kw = units.groupby("bus").p_kw.sum().reindex(buses.bus, fill_value=0).to_numpy()
    kw, kva = buses.p_kw.to_numpy(), np.hypot(buses.p_kw, buses.q_kvar).to_numpy()
    drawn = np.hstack([load * kva * (kw >= 0), generation * (kw.clip(max=0) - given_kw)])
    distinct = np.unique(np.hstack([load, generation]), axis=0, return_index=True)[1]
    ranked = sorted(distinct, key=lambda n: (-drawn[n].sum(), n))
    kept = {*_extremes(drawn, ranked), *_extremes(-drawn, ranked[::-1])}
    return [Period(load[n], generation[n]) for n in ranked if n in kept]


def covers(feeder: Dataset[FeederSettings], time: datetime) -> bool:
    """Whether its profile is of every day, or has rows of that one."""
    days = feeder[LOAD_PROFILE].time.dt.tz_convert(zone := feeder.settings.timezone).dt.date
    return bool(days.isin([ANY_DAY, time.astimezone(ZoneInfo(zone)).date()]).any())


def _on_the_clock(times: pd.Series, zone: str) -> pd.Series:
    """In seconds of local time, since load follows the clock."""
    return times.dt.tz_convert(zone).dt.tz_localize(None).dt.as_unit("s").astype("int64")


def _is_within(starts: np.ndarray, first: int, last: int) -> np.ndarray:
    """Where the profile ends too soon or begins too late, that time of each of its days counts."""
    end = max(2 * starts[-1] - starts[-2:][0], starts[0] + DAY_S)
    ends = np.append(starts[1:], end)
    found = (starts <= last) & (ends > first)
    for since, until in ((first, min(last, starts[0] - 1)), (max(first, end), last)):
        if since <= until:
            shift = -((until - starts) // DAY_S) * DAY_S
            found |= since + shift < ends
    return found


def _factors(rows: pd.DataFrame, column: str, starts: np.ndarray, buses: pd.Series) -> np.ndarray:
    cells = rows[column].fillna(-1).groupby([rows.time, rows.bus]).max()  # so that a gap holds too
    series = cells.unstack().ffill().loc[starts].where(lambda factors: factors >= 0)
    general = series.get("", pd.Series(1.0, index=series.index)).fillna(1.0).to_numpy()
    own = series.reindex(columns=buses).to_numpy(float)
    return np.where(np.isnan(own), general[:, None], own)


def _extremes(drawn: np.ndarray, ranked: list[int]) -> list[int]:
    """Those that no earlier one matches or passes in every column."""
    found: list[int] = []
    for n in ranked:
        if not (drawn[found] >= drawn[n]).all(axis=1).any():
            found.append(n)
    return found
