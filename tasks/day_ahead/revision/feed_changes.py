"""What two versions of a case say differently about some periods of one day."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.limits import LIMITS
from gridahead.schemas.table import Table
from gridahead.tasks.day_ahead.horizon.late_feeds import SERIES, late


def changed(old: Case, new: Case, names: Iterable[str], times: pd.DatetimeIndex) -> list[str]:
    """Those of these tables that differ in any of these consecutive periods."""
    return [name for name in names if len(times) and _differs(old, new, new.table(name), times)]


def are_alike(one: pd.DataFrame, other: pd.DataFrame, tolerance: float = 1e-9) -> bool:
    """Whether they have the same rows, in any order."""
    if one.shape != other.shape:
        return False
    numbers = list(one.select_dtypes("float").columns)
    labels = [name for name in one.columns if name not in numbers]
    one, other = (rows.sort_values(labels + numbers, ignore_index=True) for rows in (one, other))
    return one[labels].equals(other[labels]) and bool(
        np.allclose(one[numbers], other[numbers], rtol=0, atol=tolerance, equal_nan=True)
    )


def _differs(old: Case, new: Case, table: Table, times: pd.DatetimeIndex) -> bool:
    if _is_unreadable(old, table) or _is_unreadable(new, table):
        return _is_unreadable(old, table) != _is_unreadable(new, table)
    before, after = (_in_periods(case, table, times) for case in (old, new))
    if table.name in SERIES:
        if late(new, [table.name]):  # it is still being written, or has been taken away
            return False
        # A forecast that has moved on says nothing new of the periods that it has left behind.
        before = before[before.time.isna() | before.time.isin(after.time)]
    elif "time" in table.names and _is_of_other_days(new, table):
        before = before[before.time.isna()]
    return not are_alike(before, after)


def _is_unreadable(case: Case, table: Table) -> bool:
    return table.name in case.files and table.name not in case.frames


def _is_of_other_days(case: Case, table: Table) -> bool:
    time = case[table].time.dropna()
    return len(time) > 0 and not time.between(case.times[0], case.day_end, inclusive="left").any()


def _in_periods(case: Case, table: Table, times: pd.DatetimeIndex) -> pd.DataFrame:
    """The rows that bear on them. One whose time cannot be read may, so it is kept."""
    rows = table.with_defaults(case[table])[[name for name in table.names if name != "reason"]]
    start, end = times[0], times[-1] + case.period
    if "start" in rows:
        # A row a period, so that it is all the same how a span is cut up, or when it began.
        rows = rows[~(rows.start >= end) & ~(rows.end <= start)]
        rows = rows.merge(pd.DataFrame({"time": times}), how="cross")
        rows = rows[~(rows.start >= rows.time + case.period) & ~(rows.end <= rows.time)]
        return rows.drop(columns=["start", "end"]).drop_duplicates()
    if "time" not in rows:
        return rows
    is_kept = rows.time.isna() | rows.time.between(start, end, inclusive="left")
    if table is LIMITS:  # a day's row may bear any time of that day
        is_today = rows.time.between(case.times[0], case.day_end, inclusive="left")
        is_kept |= rows.over.isin(["day"]) & is_today
    return rows[is_kept]
