"""Which file or sheet holds which table, and so what is read at all."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import PurePosixPath

from gridahead.data_lake.reading.delimited import text_grid
from gridahead.data_lake.reading.grid import Grid, parquet_grid
from gridahead.data_lake.reading.header import MOST_TITLE_ROWS
from gridahead.data_lake.reading.log import Log, Unreadable
from gridahead.data_lake.reading.records import vocabulary
from gridahead.data_lake.reading.spelling import is_set_aside, resembled, squash
from gridahead.data_lake.reading.text import Decoder
from gridahead.data_lake.reading.workbook import Workbook
from gridahead.schemas.case.case import Case
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.feeder.settings import CIRCUIT
from gridahead.schemas.problems import RENAME, Problem
from gridahead.schemas.table import Table

BASE = "base"
"""The folder under which a scenario's files include those of its base."""
NOTES = "IMPORT.md"
TABLE_NAMES = [table.name for table in (*Case.TABLES, *Feeder.TABLES)]

TEXT = (".csv", ".tsv", ".txt")
WORKBOOKS = (".xlsx", ".xlsm")
READABLE = (*TEXT, *WORKBOOKS, ".parquet")
_OTHER_FORMATS = (".xls", ".xlsb", ".ods", ".numbers", ".json", ".xml", ".feather", ".dat", ".tab")
UNREADABLE = (*_OTHER_FORMATS, ".gz", ".zip", ".pq", ".cvs", ".xslx")
"""Kinds of file that someone might take for a table. A table in one is refused, not overlooked."""


def suffix_of(file: str) -> str:
    return PurePosixPath(file).suffix.lower()


def is_named(file: str, name: str) -> bool:
    return PurePosixPath(file).name.lower() == name.lower()


def title_of(file: str) -> str:
    """A file's name without its suffixes; Windows hides the second of `buses.csv.csv`."""
    file = file.rpartition("/")[2]
    while suffix_of(file) in (*READABLE, *UNREADABLE, ".toml"):
        file = file[: -len(suffix_of(file))]
    return file


@dataclass(frozen=True, eq=False)
class Entry:
    """A file, or one sheet of a workbook that holds many tables."""

    file: str
    title: str
    content: bytes | Workbook

    @property
    def label(self) -> str:
        return self.file if isinstance(self.content, bytes) else f"{self.file}, sheet {self.title}"

    @property
    def is_workbook(self) -> bool:
        is_zip = isinstance(self.content, bytes) and self.content.startswith(b"PK\x03\x04")
        return suffix_of(self.file) in WORKBOOKS or (suffix_of(self.file) in TEXT and is_zip)

    def grid(self, decoder: Decoder, table: Table, log: Log) -> Grid:
        if isinstance(self.content, Workbook):
            return self.content.grid(self.title, log)
        if self.is_workbook:
            book = Workbook(self.content, log)
            return book.grid(_only_sheet(book, table, log), log)
        if (suffix := suffix_of(self.file)) == ".parquet":
            return parquet_grid(self.content, _columns_of(table), log)
        if suffix not in TEXT:
            log.give_up(f"{suffix or 'such'} files are not read; use .csv, .xlsx or .parquet")
        return text_grid(decoder.decode(self.content, log), _columns_of(table), log)


def _columns_of(table: Table) -> Callable[[object], bool]:
    names = vocabulary(table)
    return lambda header: bool(names.name_of(str(header).strip(' "')))


def _only_sheet(book: Workbook, table: Table, log: Log) -> str:
    """The sheet that is named as the table is, or else the only one with the table's header."""
    titles = [title for title in book.titles if not is_set_aside(title)]
    named = [title for title in titles if squash(title_of(title)) == squash(table.name)]
    tops = {title: book.grid(title, log).cells.head(MOST_TITLE_ROWS) for title in named or titles}
    filled = [title for title, cells in tops.items() if not cells.empty] or titles[:1]
    is_column = _columns_of(table)
    headed = [t for t in filled if any(map(is_column, tops[t].to_numpy().ravel()))] or filled
    if len(headed) != 1:
        found = ", ".join(map(repr, book.titles))
        log.give_up(f"found the sheets {found}; expected one, or one named {table.name!r}")
    for title in titles:
        if title not in headed and (nearest := resembled(title, [table.name], TABLE_NAMES)):
            log.error(f"the sheet {title!r} is not read, but is named like {nearest!r}. {RENAME}")
    if len(filled) > 1:
        log.warn(f"only the sheet {headed[0]!r} is read")
    return headed[0]


