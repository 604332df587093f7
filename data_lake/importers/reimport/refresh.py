"""What has to be written so that a case has the source's news, and still the user's work."""

import json
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from upath import UPath

from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.reimport.merge import Merged, is_same_row, merge
from gridahead.data_lake.importers.reimport.record import Changes, Entry, Record, Row
from gridahead.data_lake.importers.reimport.sheets import Sheet, users_sheet
from gridahead.data_lake.reading import settings
from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch
from gridahead.data_lake.reading.spelling import squash
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.feeds import LOAD_FORECAST
from gridahead.schemas.case.network import BUSES
from gridahead.schemas.problems import InputError, Problem, errors
from gridahead.schemas.table import Table

EQUIPMENT = {
    "buses": "bus",
    "branches": "branch",
    "shunts": "shunt",
    "dc_links": "link",
    "thermal_units": "unit",
    "batteries": "unit",
    "limits": "limit",
}
"""The tables whose rows are things, and the column that names them."""
_BUS = "buses.bus"


@dataclass
class Refresh:
    changes: Changes = field(default_factory=Changes)
    entries: dict[str, Entry] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def refresh(
    folder: Path, earlier: Record, fresh: Mapping[str, bytes], unstated: Collection[str]
) -> Refresh:
    """`fresh` are the settings and tables of a first import. Nothing is written yet."""
    files = fetch(UPath(folder), is_importing=True)
    case, problems = read(files, Case)
    work = _Work(files, case, errors(problems), earlier)
    for table in Case.TABLES:
        file = f"{table.name}.csv"
        text = fresh.get(file, b"").decode()
        if table.name in unstated and (text := earlier.entry(file).text):
            work.note(f"The source lists no outages, so {file} is still the earlier one")
        work.table(table, text)
    work.settings(fresh[Case.SETTINGS_FILE].decode())
    return work.result


