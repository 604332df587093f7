"""A table as rows of text, whether an import wrote it or the user saved it in any form."""

import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gridahead.data_lake.importers.reimport.record import Row
from gridahead.data_lake.reading.catalogue import TEXT, Entry, suffix_of, title_of
from gridahead.data_lake.reading.header import find_body
from gridahead.data_lake.reading.layouts import series_value
from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.reading.records import vocabulary
from gridahead.data_lake.reading.spelling import is_set_aside
from gridahead.data_lake.reading.text import Decoder
from gridahead.schemas.case.case import Case
from gridahead.schemas.table import SOURCE_ROW, Table


@dataclass
class Sheet:
    columns: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """The user's titles and comments."""
    is_plain: bool = True
    """One row a record, in the table's own columns. Only then can it be written again."""

    @classmethod
    def of(cls, text: str) -> "Sheet":
        reader = csv.DictReader(io.StringIO(text))
        rows = [{column: cell for column, cell in row.items() if cell} for row in reader]
        return cls(list(reader.fieldnames or ()), rows)

    def content(self) -> bytes:
        used = (column for row in self.rows for column in row)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([remark] for remark in self.remarks)
        writer = csv.DictWriter(text, dict.fromkeys([*self.columns, *used]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        return text.getvalue().encode()


def users_sheet(case: Case, table: Table, files: Mapping[str, bytes]) -> Sheet:
    """The reader's records, beside whatever else the user keeps in that file."""
    file, names = case.file_of(table), vocabulary(table)
    texts = [content for name, content in files.items() if suffix_of(name) in TEXT]
    decoder, log = Decoder(texts, case.settings.reading.code_page), Log(file)
    entry = Entry(file, title_of(file), files[file])
    grid = entry.grid(decoder, table, log)
    body = find_body(grid, names, "", log)
    own: dict[str, dict[int, Any]] = {}
    sheet = Sheet()
    for column in body.fields:
        title = column.name or str(column.header)
        while not column.name and title in own:
            title += "_"
        sheet.columns.append(title)
        if column.name is None:
            own[title] = column.cells.dropna().to_dict()
        is_wide = not column.name and series_value(table) and not is_set_aside(title)
        sheet.is_plain &= column.name in (None, *table.names) and not is_wide
    sheet.is_plain &= all(c.name in sheet.columns for c in table.columns if c.required)
    for record in case[table].to_dict("records"):
        row = record.pop(SOURCE_ROW)
        cells = record | {title: cells.get(row) for title, cells in own.items()}
        sheet.rows.append({column: _text(cell) for column, cell in cells.items() if pd.notna(cell)})
    if grid.header is None:
        others = grid.cells.drop([body.header_row, *set(case[table][SOURCE_ROW])])
        sheet.remarks = list(_remarks(others.to_numpy()))
    return sheet


def _remarks(lines: Iterable[Iterable[Any]]) -> Iterable[str]:
    for line in lines:
        if text := " ".join(_text(cell) for cell in line if pd.notna(cell)):
            yield text if text.startswith("# ") else f"# {text}"


def _text(cell: Any) -> str:
    if isinstance(cell, pd.Timestamp):
        return f"{cell:%Y-%m-%dT%H:%M:%SZ}"
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)
