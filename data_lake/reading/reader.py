"""Turn a user's files into a typed dataset, with every problem met on the way.

    text, delimited, workbook   bytes to a grid of cells
    header                      a grid to named columns, without titles and totals
    layouts                     wide feeds to one row a record
    cells, numbers, times       cells to values
    load                        totals to buses, and power factors to reactive load

`records` runs these for one table, `catalogue` says which file holds which, and `settings` reads
the settings.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar, cast
from zoneinfo import ZoneInfo

import pandas as pd

from gridahead.data_lake.reading import catalogue, limits, settings
from gridahead.data_lake.reading.catalogue import Entry, is_notes, suffix_of, title_of
from gridahead.data_lake.reading.grid import Grid
from gridahead.data_lake.reading.log import Log, Unreadable
from gridahead.data_lake.reading.records import Context, read_records, vocabulary
from gridahead.data_lake.reading.spelling import squash
from gridahead.data_lake.reading.text import Decoder
from gridahead.data_lake.reading.times import Calendar
from gridahead.data_lake.reading.workbook import Workbook
from gridahead.data_lake.store.migrations.feeders import import_problems
from gridahead.schemas.case.settings import CaseSettings
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import BRANCHES, Feeder
from gridahead.schemas.feeder.profile import ANY_DAY
from gridahead.schemas.feeder.settings import CIRCUIT, FeederSettings
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.settings import Settings
from gridahead.schemas.table import Table

D = TypeVar("D", bound=Dataset)


def read(
    files: Mapping[str, bytes], kind: type[D], overrides: Mapping[str, Any] | None = None
) -> tuple[D, list[Problem]]:
    """Read what can be read. A cell that cannot is left empty and reported.

    A table that cannot be read at all is reported too; it is in the dataset's `files`, but not
    in its `frames`. `overrides` replace settings. Defaults are not filled in. Raises InputError
    only where the settings are so broken that the tables cannot be read, or a limit is passed.
    """
    for file, content in files.items():
        limits.FILE_BYTES.enforce(len(content), file)
    texts = [c for file, c in files.items() if suffix_of(file) in (*catalogue.TEXT, ".toml")]
    problems: list[Problem] = []
    assigned: dict[str, Entry] = {}
    given: dict[str, Any] = {}
    versions: dict[str, int] = {}  # of each table: that of its own folder
    try:
        layers = _layers(files)
        for layer in reversed(layers):
            entries = _entries(layer, kind, problems)
            log, own, lines = _given_settings(entries, kind, texts, problems)
            if own.get("base") and layer is layers[-1]:
                log.give_up("only a folder can have a base", lines.get("base"))
            given = settings.merged(given, own) | dict(overrides or {})
            chosen = settings.validated(given, lines, kind.SETTINGS, log)
            candidates = (entry for entry in entries if not _holds_settings(entry, kind))
            tables, misnamed = catalogue.assign(candidates, kind.TABLES)
            versions |= dict.fromkeys(tables, chosen.format_version)
            assigned |= tables
            problems += misnamed
    except Unreadable:
        raise InputError(problems) from None

    decoder = Decoder(texts, chosen.reading.code_page)
    frames: dict[str, pd.DataFrame] = {}
    context = Context(chosen.reading, _calendar(chosen), frames)
    for table in kind.tables_under(chosen):
        if entry := assigned.get(table.name):
            log = Log(entry.label)
            with suppress(Unreadable):
                frames[table.name] = _table(entry, table, decoder, context, log)
            problems += log.problems
    dataset = kind(chosen, frames, {name: entry.label for name, entry in assigned.items()})
    if not isinstance(dataset, Feeder):
        return dataset, problems
    # A scenario that keeps its base's branches lacks whatever those lack.
    update = {"format_version": versions.get(BRANCHES.name, chosen.format_version)}
    feeder = replace(dataset, settings=dataset.settings.model_copy(update=update))
    for file in filter(is_notes, files):
        problems += import_problems(feeder, file, files[file])
    return cast(D, _with_circuit(feeder, layers, problems)), problems


def _with_circuit(
    feeder: Feeder, layers: list[dict[str, bytes]], problems: list[Problem]
) -> Feeder:
    found = (pair for layer in layers for pair in layer.items() if _is_circuit(pair[0]))
    file, content = next(found, (CIRCUIT, None))
    log = Log(file, problems)
    with suppress(Unreadable):
        if not feeder.settings.is_three_phase:
            if content is not None:
                log.warn(
                    f"it is not read, since {Feeder.SETTINGS_FILE} lacks is_three_phase = true"
                )
        elif script := Decoder([content or b""], feeder.settings.reading.code_page).decode(
            content or b"", log
        ):
            return replace(feeder, circuit=script, files={**feeder.files, CIRCUIT: file})
        else:
            log.error("a three-phase feeder needs this file, which is missing or empty")
    return feeder


def _is_circuit(file: str) -> bool:
    return file.rpartition("/")[2].lower() == CIRCUIT


def _grid(entry: Entry, table: Table, decoder: Decoder, log: Log) -> Grid:
    names = vocabulary(table)
    return entry.grid(decoder, lambda header: bool(names.name_of(header.strip(' "'))), log)


def _table(
    entry: Entry, table: Table, decoder: Decoder, context: Context, log: Log
) -> pd.DataFrame:
    frame = read_records(_grid(entry, table, decoder, log), table, context, log)
    if table.name == "buses":
        limits.BUSES.enforce(len(frame), log.file)
    if table.name == "load_forecast" and context.calendar.day is None and frame.time.notna().any():
        span = frame.time.max().timestamp() - frame.time.min().timestamp()
        limits.PERIODS.enforce(int(span // context.calendar.period_s) + 1, log.file)
    return frame


def _layers(files: Mapping[str, bytes]) -> list[dict[str, bytes]]:
    """The dataset's own files, then its base's, and so on."""
    depths = {file: file.count(f"{catalogue.BASE}/") for file in files}
    return [
        {file: content for file, content in files.items() if depths[file] == depth}
        for depth in range(max(depths.values(), default=0) + 1)
    ]


def _entries(
    files: Mapping[str, bytes], kind: type[Dataset], problems: list[Problem]
) -> list[Entry]:
    """Every file. Where no file holds the buses, a workbook stands for its sheets."""
    tables = {squash(table.name) for table in kind.TABLES}
    has_buses = any(squash(title_of(file)) == "buses" for file in files)
    entries = []
    for file, content in files.items():
        holds_the_case = not has_buses and squash(title_of(file)) not in tables
        if holds_the_case and suffix_of(file) in catalogue.WORKBOOKS:
            entries += catalogue.sheets_of(file, Workbook(content, Log(file, problems)))
        elif not (is_notes(file) or _is_circuit(file)):
            entries.append(Entry(file, title_of(file), content))
    return entries


def _holds_settings(entry: Entry, kind: type[Dataset]) -> bool:
    if isinstance(entry.content, Workbook):
        return squash(title_of(entry.title)) in ("settings", title_of(kind.SETTINGS_FILE))
    return entry.label.rpartition("/")[2].lower() == kind.SETTINGS_FILE


def _given_settings(
    entries: list[Entry], kind: type[Dataset], texts: list[bytes], problems: list[Problem]
) -> tuple[Log, dict[str, Any], dict[str, int]]:
    """The log of the file that holds the settings, the settings, and the row of each."""
    found = [entry for entry in entries if _holds_settings(entry, kind)]
    sheet = next((entry for entry in entries if isinstance(entry.content, Workbook)), None)
    book = sheet.label.removesuffix(f", sheet {sheet.title}") if sheet else None
    log = Log(found[0].label if found else book or kind.SETTINGS_FILE, problems)
    given: dict[str, Any] = {}
    lines: dict[str, int] = {}
    if len(found) > 1:
        log.give_up(f"{found[1].label} holds settings too; expected them once")
    if found and isinstance(content := found[0].content, bytes):
        limits.SETTINGS_BYTES.enforce(len(content), log.file)
        text = Decoder(texts, settings.stated_code_page(content)).decode(content, log)
        given, lines = settings.from_toml(text, log)
        book = None
    elif found and isinstance(content, Workbook):
        given, lines = settings.from_sheet(content.grid(found[0].title, log), kind.SETTINGS, log)
    elif book:
        log.warn("there is no sheet 'settings', so every setting has its default")
    else:
        log.give_up("this file is missing")
    implied = {"name": title_of(book)} if book else {}
    return log, implied | settings.respelt(given, kind.SETTINGS), lines


def _calendar(chosen: Settings) -> Calendar:
    order = chosen.reading.date_order
    if isinstance(chosen, CaseSettings):
        return Calendar(ZoneInfo(chosen.timezone), 60 * chosen.period_minutes, chosen.day, order)
    assert isinstance(chosen, FeederSettings)
    return Calendar(ZoneInfo(chosen.timezone), 3600, ANY_DAY, order)
