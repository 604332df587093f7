"""The RDF/XML of CGMES: the resources of each file, and of all files as one."""

import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from math import inf, isnan, nan
from pathlib import PurePath
from typing import NoReturn
from urllib.parse import unquote_plus
from xml.parsers import expat

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import quoted
from gridahead.schemas.problems import InputError, Problem

NO_LIMIT = 1e20
"""Exporters write the greatest number that they have for a limit that is absent."""

_STANDARD = re.compile(r"iec\.ch/TC57/|entsoe\.eu/CIM/SchemaExtension/|cim\.ucaiug\.io/ns")
"""The namespaces of CIM and its European extension. A vendor's may reuse their words."""
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>")
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|NaN|INF|Infinity)", re.ASCII)
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
_LISTED = ("profile", "DependentOn", "Supersedes")
"""Of a file's header, the facts that have several values."""
_DEFINING = ("EquipmentCore", "CoreEquipment", "EquipmentBoundary")
_LEAST_CHARS_PER_TAG = 20
"""CIM's long names make about 40. A small archive can hold millions of short tags."""
_LABELS = ("name", "shortName", "description", "mRID", "aliasName", "energyIdentCodeEic")


@dataclass(eq=False, slots=True)
class Resource:
    """One object of the model, and where it is defined."""

    key: str
    kind: str
    file: str
    row: int
    is_defined: bool = False
    """Otherwise the files only add facts to it."""
    facts: dict[str, str] = field(default_factory=dict)
    places: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The file and row of each fact that a message may be about."""

    @property
    def label(self) -> str:
        return " ".join((self.facts.get("name") or self.key).split())

    def stated(self, fact: str, default: float = nan) -> float:
        """A number that may be absent, or infinite."""
        if (text := self.facts.get(fact)) is None:
            return default
        if not _NUMBER.fullmatch(text):
            self.refuse(f"has {quoted(text)}; expected a number", fact)
        number = float(text)
        if isnan(number):
            return default
        if abs(number) > NO_LIMIT:
            return number * inf
        return number if abs(number) > 1 / NO_LIMIT else 0.0

    def number(self, fact: str, default: float = nan) -> float:
        """A finite number. Without a `default` it must be there."""
        if not abs(number := self.stated(fact, default)) < inf:
            self.refuse("lacks a number here", fact)
        return number

    def positive(self, fact: str) -> float:
        if (number := self.number(fact)) <= 0:
            self.refuse(f"has {quoted(number)}; expected a number above 0", fact)
        return number

    def flag(self, fact: str, default: bool = False) -> bool:
        if (text := self.facts.get(fact)) is None:
            return default
        if text.lower() not in _FLAGS:
            self.refuse(f"has {quoted(text)}; expected true or false", fact)
        return _FLAGS[text.lower()]

    def word(self, fact: str) -> str:
        """The member of an enumeration, without the enumeration's name."""
        return self.facts.get(fact, "").rpartition(".")[2]

    def problem(self, message: str, fact: str | None = None) -> Problem:
        file, row = self.places.get(fact or "", (self.file, self.row))
        return Problem(file, f"the {self.kind} {quoted(self.label)} {message}", row, fact)

    def refuse(self, message: str, fact: str | None = None) -> NoReturn:
        raise InputError([self.problem(message, fact)])


@dataclass(eq=False)
class Document:
    """One file."""

    file: str
    key: str = ""
    header: dict[str, list[str]] = field(default_factory=lambda: {fact: [] for fact in _LISTED})
    resources: list[Resource] = field(default_factory=list)
    is_cim: bool = False

    def has_profile(self, word: str) -> bool:
        return any(word in profile for profile in self.header["profile"])


def parse(text: str, file: str) -> Document:
    if declaration := _DECLARATION.match(text):  # it names an encoding that the text has left
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    if (tags := text.count("<")) > len(text) / _LEAST_CHARS_PER_TAG:
        limits.SHORT_TAGS.enforce(tags, file)
    scanner = _Scanner(file)
    try:
        scanner.parser.Parse(text, True)
    except expat.ExpatError as error:
        message = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise InputError([Problem(file, message, error.lineno)]) from None
    return scanner.document


