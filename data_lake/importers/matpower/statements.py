"""The statements of a MATLAB file, in one pass over its text."""

import re
from collections.abc import Iterator

from gridahead.schemas.problems import InputError, Problem

TEXT = r"""(?<![\w)\]}.])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_MARK = re.compile(rf"{TEXT}|[%#].*|\.\.\..*\n|[\[\](){{}};\n]")


def statements(text: str, file: str) -> Iterator[tuple[int, str]]:
    """Each without its comments, and the line on which it begins."""
    text = "".join(_outside_block_comments(text, file))
    parts: list[str] = []
    kept_from, depth, line, first_line = 0, 0, 1, 1
    for mark in _MARK.finditer(text):
        first = mark[0][0]
        line += mark[0].endswith("\n")
        depth += (first in "[({") - (first in "])}")
        is_end = first in ";\n" and depth == 0
        if is_end or first in "%#.":
            parts += text[kept_from : mark.start()], " "
            kept_from = mark.end()
        if is_end:
            if statement := "".join(parts).strip():
                yield first_line, statement
            parts, first_line = [], line
    if statement := "".join([*parts, text[kept_from:]]).strip():
        yield first_line, statement


def _outside_block_comments(text: str, file: str) -> Iterator[str]:
    """The lines, of which those inside one are blank. One may lie in another."""
    opened = []
    for number, line in enumerate(re.split("\r\n?|\n", text), 1):
        if (bare := line.strip()) == "%{":
            opened.append(number)
        yield "\n" if opened else f"{line}\n"
        if bare == "%}":
            del opened[-1:]
    if opened:
        message = "this block comment is never closed; expected a line with `%}` alone"
        raise InputError([Problem(file, message, opened[0])])
