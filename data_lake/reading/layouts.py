"""A file's columns as the table's own. A wide feed becomes one row a record."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.cells import BadCell, name
from gridahead.data_lake.reading.header import Body, Field, is_total
from gridahead.data_lake.reading.log import Log, Unreadable, quoted
from gridahead.data_lake.reading.spelling import (
    UNITS,
    is_set_aside,
    is_unit_of,
    meant,
    resembled,
    squash,
    stem,
    unit_in,
)
from gridahead.data_lake.reading.stamps import DAY_S, Stamp, stamp
from gridahead.data_lake.reading.times import HEADERS, Calendar
from gridahead.schemas.problems import MOST_PER_CHECK, RENAME, did_you_mean
from gridahead.schemas.table import Table

Owners = Mapping[str, set[str]]
"""For each column that can say whose series a row is in, the names that it may hold."""


@dataclass(frozen=True, eq=False)
class Layout:
    columns: dict[str, pd.Series]
    """Cells by name, each indexed by its row in the file."""
    across: str | None = None
    """In a wide feed, the column that its headers became."""

    @property
    def is_by_period(self) -> bool:
        return self.across in HEADERS


def series_value(table: Table) -> str | None:
    """The column that a wide feed's cells fill, if the table is a series."""
    if table.key[:1] != ("time",):
        return None
    return next(c.name for c in table.columns if c.kind == "number" and c.required)


def arrange(body: Body, table: Table, owners: Owners, calendar: Calendar, log: Log) -> Layout:
    fields = [
        field for field in body.fields if not is_set_aside(field.header) or _owns(field, owners)
    ]
    named = [field for field in fields if field.name]
    others = [field for field in fields if not field.name]
    for column, count in Counter(field.name for field in named).items():
        if count > 1:
            log.give_up(
                f"this column is there {count} times; expected once", body.header_row, column
            )
    for field in named:
        if field.name in table.names:
            _check_unit(field, field.name, body.header_row, log)
    columns = {field.name: field.cells for field in named if field.name}
    value, unstated = series_value(table), _unstated(table, owners, columns)
    if value and value not in columns and others:
        wide = _Wide(table, value, columns, body.header_row, log)
        is_long = columns.keys() & owners.keys() and not _are_named(others, unstated)
        if is_long or _is_one_row_a_day(columns, calendar):
            layout = wide.by_period(others, calendar)
        else:
            layout = wide.by_owner(others, unstated)
        if layout:
            return layout
    limits.UNKNOWN_COLUMNS.enforce(len(others), log.file)
    absent = [column for column in table.names if column not in columns]
    for field in others:
        nearest = resembled(str(field.header), absent, table.names) or _named_in(field, unstated)
        _report_unknown(field, table, nearest, absent, body.header_row, log)
    return Layout(columns)


@dataclass(frozen=True, eq=False)
class _Wide:
    table: Table
    value: str
    columns: dict[str, pd.Series]
    header_row: int
    log: Log

    def by_owner(self, fields: list[Field], owners: Owners) -> Layout | None:
        """One column a bus, zone or unit; or two, as in `7 p_mw` and `7 q_mvar`."""
        values = [column.name for column in self.table.columns if column.kind == "number"]
        readings = {
            key: {field: _owner(field.header, key, names, values) for field in fields}
            for key, names in owners.items()
        }
        key = max(readings, key=lambda key: sum(map(bool, readings[key].values())))
        misspelt = (meant(str(field.header), self.table.names) for field in fields[:MOST_PER_CHECK])
        if not any(readings[key].values()) and any(misspelt):
            return None
        as_zones = {found and found[0] for found in readings.get("zone", {}).values()}
        if key == "bus" and as_zones == owners.get("zone") and len(owners[key]) > len(fields):
            self.log.warn(
                "these columns are read as buses, but the zones have the same names; "
                "for zone totals write headers such as 'zone 1'",
                self.header_row,
            )
        cells: dict[tuple[str, str], pd.Series] = {}
        for field, found in readings[key].items():
            if found is None:
                known = owners[key] if len(self.log.problems) < MOST_PER_CHECK else ()
                hint = did_you_mean(str(field.header), known)
                self._report_stray(field, f"expected a {key} that is listed, or {self.value}{hint}")
            elif found in cells:
                self.log.give_up(
                    f"{key} {found[0]!r} has two columns; expected one", self.header_row
                )
            else:
                _check_unit(field, found[1], self.header_row, self.log)
                cells[found] = field.cells
        if not cells:
            if self.log.has_errors:
                raise Unreadable(self.log.problems)
            return None
        names = list(dict.fromkeys(owner for owner, _ in cells))
        blank = pd.Series(None, index=fields[0].cells.index, dtype=object)
        given = {self.value, *(value for _, value in cells)}
        stacks = {v: [cells.get((owner, v), blank) for owner in names] for v in given}
        return Layout(self._stack(key, names, stacks), key)

    def by_period(self, fields: list[Field], calendar: Calendar) -> Layout | None:
        """One column an hour or a period, headed by its number, its time of day, or in full."""
        stamps = {field: _period(field.header, calendar) for field in fields}
        periods = [field for field in fields if stamps[field]]
        if not periods or self.columns.keys() & {"hour", "hour_ending", "period"}:
            return None
        for field in fields:
            if stamps[field]:
                _check_unit(field, self.value, self.header_row, self.log)
            else:
                self._report_stray(field, "expected an hour such as 1 or 00:00")
        # 24 columns are a day's hours even where periods are shorter.
        is_hours = squash(periods[0].header).startswith("h") or 23 <= len(periods) <= 25
        is_dated = any(found and found.day for found in stamps.values())
        key = "time" if is_dated else "hour" if is_hours else "period"
        if key in self.columns:
            self.log.give_up("found times both in a column and in the header", self.header_row)
        headers = [field.header for field in periods]
        return Layout(self._stack(key, headers, {self.value: [f.cells for f in periods]}), key)

    def _stack(
        self, key: str, headers: list[Any], stacks: dict[str, list[pd.Series]]
    ) -> dict[str, pd.Series]:
        """Row by row, and within a row from left to right."""
        rows = stacks[self.value][0].index
        limits.ROWS.enforce(len(rows) * len(headers), self.log.file)
        index = rows.repeat(len(headers))
        columns = {column: cells.repeat(len(headers)) for column, cells in self.columns.items()}
        columns[key] = pd.Series(np.tile(np.array(headers, dtype=object), len(rows)), index, object)
        for value, stack in stacks.items():
            matrix = np.column_stack([cells.to_numpy() for cells in stack])
            columns[value] = pd.Series(matrix.ravel(), index, matrix.dtype)
        return columns

    def _report_stray(self, field: Field, expected: str) -> None:
        """A column of numbers may be power that would go missing. Remarks and totals are not."""
        cells = field.cells.dropna().head(100)
        has_numbers = any(re.fullmatch(r"[-+\d.,eE ]*\d", str(cell)) for cell in cells)
        if has_numbers and not is_total(stem(str(field.header))):
            self.log.error(f"found the column {quoted(field.header)}; {expected}", self.header_row)
        else:
            self.log.warn("this column is not read", self.header_row, str(field.header))


