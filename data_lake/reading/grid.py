"""A sheet's cells, whichever kind of file held them."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.store.compact_parquet import CompactParquet, characters

_INDEX = "__index_level_"
"""How pandas names an index that has no name. It comes last, but belongs first."""
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {0xA0: " ", 0x202F: " "}


@dataclass(frozen=True, eq=False)
class Grid:
    cells: pd.DataFrame
    """Indexed by row as an editor counts, with columns from 0. An empty cell is missing."""
    header: tuple[Any, ...] | None = None
    """The columns' names, if the kind of file keeps them apart from the cells."""
    separator: str | None = None
    lengths: pd.Series | None = None
    """How many fields each line of a text file has."""


def tidy(cell: Any) -> Any:
    """A cell as text without padding, a float, a date or a time; None if it is empty."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
        return cell.strip() or None
    if isinstance(cell, bool | np.bool_):
        return str(cell)
    if isinstance(cell, Decimal):
        return float(cell)
    if cell is None or isinstance(cell, int | float | np.number | date | time | timedelta):
        return cell
    return cell.decode() if isinstance(cell, bytes) else str(cell)


def tidy_column(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    values = np.array([*map(tidy, distinct), None], dtype=object)
    return pd.Series(values[codes], index=cells.index, dtype=object)


def parquet_grid(content: bytes, is_column: Callable[[str], bool], log: Log) -> Grid:
    try:
        file, size = CompactParquet(content), len(content)
        limits.enforce_shape(file.rows, len(file.names), size, log.file)
        limits.PARQUET_BYTES.enforce(file.unpacked_bytes, log.file)
        limits.CHARACTERS.enforce(file.unpacked_bytes, size, log.file)
        for name in filter(is_column, file.nested):
            log.give_up("found lists or structures; expected one value a cell", column=name)
        limits.CHARACTERS.enforce(characters(table := file.read()), size, log.file)
        columns = list(zip(table.column_names, map(_series, table.columns), strict=True))
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        log.give_up(f"this is no Parquet file, or it is damaged: {error}")
    columns += [(name, pd.Series()) for name in file.nested]
    columns.sort(key=lambda column: not column[0].startswith(_INDEX))
    cells = pd.DataFrame({number: column for number, (_, column) in enumerate(columns)})
    cells.index += 2
    return Grid(
        cells, tuple(None if name.startswith(_INDEX) else tidy(name) for name, _ in columns)
    )


def _series(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_float32(column.type):
        column = column.cast(pa.string()).cast(pa.float64())  # 0.1, not 0.10000000149
    cells = column.to_pandas(integer_object_nulls=True)
    return cells if cells.dtype.kind in "iufM" else tidy_column(cells)
