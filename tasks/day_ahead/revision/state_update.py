"""The state from which a revision starts: the schedule's, but where a status row knows better."""

from collections.abc import Sequence
from datetime import timedelta
from functools import cache
from typing import Any

import pandas as pd

from gridahead.data_lake.store.amendments import Amendments, notes_of
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import Run
from gridahead.schemas.case.batteries import BATTERY_STATUS
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.feeds import UNIT_STATUS
from gridahead.schemas.case.hydro import RESERVOIR_STATUS
from gridahead.schemas.manifests import RawCase
from gridahead.schemas.problems import Problem
from gridahead.schemas.results.schedule import DISPATCH
from gridahead.schemas.table import SOURCE_ROW, Table
from gridahead.tasks.day_ahead.artifacts.inputs import given_to
from gridahead.tasks.day_ahead.initial_state import carry
from gridahead.tasks.day_ahead.initial_state.state_at import STATE, Published

HOUR = pd.Timedelta(hours=1)
CAPACITY = {
    RESERVOIR_STATUS: ("hydro_plants", "volume_min_hm3", "volume_max_hm3"),
    BATTERY_STATUS: ("batteries", "energy_min_mwh", "energy_max_mwh"),
}


def state_within_day(case: Case, replaced: Published, start: pd.Timestamp) -> Amendments:
    origin = replaced.scheduler_before(start)
    news = _News(case, origin, replaced, start)
    frames, warnings, restated = {}, [], {}
    for table in STATE:
        feed, state = case[table], carry.known_state(case, origin, table, start)
        rows = news.of(table)
        rows = rows[rows.unit.isin(state.unit) & ~(rows.as_of >= case.day_end)]
        is_stray = (rows.as_of <= origin.case.whole_day.times[0]) | (
            rows.as_of >= start + case.period
        )
        warnings += [_stray(case, table, row, start) for row in rows[is_stray][:1].itertuples()]
        restated[table] = fresh = _at_start(case, origin, table, rows[~is_stray], start)
        if len(fresh):
            warnings.append(carry.update_warning(case, table, fresh.unit, "the schedule in force"))
        if table is BATTERY_STATUS:  # one without a target keeps the day's, whatever it holds now
            feed = carry.with_targets(feed, carry.targets_of(origin.case))
        elif table is UNIT_STATUS:  # a plain hydro plant's row says nothing
            feed = feed[feed.unit.isin(state.unit) | ~feed.unit.isin(case["hydro_plants"].unit)]
        if len(state) or len(case[table]):
            both = [state[~state.unit.isin(fresh.unit)], fresh.drop_duplicates("unit")]
            now = pd.concat(map(table.typed, both))[state.columns.union(["as_of"])]
            frames[table.name] = carry.merged(feed, now, table)
    frames |= carry.memory(case, origin, start, restated[UNIT_STATUS])
    return Amendments(frames, tuple(warnings))


class _News:
    """The status rows that the schedule does not reflect yet."""

    def __init__(
        self, case: Case, origin: Published, replaced: Published, start: pd.Timestamp
    ) -> None:
        self._case, self._origin, self._start = case, origin.run, start
        self._digests, self._given = carry.status_digests(case), cache(given_to)
        self._others = [replaced.run] if replaced.case.times[0] > start else []
        """Revisions from other moments, which is what a row without a date was then meant for."""
        eve = in_force(origin.run.lake, origin.run.system, case.day - timedelta(days=1))
        if eve and eve.run > origin.run.run and notes_of(eve.artifact("raw")).revision is not None:
            self._others.append(eve)

    def of(self, table: Table) -> pd.DataFrame:
        feed = self._case[table]
        rows = feed[(feed.as_of >= self._start) | ~self._was_given(table, [self._origin])]
        is_undated = rows.as_of.isna()
        return (
            rows[~(is_undated & self._was_given(table, self._others)[rows.index])]
            if is_undated.any()
            else rows
        )

    def _was_given(self, table: Table, runs: Sequence[Run]) -> pd.Series:
        feed = self._case[table]
        is_known = pd.Series(False, feed.index)
        for run in runs:
            status = run.artifact("raw").facts_as(RawCase).status
            is_same = status[table.name] == self._digests[table.name]
            if is_same and feed.as_of.isna().all():  # which saves reading that run's files
                return pd.Series(True, feed.index)
            is_known |= _states(feed, table).isin(_states(self._given(run)[table], table))
        return is_known


def _states(feed: pd.DataFrame, table: Table) -> pd.Series:
    """Each row's as one value."""
    return pd.util.hash_pandas_object(feed[["unit", *STATE[table], "as_of"]], index=False)


def _stray(case: Case, table: Table, row: Any, start: pd.Timestamp) -> Problem:
    message = (
        f"this is the state at {case.local(row.as_of)}, and is not used for {case.local(start)}; "
        "the schedule in force gives that"
    )
    return Problem(case.file_of(table), message, int(getattr(row, SOURCE_ROW)), "as_of", "warning")


def _at_start(
    case: Case, origin: Published, table: Table, rows: pd.DataFrame, start: pd.Timestamp
) -> pd.DataFrame:
    """Rows from earlier on are brought up to `start`."""
    current = [rows[~(rows.as_of < start)]]
    for moment, own in rows[rows.as_of < start].groupby("as_of"):
        if table is UNIT_STATUS:
            current.append(_units_at_start(origin, own, moment, start))
        else:
            current.append(_stores_at_start(case, origin, table, own, moment, start))
    return pd.concat(current).assign(as_of=start)


def _units_at_start(
    origin: Published, rows: pd.DataFrame, moment: pd.Timestamp, start: pd.Timestamp
) -> pd.DataFrame:
    """A unit that was in its scheduled state follows the schedule, unless its row is the latest."""
    period, dispatch = origin.case.period, origin.schedule[DISPATCH]

    def is_as_in(time: pd.Timestamp) -> pd.Series:
        planned = dispatch[dispatch.time == time].set_index("unit").reindex(rows.unit)
        planned = planned.set_axis(rows.index)
        is_other_mode = (planned.kind == "ccgt") & rows.is_on & (rows["mode"] != planned["mode"])
        return ((rows.is_on == planned.is_on) & ~is_other_mode).fillna(False)

    then = start - ((start - moment) // period + 1) * period
    is_latest = (start - moment <= period) & is_as_in(start - period)
    rows = rows[~is_as_in(then) | is_latest]
    return rows.assign(hours_in_state=rows.hours_in_state + (start - moment) / HOUR)


def _stores_at_start(
    case: Case,
    origin: Published,
    table: Table,
    rows: pd.DataFrame,
    moment: pd.Timestamp,
    start: pd.Timestamp,
) -> pd.DataFrame:
    """With what the schedule has added since, as far as there was room for that."""
    (column,), (owners, *ends) = STATE[table], CAPACITY[table]
    change = rows.unit.map(origin.change(table, moment, start)).astype(float)
    low, high = (rows.unit.map(case[owners].groupby("unit")[e].max()).astype(float) for e in ends)
    is_possible = rows[column].between(low, high)  # the check is to see any other as it is
    return rows.assign(
        **{column: (rows[column] + change).clip(low, high).where(is_possible, rows[column])}
    )
