"""A `.con` file, in PSS/E's syntax or the GO Competition's, which is a part of it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NoReturn

from gridahead.data_lake.importers.common.grid.grid import Outage
from gridahead.data_lake.importers.raw.network import Network
from gridahead.data_lake.importers.raw.records import unquoted
from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import quoted
from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem

_NAME = r"""('[^']*+'|"[^"]*+"|\S++)"""
_OPENS = r"(?:OPEN|TRIP|DISCONNECT)"
_END = rf"(?:BUS )?{_NAME}"
_BRANCH = re.compile(
    rf"{_OPENS} (?:(?:BRANCH|LINE) FROM|(THREEWINDING) (?:AT|FROM)) {_END} TO {_END}"
    rf"(?: TO {_END})?(?: (?:CIRCUITS?|CKT) {_NAME})?",
    re.IGNORECASE,
)
_REMOVAL = re.compile(
    rf"(?:REMOVE|{_OPENS}) (UNIT|MACHINE|LOAD|SHUNT) {_NAME} (?:FROM|AT) BUS {_NAME}", re.IGNORECASE
)
_BUS = re.compile(rf"\bBUS {_NAME}", re.IGNORECASE)
_CODE = re.compile(r"""(?:'[^']*'|"[^"]*"|[^\s/!]|(?<=\S)[/!](?![*/])|\s)*+""")
"""A line up to its comment."""
_COMMENT = re.compile(r"COM\b|#|@!", re.IGNORECASE)
_SECTIONS = {"UNIT": "generator", "MACHINE": "generator", "LOAD": "load", "SHUNT": "fixed shunt"}
_ELSEWHERE = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL", "INCLUDE")
"""These stand for outages that another file lists, or whose subsystem it defines."""
_PASSED_OVER = ("SKIP", "DEFAULT DISPATCH", "LOAD THROWOVER")
"""These blocks only shorten automatic lists, or say what makes up for a lost unit or bus."""
_SETTINGS = ("END", "BUSNAMES", "BUSNUMBERS", "BRANCHNAMES")
MOST_CHARACTERS = 1_000
"""Of a statement."""


@dataclass(frozen=True)
class _Line:
    row: int
    text: str

    @cached_property
    def words(self) -> list[str]:
        return self.text.upper().split()

    @property
    def opens_dispatch(self) -> bool:
        """Who makes up for lost power follows, with an END of its own."""
        return self.words[-1] == "DISPATCH" or self.words[:2] == ["DEFAULT", "DISPATCH"]


@dataclass
class _Listed:
    label: str
    events: list[_Line]


class _Absent(Exception):
    """Says what a line names that the network lacks."""


def read_outages(text: str, file: str, network: Network) -> list[Outage]:
    """An outage has branches only if nothing else goes with them."""
    limits.CONTINGENCY_LINES.enforce(text.count("\n"), file)
    grid, find = network.grid, cache(_Finder(network).branches)
    in_service = {branch.name for branch in grid.branches}
    outages: list[Outage] = []
    problems: list[Problem] = []
    for listed in _listed(text, file):
        limits.CONTINGENCIES.enforce(len(outages) + 1, file)
        lost: list[list[str]] = []
        for event in listed.events:
            try:
                lost.append(find(event.text))
            except _Absent as absent:
                message = f"{network.raw.header.file} has no {absent}"
                problems.append(Problem(file, message, event.row))
                if len(problems) == MOST_PER_CHECK:
                    raise InputError(problems) from None
        name = grid.name("contingency", listed.label)
        if name != listed.label:
            note = "Contingencies renamed, so that each has a plain name of its own"
            grid.assumed[note] += [name]
        # To open what is already open changes nothing, and the other branches are still lost.
        live = list(dict.fromkeys(b for branches in lost for b in branches if b in in_service))
        events = [event.text for event in listed.events]
        if lost and all(lost) and not live:
            events.append("no branch of it is in service")
        outages.append(Outage(name, "; ".join(events), live if all(lost) else []))
    if problems:
        raise InputError(problems)
    return outages


