"""An offer, a bid or a limit that has a date and no time of day holds for the whole day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.reading.stamps import DAY_S
from gridahead.data_lake.reading.times import Calendar
from gridahead.schemas.table import SOURCE_ROW, Table

LONGEST_DAY_S = DAY_S + 3600


def over_whole_days(
    table: Table,
    rows: pd.DataFrame,
    is_date: np.ndarray,
    calendar: Calendar,
    frames: Mapping[str, pd.DataFrame],
    log: Log,
) -> pd.DataFrame:
    """A row for each period of such a date, but for those in which its owner has rows anyway."""
    if "over" in rows:  # a day's budget is one row
        is_date = is_date & ~rows.over.isin(["day", "horizon"]).to_numpy()
    dated, timed = rows[is_date], rows[~is_date]
    steps = np.arange(_phase_s(calendar, frames), LONGEST_DAY_S, calendar.period_s)
    limits.ROWS.enforce(len(dated) * len(steps), log.file)
    spread = dated.iloc[np.arange(len(dated)).repeat(len(steps))]
    times = spread.time + pd.to_timedelta(np.tile(steps, len(dated)), unit="s")
    was, now = (each.dt.tz_convert(calendar.zone).dt.day for each in (spread.time, times))
    spread = spread.assign(time=times)[was == now]
    key = ["time", *(name for name in table.dated_by if name in rows)]
    own, taken = (pd.util.hash_pandas_object(part[key], index=False) for part in (spread, timed))
    every = pd.concat([timed, spread[~own.isin(taken)]])
    return every.sort_values(SOURCE_ROW, kind="stable", ignore_index=True)


def _phase_s(calendar: Calendar, frames: Mapping[str, pd.DataFrame]) -> int:
    """Without an operating day, the periods count from the load's first."""
    load = frames.get("load_forecast")
    if calendar.day or load is None or pd.isna(first := load.time.min()):
        return 0
    local = first.astimezone(calendar.zone)
    return int(3600 * local.hour + 60 * local.minute + local.second) % calendar.period_s
