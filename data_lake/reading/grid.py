"""A sheet's cells, whichever kind of file held them."""

import io
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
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


def parquet_grid(content: bytes, is_column: Callable[[str], bool], log: Log) -> Grid:
    try:
        facts = pq.read_metadata(io.BytesIO(content))
        groups = [facts.row_group(number) for number in range(facts.num_row_groups)]
        rows, size = sum(group.num_rows for group in groups), len(content)
        limits.enforce_shape(rows, facts.num_columns, size, log.file)
        chunks = (group.column(number) for group in groups for number in range(facts.num_columns))
        unpacked = sum(chunk.total_uncompressed_size for chunk in chunks)
        unpacked += rows * sum(column.length for column in facts.schema)  # of a fixed length
        limits.PARQUET_BYTES.enforce(unpacked, log.file)
        limits.CHARACTERS.enforce(unpacked, size, log.file)
        # As dictionaries, names take their room once until they have been counted.
        paths = [column.path for column in facts.schema]
        file = pq.ParquetFile(io.BytesIO(content), read_dictionary=paths, pre_buffer=False)
        fields = sorted(file.schema_arrow, key=lambda field: not field.name.startswith(_INDEX))
        if nested := [f.name for f in fields if is_column(f.name) and not _is_flat(f.type)]:
            log.give_up("found lists or structures; expected one value a cell", column=nested[0])
        table = file.read([f.name for f in fields if _is_flat(f.type)], use_threads=False)
        limits.CHARACTERS.enforce(sum(map(_characters, table.columns)), size, log.file)
        flat = iter(table.columns)
        cells = {n: _series(next(flat)) if _is_flat(f.type) else None for n, f in enumerate(fields)}
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        log.give_up(f"this is no Parquet file, or it is damaged: {error}")
    names = (None if field.name.startswith(_INDEX) else tidy(field.name) for field in fields)
    frame = pd.DataFrame(cells, pd.RangeIndex(table.num_rows))
    frame.index += 2
    return Grid(frame, header=tuple(names))


def _is_flat(kind: pa.DataType) -> bool:
    storage = getattr(kind, "storage_type", None)  # of JSON, intervals and the like
    return not pa.types.is_nested(kind) and (storage is None or pa.types.is_primitive(storage))


def _characters(column: pa.ChunkedArray) -> int:
    texts = column.chunks if pa.types.is_dictionary(column.type) else []
    return sum(pc.binary_length(t.dictionary).take(t.indices).sum().as_py() or 0 for t in texts)


def _series(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_float32(column.type):
        column = column.cast(pa.string()).cast(pa.float64())  # 0.1, not 0.10000000149
    cells = column.to_pandas(integer_object_nulls=True)
    return cells if cells.dtype.kind in "iufM" else tidy_column(cells)
