"""Find a table in a grid: its header, and its rows without titles, units and totals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.reading.grid import Grid
from gridahead.data_lake.reading.log import Log, quoted
from gridahead.data_lake.reading.spelling import UNITS, is_unit_of, spellings, squash

MOST_TITLE_ROWS = 50
_TOTAL = re.compile(r"(grand)?totals?|sum|summe|gesamt|tổng(cộng)?|итого|合计|合計")
_REMARK = re.compile(r"#\s|```|//")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d")


@dataclass(frozen=True)
class Vocabulary:
    """The headers that a table knows, each with the name that it stands for."""

    names: Mapping[str, str]
    numeric: frozenset[str]

    def name_of(self, header: Any) -> str | None:
        if not isinstance(header, str) or header.endswith(":") or header.startswith("#"):
            return None
        if header[:1].isdigit():  # most cells that are tried are numbers
            return None
        for spelling in spellings(header):
            if spelling in self.names:
                return self.names[spelling]
        if remarked := re.fullmatch(r"([^(\[]+)[(\[](.*)[)\]]", header):
            name = self.names.get(squash(remarked[1]))
            if name and (is_unit_of(remarked[2], name) or squash(remarked[2]) in ("", "local")):
                return name
        return None


@dataclass(frozen=True, eq=False)
class Field:
    """A column as the file has it."""

    header: Any
    name: str | None
    """What the header stands for, if the table knows it."""
    cells: pd.Series
    unit: str | None = None
    """What a row of units says under the header."""


@dataclass(frozen=True)
class Body:
    header_row: int
    fields: list[Field]


def is_total(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(squash(cell)))


def find_body(grid: Grid, vocabulary: Vocabulary, expected: str, log: Log) -> Body:
    """`expected` lists the columns that are needed, for the message if there is no header."""
    cells, units = grid.cells, {}
    if grid.header is not None:
        row, header = 1, dict(enumerate(grid.header))
    else:
        cells = _without_remarks(cells)
        row = _header_row(cells, vocabulary, expected, log)
        header = (top := cells.loc[row].dropna()).to_dict()
        cells = cells.loc[row + 1 :]
        if len(header) > 1:  # files that were joined end to end repeat it
            cells = cells[(cells[list(header)].to_numpy() != top.to_numpy()).any(axis=1)]
        if len(cells) and _is_units(cells.iloc[0], header, vocabulary):
            units, cells = cells.iloc[0].dropna().to_dict(), cells.iloc[1:]
        cells = _without_total(cells, log)
        _warn_of_short_rows(grid, cells.index, max(header) + 1, log)
    names = {place: vocabulary.name_of(title) for place, title in header.items()}
    lacks_time = "time" in vocabulary.names and not {"time", "date"} & set(names.values())
    fields = []
    is_filled = cells.notna().any()
    for place in (place for place in cells if place in header or is_filled[place]):
        if header.get(place) is not None:
            fields.append(Field(header[place], names[place], cells[place], units.get(place)))
        elif place == 0 and all(re.fullmatch(r"\d{1,8}", str(cell)) for cell in cells[0]):
            continue  # row numbers
        elif place == 0 and lacks_time:  # pandas' unnamed index
            fields.append(Field("time", "time", cells[0]))
        elif is_filled[place]:
            _report_unnamed(cells[place].dropna(), place, grid, log)
    return Body(row, fields)


def _without_remarks(cells: pd.DataFrame) -> pd.DataFrame:
    """The rows that are neither empty nor a comment."""
    if cells.empty:
        return cells
    filled, first = pd.notna(cells.to_numpy()).sum(axis=1), cells.iloc[:, 0].to_numpy()
    is_kept = filled > 0
    is_kept[filled == 1] = [not _REMARK.match(str(cell)) for cell in first[filled == 1]]
    return cells[is_kept]


def _header_row(cells: pd.DataFrame, vocabulary: Vocabulary, expected: str, log: Log) -> int:
    """The first of the rows that name the most columns."""
    if cells.empty:
        log.give_up(f"this is empty, as after a failed export; expected a header with {expected}")
    head = cells.head(MOST_TITLE_ROWS)
    top = {row: line[pd.notna(line)] for row, line in zip(head.index, head.to_numpy(), strict=True)}
    scores = {
        row: (len({*map(vocabulary.name_of, values)} - {None}), len(values))
        for row, values in top.items()
    }
    row = max(scores, key=scores.__getitem__)
    named, width = scores[row]
    if not named:
        row = next(row for row in scores if scores[row][1] >= min(2, width))
        if pd.notna(head.at[row, 0]) or "time" not in vocabulary.names:
            found = ", ".join(map(quoted, top[row][:6]))
            log.give_up(f"found {found}; expected a header with {expected}", row)
    for above, values in top.items():
        is_full = len(values) >= max(2, 0.75 * width) and not str(values[0]).endswith(":")
        if above < row and is_full and any(map(_is_number, values)):
            log.give_up(f"this looks like data, but the header is below it, in row {row}", above)
    return row


def _is_units(values: pd.Series, header: dict[int, Any], vocabulary: Vocabulary) -> bool:
    """A row without a digit, and with a unit, brackets or a dash where a number belongs."""
    values = values.dropna()
    if not all(isinstance(cell, str) for cell in values):
        return False
    is_unit = [
        bool(UNITS.fullmatch(squash(cell)) or re.match(r"[(\[$€]|-$", cell)) for cell in values
    ]
    under_names = (vocabulary.name_of(header.get(place)) for place in values.index[is_unit])
    may_be_wide = "time" in vocabulary.names
    is_measure = any(
        name in vocabulary.numeric or (may_be_wide and not name) for name in under_names
    )
    has_digits = any(re.search(r"\d", cell) for cell in values[np.logical_not(is_unit)])
    return is_measure and not has_digits


def _without_total(cells: pd.DataFrame, log: Log) -> pd.DataFrame:
    if len(cells) > 1:
        labels = [cell for cell in cells.iloc[-1].dropna() if not _is_number(cell)]
        if len(labels) == 1 and is_total(labels[0]):
            log.warn(
                f"{quoted(labels[0])} is taken for a row of totals, and left out", cells.index[-1]
            )
            return cells.iloc[:-1]
    return cells


def _warn_of_short_rows(grid: Grid, rows: pd.Index, width: int, log: Log) -> None:
    if grid.lengths is not None:
        lengths = grid.lengths.reindex(rows)
        for row, length in lengths[lengths < width].head(1).items():
            log.warn(
                f"found {length} fields under a header of {width}, so the last are taken as "
                f"empty (rows like this: {(lengths < width).sum()}); is the file cut short?",
                row,
            )


def _report_unnamed(cells: pd.Series, place: int, grid: Grid, log: Log) -> None:
    numbers = cells[cells.map(_is_number).astype(bool)]
    if numbers.empty:
        log.warn(f"column {place + 1} has no name, and is not read", cells.index[0])
        return
    hint = "; a number with a comma in it needs quotation marks" if grid.separator == "," else ""
    message = f"found {quoted(numbers.iloc[0])} in column {place + 1}, which has no name{hint}"
    log.error(message, numbers.index[0])


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) or bool(_NUMBER.fullmatch(str(cell).replace(" ", "")))
