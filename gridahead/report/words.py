"""Numbers and lists as a reader wants them."""

from collections.abc import Sequence

import pandas as pd

from gridahead.report.page import Listing

MISSING = "–"
MOST_ROWS = 1000


def number(value: float | None, digits: int = 0, *, signed: bool = False) -> str:
    if value is None or pd.isna(value):
        return MISSING
    sign = "+" if signed and round(value, digits) else ""
    return f"{value:{sign}z,.{digits}f}"


def percent(share: float | None, digits: int = 0, *, signed: bool = False) -> str:
    if share is None or pd.isna(share):
        return MISSING
    return number(100 * share, digits, signed=signed) + "%"


def amount(value: float) -> str:
    """A quantity that matters however small it is, so it never reads as 0."""
    return number(value, 1 if abs(value) >= 1 else 3)


def count(how_many: int, noun: str, plural: str = "") -> str:
    return f"{how_many:,} {noun if how_many == 1 else plural or noun + 's'}"


def some(items: Sequence[str], most: int = 4) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def listing(
    title: str,
    header: Sequence[str],
    align: str,
    rows: Sequence[Sequence[str]],
    note: str = "",
    *,
    is_folded: bool = False,
    most: int = MOST_ROWS,
) -> Listing | None:
    """A table that says so where it is cut short. None if it has no row."""
    if len(rows) > most:
        note = f"{note} The first {most:,} of {len(rows):,} rows.".strip()
    return Listing(title, header, align, rows[:most], note, is_folded) if rows else None
