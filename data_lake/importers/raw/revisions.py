"""Read a RAW file as the revision that its header states, or else as its records are laid out."""

import re
from collections.abc import Iterable
from dataclasses import replace

from gridahead.data_lake.importers.raw.layout import HEADER, LAYOUTS
from gridahead.data_lake.importers.raw.records import Raw, Record
from gridahead.data_lake.importers.raw.sections import (
    BUS_NUMBER,
    Line,
    Reader,
    with_what_buses_hold,
)
from gridahead.data_lake.reading import limits
from gridahead.schemas.problems import InputError, Problem

Sections = dict[str, list[Record]]

SAMPLE = 50
"""So many records of each section show its layout."""
_KNOWN = "revision 23, or 29 to 35"
_START = re.compile(r"(?:\s*+@!.*\n)*+\s*+(?:[01][ \t,]+-?[\d.]|,,)")
_TELLING = (
    "bus",
    "load",
    "fixed shunt",
    "generator",
    "branch",
    "transformer",
    "area",
    "switched shunt",
)
_COMPLETE = ("bus", "fixed shunt", "area")
"""The kinds of record whose every field the layouts list."""
_TEXTS = {"NAME", "ID", "CKT", "RMIDNT", "VECGRP"}
_WHOLE = re.compile(r"[IJK]|IDE|AREA|ZONE|ST(AT|ATUS)?|[IN]REG|C[WZM]|COD|NTP|TAB|ADJM|[NS]\d")


def is_raw(start: str) -> bool:
    return bool(_START.match(start))


def read_raw(text: str, file: str) -> Raw:
    limits.RAW_LINES.enforce(text.count("\n"), file)
    stripped = enumerate(map(str.strip, text.split("\n")), 1)
    rows = (pair for pair in stripped if not pair[1].startswith("@!"))
    header = Record(file, *next((pair for pair in rows if pair[1]), (1, "")), HEADER)
    title = "\n".join(next(rows, (0, ""))[1] for _ in range(2)).strip()
    lines = [pair for pair in rows if pair[1] and not pair[1].startswith("/")]
    if stated := header.integer("REV", 0):
        revisions, sections = [stated], _as_stated(header, lines, stated)
    else:
        revisions, sections = _as_laid_out(header, lines)
    return Raw(header, revisions, title, with_what_buses_hold(sections))


def _reader(header: Record, lines: list[Line], revision: int) -> Reader:
    return Reader(header.file, lines, revision, lines[-1][0] if lines else header.row)


def _as_stated(header: Record, lines: list[Line], revision: int) -> Sections:
    """A wrong REV would shift the fields, often without any that is out of its range."""
    if revision not in LAYOUTS:
        header.refuse("REV", f"{_KNOWN}; save the case as one of them")
    sections: Sections = {}
    is_doubtful = False
    for kind, records in _reader(header, lines, revision).sections():
        sections[kind] = records
        if not is_doubtful and _misfit(kind, records):
            is_doubtful = True
            if fitting := _readings(header, lines)[0]:
                header.refuse("REV", f"{either(fitting)}, as which the records are laid out")
    return sections


def _as_laid_out(header: Record, lines: list[Line]) -> tuple[list[int], Sections]:
    readings, failures = _readings(header, lines)
    if not readings:
        revision, problem = max(failures.items(), key=lambda failure: failure[1].row or 0)
        read_as = f"the header states no REV, and the records fit none. As revision {revision}"
        raise InputError([replace(problem, message=f"{read_as}: {problem.message}")])
    first, *others = map(_meaning, readings.values())
    if any(other != first for other in others):
        header.refuse("REV", f"the revision: the records could be of {either(readings)}")
    return list(readings), readings[max(readings)]


def either(revisions: Iterable[int]) -> str:
    return " or ".join(map(str, revisions))


def _readings(header: Record, lines: list[Line]) -> tuple[dict[int, Sections], dict[int, Problem]]:
    """By revision, the sections where the records fit it, and the first misfit where not."""
    readings: dict[int, Sections] = {}
    failures = {}
    # Revisions 34 and 35 begin with system-wide data, and the earlier ones with a bus.
    is_new = bool(lines) and not BUS_NUMBER.match(lines[0][1])
    for revision in (revision for revision in LAYOUTS if (revision >= 34) == is_new):
        sections = {}
        try:
            for kind, records in _reader(header, lines, revision).sections():
                sections[kind] = records
                if misfit := _misfit(kind, records):
                    raise InputError([misfit])
            readings[revision] = sections
        except InputError as error:
            if error.problems[0].row is None:  # a limit, which holds for every revision
                raise
            failures[revision] = error.problems[0]
    return readings, failures


def _misfit(kind: str, records: list[Record]) -> Problem | None:
    """The first field that is not written as its kind of value is."""
    try:
        for record in records[:SAMPLE] if kind in _TELLING else ():
            for line in (record, *record.lines):
                _check_fields(line)
    except InputError as error:
        return error.problems[0]
    return None


def _check_fields(record: Record) -> None:
    if record.kind in _COMPLETE and any(record.cells[len(record.names) :]):
        record.refuse(record.names[-1], "the end of the line after it")
    for name, cell in zip(record.names, record.cells, strict=False):
        if name in _TEXTS:
            is_rating = (record.kind, name) == ("branch", "NAME") and cell.isdecimal()
            if is_rating or re.fullmatch(r"-?\d*\.\d*", cell):
                record.refuse(name, "a name")
        elif cell.startswith(("'", '"')):
            record.refuse(name, "a number without quotes")
        elif "." in cell and _WHOLE.fullmatch(name):
            record.refuse(name, "a whole number without a point")
        elif name in ("ST", "STAT", "STATUS"):
            record.integer(name, 1, among=range(5))
        else:
            record.number(name, 0)


def _meaning(sections: Sections) -> list[tuple[str, int, dict[str, str]]]:
    return [
        (kind, line.row, {name: line.text(name) for name in line.names if line.has(name)})
        for kind, records in sections.items()
        for record in records[:SAMPLE]
        for line in (record, *record.lines)
    ]
