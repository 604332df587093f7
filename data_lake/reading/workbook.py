"""An Excel workbook's sheets as grids."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from typing import Any

import pandas as pd

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.grid import Grid, tidy
from gridahead.data_lake.reading.log import Log

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_MERGED_DOWN = re.compile(rb'<mergeCell ref="([A-Z]{1,3})(\d+):\1(\d+)"')


class Workbook:
    def __init__(self, content: bytes, log: Log) -> None:
        import openpyxl  # slow to import, and most cases have no workbook

        if content.startswith(_OLD_OR_LOCKED):
            log.give_up("this is an old .xls workbook, or has a password; save it as plain .xlsx")
        with _damage_is_reported(log):
            self._archive = zipfile.ZipFile(io.BytesIO(content))
            # zipfile never gives more than the sizes that the archive declares.
            unpacked = sum(member.file_size for member in self._archive.infolist())
            limits.WORKBOOK_BYTES.enforce(unpacked, log.file)
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
        self._sheets = {sheet.title: sheet for sheet in book.worksheets}

    @property
    def titles(self) -> list[str]:
        return list(self._sheets)

    def grid(self, title: str, log: Log) -> Grid:
        sheet = self._sheets[title]
        with _damage_is_reported(log):
            rows = _rows(sheet, log)
            # openpyxl's streaming reader shows neither merged cells nor formulas without a value.
            xml = self._archive.read(sheet._worksheet_path)
        if formula := _UNCALCULATED.search(xml):
            log.give_up(
                f"cell {formula[1].decode()} has a formula that was never calculated; "
                "open the workbook in a spreadsheet program and save it"
            )
        limits.CELLS.enforce(len(rows) * max(map(len, rows.values()), default=0), log.file)
        cells = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
        _fill_merged(cells, xml)
        return Grid(cells)


def _rows(sheet: Any, log: Log) -> dict[int, list]:
    sheet.reset_dimensions()  # the size that a sheet declares may be wrong, and vast
    rows, count = {}, 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(values := [_value(cell) for cell in cells])
        limits.CELLS.enforce(count, log.file)
        limits.ROWS.enforce(number, log.file)
        if values.count(None) < len(values):
            last = max(place for place, value in enumerate(values) if value is not None)
            rows[number] = [tidy(value) for value in values[: last + 1]]
    return rows


def _value(cell: Any) -> Any:
    """A workbook keeps a date as its midnight, and only the cell's format tells the two apart."""
    if isinstance(value := cell.value, datetime) and value.time() == time() and value.year > 1900:
        return value if "h" in cell.number_format.lower() else value.date()
    return value


def _fill_merged(cells: pd.DataFrame, xml: bytes) -> None:
    """A cell merged down several rows holds for each of them."""
    from openpyxl.utils import column_index_from_string

    for letters, top, bottom in _MERGED_DOWN.findall(xml):
        column = column_index_from_string(letters.decode()) - 1
        if int(top) in cells.index and column in cells:
            cells.loc[int(top) : int(bottom), column] = cells.at[int(top), column]


@contextmanager
def _damage_is_reported(log: Log) -> Iterator[None]:
    damage = (zipfile.BadZipFile, zlib.error, SyntaxError, OSError, EOFError, RuntimeError)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except (*damage, LookupError, ValueError, TypeError, AttributeError) as error:
        log.give_up(f"this is no .xlsx workbook, or it is damaged: {error}")
