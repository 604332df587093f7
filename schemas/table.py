"""The vocabulary in which tables are declared."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal

import pandas as pd
from pandas.api.types import pandas_dtype

from gridahead.schemas.problems import Severity

Kind = Literal["text", "number", "flag", "time"]

DTYPES: dict[Kind, str] = {
    "text": "string",
    "number": "float64",
    "flag": "boolean",
    "time": "datetime64[ns, UTC]",
}

_EMPTY_CELL = {pandas_dtype(t): pd.Series([None], dtype=t).array for t in DTYPES.values()}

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

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def typed(self, frame: pd.DataFrame | None = None) -> pd.DataFrame:
        """`frame` with exactly the declared columns and types; absent columns come out empty."""
        if frame is None:
            return self._empty.copy()
        dtypes = self._dtypes | ({SOURCE_ROW: pd.Int64Dtype()} if SOURCE_ROW in frame else {})
        given = dict(zip(frame.columns, frame.dtypes, strict=True))
        if list(given.items()) == list(dtypes.items()):
            return frame.reset_index(drop=True)
        if not len(frame) and SOURCE_ROW not in frame:
            return self._empty.copy()

        def column(name: str, dtype: Any) -> Any:
            if name not in given:
                return _EMPTY_CELL[dtype].repeat(len(frame))
            return (frame[name] if given[name] == dtype else frame[name].astype(dtype)).array

        return pd.DataFrame({name: column(name, dtype) for name, dtype in dtypes.items()})

    def with_defaults(self, frame: pd.DataFrame) -> pd.DataFrame:
        return _filled(frame, {c.name: c.default for c in self.columns if c.default is not None})

    def with_derived(self, frame: pd.DataFrame, dataset: Any) -> pd.DataFrame:
        lacking = (c for c in self.columns if c.derived and len(frame) and frame[c.name].hasnans)
        return _filled(frame, {c.name: c.derived(frame, dataset) for c in lacking if c.derived})

    @cached_property
    def _dtypes(self) -> dict[str, Any]:
        return {c.name: pandas_dtype(DTYPES[c.kind]) for c in self.columns}

    @cached_property
    def _empty(self) -> pd.DataFrame:
        return pd.DataFrame({name: _EMPTY_CELL[dtype][:0] for name, dtype in self._dtypes.items()})


def _filled(frame: pd.DataFrame, values: dict[str, Any]) -> pd.DataFrame:
    if frame.empty or not values:
        return frame
    columns = {
        name: (cells.fillna(values[name]) if name in values else cells).array
        for name, cells in frame.items()
    }
    return pd.DataFrame(columns, index=frame.index)