def _owns(field: Field, owners: Owners) -> bool:
    return any(field.header in names for names in owners.values())


def _owner(header: Any, key: str, names: set[str], values: list[str]) -> tuple[str, str] | None:
    """The bus, zone or unit that a header names, and which of its values the column holds."""
    try:
        text = name(header)
    except BadCell:
        return None
    readings = [(text, values[0])]
    for value in values:
        words = value.split("_")
        quantity = rf"(?:{'[ _]?'.join(words)}|{words[0]}|{words[-1]})"
        for pattern in (rf"(.+?)[ _.:(\[]+{quantity}[)\]]?", rf"{quantity}[ _.:]+(.+)"):
            if found := re.fullmatch(pattern, text, re.IGNORECASE):
                readings.append((found[1], value))
    for owner, value in readings:
        for spelling in (owner, re.sub(rf"(?i)^{key}[ _]*", "", owner)):
            if spelling in names:
                return spelling, value
    return None


def _period(header: Any, calendar: Calendar) -> Stamp | None:
    try:  # the order of dates does not matter yet
        return stamp(header, calendar.zone)
    except BadCell:
        return None


def _is_one_row_a_day(columns: Mapping[str, pd.Series], calendar: Calendar) -> bool:
    """Columns 1 to 24 may be buses or hours. They are hours if the rows are whole days."""
    keys = columns.keys() & HEADERS.keys()
    if not keys or not keys <= {"date", "year", "month", "day"} or calendar.period_s == DAY_S:
        return False
    dates = columns.get("date", columns.get("day"))
    found = () if dates is None else (_period(cell, calendar) for cell in dates.dropna().head(5))
    return not any(each and each.seconds for each in found)


def _check_unit(field: Field, column: str, row: int, log: Log) -> None:
    unit = field.unit
    if unit and unit_in(column) and UNITS.fullmatch(squash(unit)) and not is_unit_of(unit, column):
        message = f"the row of units says {unit!r}; expected values in the unit that {column} names"
        log.error(message, row + 1, column)


def _unstated(table: Table, owners: Owners, columns: Mapping[str, pd.Series]) -> Owners:
    """The owners that a file may still name. Beside one, only those that are part of the key."""
    if not columns.keys() & owners.keys():
        return owners
    optional = {column.name for column in table.columns if not column.required}
    return {key: owners[key] for key in owners if key in optional and key not in columns}


def _are_named(fields: list[Field], owners: Owners) -> bool:
    """Zones may be numbered as hours are, so all of the headers must be names."""
    return any(all(str(field.header) in names for field in fields) for names in owners.values())


def _named_in(field: Field, owners: Owners) -> str | None:
    """The absent column whose names an unknown one holds, as `node` holds those of `bus`."""
    found = {str(cell).removesuffix(".0") for cell in field.cells.dropna().unique()}
    return next((key for key, names in owners.items() if found and found <= names), None)


def _report_unknown(
    field: Field, table: Table, nearest: str | None, absent: list[str], row: int, log: Log
) -> None:
    header = str(field.header)
    expected = [repr(c.name) for c in table.columns if c.is_expected and c.name in absent]
    if nearest:
        in_other_unit = stem(header) == stem(nearest) and unit_in(header)
        advice = " Its values must be in that unit." if in_other_unit else ""
        log.error(f"unknown column; did you mean {nearest!r}?{advice} {RENAME}", row, header)
    elif expected:
        log.error(f"unknown column; is it {' or '.join(expected)}? {RENAME}", row, header)
    else:
        log.warn(
            f"unknown column, which is not read{did_you_mean(header, table.names)}", row, header
        )