@dataclass
class Folder:
    """A dataset's own files, or those of one of its bases."""

    settings: list[Entry] = field(default_factory=list)
    tables: dict[str, Entry] = field(default_factory=dict)
    books: dict[str, Workbook] = field(default_factory=dict)
    """The workbooks that stand for their sheets."""


def folders(
    files: Mapping[str, bytes], kind: type[Dataset], problems: list[Problem]
) -> list[Folder]:
    """The last base first. What is not read is an error if it looks meant for a table."""
    depths = {file: file.count(f"{BASE}/") for file in files}
    return [
        _folder({file: files[file] for file in files if depths[file] == depth}, kind, problems)
        for depth in range(max(depths.values(), default=0), -1, -1)
    ]


def _folder(files: Mapping[str, bytes], kind: type[Dataset], problems: list[Problem]) -> Folder:
    folder, names = Folder(), {squash(table.name): table.name for table in kind.TABLES}
    for entry in _entries(files, kind, problems):
        log, title = Log(entry.label, problems), squash(title_of(entry.title))
        settings = []
        if isinstance(entry.content, Workbook):
            folder.books[entry.file], settings = entry.content, _settings_sheets(kind)
        if is_set_aside(entry.title):
            continue
        if title in settings or is_named(entry.file, kind.SETTINGS_FILE):
            folder.settings.append(entry)
        elif (name := names.get(title)) in folder.tables:
            log.error(f"{folder.tables[name].label} holds {name} too; expected it once. {RENAME}")
        elif name:
            folder.tables[name] = entry
        elif nearest := resembled(entry.title, names.values(), settings[:1]):
            log.error(f"unknown table; did you mean {nearest!r}? {RENAME}")
        elif suffix_of(entry.file) not in (".txt", *UNREADABLE):
            log.warn("no table has this name, so it is not read")
    return folder


def _settings_sheets(kind: type[Dataset]) -> list[str]:
    return ["settings", title_of(kind.SETTINGS_FILE)]


def _entries(
    files: Mapping[str, bytes], kind: type[Dataset], problems: list[Problem]
) -> list[Entry]:
    """Every file. Where none holds the buses, a workbook of tables stands for its sheets."""
    names = [table.name for table in kind.TABLES]
    is_meant = partial(resembled, wanted=names, others=_settings_sheets(kind))
    has_buses = any(squash(title_of(file)) == "buses" for file in files)
    entries = []
    for file in sorted(files, key=lambda file: suffix_of(file) not in READABLE):
        is_table = squash(title_of(file)) in map(squash, names)
        if suffix_of(file) in WORKBOOKS and files[file] and not (has_buses or is_table):
            book = Workbook(files[file], Log(file, problems))
            if len(files) == 1 or any(map(is_meant, book.titles)):
                entries += [Entry(file, title, book) for title in book.titles]
                continue
        if not (is_named(file, NOTES) or is_named(file, CIRCUIT)):
            entries.append(Entry(file, title_of(file), files[file]))
    return entries


def only_read(files: Mapping[str, bytes], dataset: Dataset) -> dict[str, bytes]:
    """The files as the lake gets them. One that gave the dataset nothing has its name alone."""
    labels, is_feeder = dataset.files.values(), isinstance(dataset, Feeder)
    kept = {
        file: content if file in labels or (is_feeder and is_named(file, NOTES)) else b""
        for file, content in files.items()
    }
    sheets: dict[tuple[str, Workbook], list[str]] = {}
    for folder in folders(files, type(dataset), []):
        tables = {e: dataset.table(name) for name, e in folder.tables.items() if e.label in labels}
        sheets |= {book: [] for book in folder.books.items()}
        for entry in (*folder.settings, *tables):
            if isinstance(entry.content, Workbook):
                sheets[entry.file, entry.content].append(entry.title)
            elif entry.is_workbook:
                kept[entry.file], log = b"", Log(entry.file)
                with suppress(Unreadable):
                    book = Workbook(entry.content, log)
                    sheets[entry.file, book] = [_only_sheet(book, tables[entry], log)]
            else:
                kept[entry.file] = entry.content
    return kept | {file: book.with_only(titles) for (file, book), titles in sheets.items()}