class _Work:
    def __init__(
        self, files: Mapping[str, bytes], case: Case, problems: list[Problem], earlier: Record
    ) -> None:
        self.files, self.case, self.problems, self.earlier = files, case, problems, earlier
        self.result = Refresh()
        self.keeps_load = False
        self.gone: dict[str, set[str]] = {}
        self.names: dict[str, set[str]] = {}
        """Both by `table.column`, for the tables that are merged so far."""

    def note(self, what: str, names: Iterable[str] | None = None) -> None:
        Notes(self.result.notes).assume(what, names)

    def table(self, table: Table, text: str) -> None:
        file, own_file = f"{table.name}.csv", self.case.files.get(table.name)
        entry = self.earlier.entry(file)
        self.result.entries[file] = Entry(text=text, aside=entry.aside)
        if own_file is None and table is BUSES:
            raise InputError([Problem(file, "this file is missing; import into a new folder")])
        if own_file is None and entry.text and not table.required:
            self.note(f"{file} was deleted, and stays so")
            return
        stranded, is_news = self._naming_the_gone(table), text != entry.text
        if not (is_news or entry.aside or stranded or (table.required and own_file is None)):
            return
        before, after = Sheet.of(entry.text if own_file else ""), Sheet.of(text)
        own = self._own_sheet(table, before) if own_file else Sheet()
        if table is LOAD_FORECAST and own_file and _is_own_forecast(before, own, after):
            self.keeps_load = True
            self.note(f"{own_file} is your own, and stays; delete it to get the source's")
        elif own.is_plain:
            is_orphan = partial(self._is_orphan, table)
            merged = merge(table, before.rows, own.rows, after.rows, entry.aside, is_orphan)
            self._apply(table, merged, own, after)
            return
        elif is_news:
            self._refuse(table, "expected one row a record, in the table's own columns")
        self.note(f"Conflicts: {own_file} names what the source no longer has", stranded)

    def _own_sheet(self, table: Table, before: Sheet) -> Sheet:
        file = self.case.file_of(table)
        is_sound = not any(problem.file == file for problem in self.problems)
        if self.files.get(file) == self.earlier.entry(f"{table.name}.csv").text.encode():
            return before
        if is_sound and file in self.files and "/" not in file:
            return users_sheet(self.case, table, self.files)
        return Sheet(is_plain=False)

    def _refuse(self, table: Table, otherwise: str) -> None:
        file = self.case.file_of(table)
        found = [problem for problem in self.problems if problem.file == file]
        why = "mend this first" if found else otherwise
        raise InputError([*found, Problem(file, f"the source's changes cannot be merged: {why}")])

    def _naming_the_gone(self, table: Table) -> list[str]:
        return [
            name
            for column in table.columns
            if column.refers_to
            for name in self.case[table][column.name].dropna().unique()
            if self._is_missing(name, column.refers_to, was_missing=False)
        ]

    def _is_missing(self, name: str, targets: tuple[str, ...], was_missing: bool) -> bool:
        if not was_missing and not any(name in self.gone.get(target, ()) for target in targets):
            return False
        for target in set(targets) - self.names.keys():
            other, column = target.split(".")
            self.names[target] = set(self.case[other][column].dropna())
        return bool(targets) and not any(name in self.names[target] for target in targets)

    def _is_orphan(self, table: Table, row: Row, is_aside: bool) -> bool:
        """What stands at a bus that is gone is no orphan: it needs the user to move it."""
        return any(
            self._is_missing(row[column.name], column.refers_to, is_aside)
            for column in table.columns
            if column.name in row and _BUS not in column.refers_to
        )

    def _apply(self, table: Table, merged: Merged, own: Sheet, after: Sheet) -> None:
        file, own_file = f"{table.name}.csv", self.case.files.get(table.name)
        self.result.entries[file].aside = merged.aside
        if merged.rows != own.rows:
            columns = list(dict.fromkeys([*own.columns, *after.columns]))
            marks = {c.name: self.case.decimal_mark for c in table.columns if c.kind == "number"}
            rows = [
                {name: cell.replace(".", marks.get(name, ".")) for name, cell in row.items()}
                for row in merged.rows
            ]
            self._write(file, Sheet(columns, rows, own.remarks).content(), own_file)
        if column := EQUIPMENT.get(table.name):
            self.names[f"{table.name}.{column}"] = {row.get(column, "") for row in merged.rows}
            self.gone[f"{table.name}.{column}"] = set(merged.gone)
            lacks_costs = table.name == "thermal_units" and not self.earlier.has_costs
            todo = ", to be filled in" if lacks_costs else ""
            self.note(f"New in {file}{todo}", merged.new)
            self.note(f"Gone from {file}; what you entered returns with them", merged.gone)
        elif table.name == "contingencies":
            self.note(f"Gone from {file}", merged.gone)
        self.note(f"Set aside from {file} until their equipment returns", merged.orphans)
        self.note(f"Back in {file}, with what you entered", merged.back)
        self.note(f"Conflicts in {file}, where both you and the source changed", merged.conflicts)
        buses = [column.name for column in table.columns if _BUS in column.refers_to]
        used = {row[column] for row in merged.rows for column in buses if column in row}
        lost = sorted(bus for bus in used if self._is_missing(bus, (_BUS,), was_missing=False))
        self.note(f"Conflicts: your rows in {file} are at buses that are gone", lost)

    def _write(self, file: str, content: bytes, own_file: str | None) -> None:
        self.result.changes.written[file] = content
        is_untouched = self.files.get(file) == self.earlier.entry(file).text.encode()
        if own_file and not is_untouched:
            self.result.changes.replaced[own_file] = file

    def settings(self, text: str) -> None:
        """Only the lines that the source changes are touched."""
        file = Case.SETTINGS_FILE
        own_file = next(name for name in self.files if name.lower() == file)
        own = settings.text_of(self.files[own_file], log := Log(own_file))
        rows = {squash(key): row for key, _, row in settings.from_toml(own, log)}
        lines = own.split("\n")
        before, above = tomllib.loads(self.earlier.entry(file).text), []
        if self.keeps_load:  # and so its periods
            text = re.sub(r"(?<=\nperiod_minutes = )\d+", str(before["period_minutes"]), text)
        for key, now in tomllib.loads(text).items():
            mine = getattr(self.case.settings, key)
            if now in (before.get(key), mine):
                continue
            line = f"{key} = {json.dumps(now, ensure_ascii=False)}"
            if mine != before.get(key):
                self.note(f"Conflicts in {file}: {key} stays {mine} where the source has {now}")
            elif row := rows.get(squash(key)):
                lines[row - 1] = line
            else:
                above.append(line)
        self.result.entries[file] = Entry(text=text)
        if (merged := "\n".join(above + lines)) != own:
            self._write(file, merged.encode(), own_file)


def _is_own_forecast(before: Sheet, own: Sheet, after: Sheet) -> bool:
    """Edits can be merged only into the same periods: two horizons would leave gaps in both."""
    columns = {column.name: column for column in LOAD_FORECAST.columns}
    if not own.is_plain:
        return True
    if len(own.rows) == len(before.rows) and all(
        is_same_row(mine, was, columns) for mine, was in zip(own.rows, before.rows, strict=True)
    ):
        return False
    times = [{row.get("time") for row in sheet.rows} for sheet in (before, own, after)]
    return not times[0] == times[1] == times[2]
