"""Numbers with a decimal point or comma, and with or without thousands separators."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridahead.data_lake.reading.conventions import Conventions
from gridahead.data_lake.reading.log import Log

_CURRENCY = re.compile(r" ?[$€£¥₫₹] ?")
_AS_ASCII = str.maketrans(dict(zip("−–－．，\u2009’∞", [*"---., '", "inf"], strict=True)))


def read_numbers(
    columns: Mapping[str, pd.Series], separator: str | None, conventions: Conventions, log: Log
) -> dict[str, np.ndarray]:
    """A table's columns are converted together, since each call to Arrow has a fixed cost."""
    numbers = {name: c.to_numpy(float) for name, c in columns.items() if c.dtype.kind in "iuf"}
    if not (others := {name: cells for name, cells in columns.items() if name not in numbers}):
        return numbers
    texts = pa.chunked_array(
        [_texts(*each) for each in others.items()], pa.string()
    ).combine_chunks()
    both = np.array([_read_with(texts, *marks) for marks in (".,", ",.")])
    for place, (name, cells) in enumerate(others.items()):
        point, comma = pair = both[:, place * len(cells) : (place + 1) * len(cells)]
        # Only 1.234 between commas suggests a point. Tables that programs write have points, so
        # those say little of how a person's own file was saved.
        is_plain, has_point = (abs(point) < abs(comma)) & (separator == ","), np.isnan(comma)
        for usual, is_such in ((",", ~is_plain), (".", is_plain)):
            readings = np.where(is_such, pair, np.nan)
            mark = conventions.settle("decimal_mark", readings, cells, (log.file, name), usual)
            has_point |= is_such & ~np.isnan(point) & (mark == ".")
        numbers[name] = values = np.asarray(np.where(has_point, point, comma))
        if (is_left := np.isnan(values) & pd.notna(left := cells.to_numpy())).any():
            is_stored = is_left & [isinstance(cell, int | float | np.number) for cell in left]
            values[is_stored] = left[is_stored]
            log.refuse(cells[is_left & ~is_stored], name, "expected a number")
    return numbers


def _texts(name: str, cells: pd.Series) -> list[str | None]:
    """In ASCII. A spreadsheet saves a cell that is formatted as money with its symbol."""
    texts: list[Any] = [cell if isinstance(cell, str) else None for cell in cells.to_numpy()]
    if "cost" in name or "price" in name:
        texts = [text and _CURRENCY.sub("", text, count=1) for text in texts]
    return [text if text is None or text.isascii() else _ascii(text) for text in texts]


def _ascii(text: str) -> str:
    """Not NFKC, which would read 10² as 102."""
    return "".join(str(unicodedata.decimal(letter, letter)) for letter in text).translate(_AS_ASCII)


def _read_with(texts: pa.Array, mark: str, thousands: str) -> np.ndarray:
    """Libraries drop a thousands separator wherever it stands, so its places are checked here."""
    groups = "|".join(rf"([{each}]\d{{3}})+" for each in f"{thousands} '")
    digits = rf"(\d+|[1-9]\d{{0,2}}({groups}))([{mark}]\d*)?|[{mark}]\d+"
    is_number = pc.match_substring_regex(texts, rf"(?i)^[-+]?(({digits})(e[-+]?\d+)?|inf(inity)?)$")
    plain = pc.if_else(is_number, texts, None)
    for old, new in ((thousands, ""), (" ", ""), ("'", ""), (mark, ".")):
        plain = pc.replace_substring(plain, old, new)
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
