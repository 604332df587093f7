"""A RAW file's lines, grouped into records and sections as one revision lays them out."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridahead.data_lake.importers.raw.layout import LAYOUTS
from gridahead.data_lake.importers.raw.records import Record
from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import quoted
from gridahead.schemas.problems import InputError, Problem

Line = tuple[int, str]
"""Its row and its text."""

MOST_TABLE_LINES = 17
"""PSS/E allows an impedance correction table 99 points."""
_END_OF_SECTION = re.compile(r"0(?:[\s,/]|$)|'0'\s*+(?:/|$)")
_END_OF_FILE = re.compile(r"[Qq][\s,]*+(?:/|$)")
_ONLY_COMMAS = re.compile(r"[\s,]*+(?:/|$)")
_TRANSFORMERS = re.compile(
    r"""(?:-?\d++[\s,]++){3}['"]|0[\s,]*+/\s*+END OF TRANSFORMER""", re.IGNORECASE
)
"""Some programs go from the branches straight to these, without a section of switches."""
BUS_NUMBER = re.compile(r"[-+]?0*[1-9]")


class Reader:
    def __init__(self, file: str, lines: Sequence[Line], revision: int, last_row: int) -> None:
        self.file, self.lines, self.revision, self.last_row = file, lines, revision, last_row
        self.layout = LAYOUTS[revision]
        self.place = 0
        self.repeated = 0

    def sections(self) -> Iterator[tuple[str, list[Record]]]:
        if self.revision >= 34 and not BUS_NUMBER.match(self._ahead()):
            self._until_zero("system-wide")
        is_optional = False
        for section in self.layout.sections:
            is_optional |= section == self.layout.first_optional
            if is_optional and not self._ahead():
                return
            if section != "switching device" or not _TRANSFORMERS.match(self._ahead()):
                yield section, self._until_zero(section)
        while _END_OF_SECTION.match(self._ahead()):
            self.place += 1
        if BUS_NUMBER.match(self._ahead()):
            row, text = self.lines[self.place]
            message = f"found {quoted(text)} after the last section; expected Q"
            raise InputError([Problem(self.file, message, row)])

    def _ahead(self) -> str:
        """The line with which the next record begins, or nothing at the file's end."""
        while self.place < len(self.lines):
            if not _ONLY_COMMAS.match(text := self.lines[self.place][1]):
                return text
            self.place += 1
        return ""

    def _until_zero(self, kind: str) -> list[Record]:
        records: list[Record] = []
        seen = set()
        while not _END_OF_FILE.match(self._ahead()):
            record = self._take(kind)
            if _END_OF_SECTION.match(record.line):
                break
            record.lines = self._further_lines(record)
            records.append(record)
            if kind == "bus":
                limits.BUSES.enforce(len(records), self.file)
            if record.line in seen:
                self.repeated += 1 + len(record.lines)
                limits.REPEATED_RECORDS.enforce(self.repeated, self.file)
            seen.add(record.line)
        return records

    def _take(self, kind: str) -> Record:
        if self.place == len(self.lines):
            message = f"the file ends in the {kind} data; is it cut short?"
            raise InputError([Problem(self.file, message, self.last_row)])
        row, text = self.lines[self.place]
        self.place += 1
        return Record(self.file, row, text, self.layout.fields.get(kind, []), kind)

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
                counts = (first.integer(n, among=range(100)) for n in ("NCONV", "NDCBS", "NDCLN"))
                return [self._take("DC grid") for _ in range(sum(counts))]
            case "impedance correction":
                self._complete_table(first)
            case "substation":
                kinds = ("node", "switch", "terminal")
                return [record for kind in kinds for record in self._until_zero(kind)]
            case "GNE device":
                first.refuse("NAME", "none: a case cannot state a model of the user's own")
        return []

    def _complete_table(self, table: Record) -> None:
        """From revision 34 on a table runs on, six points a line, until a point of zeros."""
        parts = ("T", "F", "FI") if self.revision >= 34 else ("T", "F")
        table.names = ["I"]
        line, count = table.cells[1:], 1
        while self.revision >= 34 and len(line) >= 18 and re.search("[1-9]", "".join(line[15:18])):
            if (count := count + 1) > MOST_TABLE_LINES:
                table.refuse("I", "a table of at most 99 points")
            del table.cells[len(table.cells) - len(line) + 18 :]
            line = self._take("impedance correction").cells
            table.cells.extend(line)
        points = range(1, len(table.cells) // len(parts) + 2)
        table.names += [f"{part}{point}" for point in points for part in parts]


def with_what_buses_hold(sections: dict[str, list[Record]]) -> dict[str, list[Record]]:
    """Before revision 31 a bus's own line has its shunt, and in revision 23 its load too."""
    held = {
        kind: [
            replace(bus, kind=kind)
            for bus in sections["bus"]
            if any(bus.number(field, 0) for field in fields)
        ]
        for kind, fields in (("load", ("PL", "QL")), ("fixed shunt", ("GL", "BL")))
        if kind not in sections
    }
    return sections | held
