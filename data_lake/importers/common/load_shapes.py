"""Daily load shapes: each period's load as a share of the source's own."""

import math
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from gridahead.data_lake.importers.common.imported import UNDATED
from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.reading.text import to_text
from gridahead.schemas.problems import InputError, Problem, did_you_mean

_IEEE_RTS_WINTER_WEEKDAY_PERCENT = (
    *(67, 63, 60, 59, 59, 60, 74, 86, 95, 96, 96, 95),
    *(95, 95, 93, 94, 99, 100, 100, 96, 91, 83, 73, 63),
)
SHAPES = {
    "winter-weekday": tuple(percent / 100 for percent in _IEEE_RTS_WINTER_WEEKDAY_PERCENT),
    "flat": (1.0,) * 24,
}
MOST_FACTOR = 10.0


def load_shape(shape: str | Sequence[float]) -> Sequence[float]:
    """A shape's name, its factors, those as text, or a file with one at the end of each line."""
    place = "--load-shape"
    if not isinstance(shape, str):
        factors = list(shape)
    elif shape in SHAPES:
        return SHAPES[shape]
    elif re.fullmatch(r"[\d.,\s]+", shape):
        factors = [_factor(cell, place, None) for cell in shape.replace(",", " ").split()]
    elif Path(shape).is_file():
        place, factors = shape, _from_file(Path(shape))
    else:
        hint = did_you_mean(shape, SHAPES)
        message = f"found {shape!r}; expected {', '.join(SHAPES)}, factors or a file{hint}"
        raise InputError([Problem(place, message)])
    if not factors or 1440 % len(factors):
        message = f"found {len(factors)} factors; expected a number that divides a day, such as 24"
        raise InputError([Problem(place, message)])
    for factor in factors:
        if not math.isfinite(factor) or not 0 <= factor <= MOST_FACTOR:
            message = f"found {factor:g}; expected a share of the source's load, such as 0.67"
            raise InputError([Problem(place, message)])
    return factors


def _from_file(path: Path) -> list[float]:
    limits.SETTINGS_BYTES.enforce(path.stat().st_size, str(path))
    text = to_text(path.read_bytes(), Log(str(path)))
    lines = {row: line for row, line in enumerate(text.split("\n"), 1) if line.strip()}
    separator = next((mark for mark in ";\t" if mark in text), ",")
    cells = {row: line.split(separator)[-1].strip() for row, line in lines.items()}
    rows = [row for row in cells if row > min(cells) or re.match(r"[\d.]", cells[row])]
    if (
        separator == ","
        and rows
        and all(re.fullmatch(r"[01](,\d+)?", lines[r].strip()) for r in rows)
    ):
        cells = {row: lines[row] for row in rows}  # one column, with decimal commas
    return [_factor(cells[row].replace(",", "."), str(path), row) for row in rows]


def _factor(cell: str, place: str, row: int | None) -> float:
    try:
        return float(cell)
    except ValueError:
        raise InputError([Problem(place, f"found {cell!r}; expected a number", row)]) from None


def periods(
    day: date | None, shape: Sequence[float] | None
) -> tuple[int, pd.DatetimeIndex, Sequence[float]]:
    """Their length in minutes, their starts and their factors. Without a shape, one hour."""
    minutes, factors = (60, [1.0]) if shape is None else (1440 // len(shape), shape)
    times = pd.date_range(day or UNDATED, periods=len(factors), freq=f"{minutes}min", tz="UTC")
    return minutes, times, factors