def current(documents: list[Document]) -> list[Document]:
    """Without those that another supersedes, and the topology and state that rest on those."""
    gone = {key for d in documents for key in d.header["Supersedes"] if key != d.key}
    newer = {d.key for d in documents if d.header["Supersedes"]}
    needs = {d.key: set(d.header["DependentOn"]) for d in documents}
    topologies = {d.key for d in documents if d.has_profile("Topology")}
    stale, fresh = set[str](), set[str]()
    for state in (d.key for d in documents if d.has_profile("StateVariables")):
        basis = needs[state].union(*(needs[key] for key in needs[state] & topologies))
        is_stale = state in gone or (basis & gone and not basis & newer)
        (stale if is_stale else fresh).update({state} | needs[state] & topologies)
    gone |= stale - (fresh or topologies)
    return [document for document in documents if document.key not in gone]


def merged(documents: Iterable[Document]) -> dict[str, Resource]:
    resources = dict[str, Resource]()
    for document in documents:
        for part in document.resources:
            whole = resources.setdefault(part.key, part)
            if whole is part:
                continue
            for fact, value in part.facts.items():
                _add_fact(whole, part, fact, value)
            whole.places |= part.places
            if part.is_defined and not whole.is_defined:  # other files may give a wider class
                whole.kind, whole.file, whole.row = part.kind, part.file, part.row
                whole.is_defined = True
    return resources


def _add_fact(whole: Resource, part: Resource, fact: str, value: str) -> None:
    """Files may repeat a number or a flag, but not contradict it."""
    before = whole.facts.setdefault(fact, value)
    if before == value or fact in _LABELS:
        return
    if _NUMBER.fullmatch(before) and _NUMBER.fullmatch(value):
        differs = float(before) != float(value)
    else:
        differs = _FLAGS.get(before.lower()) != _FLAGS.get(value.lower())
    if differs:
        other = PurePath(whole.places.get(fact, (whole.file,))[0]).name
        file, row = part.places.get(fact, (part.file, part.row))
        message = (
            f"found {quoted(value)}, and {quoted(before)} in {other}, for the {whole.kind} "
            f"{quoted(whole.label)}; expected the files of one moment"
        )
        raise InputError([Problem(file, message, row, fact)])


def _identifier(reference: str) -> str:
    return unquote_plus(reference.rpartition("#")[2]).removeprefix("urn:uuid:").removeprefix("_")


@lru_cache(maxsize=4096)
def _word(tag: str) -> tuple[str, bool]:
    """A class's or a fact's own name, and whether it is the standard's."""
    namespace, _, name = tag.rpartition(" ")
    return sys.intern(name.rpartition(".")[2]), bool(_STANDARD.search(namespace))


class _Scanner:
    def __init__(self, file: str) -> None:
        self.document = Document(file)
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self._depth, self._text, self._reference = 0, list[str](), ""
        self._resource = Resource("", "", file, 0)
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append

    def _refuse(self, message: str) -> NoReturn:
        raise InputError([Problem(self.document.file, message, self.parser.CurrentLineNumber)])

    def _refuse_doctype(self, *_: object) -> NoReturn:
        self._refuse("found a DOCTYPE, whose entities could read other files; CGMES has none")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._text.clear()
        if self._depth == 2:
            self._begin(tag, {_word(name)[0]: value for name, value in attributes.items()})
        elif self._depth == 3:
            self._reference = ""
            for name, value in attributes.items():
                if name.endswith("resource"):
                    self._reference = _identifier(value)
        else:
            limits.XML_DEPTH.enforce(self._depth, self.document.file)

    def _begin(self, tag: str, attributes: dict[str, str]) -> None:
        (kind, is_standard), document = _word(tag), self.document
        key = _identifier(attributes.get("about") or attributes.get("ID", ""))
        row = self.parser.CurrentLineNumber
        # Newer exporters write rdf:about for a definition too, so only the profile tells.
        is_defined = "about" not in attributes or any(map(document.has_profile, _DEFINING))
        self._resource = Resource(key, kind, document.file, row, is_defined)
        document.is_cim |= is_standard
        if kind == "DifferenceModel":
            self._refuse("a difference model is not applied; export the full model")
        if kind == "FullModel":
            document.key = key
        elif key:
            document.resources.append(self._resource)

    def _end(self, tag: str) -> None:
        self._depth -= 1
        fact, is_standard = _word(tag)
        if self._depth != 2 or not is_standard:
            return
        resource, value = self._resource, self._reference or "".join(self._text).strip()
        if resource.kind == "FullModel" and fact in _LISTED:
            self.document.header[fact].append(value)
        elif value:
            resource.facts[fact] = value
            if not self._reference and fact not in _LABELS:
                resource.places[fact] = resource.file, self.parser.CurrentLineNumber
