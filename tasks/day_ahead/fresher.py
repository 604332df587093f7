"""The state from which a revision starts: the schedule's, but where a status row knows better."""

from functools import cache
from typing import Any

import pandas as pd

from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.store.amendments import Amendments, own_files
from gridahead.schemas.case.batteries import BATTERY_STATUS
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.feeds import UNIT_STATUS
from gridahead.schemas.problems import Problem
from gridahead.schemas.table import SOURCE_ROW, Table
from gridahead.tasks.day_ahead import carry
from gridahead.tasks.day_ahead.inputs import options_of
from gridahead.tasks.day_ahead.state_at import STATE, Published


def state_within_day(case: Case, origin: Published, start: pd.Timestamp) -> Amendments:
    """`origin` is the run that scheduled the periods up to `start`."""

    @cache
    def given_then() -> Case:
        files = own_files(origin.run.artifact("raw").files())
        return read(files, Case, options_of(origin.run).overrides())[0]

    frames, warnings, restated = {}, [], {}
    then = origin.run.artifact("raw").facts["status"]
    for table, columns in STATE.items():
        feed, state = case[table], carry.known_state(case, origin, table, start)
        is_new = feed.as_of >= start
        if carry.status_digests(case)[table.name] != then[table.name] or feed.as_of.notna().any():
            is_new |= ~_rows(feed, columns).isin(_rows(given_then()[table], columns))
        rows = feed[is_new & feed.unit.isin(state.unit) & ~(feed.as_of >= case.day_end)]
        is_timely = ~((rows.as_of < start) & (rows.as_of <= origin.case.times[0]))
        is_timely &= ~(rows.as_of >= start + case.period)
        warnings += [
            _untimely(case, table, row, start) for row in rows[~is_timely][:1].itertuples()
        ]
        restated[table] = fresh = _at_start(origin, table, rows[is_timely], start)
        if len(fresh):
            warnings.append(carry.fresher_warning(case, table, fresh.unit, "the schedule in force"))
        feed = _with_targets(feed, origin) if table is BATTERY_STATUS else feed
        if len(state) or len(feed):
            both = [state[~state.unit.isin(fresh.unit)], fresh.drop_duplicates("unit")]
            now = pd.concat(map(table.typed, both))[state.columns.union(["as_of"])]
            is_moot = (table is UNIT_STATUS) & feed.unit.isin(case["hydro_plants"].unit)
            frames[table.name] = carry.merged(feed[~is_moot | feed.unit.isin(now.unit)], now, table)
    frames |= carry.memory(case, origin, start, restated[UNIT_STATUS])
    return Amendments(frames, tuple(warnings))


def _rows(feed: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Each row's state as one value."""
    return pd.util.hash_pandas_object(feed[["unit", *columns, "as_of"]], index=False)


def _untimely(case: Case, table: Table, row: Any, start: pd.Timestamp) -> Problem:
    message = (
        f"this is the state at {case.local(row.as_of)}, and is not used for {case.local(start)}; "
        "the schedule in force gives that"
    )
    return Problem(case.file_of(table), message, int(getattr(row, SOURCE_ROW)), "as_of", "warning")


def _with_targets(feed: pd.DataFrame, origin: Published) -> pd.DataFrame:
    """A battery without a target keeps the day's, whatever it holds now."""
    then = origin.case[BATTERY_STATUS].set_index("unit")
    target = feed.unit.map(then.end_min_mwh.fillna(then.energy_mwh)).astype(float)
    return feed.assign(end_min_mwh=feed.end_min_mwh.fillna(target))


def _at_start(
    origin: Published, table: Table, rows: pd.DataFrame, start: pd.Timestamp
) -> pd.DataFrame:
    """Rows from earlier on are brought up to `start`. A unit that was on schedule needs none."""
    current = [rows[~(rows.as_of < start)]]
    for moment, own in rows[rows.as_of < start].groupby("as_of"):
        end = start - (start - moment) // origin.case.period * origin.case.period
        before, after, now = (
            origin.state(table, each).set_index("unit").reindex(own.unit).set_axis(own.index)
            for each in (end - origin.case.period, end, start)
        )
        if table is UNIT_STATUS:
            modes = (
                each["mode"].where(each.is_on.fillna(False)).fillna("") for each in (own, after)
            )
            is_astray = (own.is_on != after.is_on).fillna(True) | next(modes).ne(next(modes))
            hours = own.hours_in_state + (start - moment) / pd.Timedelta(hours=1)
            current.append(own.assign(hours_in_state=hours)[is_astray | (end == start)])
        else:
            (column,), ahead = STATE[table], (end - moment) / origin.case.period
            planned = after[column] + ahead * (before[column] - after[column])
            level = (now[column] + own[column] - planned).clip(lower=0.0)
            current.append(own.assign(**{column: level}))
    return pd.concat(current).assign(as_of=start)
