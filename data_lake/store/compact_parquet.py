"""Measure a Parquet file that comes from outside, before it takes the memory that it stands for."""

import io

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq


class CompactParquet:
    def __init__(self, content: bytes) -> None:
        facts = pq.read_metadata(io.BytesIO(content))
        groups = [facts.row_group(number) for number in range(facts.num_row_groups)]
        chunks = [group.column(number) for group in groups for number in range(facts.num_columns)]
        self.rows = sum(group.num_rows for group in groups)
        self.unpacked_bytes = sum(chunk.total_uncompressed_size for chunk in chunks)
        self.unpacked_bytes += self.rows * sum(column.length for column in facts.schema)  # if fixed
        # As a dictionary, a text takes its room once. Arrow makes none of these, which hold each.
        in_full = {c.path_in_schema for c in chunks if "DELTA_LENGTH_BYTE_ARRAY" in c.encodings}
        paths = [column.path for column in facts.schema if column.path not in in_full]
        self._file = pq.ParquetFile(io.BytesIO(content), read_dictionary=paths, pre_buffer=False)
        self.names: list[str] = self._file.schema_arrow.names
        self.nested = [field.name for field in self._file.schema_arrow if _is_nested(field.type)]
        """The columns that are not read, since one cell of theirs may be of any size."""

    def read(self) -> pa.Table:
        flat = [name for name in self.names if name not in self.nested]
        return self._file.read(flat, use_threads=False)


def characters(table: pa.Table) -> int:
    """Those of its dictionaries' texts, each as often as it is used."""
    texts = (t for c in table.columns if pa.types.is_dictionary(c.type) for t in c.chunks)
    return sum(pc.binary_length(t.dictionary).take(t.indices).sum().as_py() or 0 for t in texts)


def _is_nested(kind: pa.DataType) -> bool:
    storage = getattr(kind, "storage_type", None)  # of JSON, intervals and the like
    return pa.types.is_nested(kind) or not (storage is None or pa.types.is_primitive(storage))
