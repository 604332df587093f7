"""What every importer gives: a dataset, and an account of how it differs from its source."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from gridahead.data_lake.importers.common.comparison import Comparison
from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.reading.text import to_text
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.problems import InputError, Problem

UNDATED = date(2026, 1, 15)
"""The day given to a source that has none. It is fixed, so that an import can be repeated."""


@dataclass(frozen=True)
class Notes:
    assumed: list[str] = field(default_factory=list)
    """What the source does not say, and what had to be restated."""
    left_out: list[str] = field(default_factory=list)
    """What the source says and the dataset does not."""
    credit: list[str] = field(default_factory=list)
    """The source's own header or notice, which its licence may require on every copy."""

    def assume(self, what: str, names: Iterable[Any] | None = None) -> None:
        """Note an assumption. One about `names` is noted only if there are any."""
        self.assumed.extend(_about(what, names))

    def text_of(self, content: bytes, file: str) -> str:
        """A source's text. A code page that had to be inferred is an assumption."""
        log = Log(file)
        text = to_text(content, log)
        for inference in log.problems:
            self.assume(f"{Path(file).name}: {inference.message}")
        return text

    def leave_out(self, what: str, names: Iterable[Any] | None = None) -> None:
        self.left_out.extend(_about(what, names))


@dataclass(frozen=True)
class Renewal:
    """What it takes to import a later version of a source into the same folder."""

    to_fill: Mapping[str, Sequence[str]]
    """By table, the columns that the source lacks and the user fills in."""
    files: Mapping[str, bytes]
    """Those that are no tables."""
    names: Mapping[str, str]
    """What each identifier of the source is called."""
    unstated: Sequence[str]
    """The tables on which this source is silent, so that an earlier one's still hold."""


@dataclass(frozen=True)
class Imported:
    dataset: Dataset
    source_format: str
    notes: Notes
    renewal: Renewal | None = None
    comparison: Comparison = field(default_factory=Comparison)


def refusal(file: str, element: str, column: str | None, what: str) -> InputError:
    return InputError([Problem(file, f"{element} {what}", column=column)])


def assemble(kind: type[Dataset], settings: Mapping[str, Any], **tables: Any) -> Dataset:
    """A dataset of frames, lists of rows or mappings of columns. Empty tables are left out."""
    declared = {table.name: table for table in kind.TABLES}
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    typed = {name: declared[name].typed(frame) for name, frame in frames.items() if len(frame)}
    version = max(get_args(kind.SETTINGS.model_fields["format_version"].annotation))
    return kind(kind.SETTINGS.model_validate({"format_version": version, **settings}), typed)


def _about(what: str, names: Iterable[Any] | None) -> list[str]:
    if names is None:
        return [what]
    listed = [str(name) for name in names]
    return [f"{what} ({len(listed)}): {', '.join(listed)}"] if listed else []
