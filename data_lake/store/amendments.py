"""Tables that stand in for a case's own: a carried state, or a late feed's substitute.

They are kept with a run's input files and with its results, so that each is whole in itself.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Self

import pandas as pd

from gridahead.data_lake.store.lake import FORMAT_VERSION, from_parquet, parquet
from gridahead.schemas.case.case import FEEDS, Case
from gridahead.schemas.case.controls import SHUNTS
from gridahead.schemas.case.network import BRANCHES
from gridahead.schemas.problems import Problem
from gridahead.schemas.table import SOURCE_ROW, Table

FOLDER = "amended/"
NOTES = f"{FOLDER}notes.json"
TABLES = (*FEEDS, BRANCHES, SHUNTS)
"""The last two hold the controls' settings before the horizon."""
FILES = (*(f"{FOLDER}{table.name}.parquet" for table in TABLES), NOTES)


@dataclass(frozen=True, eq=False)
class Amendments:
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()
    previous_run: str | None = None

    def __or__(self, other: "Amendments") -> "Amendments":
        return Amendments(
            {**self.frames, **other.frames},
            self.warnings + other.warnings,
            self.previous_run or other.previous_run,
        )

    def applied_to(self, case: Case) -> Case:
        frames = {t.name: t.typed(self.frames[t.name]) for t in TABLES if t.name in self.frames}
        labels = {name: f"{case.files.get(name, name)} (amended)" for name in frames}
        return replace(case, frames={**case.frames, **frames}, files={**case.files, **labels})

    def files(self) -> dict[str, bytes]:
        if not self.frames and not self.warnings:
            return {}
        notes = {
            "format_version": FORMAT_VERSION,
            "previous_run": self.previous_run,
            "warnings": [asdict(warning) for warning in self.warnings],
        }
        tables = parquet({FOLDER + name: frame for name, frame in self.frames.items()})
        return tables | {NOTES: json.dumps(notes, indent=2).encode()}

    @classmethod
    def among(cls, files: Mapping[str, bytes]) -> Self:
        if NOTES not in files:
            return cls()
        notes = json.loads(files[NOTES])
        frames = {
            table.name: from_parquet(files[name])
            for table in TABLES
            if (name := f"{FOLDER}{table.name}.parquet") in files
        }
        return cls(frames, tuple(Problem(**w) for w in notes["warnings"]), notes["previous_run"])


def numbered(table: Table, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Rows as one table. Those that come from no file are numbered as if added at its end."""
    typed = [table.typed(part.reindex(columns=[*table.names, SOURCE_ROW])) for part in parts]
    rows = pd.concat(typed, ignore_index=True)
    is_new, last = rows[SOURCE_ROW].isna(), max(rows[SOURCE_ROW].dropna(), default=1)
    rows.loc[is_new, SOURCE_ROW] = last + is_new.cumsum()[is_new]
    return rows
