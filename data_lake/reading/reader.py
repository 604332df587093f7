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
from gridahead.data_lake.reading.catalogue import Entry, Folder, is_named, suffix_of, title_of
from gridahead.data_lake.reading.log import Log, Unreadable
from gridahead.data_lake.reading.records import Context, read_records
from gridahead.data_lake.reading.text import Decoder
from gridahead.data_lake.reading.times import Calendar
from gridahead.data_lake.reading.workbook import Workbook
from gridahead.data_lake.store.migrations.feeders import import_problems
from gridahead.schemas.case.settings import CaseSettings
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import BRANCHES, Feeder
from gridahead.schemas.feeder.profile import ANY_DAY
from gridahead.schemas.feeder.settings import CIRCUIT, FeederSettings
from gridahead.schemas.problems import Problem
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
    problems: list[Problem] = []
    folders = catalogue.folders(files, kind, problems)
    assigned = {name: entry for folder in folders for name, entry in folder.tables.items()}
    used = [*(entry for folder in folders for entry in folder.settings), *assigned.values()]
    texts = [files[e.file] for e in used if suffix_of(e.file) in (*catalogue.TEXT, ".toml")]
    given: dict[str, Any] = {}
    versions: dict[str, int] = {}  # of each table: that of its own folder
    for folder in folders:
        log, own, lines = _given_settings(folder, kind, texts, problems)
        if own.get("base") and folder is folders[0]:
            log.give_up("only a folder can have a base", lines.get("base"))
        given = settings.merged(given, own) | dict(overrides or {})
        chosen = settings.validated(given, lines, kind.SETTINGS, log)
        versions |= dict.fromkeys(folder.tables, chosen.format_version)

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
    for file in files:
        if is_named(file, catalogue.NOTES):
            problems += import_problems(feeder, file, files[file])
    return cast(D, _with_circuit(feeder, files, problems)), problems


def _with_circuit(feeder: Feeder, files: Mapping[str, bytes], problems: list[Problem]) -> Feeder:
    file = min((file for file in files if is_named(file, CIRCUIT)), key=len, default=CIRCUIT)
    content = files.get(file)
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


def _table(
    entry: Entry, table: Table, decoder: Decoder, context: Context, log: Log
) -> pd.DataFrame:
    frame = read_records(entry.grid(decoder, table, log), table, context, log)
    if table.name == "buses":
        limits.BUSES.enforce(len(frame), log.file)
    if table.name == "load_forecast" and context.calendar.day is None and frame.time.notna().any():
        span = frame.time.max().timestamp() - frame.time.min().timestamp()
        limits.PERIODS.enforce(int(span // context.calendar.period_s) + 1, log.file)
    return frame


def _given_settings(
    folder: Folder, kind: type[Dataset], texts: list[bytes], problems: list[Problem]
) -> tuple[Log, dict[str, Any], dict[str, int]]:
    """The log of the file that holds the settings, the settings, and the row of each."""
    found, book = folder.settings, next(iter(folder.books), None)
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
