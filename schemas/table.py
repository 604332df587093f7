"""The vocabulary in which tables are declared."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridahead.schemas.problems import Severity

Kind = Literal["text", "number", "flag", "time"]

DTYPES: dict[Kind, str] = {
    "text": "string",
    "number": "float64",
    "flag": "boolean",
    "time": "datetime64[ns, UTC]",
}

_NO_VALUES = {kind: pd.Series([], dtype=dtype).array for kind, dtype in DTYPES.items()}

SOURCE_ROW = "source_row"
"""An extra column of every input frame: the row of the user's file that a record came from."""

Findings = Iterable[tuple[Any, str]]
"""Pairs of a frame's index label and what is wrong with that record."""


@dataclass(frozen=True)
class Column:
    """A column. Its unit is the suffix of its name.

    An empty cell of an optional column takes `default`, or what is `derived` from other cells.
    Without either it stays empty.
    """

    name: str
    kind: Kind
    meaning: str
    _: KW_ONLY
    required: bool = False
    default: float | bool | str | None = None
    derived: Callable[[pd.DataFrame, Any], pd.Series | float] | None = None
    """From its table and the whole dataset. Like a `Rule`, it must bear bad input."""
    unlimited: float | None = None
    """The infinity that may be written for no limit, where the default is not that already."""
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    choices: tuple[str, ...] = ()
    refers_to: tuple[str, ...] = ()
    """Each value must occur in one of these, written `table.column`."""
    is_expected: bool = False
    """Where it is absent, any unknown column may be meant for it, and is an error."""
    is_addition: bool = False
    """Older files may have a column of a like name, so that is no more than a warning."""


def additions(*columns: Column) -> tuple[Column, ...]:
    """Columns that a table has gained since its first release."""
    return tuple(replace(column, is_addition=True) for column in columns)


@dataclass(frozen=True)
class Rule:
    """A check that no single column's declaration expresses.

    `find` takes the whole dataset with its defaults filled in. It runs beside all other checks,
    so it must bear empty cells, unknown names and doubled rows, which those report.
    """

    column: str
    find: Callable[[Any], Findings]
    severity: Severity = "error"


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    _: KW_ONLY
    key: tuple[str, ...] = ()
    """No two rows agree in all of these."""
    ordered: tuple[tuple[str, str], ...] = ()
    """Pairs of a column and one that may not be below it."""
    rules: tuple[Rule, ...] = ()
    required: bool = False
    dated_by: tuple[str, ...] = ()
    """If any, a date without a time of day stands for each period of that day in which the same
    values of these columns have no row of their own."""
    known_by: tuple[str, ...] = ()
    """Older cases may keep something else under this name, or one like it. If so, only a file with
    one of these columns is this table."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def typed(self, frame: pd.DataFrame | None = None) -> pd.DataFrame:
        """`frame` with exactly the declared columns and types; absent columns come out empty."""
        if frame is None:
            return self._empty.copy()
        absent = np.full(len(frame), -1)
        columns = {
            c.name: frame[c.name].astype(DTYPES[c.kind]).array
            if c.name in frame
            else _NO_VALUES[c.kind].take(absent, allow_fill=True)
            for c in self.columns
        }
        if SOURCE_ROW in frame:
            columns[SOURCE_ROW] = frame[SOURCE_ROW].astype("Int64").array
        return pd.DataFrame(columns)

    def with_defaults(self, frame: pd.DataFrame) -> pd.DataFrame:
        if frame.empty:
            return frame.copy()
        defaults = {c.name: c.default for c in self.columns if c.default is not None}
        return frame.fillna({k: v for k, v in defaults.items() if k in frame and frame[k].hasnans})

    def with_derived(self, frame: pd.DataFrame, dataset: Any) -> pd.DataFrame:
        derived = {
            c.name: frame[c.name].fillna(c.derived(frame, dataset))
            for c in self.columns
            if c.derived and frame[c.name].hasnans
        }
        return frame.assign(**derived) if derived else frame

    @cached_property
    def _empty(self) -> pd.DataFrame:
        return self.typed(pd.DataFrame())
