"""How much is read. Each limit is tested before the memory that it guards is taken."""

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


_FEWER_DAYS = ". Keep fewer days in it"

FILE_BYTES = Limit(500_000_000, "bytes", _FEWER_DAYS)
WORKBOOK_BYTES = Limit(200_000_000, "bytes once unpacked", ". Save its tables as CSV or Parquet")
PARQUET_BYTES = Limit(2_000_000_000, "bytes once unpacked", _FEWER_DAYS)
SETTINGS_BYTES = Limit(1_000_000, "bytes of settings")
ROWS = Limit(10_000_000, "rows", _FEWER_DAYS)
COLUMNS = Limit(20_000, "columns")
CELLS = Limit(60_000_000, "cells", _FEWER_DAYS)
BUSES = Limit(100_000, "buses")
GRID_BYTES = Limit(500_000_000, "bytes in a grid's files, packed and unpacked")
SCRIPT_LINES = Limit(2_000_000, "lines of OpenDSS")
SCRIPT_DEPTH = Limit(20, "files, each redirecting to the next")
GRID_FILES = Limit(1_000, "files")
PACKING = Limit(200, "bytes unpacked for each one packed", ". If it is sound, unpack it first")
ARCHIVE_DEPTH = Limit(3, "archives, one inside the other")
XML_DEPTH = Limit(20, "elements, one inside the other")
PERIODS = Limit(
    10_000,
    "periods from the first time to the last",
    ". Choose one day with --day, or look for a mistyped year",
)
