"""The numbers in the files of load shapes."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from gridahead.opendss.shapes import Column
from gridahead.opendss.syntax import parameters


class ShapeFiles:
    """Each is read once, however many shapes take a column of it."""

    def __init__(self, text: Callable[[Path], str], content: Callable[[Path], bytes]) -> None:
        self._table = cache(lambda path, has_header: _table(text(path), has_header))
        self._content = cache(content)

    def column(self, path: Path, wanted: Column) -> np.ndarray | None:
        """What is no number is NaN. None if some row lacks the column."""
        if wanted.type == "text":
            columns = self._table(path, wanted.has_header)
            return columns[wanted.number] if 0 <= wanted.number < len(columns) else None
        content = self._content(path)
        count = len(content) // np.dtype(wanted.type).itemsize
        return np.frombuffer(content, wanted.type, count)[wanted.number :: wanted.width]


def _table(text: str, has_header: bool) -> list[np.ndarray]:
    lines = text.rstrip().split("\n")[has_header:]
    rows = ([each.value for each in parameters(line)] for line in lines)
    return [
        np.asarray(pd.to_numeric(list(column), errors="coerce"), float)
        for column in zip(*rows, strict=False)
    ]
