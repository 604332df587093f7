"""A sheet's cells, whichever kind of file held them."""

import io
import unicodedata
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import Log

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
    return cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)


def tidy_column(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    values = np.array([*map(tidy, distinct), None], dtype=object)
    return pd.Series(values[codes], index=cells.index, dtype=object)


def parquet_grid(content: bytes, log: Log) -> Grid:
    try:
        facts = pq.read_metadata(io.BytesIO(content))
        limits.ROWS.enforce(facts.num_rows, log.file)
        limits.COLUMNS.enforce(facts.num_columns, log.file)
        groups = [facts.row_group(number) for number in range(facts.num_row_groups)]
        chunks = [group.column(number) for group in groups for number in range(facts.num_columns)]
        limits.CELLS.enforce(sum(chunk.num_values for chunk in chunks), log.file)
        limits.PARQUET_BYTES.enforce(sum(c.total_uncompressed_size for c in chunks), log.file)
        # As dictionaries, names take their room once, however often they are repeated.
        file = pq.ParquetFile(
            io.BytesIO(content), read_dictionary=facts.schema.names, pre_buffer=False
        )
        table = file.read(use_threads=False)
        unnamed = [n for n, name in enumerate(table.column_names) if name.startswith(_INDEX)]
        table = table.select([*unnamed, *(n for n in range(table.num_columns) if n not in unnamed)])
        cells = pd.DataFrame({n: _series(column) for n, column in enumerate(table.columns)})
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        log.give_up(f"this is no Parquet file, or it is damaged: {error}")
    cells.index += 2
    names = (None if n.startswith(_INDEX) else tidy(n) for n in table.column_names)
    return Grid(cells, header=tuple(names))


def _series(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_nested(column.type):
        return tidy_column(column.to_pandas().map(str, na_action="ignore"))
    if pa.types.is_float32(column.type):
        column = column.cast(pa.string()).cast(pa.float64())  # 0.1, not 0.10000000149
    cells = column.to_pandas(integer_object_nulls=True)
    return cells if cells.dtype.kind in "iufM" else tidy_column(cells)