def _lines(text: str, file: str) -> Iterator[_Line]:
    for row, line in enumerate(text.split("\n"), 1):
        start = line.strip()[: MOST_CHARACTERS + 1]
        if not start or _COMMENT.match(start):
            continue
        code = found[0] if (found := _CODE.match(start)) else ""
        if len(code) > MOST_CHARACTERS:
            message = f"found {quoted(code)}; expected at most {MOST_CHARACTERS:,} characters"
            raise InputError([Problem(file, message, row)])
        if code := " ".join(code.split()):
            yield _Line(row, code)


def _listed(text: str, file: str) -> Iterator[_Listed]:
    def refuse(line: _Line, expected: str) -> NoReturn:
        raise InputError([Problem(file, f"found {quoted(line.text)}; {expected}", line.row)])

    def block(first: _Line) -> Iterator[_Line]:
        for line in lines:
            if line.words[0] == "CONTINGENCY":
                refuse(line, f"expected the END of what row {first.row} begins")
            if line.words[0] == "END":
                return
            yield line
            if line.opens_dispatch and first.words[0] == "CONTINGENCY":
                yield from block(line)
        refuse(first, "expected its END; is the file cut short?")

    if not text.strip():
        raise InputError([Problem(file, "this is empty, as after a failed export")])
    lines = _lines(text, file)
    for line in lines:
        word, _, label = line.text.partition(" ")
        if word.upper() == "CONTINGENCY":
            if not unquoted(label):
                refuse(line, "expected a label after it")
            yield _Listed(unquoted(label), list(block(line)))
        elif word.upper() in _ELSEWHERE:
            has_block = line.opens_dispatch or line.words[-1] == "EXCEPT"
            yield _Listed(line.text, [line, *(block(line) if has_block else ())])
        elif " ".join(line.words).startswith(_PASSED_OVER):
            list(block(line))
        elif word.upper() not in _SETTINGS:
            refuse(line, "expected CONTINGENCY and a label")


@dataclass(frozen=True)
class _Finder:
    network: Network

    @cached_property
    def _buses(self) -> dict[str | tuple[str, float], int]:
        """By number, and by name and voltage."""
        buses: dict[str | tuple[str, float], int] = {}
        for bus in self.network.raw["bus"]:
            name = " ".join(bus.text("NAME").upper().split())
            buses[str(bus.integer("I"))] = buses[name, bus.number("BASKV", 0)] = bus.integer("I")
        return buses

    @cached_property
    def _equipment(self) -> set[tuple[str, int, str]]:
        return {
            (section, record.integer("I"), record.text("ID", "1").upper())
            for section in set(_SECTIONS.values())
            for record in self.network.raw[section]
        }

    def branches(self, event: str) -> list[str]:
        """Those that an event opens; none if it does something else."""
        if opened := _BRANCH.fullmatch(event):
            is_one_winding, *ends, circuit = opened.groups()
            numbers = [self._bus(end) for end in ends if end]
            circuit = unquoted(circuit or "1").upper()
            if not (found := self.network.circuits.get((frozenset(numbers), circuit))):
                raise _Absent(
                    f"circuit {circuit!r} between buses {' and '.join(map(str, numbers))}"
                )
            return [name for start, name in found if start == numbers[0] or not is_one_winding]
        if removed := _REMOVAL.match(event):
            section, number = _SECTIONS[removed[1].upper()], self._bus(removed[3])
            if (section, number, unquoted(removed[2]).upper()) not in self._equipment:
                raise _Absent(f"{section} {unquoted(removed[2])!r} at bus {number}")
        for bus in filter(str.isdecimal, _BUS.findall(event)):
            self._bus(bus)
        return []

    def _bus(self, word: str) -> int:
        text = unquoted(word).upper()
        keys: list[str | tuple[str, float]] = [text.lstrip("0")]
        # A name of 12 characters runs into its voltage.
        for name, kv in (text.rpartition(" ")[::2], (text[:12], text[12:])):
            if re.fullmatch(r"\d+\.?\d*", kv):
                keys.append((name, float(kv)))
        if number := next((self._buses[key] for key in keys if key in self._buses), None):
            return number
        raise _Absent(f"bus {quoted(unquoted(word))}")
