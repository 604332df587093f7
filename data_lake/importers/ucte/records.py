"""The records of a UCTE-DEF file, whose cells stand in fixed columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import nan

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import quoted
from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem

NOMINAL_KV = dict(zip("0123456789", (750, 380, 220, 150, 120, 110, 70, 27, 330, 500), strict=True))
"""By the seventh character of a node's code."""

_TEXTS = {
    "node": (0, 8),
    "node 1": (0, 8),
    "node 2": (9, 17),
    "name": (9, 21),
    "order code": (18, 19),
    "element": (0, 19),
    "type": (64, 68),
}
_NUMBERS = {
    "N": {
        "status": (22, 23),
        "node type": (24, 25),
        "voltage": (26, 32),
        "active load": (33, 40),
        "reactive load": (41, 48),
        "active generation": (49, 56),
        "reactive generation": (57, 64),
        "least MW": (65, 72),
        "most MW": (73, 80),
        "least Mvar": (81, 88),
        "most Mvar": (89, 96),
    },
    "L": {"status": (20, 21), "R": (22, 28), "X": (29, 35), "B": (36, 44), "current": (45, 51)},
    "T": {
        "status": (20, 21),
        "U1": (22, 27),
        "U2": (28, 33),
        "power": (34, 39),
        "R": (40, 46),
        "X": (47, 53),
        "B": (54, 62),
        "G": (63, 69),
        "current": (70, 76),
    },
    "R": {
        "ratio step": (20, 25),
        "ratio taps": (26, 28),
        "ratio tap": (29, 32),
        "voltage": (33, 38),
        "angle step": (39, 44),
        "angle": (45, 50),
        "angle taps": (51, 53),
        "angle tap": (54, 57),
    },
}
"""The columns of each block's numbers, counted from 0."""
_NEEDED = {"N": ("status", "node type"), "L": ("status", "X"), "T": ("status", "U1", "U2", "X")}
_CODES = {
    ("N", "status"): "01",
    ("N", "node type"): "0123",
    ("L", "status"): "012789",
    ("T", "status"): "0189",
}
_WITHOUT_NETWORK = ("C", "E")
"""Comments, and the scheduled exchanges between countries."""
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?0?\d)?", re.ASCII)


@dataclass(frozen=True)
class Record:
    block: str
    line: str
    file: str
    row: int
    country: str

    def text(self, column: str) -> str:
        return self.line[slice(*(_NUMBERS[self.block].get(column) or _TEXTS[column]))].strip()

    def number(self, column: str, default: float = nan) -> float:
        return float(self.text(column) or default)

    def problem(self, column: str, expected: str) -> Problem:
        message = f"found {quoted(self.text(column))}; expected {expected}"
        return Problem(self.file, message, self.row, column)

    @property
    def ends(self) -> tuple[str, str]:
        return self.text("node 1"), self.text("node 2")

    @property
    def is_in_service(self) -> bool:
        return self.text("status") in "012"

    @property
    def is_coupler(self) -> bool:
        return self.text("status") in "27"


@dataclass(frozen=True)
class Records:
    nodes: dict[str, Record] = field(default_factory=dict)
    branches: dict[str, Record] = field(default_factory=dict)
    regulations: dict[str, Record] = field(default_factory=dict)
    """By their transformer."""


def is_ucte(start: str) -> bool:
    return bool(re.match(r"\s*##(C|N\s)", start))


def read_records(text: str, file: str) -> Records:
    records, problems, blocks = Records(), list[Problem](), set[str]()
    block = country = ""
    for row, line in enumerate(text.split("\n"), 1):
        if line.startswith("##Z"):
            block, country = "N", line[3:5].strip()
        elif line.startswith("##"):
            block = "TT" if line.startswith("##TT") else line[2:3]
            blocks.add(block)
        elif not line.strip() or block in _WITHOUT_NETWORK:
            continue
        elif block in _NUMBERS:
            record = Record(block, line, file, row, country)
            faults = [*_cell_faults(record), *_add(record, records)]
            problems += [record.problem(*fault) for fault in faults[:1]]
        elif block == "TT":
            message = "a table of a transformer's steps is not read; state them under ##R"
            problems.append(Problem(file, message, row))
        else:
            problems.append(Problem(file, "this is under none of ##N, ##L, ##T and ##R", row))
        if len(problems) == MOST_PER_CHECK:
            break
    if not problems and not (records.nodes and blocks & {"L", "T"}):
        message = "expected nodes under ##N and lines under ##L; is the file cut short?"
        problems.append(Problem(file, message))
    if problems:
        raise InputError(problems)
    limits.BUSES.enforce(len(records.nodes), file)
    return records


def _cell_faults(record: Record) -> Iterator[tuple[str, str]]:
    block = record.block
    for column, (start, end) in _NUMBERS[block].items():
        cell = record.text(column)
        is_shifted = record.line[start - 1 : start].strip()
        is_wanted = cell or column in _NEEDED.get(block, ())
        if is_shifted or (is_wanted and not _NUMBER.fullmatch(cell)):
            yield column, f"a number in characters {start + 1} to {end}"
        elif cell not in (codes := _CODES.get((block, column), cell)):
            yield column, f"one of {', '.join(codes)}"
        elif column in ("U1", "U2") and float(cell) <= 0:
            yield column, "a voltage above 0"
        elif column.endswith(("tap", "taps")) and not re.fullmatch(r"([-+]?\d+\.?)?", cell):
            yield column, "a whole number"


def _add(record: Record, records: Records) -> Iterator[tuple[str, str]]:
    """File it under its code, and say what is wrong with that."""
    if record.block == "N":
        if record.text("node")[6:7] not in NOMINAL_KV:
            yield "node", "a code whose seventh character is the digit of a voltage level"
        if records.nodes.setdefault(record.text("node"), record) is not record:
            yield "node", "a code of its own"
        return
    for end in ("node 1", "node 2"):
        if record.text(end) not in records.nodes:
            yield end, "a node that is listed under ##N"
    element = record.text("element")
    filed = records.regulations if record.block == "R" else records.branches
    if filed.setdefault(element, record) is not record:
        yield "order code", "a new one for these two nodes"
    if record.block == "R":
        if element not in records.branches or records.branches[element].block != "T":
            yield "order code", "that of a transformer from node 1 to node 2, under ##T"
        if record.text("type") not in ("", "ASYM", "SYMM"):
            yield "type", "ASYM or SYMM"
