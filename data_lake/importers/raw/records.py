"""A RAW file's records, each with its row, so that an error can name the field."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NoReturn

from gridahead.data_lake.reading.log import quoted
from gridahead.schemas.problems import InputError, Problem

SMALLEST, LARGEST = 1e-12, 1e30
"""Below the one a number is rounding noise, and above the other it would overflow when squared."""
MOST_TOKENS = 400
"""Of a line. The longest record that is read has 36 fields."""
_TOKEN = re.compile(
    r"""
    '[^',]{0,200}+'[^',]{0,200}+'(?=\s{0,200}+,)  # a name with a lone apostrophe
    | '(?:[^']|''){0,200}+'(?=[\s,/]|$)  # one with its apostrophes doubled
    | (['"]).{0,200}?\1(?=[\s,/]|$)
    | [^\s,/]+ | [,/]
    """,
    re.VERBOSE,
)


@dataclass(eq=False)
class Record:
    """One line, and the further lines that belong to it. It is split when it is first read."""

    file: str
    row: int
    line: str
    names: list[str]
    kind: str = ""
    lines: list["Record"] = field(default_factory=list)

    @cached_property
    def cells(self) -> list[str]:
        """Commas or blanks part the fields, and a slash begins a comment."""
        cells, is_due = [], True
        for match in islice(_TOKEN.finditer(self.line), MOST_TOKENS):
            if (token := match[0]) == "/":
                break
            if token != "," or is_due:
                cells.append("" if token == "," else token)
            is_due = token == ","
        return cells

    def has(self, name: str) -> bool:
        return bool(self.text(name))

    def text(self, name: str, default: str = "") -> str:
        if name in self.names and (place := self.names.index(name)) < len(self.cells):
            return unquoted(self.cells[place]) or default
        return default

    def number(self, name: str, default: float | None = None) -> float:
        text = self.text(name)
        if not text and default is not None:
            return default
        try:
            number = float(text.lower().replace("d", "e"))  # Fortran writes 1.5D-3
        except ValueError:
            number = math.nan
        if math.isnan(number) or "inf" in text.lower() or "_" in text:
            self.refuse(name, "a number")
        return max(-LARGEST, min(number, LARGEST)) if abs(number) >= SMALLEST else 0.0

    def positive(self, name: str, default: float | None = None) -> float:
        if (number := self.number(name, default)) <= 0:
            self.refuse(name, "a number above 0")
        return number

    def amount(self, name: str, default: float | None = None) -> float:
        if (number := self.number(name, default)) < 0:
            self.refuse(name, "a number of at least 0")
        return number

    def between(self, name: str, least: float, most: float, default: float | None = None) -> float:
        if not least <= (number := self.number(name, default)) <= most:
            self.refuse(name, f"a number from {least:,.10g} to {most:,.10g}")
        return number

    def integer(self, name: str, default: int | None = None, among: Collection[int] = ()) -> int:
        number = self.number(name, default)
        if number % 1 or (among and int(number) not in among):
            self.refuse(name, _choice(among))
        return int(number)

    def is_on(self, name: str) -> bool:
        return bool(self.integer(name, 1, among=(0, 1)))

    def problem(self, name: str | None, message: str) -> Problem:
        return Problem(self.file, message, self.row, name)

    def refuse(self, name: str, expected: str) -> NoReturn:
        found = quoted(self.text(name)) if self.has(name) else "nothing"
        where = f" in the {self.kind} data" if self.kind else ""
        raise InputError([self.problem(name, f"found {found}{where}; expected {expected}")])


@dataclass(frozen=True)
class Raw:
    header: Record
    revisions: list[int]
    """The one that the header states, or else all that the records fit, which read alike."""
    title: str
    sections: dict[str, list[Record]]

    def __getitem__(self, section: str) -> list[Record]:
        return self.sections.get(section, [])


def unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        cell = cell[1:-1].replace(2 * cell[0], cell[0])
    return cell.strip()


def _choice(among: Collection[int]) -> str:
    if isinstance(among, range):
        return f"a whole number from {among[0]} to {among[-1]}"
    return f"one of {', '.join(map(str, among))}" if among else "a whole number"
