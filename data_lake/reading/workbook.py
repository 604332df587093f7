"""An Excel workbook's sheets as grids.

It takes openpyxl's reader step by step. `load_workbook` would pad every row to its last cell, and
shows neither merged cells nor formulas without a value when it streams.
"""

import io
import re
import warnings
import zipfile
import zlib
from bisect import bisect
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, time
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.workbook.child import INVALID_TITLE_REGEX
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.grid import Grid, tidy
from gridahead.data_lake.reading.log import Log, Unreadable

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_FORMAT = re.compile(rb"<(?![/?]|(?:\w+:)?(?:row|c|v|f|is|si|t)[\s/>])")
_PLAIN_PART = re.compile(
    r"docProps/|rels$|/$|Types|workbook|styles|theme|Strings|calcChain|printer"
)
"""These hold no data beside the sheets' cells, as comments, pictures and caches do."""
_NO_DATES = f'<coreProperties xmlns="{openpyxl.xml.constants.COREPROPS_NS}"/>'


class _Package(zipfile.ZipFile):
    """Holds a workbook to the limits, as openpyxl comes to each of its parts."""

    def __init__(self, content: bytes, file: str) -> None:
        super().__init__(io.BytesIO(content))
        self.file, self.packed = file, len(content)
        self.unpacked = self.elements = self.formats = 0

    def open(self, name: Any, *_: Any, **__: Any) -> io.BytesIO:
        part = self.getinfo(name)
        self.unpacked += part.file_size
        limits.WORKBOOK_BYTES.enforce(self.unpacked, self.file)
        limits.UNPACKED_BYTES.enforce(self.unpacked, self.packed, self.file)
        if part.compress_type > zipfile.ZIP_DEFLATED:  # no other stops at the declared size
            raise ValueError("it is not packed by Deflate")
        if b"<!DOCTYPE" in (xml := super().open(part).read(part.file_size)):
            raise ValueError("it has a DOCTYPE")
        self.elements += xml.count(b"<") - xml.count(b"</")
        limits.WORKBOOK_ELEMENTS.enforce(self.elements, self.packed, self.file)
        self.formats += sum(1 for _ in _FORMAT.finditer(xml))
        limits.FORMATS.enforce(self.formats, self.file)
        return io.BytesIO(xml)


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        is_empty = cell["value"] is None and cell["data_type"] != "str"
        if is_empty and element.find(FORMULA_TAG) is not None:
            cell["data_type"] = "f"
        return cell


class Workbook:
    def __init__(self, content: bytes, log: Log) -> None:
        if content.startswith(_OLD_OR_LOCKED):
            log.give_up("this is an old .xls workbook, or has a password; save it as plain .xlsx")
        self._content, self._rows_of = content, dict[str, dict[int, dict[int, Any]]]()
        with _damage_is_reported(log):
            self._reader = reader = ExcelReader(io.BytesIO(content), keep_links=False)
            reader.archive = _Package(content, log.file)
            reader.read_manifest()
            reader.read_strings()
            reader.read_workbook()
            apply_stylesheet(reader.archive, reader.wb)
            limits.SHEETS.enforce(len(reader.parser.sheets), log.file)
            sheets = reader.parser.find_sheets()
            self.titles = {s.name: part.target for s, part in sheets if "chart" not in part.Type}
            """With the part that holds each."""

    def grid(self, title: str, log: Log) -> Grid:
        rows = self._rows(title, log)
        columns = sorted({0}.union(*rows.values()))
        return Grid(pd.DataFrame(list(rows.values()), list(rows), columns, dtype=object))

    def with_only(self, titles: Collection[str]) -> bytes:
        """Itself if it holds no more. Else the values of these sheets, and the others' names."""
        parts = set(self._reader.valid_files) - {self.titles[title] for title in titles}
        if all(map(_PLAIN_PART.search, parts)):
            return self._content
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title in self.titles:
            rows = {1: {0: "(not copied)"}}
            with suppress(Unreadable):
                rows = self._rows(title, Log(title)) if title in titles else rows
            _write(book.create_sheet(INVALID_TITLE_REGEX.sub("_", title)), rows)
        book.save(saved := io.BytesIO())
        # Packed again without the time of saving, so that the same input has the same digest.
        with zipfile.ZipFile(saved) as dated, zipfile.ZipFile(copy := io.BytesIO(), "w") as plain:
            for name in dated.namelist():
                part = _NO_DATES if name == "docProps/core.xml" else dated.read(name)
                plain.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
        return copy.getvalue()

    def _rows(self, title: str, log: Log) -> dict[int, dict[int, Any]]:
        """The cells that have a value, by row and column."""
        if title in self._rows_of:
            return self._rows_of[title]
        book, rows, characters = self._reader.wb, dict[int, dict[int, Any]](), 0
        with _damage_is_reported(log):
            xml, sheet = self._reader.archive.open(self.titles[title]), book.create_sheet()
            formats = book.epoch, book._date_formats, book._timedelta_formats
            parser = _Parser(xml, self._reader.shared_strings, True, *formats)
            for cell in (ReadOnlyCell(sheet, **cell) for _, row in parser.parse() for cell in row):
                if cell.data_type == "f":
                    log.give_up(
                        f"cell {cell.coordinate} has a formula that was never calculated; "
                        "open the workbook in a spreadsheet program and save it"
                    )
                if isinstance(cell.value, str):
                    characters += len(cell.value)
                    limits.CHARACTERS.enforce(characters, len(self._content), log.file)
                if (value := tidy(_value(cell))) is not None:
                    rows.setdefault(cell.row, {})[cell.column - 1] = value
        width = len(set().union(*rows.values()))
        limits.enforce_shape(len(rows), width, len(self._content), log.file)
        self._rows_of[title] = rows = dict(sorted(rows.items()))
        _fill_merged(rows, parser.merged_cells.mergeCell if parser.merged_cells else [])
        return rows


def _value(cell: ReadOnlyCell) -> Any:
    """A workbook keeps a date as its midnight, and only the cell's format tells the two apart."""
    if isinstance(value := cell.value, datetime) and value.time() == time() and value.year > 1900:
        return value if "h" in cell.number_format.lower() else value.date()
    return value


def _fill_merged(rows: dict[int, dict[int, Any]], ranges: list[Any]) -> None:
    """A cell merged down several rows holds for each of them."""
    numbers, reached = list(rows), (0, 0)
    for left, top, right, bottom in sorted(merged.bounds for merged in ranges):
        if left == right and (left, top) > reached and left - 1 in rows.get(top, ()):
            for number in numbers[bisect(numbers, top) : bisect(numbers, bottom)]:
                rows[number][left - 1] = rows[top][left - 1]
            reached = left, bottom


def _write(sheet: Any, rows: dict[int, dict[int, Any]]) -> None:
    for number, row in rows.items():
        for column, value in row.items():
            # Left to itself, openpyxl rounds to 16 digits, and makes a formula of "=A1".
            cell = sheet.cell(number, column + 1, str(value) if isinstance(value, float) else value)
            if isinstance(value, str | float):
                cell.data_type = "s" if isinstance(value, str) else "n"


@contextmanager
def _damage_is_reported(log: Log) -> Iterator[None]:
    damage = (zipfile.BadZipFile, zlib.error, SyntaxError, OSError, EOFError, RuntimeError)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except (*damage, LookupError, ValueError, TypeError, AttributeError) as error:
        log.give_up(f"this is no .xlsx workbook, or it is damaged: {error}")
