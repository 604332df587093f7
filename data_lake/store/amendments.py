"""What a run adds to a case's own files: a carried state, a late feed's substitute, or the
schedule that it revises.

They are kept with a run's input files and with its results, so that each is whole in itself.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal, Self

import pandas as pd
from pydantic import BaseModel

from gridahead.data_lake.store.lake import Artifact, from_parquet, parquet, stored_fields
from gridahead.schemas.case.case import FEEDS, Case
from gridahead.schemas.case.controls import SHUNTS
from gridahead.schemas.case.horizon import AMENDED
from gridahead.schemas.case.network import BRANCHES
from gridahead.schemas.case.revision import SERIES, STATUS, Revision
from gridahead.schemas.problems import Problem
from gridahead.schemas.results.schedule import RESULTS
from gridahead.schemas.table import SOURCE_ROW, Table

FOLDER = "amended/"
NOTES = f"{FOLDER}notes.json"
TABLES = (*FEEDS, BRANCHES, SHUNTS)
"""The last two hold the controls' settings before the horizon."""
IN_FORCE = f"{FOLDER}in_force/"
_KEPT_RESULTS = tuple(table for table in RESULTS if "time" in table.names)
_KEPT_INPUTS = tuple(table for table in FEEDS if table.name in (*SERIES, *STATUS))
FILES = (
    *(f"{FOLDER}{table.name}.parquet" for table in TABLES),
    *(f"{IN_FORCE}{table.name}.parquet" for table in (*_KEPT_RESULTS, *_KEPT_INPUTS)),
    NOTES,
)
WARM_START = "warm_start/"
"""In `raw` alone: what an earlier run's search hands on. It is no part of the problem."""


class Revised(BaseModel, frozen=True):
    run: str
    asked: datetime
    start: datetime


class Notes(BaseModel, frozen=True):
    """notes.json."""

    format_version: Literal[1] = 1
    previous_run: str | None = None
    warnings: tuple[Problem, ...] = ()
    revision: Revised | None = None

    @classmethod
    def parse(cls, content: bytes) -> Self:
        return cls.model_validate(stored_fields(content, 1, NOTES))


@dataclass(frozen=True, eq=False)
class Amendments:
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()
    previous_run: str | None = None
    revision: Revision | None = None

    def __or__(self, other: "Amendments") -> "Amendments":
        return Amendments(
            {**self.frames, **other.frames},
            self.warnings + other.warnings,
            self.previous_run or other.previous_run,
            self.revision or other.revision,
        )

    def applied_to(self, case: Case) -> Case:
        frames = {t.name: t.typed(self.frames[t.name]) for t in TABLES if t.name in self.frames}
        labels = {name: case.files.get(name, name) + AMENDED for name in frames}
        return replace(case, frames={**case.frames, **frames}, files={**case.files, **labels})

    def files(self) -> dict[str, bytes]:
        if not self.frames and not self.warnings and not self.revision:
            return {}
        revised = None
        tables = parquet({FOLDER + name: frame for name, frame in self.frames.items()})
        if revision := self.revision:
            revised = Revised(run=revision.run, asked=revision.asked, start=revision.start)
            kept = {t.name: revision.results[t.name] for t in _KEPT_RESULTS} | {**revision.inputs}
            tables |= parquet({IN_FORCE + name: frame for name, frame in kept.items()})
        notes = Notes(previous_run=self.previous_run, warnings=self.warnings, revision=revised)
        return tables | {NOTES: json.dumps(notes.model_dump(mode="json"), indent=2).encode()}

    @classmethod
    def among(cls, files: Mapping[str, bytes]) -> Self:
        if NOTES not in files:
            return cls()
        notes = Notes.parse(files[NOTES])
        frames = {
            table.name: from_parquet(files[name])
            for table in TABLES
            if (name := f"{FOLDER}{table.name}.parquet") in files
        }
        return cls(frames, notes.warnings, notes.previous_run, _revision(notes, files.get))


def own_files(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Of a run's input, those that are the case's."""
    return {n: c for n, c in files.items() if n not in FILES and not n.startswith(WARM_START)}


def notes_of(raw: Artifact) -> Notes:
    return Notes.parse(raw.read(NOTES)) if raw.exists() and NOTES in raw.digests else Notes()


def revision_of(raw: Artifact) -> Revision | None:
    return _revision(notes_of(raw), lambda name: raw.read(name) if name in raw.digests else None)


def _revision(notes: Notes, read: Callable[[str], bytes | None]) -> Revision | None:
    def frames(tables: Iterable[Table]) -> dict[str, pd.DataFrame]:
        stored = {table: read(f"{IN_FORCE}{table.name}.parquet") for table in tables}
        return {t.name: t.typed(from_parquet(own) if own else None) for t, own in stored.items()}

    if (own := notes.revision) is None:
        return None
    asked, start = (pd.Timestamp(time).tz_convert("UTC") for time in (own.asked, own.start))
    return Revision(asked, start, own.run, frames(_KEPT_RESULTS), frames(_KEPT_INPUTS))


def numbered(table: Table, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Rows as one table. Those that come from no file are numbered as if added at its end."""
    typed = [table.typed(part.reindex(columns=[*table.names, SOURCE_ROW])) for part in parts]
    rows = pd.concat(typed, ignore_index=True)
    is_new, last = rows[SOURCE_ROW].isna(), max(rows[SOURCE_ROW].dropna(), default=1)
    rows.loc[is_new, SOURCE_ROW] = last + is_new.cumsum()[is_new]
    return rows
