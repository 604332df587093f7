"""One table, from its grid to typed records."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd

from gridahead.data_lake.reading import limits, load, times
from gridahead.data_lake.reading.cells import read_flags, read_names
from gridahead.data_lake.reading.conventions import Conventions
from gridahead.data_lake.reading.grid import Grid
from gridahead.data_lake.reading.header import Vocabulary, find_body
from gridahead.data_lake.reading.layouts import Layout, Owners, arrange, series_value
from gridahead.data_lake.reading.log import Log, Unreadable
from gridahead.data_lake.reading.numbers import read_numbers
from gridahead.data_lake.reading.spelling import squash
from gridahead.data_lake.reading.times import Calendar, Times
from gridahead.data_lake.reading.whole_days import over_whole_days
from gridahead.schemas.case.feeds import LOAD_FORECAST
from gridahead.schemas.problems import errors
from gridahead.schemas.table import SOURCE_ROW, Column, Table

_ZONE = Column("zone", "text", "The zone of a total", refers_to=("buses.zone",))
_POWER_FACTOR = Column(load.POWER_FACTOR, "number", "Stands in for reactive load")


@dataclass(frozen=True, eq=False)
class Context:
    """What a table is read in the light of."""

    conventions: Conventions
    calendar: Calendar
    power_factor: float | None
    frames: Mapping[str, pd.DataFrame]
    """The tables read so far. The system's come before the feeds."""


@lru_cache(200)
def vocabulary(table: Table) -> Vocabulary:
    names = {column.name: column.name for column in _columns(table)}
    if "time" in table.names:
        names |= {header: key for key, headers in times.HEADERS.items() for header in headers}
    if table is LOAD_FORECAST:
        names |= {"load_mw": "p_mw", "demand_mw": "p_mw"}
    numeric = frozenset(column.name for column in table.columns if column.kind == "number")
    return Vocabulary({squash(header): name for header, name in names.items()}, numeric)


def read_records(grid: Grid, table: Table, context: Context, log: Log) -> pd.DataFrame:
    needed = ", ".join(column.name for column in table.columns if column.required)
    body = find_body(grid, vocabulary(table), needed, log)
    layout = arrange(body, table, _owners(table, context.frames), context.calendar, log)
    if not layout.columns:
        log.give_up(f"found none of this table's columns; expected {needed}", body.header_row)
    rows = len(next(iter(layout.columns.values())))
    if table.name == "buses":
        limits.BUSES.enforce(rows, log.file)
    if "time" not in table.names:
        limits.UNTIMED_CELLS.enforce(rows * len(table.names), log.file)
    frame = _values(_without_absent_hours(layout, table), table, grid.separator, context, log)
    if layout.across:
        _report_gaps(layout, frame, table, context.calendar, log)
    if pair := load.load_columns(table):
        frame = load.with_reactive(frame, *pair, context.power_factor, log)
    if table is LOAD_FORECAST and "bus" not in frame and "p_mw" in frame:
        if body.header_row in {problem.row for problem in errors(log.problems)}:
            raise Unreadable(log.problems)  # the bus column is misspelt, not absent
        frame = load.spread(frame, context.frames.get("buses"), log)
    for column in table.columns:
        if column.required and column.name not in frame:
            is_reactive = pair and column.name == pair[1]
            hint = "; or state a power_factor under [reading]" if is_reactive else ""
            log.error(f"this column is missing{hint}", column=column.name)
    return table.typed(frame)


def _columns(table: Table) -> tuple[Column, ...]:
    """The declared columns, and those that the reader turns into declared ones."""
    zone = (_ZONE,) if table is LOAD_FORECAST else ()
    return *table.columns, *zone, *((_POWER_FACTOR,) if load.load_columns(table) else ())


def _owners(table: Table, frames: Mapping[str, pd.DataFrame]) -> Owners:
    if series_value(table) is None:
        return {}
    owners: dict[str, set[str]] = {}
    for column in _columns(table):
        for other, key in (target.split(".") for target in column.refers_to):
            listed = frames[other][key].dropna() if other in frames else ()
            owners.setdefault(column.name, set()).update(listed)
    return owners


def _without_absent_hours(layout: Layout, table: Table) -> dict[str, pd.Series]:
    """A sheet with a column for each hour leaves empty those that a day does not have."""
    if not layout.is_by_period:
        return layout.columns
    is_given = layout.columns[str(series_value(table))].notna().to_numpy()
    return {name: cells[is_given] for name, cells in layout.columns.items()}


def _values(
    given: dict[str, pd.Series], table: Table, separator: str | None, context: Context, log: Log
) -> pd.DataFrame:
    declared = [column for column in _columns(table) if column.name in given]
    numeric = {column.name: given[column.name] for column in declared if column.kind == "number"}
    values: dict[str, Any] = {SOURCE_ROW: next(iter(given.values())).index}
    values |= read_numbers(numeric, separator, context.conventions, log)
    reader = Times(given, context.calendar, context.conventions, log)
    for column in declared:
        if column.kind == "text":
            values[column.name] = read_names(given[column.name], column, log)
        elif column.kind == "flag":
            values[column.name] = read_flags(given[column.name], column, log)
        elif column.kind == "time" and column.name != "time":
            values[column.name] = reader.instants(column.name)
    frame = pd.DataFrame(values, copy=False)
    if "time" not in table.names or not given.keys() & times.HEADERS.keys() - {"year", "month"}:
        return frame
    keys = [key for key in (*table.key[1:], "zone") if key in frame]
    series = (frame[keys], frame[list(numeric) or [SOURCE_ROW]]) if series_value(table) else None
    frame["time"], is_date = reader.period_starts(series, allows_dates=bool(table.dated_by))
    if table.dated_by and is_date.any():
        return over_whole_days(table, frame, is_date, context.calendar, context.frames, log)
    return frame


def _report_gaps(
    layout: Layout, frame: pd.DataFrame, table: Table, calendar: Calendar, log: Log
) -> None:
    """Name a wide feed's empty cells by their headers, which the later checks cannot know."""
    value = str(series_value(table))
    cells = layout.columns[value]
    is_gap = cells.isna().to_numpy()
    if is_gap.any() and layout.is_by_period and "time" in frame:
        rows = frame.dropna(subset="time").groupby(SOURCE_ROW).time
        is_complete = rows.size() == rows.min().map(calendar.periods_in_day_of)
        is_gap = is_gap & ~cells.index.isin(is_complete.index[is_complete])
    headers = layout.columns[str(layout.across)][is_gap]
    log.faults(
        value, headers.map(lambda h: f"found an empty cell under {str(h)!r}; expected a number")
    )
