"""Numbers with a decimal point or comma, and with or without thousands separators."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.reading.cells import BadCell, convert
from gridahead.data_lake.reading.log import Log

_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPELT_WITH = {
    mark: re.compile(
        rf"[-+]?(?=\{mark}?[0-9])([0-9]*|[1-9][0-9]{{0,2}}([{other} '’])[0-9]{{3}}(\2[0-9]{{3}})*)"
        rf"(\{mark}[0-9]*)?([eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_CURRENCY = re.compile(r" ?[$€£¥₫₹] ?")
_INFINITY = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)


class Numbers:
    """Reads one file's numbers. Only 1,234 and 1.234 can be read two ways; the rest settle them."""

    def __init__(
        self, columns: Iterable[pd.Series], separator: str | None, stated: str | None, log: Log
    ) -> None:
        self._columns, self._separator, self._stated = list(columns), separator, stated
        self._log = log

    def read(self, cells: pd.Series, column: str) -> np.ndarray:
        if cells.dtype.kind in "iuf":
            return cells.to_numpy(float)
        parse = self._money if "cost" in column or "price" in column else self._number
        codes, values = convert(cells, parse, column, self._log)
        return np.array(values, dtype=float)[codes]

    def _money(self, cell: Any) -> float:
        """A spreadsheet saves a cell that is formatted as money with its symbol."""
        return self._number(_CURRENCY.sub("", cell, count=1) if isinstance(cell, str) else cell)

    def _number(self, cell: Any) -> float:
        if isinstance(cell, int | float | np.number):
            return float(cell)
        text = _ascii(str(cell))
        if _EITHER_WAY.fullmatch(text):
            return _value(text, self._mark_of(text))
        if _PLAIN.fullmatch(text):
            return float(text)
        for mark, pattern in _SPELT_WITH.items():
            if pattern.fullmatch(text):
                return _value(text, mark)
        if _INFINITY.fullmatch(text):
            return -np.inf if text.startswith("-") else np.inf
        raise BadCell("expected a number")

    def _mark_of(self, text: str) -> str:
        if len(self._shown) == 1:
            return next(iter(self._shown))
        if self._separator == "," and "." in text and not self._shown:
            return "."
        if self._stated:
            return self._stated
        small, large = sorted(_value(text, mark) for mark in ".,")[:: -1 if "-" in text else 1]
        raise BadCell(
            f"that is {small:g} or {large:g}. State the decimal mark under [reading]: "
            'decimal_mark = "." or ","'
        )

    @cached_property
    def _shown(self) -> set[str]:
        """The decimal marks of the numbers that can be read in one way only."""
        shown: set[str] = set()
        for cells in self._columns:
            for cell in cells.dropna().unique() if cells.dtype == object else ():
                if isinstance(cell, str) and ("," in cell or "." not in shown):
                    text = _ascii(_CURRENCY.sub("", cell))
                    marks = [mark for mark, way in _SPELT_WITH.items() if way.fullmatch(text)]
                    shown.update(marks if len(marks) == 1 else ())
        return shown


def _ascii(text: str) -> str:
    if text.isascii():
        return text
    # Not NFKC, which would read 10² as 102.
    digits = (str(unicodedata.decimal(letter, letter)) for letter in text)
    return "".join(digits).translate(str.maketrans("−–－．，\u2009", "---., "))


def _value(text: str, mark: str) -> float:
    thousands = "," if mark == "." else "."
    return float(re.sub(f"[{thousands} '’]", "", text).replace(",", "."))
