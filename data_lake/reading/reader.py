"""Turn a user's files into a typed dataset, with every problem met on the way.

    text, delimited, workbook   bytes to a grid of cells
    header                      a grid to named columns, without titles and totals
    layouts                     wide feeds to one row a record
    cells, numbers, times       cells to values
    conventions                 what a cell leaves open, and the whole case settles
    load                        totals to buses, and power factors to reactive load

`records` runs these for one table, `catalogue` says which file holds which, and `settings` reads
the settings.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar, cast
from zoneinfo import ZoneInfo

import pandas as pd

from gridahead.data_lake.reading import catalogue, limits, settings
from gridahead.data_lake.reading.catalogue import Entry, Folder, is_named, suffix_of, title_of
from gridahead.data_lake.reading.conventions import Conventions
from gridahead.data_lake.reading.log import Log, Unreadable
from gridahead.data_lake.reading.records import Context, read_records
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
from gridahead.schemas.problems import InputError, Problem, errors
from gridahead.schemas.settings import Settings
from gridahead.schemas.table import Table

D = TypeVar("D", bound=Dataset)


def read(
    files: Mapping[str, bytes],
    kind: type[D],
    overrides: Mapping[str, Any] | None = None,
    *,
    is_old_run: bool = False,
) -> tuple[D, list[Problem]]:
    """Read what can be read. A cell that cannot is left empty and reported.

    A table that cannot be read at all is reported too; it is in the dataset's `files`, but not
    in its `frames`. `overrides` replace settings. Defaults are not filled in. Raises InputError
    only where the settings are so broken that the tables cannot be read, or a limit is passed.
    The input of an old run is read by the conventions that it was made with.
    """
    for file, content in files.items():
        limits.FILE_BYTES.enforce(len(content), file)
    problems: list[Problem] = []
    folders = catalogue.folders(files, kind, problems)
    entries = {name: entry for folder in folders for name, entry in folder.tables.items()}
    used = [*(entry for folder in folders for entry in folder.settings), *entries.values()]
    texts = [files[e.file] for e in used if suffix_of(e.file) in (*catalogue.TEXT, ".toml")]
    given: dict[str, Any] = {}
    assigned: dict[str, tuple[Entry, Conventions]] = {}  # each with those of its own folder
    for folder in folders:
        log, written = _given_settings(folder, kind, texts, problems)
        own = settings.respelt(written, kind.SETTINGS, log)
        if own.get("base") and folder is folders[0]:
            log.give_up("only a folder can have a base")
        inherited = {key: given[key] for key in given.keys() - {"name", "format_version"}}
        given = inherited | own | dict(overrides or {})
        chosen = settings.validated(given, written, kind.SETTINGS, log)
        conventions = Conventions(chosen, is_old_run)
        assigned |= {name: (entry, conventions) for name, entry in folder.tables.items()}

    decoder = Decoder(texts, chosen.reading.code_page)
    frames = _tables(assigned, kind.tables_under(chosen), chosen, decoder, problems)
    labels = {name: entry.label for name, entry in entries.items()}
    dataset = kind(chosen, frames, labels, conventions.of_case("decimal_mark") or ".")
    if not isinstance(dataset, Feeder):
        return dataset, problems
    # A scenario that keeps its base's branches lacks whatever those lack.
    _, of_branches = assigned.get(BRANCHES.name, (None, conventions))
    update = {"format_version": of_branches.settings.format_version}
    feeder = replace(dataset, settings=dataset.settings.model_copy(update=update))
    for file in files:
        if is_named(file, catalogue.NOTES):
            problems += import_problems(feeder, file, files[file])
    return cast(D, _with_circuit(feeder, files, problems)), problems


def _tables(
    assigned: Mapping[str, tuple[Entry, Conventions]],
    tables: Iterable[Table],
    chosen: Settings,
    decoder: Decoder,
    problems: list[Problem],
) -> dict[str, pd.DataFrame]:
    """All are read again if one leaves open what a later one settles."""
    folders = dict.fromkeys(conventions for _, conventions in assigned.values())
    is_stale, calendar = True, _calendar(chosen)
    while is_stale:
        frames: dict[str, pd.DataFrame] = {}
        logs: dict[str, Log] = {}
        for table in (table for table in tables if table.name in assigned):
            entry, conventions = assigned[table.name]
            context = Context(conventions, calendar, chosen.reading.power_factor, frames)
            log = logs[table.name] = Log(entry.label)
            with suppress(Unreadable):
                grid = entry.grid(decoder, table, log)
                frames[table.name] = read_records(grid, table, context, log)
        is_stale = sum(conventions.must_read_again() for conventions in folders) > 0
    problems += [problem for conventions in folders for problem in conventions.problems()]
    problems += [problem for log in logs.values() for problem in log.problems]
    if "load_forecast" in frames and calendar.day is None:
        _limit_periods(
            frames["load_forecast"].time.dropna(), calendar, logs["load_forecast"], problems
        )
    return frames


def _limit_periods(times: pd.Series, calendar: Calendar, log: Log, problems: list[Problem]) -> None:
    span = times.max().timestamp() - times.min().timestamp() if len(times) else 0
    try:
        limits.PERIODS.enforce(int(span // calendar.period_s) + 1, log.file)
    except InputError as error:  # days that were taken for months may be the cause
        raise InputError([*errors(problems), *error.problems]) from None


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


def _given_settings(
    folder: Folder, kind: type[Dataset], texts: list[bytes], problems: list[Problem]
) -> tuple[Log, settings.Given]:
    """With the log of the file that holds them."""
    found, book = folder.settings, next(iter(folder.books), None)
    log = Log(found[0].label if found else book or kind.SETTINGS_FILE, problems)
    given: settings.Given = []
    if len(found) > 1:
        log.give_up(f"{found[1].label} holds settings too; expected them once")
    if found and isinstance(content := found[0].content, bytes):
        return log, settings.from_toml(settings.text_of(content, log, texts), log)
    if not book:
        log.give_up("this file is missing")
    if found and isinstance(content, Workbook):
        given = settings.from_sheet(content.grid(found[0].title, log), kind.SETTINGS, log)
    else:
        log.warn("there is no sheet 'settings', so every setting has its default")
    is_unnamed = all(squash(key) != "name" for key, _, _ in given)
    return log, [*given, ("name", title_of(book), None)] if is_unnamed else given


def _calendar(chosen: Settings) -> Calendar:
    if isinstance(chosen, CaseSettings):
        return Calendar(ZoneInfo(chosen.timezone), 60 * chosen.period_minutes, chosen.day)
    assert isinstance(chosen, FeederSettings)
    return Calendar(ZoneInfo(chosen.timezone), 3600, ANY_DAY)
