"""Names and flags, and how any column is converted one distinct cell at a time."""

import re
from collections.abc import Callable
from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.reading.log import Log, quoted
from gridahead.schemas.table import Column

_YES = "true yes y t on 1 wahr ja vrai oui verdadero sí sim có да"
_NO = "false no n f off 0 falsch nein faux non falso não không нет"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_SWITCH = {"closed": True, "close": True, "open": False}
_WHOLE = re.compile(r"(-?(?:0|[1-9]\d*))[.,]0+")
_SCIENTIFIC = re.compile(r"\d\.\d+[eE]\+\d\d")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|#+)")
_MONTH = "(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_ONCE_A_NAME = re.compile(rf"\d\d?-{_MONTH}|{_MONTH}-\d\d")
_AS_TEXT = "a spreadsheet turns a name such as 1-2 into a date unless its column is set to text"


class BadCell(ValueError):
    """Says what was expected instead."""


def convert(
    cells: pd.Series, parse: Callable[[Any], Any], column: str, log: Log
) -> tuple[np.ndarray, list[Any]]:
    """Each cell's place in a list of values. Empty and bad cells have the value None."""
    codes, distinct = pd.factorize(cells)
    values: list[Any] = []
    faults = {}
    for code, cell in enumerate(distinct):
        try:
            values.append(parse(cell))
        except BadCell as fault:
            values.append(None)
            faults[code] = f"found {quoted(cell)}; {fault}"
    if faults:
        log.faults(column, pd.Series(codes, index=cells.index).map(faults).dropna())
    return codes, [*values, None]


def name(cell: Any) -> str:
    """`7`, `7.0` and the number 7 are one name; `007` and `7.10` are names of their own."""
    if isinstance(cell, date | time | timedelta):
        raise BadCell(f"expected a name: {_AS_TEXT}")
    text = str(cell)
    if whole := _WHOLE.fullmatch(text):
        return whole[1]
    if _SCIENTIFIC.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    if "\n" in text:
        raise BadCell("expected a name on one line; look for a stray quotation mark")
    if _SPREADSHEET_ERROR.fullmatch(text):
        raise BadCell("expected a name, not a spreadsheet's error")
    return text


def read_names(cells: pd.Series, column: Column, log: Log) -> pd.api.extensions.ExtensionArray:
    codes, names = convert(cells, name, column.name, log)
    for code, text in enumerate(names[:-1]):
        if text and _ONCE_A_NAME.fullmatch(text):
            row = cells.index[np.argmax(codes == code)]
            log.warn(f"{text!r} may have been another name: {_AS_TEXT}", row, column.name)
            break
    choices = {choice.casefold(): choice for choice in column.choices}
    names = [text and choices.get(text.casefold(), text) for text in names]
    return pd.array(names, dtype="string").take(codes)


def read_flags(cells: pd.Series, column: Column, log: Log) -> pd.api.extensions.ExtensionArray:
    words = _FLAGS | _SWITCH if column.name == "is_closed" else _FLAGS

    def flag(cell: Any) -> bool:
        if (word := _WHOLE.sub(r"\1", str(cell)).casefold()) not in words:
            raise BadCell("expected true or false, yes or no, on or off, 1 or 0")
        return words[word]

    codes, flags = convert(cells, flag, column.name, log)
    return pd.array(flags, dtype="boolean").take(codes)
