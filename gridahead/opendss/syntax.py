"""The lines of an OpenDSS script, split as its own parser splits them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from gridahead.schemas.problems import InputError, Problem

_WORD = r"""\([^)]*\)?|\[[^]]*]?|\{[^}]*}?|"[^"]*"?|'[^']*'?|(?:[^ \t,=!/]|/(?!/))*+"""
_PARAMETER = re.compile(rf"[ \t]*+(?:((?>{_WORD}))[ \t]*+=[ \t]*)?({_WORD})[ \t]*,?")
_BLANK = "".join(map(chr, range(33))) + "\x7f"
"""Old editors and exporters leave control characters at the ends of lines."""
_ZEROED = "\0" * 16
"""This is no stray character, but a piece of the file that was lost, perhaps with whole lines."""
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
        if _ZEROED in line:
            raise InputError([Problem(file, "found a run of NUL bytes; the file is damaged", row)])
        is_comment |= line.lstrip(_BLANK).lstrip().startswith("/*")
        if not is_comment and (text := line.strip(_BLANK).strip()):
            yield Statement(file, row, text)
        is_comment &= "*/" not in line


def parameters(line: str) -> list[Parameter]:
    """Up to the comment, if there is one."""
    found, at = [], 0
    while (match := _PARAMETER.match(line, at)) and (text := match[0].strip(" \t")):
        found.append(Parameter(_bare(match[1] or "").lower(), _bare(match[2]), text))
        at = match.end()
    return found


def in_full(word: str, names: Sequence[str]) -> str | None:
    """An abbreviation means the first name that begins with it."""
    word = word.lower()
    if word in names or not word:
        return word or None
    return next((name for name in names if name.startswith(word)), None)


def named(given: Iterable[Parameter], names: Sequence[str]) -> Iterator[Parameter]:
    """With their names in full. One without any is the next after the one before it."""
    place = -1
    for each in given:
        name = in_full(each.name, names) or each.name
        if not name and place + 1 < len(names):
            name = names[place + 1]
            each = each._replace(text=f"{name}={each.text}")
        place = names.index(name) if name in names else len(names)
        yield each._replace(name=name)


def _bare(word: str) -> str:
    return word[1:].removesuffix(_CLOSERS[word[0]]) if word[:1] in _CLOSERS else word
