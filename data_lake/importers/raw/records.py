"""A RAW file's records, each with its row, so that an error can name the field."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

from gridahead.data_lake.importers.raw import layout
from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import quoted
from gridahead.schemas.problems import InputError, Problem

LARGEST = 1e30
"""A number beyond it would overflow when squared."""
_TOKEN = re.compile(r"""(['"]).{0,200}?\1(?=[\s,/]|$)|[^\s,/]+|[,/]""")
_HEADER = re.compile(
    r"""(\s*@!.*\n)*\s*[01][ \t,]+[\d.]+([eE]\+?\d+)?([ \t,]+\d\d\b|.*\n.*\n.*\n\s*\d)"""
)


def is_raw(start: str) -> bool:
    return bool(_HEADER.match(start))


@dataclass(eq=False)
class Record:
    """One line, and the further lines that belong to it."""

    file: str
    row: int
    cells: list[str]
    names: list[str] = field(default_factory=list)
    lines: list["Record"] = field(default_factory=list)
    kind: str = ""

    @cached_property
    def _fields(self) -> dict[str, str]:
        return dict(zip(self.names, self.cells, strict=False))

    def has(self, name: str) -> bool:
        return bool(self.text(name))

    def text(self, name: str, default: str = "") -> str:
        return unquoted(self._fields.get(name, "")) or default

    def number(self, name: str, default: float | None = None) -> float:
        text = self.text(name)
        if not text and default is not None:
            return default
        try:
            number = float(text.lower().replace("d", "e"))  # Fortran writes 1.5D-3
        except ValueError:
            number = math.nan
        if math.isnan(number) or "inf" in text.lower():
            self.refuse(name, "a number")
        return max(-LARGEST, min(number, LARGEST))

    def positive(self, name: str, default: float | None = None) -> float:
        if (number := self.number(name, default)) < 1 / LARGEST:
            self.refuse(name, "a number above 0")
        return number

    def integer(self, name: str, default: int | None = None, among: Collection[int] = ()) -> int:
        number = self.number(name, default)
        if number % 1 or (among and int(number) not in among):
            self.refuse(name, f"one of {', '.join(map(str, among))}" if among else "a whole number")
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
    version: int
    title: str
    sections: dict[str, list[Record]]

    def __getitem__(self, section: str) -> list[Record]:
        return self.sections[section]


def unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\""
    return (cell[1:-1] if is_quoted else cell).strip()


def read_raw(text: str, file: str) -> Raw:
    limits.ROWS.enforce(text.count("\n"), file)
    rows = (
        pair for pair in enumerate(text.split("\n"), 1) if not pair[1].lstrip().startswith("@!")
    )
    row, line = next(pair for pair in rows if pair[1].strip())
    header = Record(file, row, _cells(line), layout.HEADER)
    if header.integer("IC"):
        header.refuse("IC", "0: a whole case, and not changes to another")
    if header.integer("REV", 0) not in layout.VERSIONS:
        header.refuse("REV", "version 32, 33 or 35; save the case as one of them")
    version = header.integer("REV")
    title = "\n".join(next(rows, (0, ""))[1].strip() for _ in range(2)).strip()
    lines = (Record(file, row, cells) for row, line in rows if (cells := _cells(line)))
    return Raw(header, version, title, _Reader(file, lines, version).sections())


def _cells(line: str) -> list[str]:
    """Commas or blanks part the fields, and a slash begins a comment."""
    cells, is_due = [], True
    for match in _TOKEN.finditer(line):
        if (token := match[0]) == "/":
            break
        if token != "," or is_due:
            cells.append("" if token == "," else token)
        is_due = token == ","
    return cells if any(cells) else []


class _Reader:
    def __init__(self, file: str, lines: Iterator[Record], version: int) -> None:
        self.file, self.lines, self.version = file, lines, version
        self.fields = layout.fields(version)
        self.ahead = next(lines, None)
        self.row = 1

    def sections(self) -> dict[str, list[Record]]:
        sections = defaultdict[str, list[Record]](list)
        if self.version == 35 and self.ahead and not re.match("[1-9]", self.ahead.cells[0]):
            self._until_zero("system-wide")
        for section in layout.sections(self.version):
            if self.ahead is None and section in layout.OPTIONAL_SECTIONS:
                break
            sections[section] = self._until_zero(section)
        return sections

    def _until_zero(self, kind: str) -> list[Record]:
        records = []
        while not (self.ahead and [cell.upper() for cell in self.ahead.cells] == ["Q"]):
            record = self._take(kind)
            if record.cells[0] == "0":
                break
            record.lines = self._further_lines(record)
            records.append(record)
        return records

    def _take(self, kind: str) -> Record:
        record, self.ahead = self.ahead, next(self.lines, None)
        if record is None:
            message = f"the file ends in the {kind} data; is it cut short?"
            raise InputError([Problem(self.file, message, self.row)])
        record.kind, record.names, self.row = kind, self.fields.get(kind, []), record.row
        return record

    def _further_lines(self, first: Record) -> list[Record]:
        match first.kind:
            case "transformer":
                windings = 3 if first.integer("K", 0) else 2
                return [self._take("impedances"), *(self._take("winding") for _ in range(windings))]
            case "two-terminal DC":
                return [self._take("converter") for _ in range(2)]
            case "VSC DC line":
                return [self._take("VSC converter") for _ in range(2)]
            case "multi-terminal DC":
                count = sum(first.integer(name) for name in ("NCONV", "NDCBS", "NDCLN"))
                return [self._take("DC grid") for _ in range(count)]
            case "impedance correction":
                self._complete_table(first)
            case "substation":
                kinds = ("node", "switch", "terminal")
                return [record for kind in kinds for record in self._until_zero(kind)]
            case "GNE device":
                first.refuse("NAME", "none: a case cannot state a model of the user's own")
        return []

    def _complete_table(self, table: Record) -> None:
        """In version 35 a table runs on, six points a line, until a point of zeros."""
        parts = ("T", "F", "FI") if self.version == 35 else ("T", "F")
        line = table.cells[1:]
        while self.version == 35 and len(line) >= 18 and re.search("[1-9]", "".join(line[-3:])):
            line = self._take("impedance correction").cells
            table.cells += line
        table.names = ["I", *(f"{p}{n}" for n in range(1, len(table.cells)) for p in parts)]
