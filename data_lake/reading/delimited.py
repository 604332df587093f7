"""Text to a grid: commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.grid import Grid, tidy_column
from gridahead.data_lake.reading.log import Log


def text_grid(text: str, is_column: Callable[[str], bool], log: Log) -> Grid:
    """`is_column` recognises a header's names."""
    limits.ROWS.enforce(text.count("\n") - 1, log.file)
    if "\0" in text:  # at which pandas would end the cell without a word
        line = text.count("\n", 0, text.index("\0")) + 1
        log.give_up("found a NUL character; this is no text file, or it is damaged", line)
    separator = _separator(text[:200_000], is_column)
    limits.CELLS.enforce(text.count(separator), log.file)
    content = text.encode()
    lengths = np.fromiter(_lengths(content, separator, log), dtype=np.int32)
    if not lengths.any():
        return Grid(pd.DataFrame())
    width = int(lengths.max())
    limits.enforce_shape(len(lengths) - 1, width, len(content), log.file)
    try:
        cells = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            names=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        opened = re.search(r"starting at row (\d+)", str(error))
        row = int(opened[1]) + 1 if opened else None
        log.give_up("a quotation mark opens a cell, and none closes it", row)
    rows = range(1, len(lengths) + 1)
    tidied = tidy_column(pd.Series(cells.to_numpy().ravel("F"))).to_numpy()
    cells = pd.DataFrame(tidied.reshape(cells.shape, order="F"), rows, dtype=object)
    return Grid(cells, separator=separator, lengths=pd.Series(lengths, rows))


def _separator(start: str, is_column: Callable[[str], bool]) -> str:
    """The one that parts a line into most names. Titles and decimal commas mislead a sniffer."""
    lines = list(islice(filter(str.strip, start.split("\n")), 50))

    def fit(separator: str) -> tuple[int, int]:
        rows = [line.split(separator) for line in lines]
        named = [(sum(map(is_column, row[:200])), len(row)) for row in rows]
        return max(named, key=lambda score: score[0], default=(0, 0))

    others = [separator for separator in ";\t|" if separator in start]
    return max([",", *others], key=fit) if others else ","


def _lengths(content: bytes, separator: str, log: Log) -> Iterator[int]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    row = 0
    try:
        for fields in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            row += 1
            yield len(fields)
    except csv.Error:
        log.give_up("a cell runs on and on; look for a quotation mark that is not closed", row + 1)
