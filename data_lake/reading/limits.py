"""How much is read. Each limit is tested before the memory that it guards is taken."""

import re
from dataclasses import dataclass

from gridahead.schemas.problems import InputError, Problem


@dataclass(frozen=True)
class Limit:
    most: int
    what: str
    advice: str = ""

    def enforce(self, found: int, file: str) -> None:
        if found > self.most:
            message = f"found {found:,} {self.what}; the limit is {self.most:,}{self.advice}"
            raise InputError([Problem(file, message)])


@dataclass(frozen=True)
class Proportion:
    """Holds what a file expands to in proportion to its size, so that a small one is cheap."""

    free: int
    per_byte: int
    what: str

    def enforce(self, found: int, size: int, file: str) -> None:
        advice = f" for {size:,} bytes. If the data is sound, give it unpacked, or as plain CSV"
        Limit(max(self.free, self.per_byte * size), self.what, advice).enforce(found, file)


_FEWER_DAYS = ". Keep fewer days in it"

FILE_BYTES = Limit(500_000_000, "bytes", _FEWER_DAYS)
WORKBOOK_BYTES = Limit(200_000_000, "bytes once unpacked", ". Save its tables as CSV or Parquet")
PARQUET_BYTES = Limit(2_000_000_000, "bytes once unpacked", _FEWER_DAYS)
SETTINGS_BYTES = Limit(1_000_000, "bytes of settings")
ROWS = Limit(10_000_000, "rows", _FEWER_DAYS)
COLUMNS = Limit(20_000, "columns")
CELLS = Limit(60_000_000, "cells", _FEWER_DAYS)
UNTIMED_CELLS = Limit(5_000_000, "cells of a table without times, with the columns that it omits")
UNKNOWN_COLUMNS = Limit(500, "unknown columns")
SHEETS = Limit(200, "sheets")
FORMATS = Limit(100_000, "merged ranges, styles and other formats", ". Save its tables as CSV")
BUSES = Limit(100_000, "buses")
RAW_LINES = Limit(1_500_000, "lines of PSS/E's data")
REPEATED_RECORDS = Limit(20_000, "lines of records that repeat an earlier one")
CONTINGENCY_LINES = Limit(600_000, "lines of contingencies")
CONTINGENCIES = Limit(150_000, "contingencies")
GRID_BYTES = Limit(500_000_000, "bytes in a grid's files, packed and unpacked")
SCRIPT_LINES = Limit(2_000_000, "lines of OpenDSS")
SCRIPT_DEPTH = Limit(20, "files, each redirecting to the next")
GRID_FILES = Limit(1_000, "files")
ARCHIVE_DEPTH = Limit(3, "archives, one inside the other")
SHORT_TAGS = Limit(500_000, "XML tags that are too short to be CGMES")
TAP_STEPS = Limit(1_000_000, "steps of tap changers")
XML_DEPTH = Limit(20, "elements, one inside the other")
PERIODS = Limit(
    10_000,
    "periods from the first time to the last",
    ". Choose one day with --day, or look for a mistyped year",
)

UNPACKED_BYTES = Proportion(10_000_000, 100, "bytes once unpacked")
UNPACKED_RECORDS = Proportion(300_000, 1, "lines, records or elements once unpacked")
WORKBOOK_ELEMENTS = Proportion(300_000, 2, "XML elements")
UNPACKED_VALUES = Proportion(2_000_000, 10, "values once unpacked")
PACKED_ROWS = Proportion(1_000_000, 5, "rows")
PADDED_CELLS = Proportion(3_000_000, 20, "cells")
CHARACTERS = Proportion(50_000_000, 200, "characters in its cells")

_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){20}""")


def enforce_shape(rows: int, columns: int, size: int, file: str) -> None:
    """Of a table in a file of `size` bytes. Empty cells count."""
    ROWS.enforce(rows, file)
    COLUMNS.enforce(columns, file)
    CELLS.enforce(rows * columns, file)
    PACKED_ROWS.enforce(rows, size, file)
    PADDED_CELLS.enforce(rows * columns, size, file)


def enforce_toml(text: str, file: str) -> None:
    """tomllib's time and memory grow with the square of a key's parts."""
    SETTINGS_BYTES.enforce(len(text), file)
    if key := _DEEP_KEY.search(text):
        row = text.count("\n", 0, key.start()) + 1
        raise InputError([Problem(file, "found a key with 20 dots or more; the limit is 19", row)])
