"""CGMES files, made safe to parse, and the facts in them that pypowsybl does not pass on."""

import codecs
import re
from dataclasses import dataclass, field
from math import isfinite, nan
from typing import NoReturn
from urllib.parse import unquote_plus
from xml.parsers import expat

from gridahead.data_lake.importers.common.archives import Member
from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import quoted
from gridahead.schemas.problems import InputError, Problem

NAMESPACE = "http://iec.ch/TC57/"
_MARKS = (
    *((mark, "utf-32") for mark in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    *((mark, "utf-16") for mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
    (codecs.BOM_UTF8, "utf-8-sig"),
    *(("<".encode(name), name) for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")),
)
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>")
_STATE = {"p", "q", "step", "sections", "open", "connected", "inService"}
"""Of one moment. Two values of one of them mean that the files are of several."""
_KEPT = _STATE | {
    *("name", "ConductingEquipment", "ConnectivityNode", "TopologicalNode", "LoadResponse"),
    *("PowerElectronicsConnection", "PowerElectronicsUnit", "minP", "maxP", "minQ", "maxQ"),
    *("ratedE", "storedE"),
}
_NUMBERS = {
    *("p", "q", "r", "x", "g", "b", "gch", "bch", "ratedU", "nominalVoltage", "step", "sections"),
    *("gPerSection", "bPerSection", "minOperatingP", "maxOperatingP", "minQ", "maxQ"),
    *("normalValue", "targetValue", "stepVoltageIncrement", "ratio"),
}
"""pypowsybl would take a default in place of one that it cannot read."""
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|NaN|INF|Infinity)")


@dataclass
class Resource:
    """One object of the model, and where it is defined."""

    kind: str
    file: str
    row: int
    facts: dict[str, str] = field(default_factory=dict)

    def number(self, fact: str, default: float | None = None) -> float:
        if fact not in self.facts and default is not None:
            return default
        try:
            number = float(self.facts.get(fact, ""))
        except ValueError:
            number = nan
        if not isfinite(number):
            raise InputError([self.problem("lacks a number here", fact)])
        return number

    def problem(self, message: str, fact: str | None = None) -> Problem:
        name = f" {quoted(self.facts['name'])}" if "name" in self.facts else ""
        return Problem(self.file, f"the {self.kind}{name} {message}", self.row, fact)


def identifier(reference: str) -> str:
    return unquote_plus(reference.rpartition("#")[2]).removeprefix("urn:uuid:").removeprefix("_")


def xml_text(member: Member) -> str:
    """Without its declaration, so that every parser reads it as UTF-8, and reads the same."""
    content = member.content
    declared = re.match(rb"""\s*<\?xml[^>]{0,200}encoding\s*=\s*["']([\w.-]+)""", content)
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or (declared[1].decode() if declared else "utf-8")
    try:
        text = content.decode(encoding)
        text.encode()
    except (LookupError, ValueError) as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = f"this cannot be read as {encoding}; save it as UTF-8"
        raise InputError([Problem(member.label, message, row)]) from None
    if declaration := _DECLARATION.match(text):
        return "\n" * declaration[0].count("\n") + text[declaration.end() :]
    return text


class Scanner:
    """Gathers the resources of all files of one model."""

    def __init__(self) -> None:
        self.resources: dict[str, Resource] = {}
        self._depth = 0
        self._text: list[str] = []
        self._resource = Resource("", "", 0)

    def scan(self, content: bytes, file: str) -> None:
        self._file, self._parser = file, expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        try:
            self._parser.Parse(content, True)
        except expat.ExpatError as error:
            message = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
            raise InputError([Problem(file, message, error.lineno)]) from None

    def _refuse_doctype(self, *_: object) -> NoReturn:
        self._refuse("found a DOCTYPE, whose entities could read other files; CGMES has none")

    def _refuse(self, message: str, fact: str | None = None) -> NoReturn:
        raise InputError([Problem(self._file, message, self._parser.CurrentLineNumber, fact)])

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._text.clear()
        if self._depth > 3:
            limits.XML_DEPTH.enforce(self._depth, self._file)
        for name, value in attributes.items():
            name = name.rpartition(":")[2]
            if self._depth == 2 and name in ("ID", "about"):
                found = Resource(tag.rpartition(":")[2], self._file, self._parser.CurrentLineNumber)
                self._resource = known = self.resources.setdefault(identifier(value), found)
                if name == "ID":  # its definition; other files may give it a wider class
                    known.kind, known.file, known.row = found.kind, found.file, found.row
            elif name == "resource":
                self._text.append(identifier(value))

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if self._depth != 2:
            return
        fact, value = tag.rpartition(".")[2], "".join(self._text).strip()
        facts = self._resource.facts
        if fact in _NUMBERS and not _NUMBER.fullmatch(value):
            self._refuse(f"found {quoted(value)}; expected a number", fact)
        if fact in _KEPT and facts.setdefault(fact, value) != value and fact in _STATE:
            message = (
                f"found {quoted(value)}, and {quoted(facts[fact])} before for the same "
                f"{self._resource.kind}; expected the files of one moment"
            )
            self._refuse(message, fact)
