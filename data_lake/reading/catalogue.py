"""Which file or sheet holds which table."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath

from gridahead.data_lake.reading.delimited import text_grid
from gridahead.data_lake.reading.grid import Grid, parquet_grid
from gridahead.data_lake.reading.header import MOST_TITLE_ROWS
from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.reading.spelling import is_set_aside, resembled, squash
from gridahead.data_lake.reading.text import Decoder
from gridahead.data_lake.reading.workbook import Workbook
from gridahead.schemas.problems import RENAME, Problem
from gridahead.schemas.table import Table

BASE = "base"
"""The folder under which a scenario's files include those of its base."""
NOTES = "IMPORT.md"

TEXT = (".csv", ".tsv", ".txt")
WORKBOOKS = (".xlsx", ".xlsm")
READABLE = (*TEXT, *WORKBOOKS, ".parquet")
UNREADABLE = (".xls", ".xlsb", ".ods", ".numbers", ".json", ".xml", ".gz", ".zip", ".feather")
"""Kinds of file that someone might take for a table. A table in one is refused, not overlooked."""


def suffix_of(file: str) -> str:
    return PurePosixPath(file).suffix.lower()


def is_notes(file: str) -> bool:
    return file.rpartition("/")[2].lower() == NOTES.lower()


def title_of(file: str) -> str:
    """A file's name without its suffixes; Windows hides the second of `buses.csv.csv`."""
    file = file.rpartition("/")[2]
    while suffix_of(file) in (*READABLE, *UNREADABLE, ".toml"):
        file = file[: -len(suffix_of(file))]
    return file


@dataclass(frozen=True, eq=False)
class Entry:
    """A file, or one sheet of a workbook that holds many tables."""

    label: str
    title: str
    content: bytes | Workbook

    def grid(self, decoder: Decoder, is_column: Callable[[str], bool], log: Log) -> Grid:
        if isinstance(self.content, Workbook):
            return self.content.grid(self.title, log)
        suffix = suffix_of(self.label)
        if suffix in WORKBOOKS or (suffix in TEXT and self.content.startswith(b"PK\x03\x04")):
            return self._only_sheet(Workbook(self.content, log), is_column, log)
        if suffix == ".parquet":
            return parquet_grid(self.content, log)
        if suffix not in TEXT:
            log.give_up(f"{suffix} files are not read; save it as .csv, .xlsx or .parquet")
        return text_grid(decoder.decode(self.content, log), is_column, log)

    def _only_sheet(self, book: Workbook, is_column: Callable[[str], bool], log: Log) -> Grid:
        """The sheet that is named as the file is, or else the only one with the table's header."""
        named = [title for title in book.titles if squash(title) == squash(self.title)]
        titles = named or [title for title in book.titles if not is_set_aside(title)]
        grids = {title: book.grid(title, log) for title in titles}
        filled = [title for title, grid in grids.items() if not grid.cells.empty] or titles[:1]
        headed = [t for t in filled if any(map(is_column, top_cells(grids[t])))] or filled
        if len(headed) != 1:
            found = ", ".join(map(repr, book.titles))
            log.give_up(f"found the sheets {found}; expected one, or one named {self.title!r}")
        if len(filled) > 1:
            log.warn(f"only the sheet {headed[0]!r} is read")
        return grids[headed[0]]


def top_cells(grid: Grid) -> list[str]:
    """Those that may be in its header."""
    top = [*(grid.header or ()), *grid.cells.head(MOST_TITLE_ROWS).to_numpy().ravel()]
    return [cell for cell in top if isinstance(cell, str)]


def sheets_of(file: str, book: Workbook) -> list[Entry]:
    return [Entry(f"{file}, sheet {title}", title, book) for title in book.titles]


def assign(
    entries: Iterable[Entry], tables: Iterable[Table]
) -> tuple[Mapping[str, Entry], list[Problem]]:
    """Each table's entry. Any other is an error if it looks meant for a table."""
    names = {squash(table.name): table.name for table in tables}
    assigned: dict[str, Entry] = {}
    problems = []
    for entry in sorted(entries, key=lambda entry: suffix_of(entry.label) in UNREADABLE):
        name = names.get(squash(title_of(entry.title)))
        settings = ["settings"] if isinstance(entry.content, Workbook) else []
        if is_set_aside(entry.title):
            continue
        if name in assigned:
            message = f"{assigned[name].label} holds {name} too; expected it once. {RENAME}"
            problems.append(Problem(entry.label, message))
        elif name:
            assigned[name] = entry
        elif nearest := resembled(entry.title, names.values(), settings):
            message = f"unknown table; did you mean {nearest!r}? {RENAME}"
            problems.append(Problem(entry.label, message))
        elif suffix_of(entry.label) not in (".txt", *UNREADABLE):
            message = "no table has this name, so it is not read"
            problems.append(Problem(entry.label, message, severity="warning"))
    return assigned, problems
