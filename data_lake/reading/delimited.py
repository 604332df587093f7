"""Text to a grid: commas, semicolons, tabs or bars."""

import csv
import io
from collections.abc import Callable
from functools import cache
from itertools import chain, islice

import numpy as np
import pandas as pd

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.grid import Grid, tidy
from gridahead.data_lake.reading.log import Log


def text_grid(text: str, is_column: Callable[[str], bool], log: Log) -> Grid:
    """`is_column` recognises a header's names."""
    limits.ROWS.enforce(text.count("\n") - 1, log.file)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        log.give_up("found a NUL character; this is no text file, or it is damaged", line)
    separator = _separator(text[:200_000], is_column)
    limits.CELLS.enforce(text.count(separator), log.file)
    # An empty line at the end is a row of its own, unless an open quotation mark takes it in.
    lines = chain(io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline=""), "\n")
    cells: list[str | None] = []
    lengths, tidied = [], cache(tidy)
    try:
        for fields in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            lengths.append(len(fields))
            cells += map(tidied, fields)
    except csv.Error:
        log.give_up("a cell runs on and on; is a quotation mark not closed?", len(lengths) + 1)
    if lengths.pop():
        log.give_up("a quotation mark opens a cell, and none closes it", len(lengths) + 1)
    width, counts = max(lengths, default=0), pd.Series(lengths, range(1, len(lengths) + 1), int)
    limits.enforce_shape(len(lengths) - 1, width, len(text), log.file)
    table = np.full((len(lengths), width), None)
    table[np.arange(width) < counts.to_numpy()[:, None]] = np.array(cells, dtype=object)
    return Grid(pd.DataFrame(table, counts.index, dtype=object), None, separator, counts)


def _separator(start: str, is_column: Callable[[str], bool]) -> str:
    """The one that parts a line into most names. Titles and decimal commas mislead a sniffer."""
    lines = list(islice(filter(str.strip, start.split("\n")), 50))

    def fit(separator: str) -> tuple[int, int]:
        rows = [line.split(separator) for line in lines]
        named = [(sum(map(is_column, row[:200])), len(row)) for row in rows]
        return max(named, key=lambda score: score[0], default=(0, 0))

    others = [separator for separator in ";\t|" if separator in start]
    return max([",", *others], key=fit) if others else ","
