"""The lines of an OpenDSS script, split as its own parser splits them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_WORD = r"""\([^)]*\)?|\[[^]]*]?|\{[^}]*}?|"[^"]*"?|'[^']*'?|(?:[^ \t,=!/]|/(?!/))*"""
_PARAMETER = re.compile(rf"[ \t]*(?:({_WORD})[ \t]*=[ \t]*)?({_WORD})[ \t]*,?")
_CLOSERS = dict(zip("([{\"'", ")]}\"'", strict=True))


class Statement(NamedTuple):
    file: str
    row: int
    text: str


class Parameter(NamedTuple):
    name: str
    """In lower case. Empty where its position says what it is."""
    value: str
    """Without its quotes or brackets."""
    text: str
    """As it was written, with the comma after it."""


def statements(script: str, file: str) -> Iterator[Statement]:
    """Its lines, without those of a block comment."""
    is_comment = False
    for row, line in enumerate(script.split("\n"), 1):
        is_comment |= line.lstrip().startswith("/*")
        if not is_comment and (text := line.strip()):
            yield Statement(file, row, text)
        is_comment &= "*/" not in line


def parameters(line: str) -> list[Parameter]:
    """Up to the comment, if there is one."""
    found, at = [], 0
    while (match := _PARAMETER.match(line, at)) and (text := match[0].strip()):
        found.append(Parameter(_bare(match[1] or "").lower(), _bare(match[2]), text))
        at = match.end()
    return found


def in_full(word: str, names: Sequence[str]) -> str | None:
    """An abbreviation means the first name that begins with it."""
    word = word.lower()
    if word in names or not word:
        return word or None
    return next((name for name in names if name.startswith(word)), None)


def _bare(word: str) -> str:
    return word[1:].removesuffix(_CLOSERS[word[0]]) if word[:1] in _CLOSERS else word
