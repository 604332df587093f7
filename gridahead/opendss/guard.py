"""Let through only the lines of a script that define a circuit.

This gives each line a reason. The worker does not rely on it: that process can open no file.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NoReturn

import numpy as np

from gridahead.opendss import vocabulary as words
from gridahead.opendss.shapes import Column, LoadShapes
from gridahead.opendss.syntax import Parameter, Statement, in_full, named, parameters
from gridahead.schemas.problems import InputError, Problem

_FROM_FILE = re.compile(r"""\s*["']?(file|sngf\w*|dblf\w*|sng|dbl)["']?\s*=""", re.IGNORECASE)
_VARIABLE = re.compile(r"""(?<![^\s,=(\[{"'])@[^\s,=.^)\]}"']+""")
_FOREIGN = re.compile(r"[^\x00-\x7f]+")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_ABBREVIATIONS = {
    name[:length]: name
    for name in (*words.LIBRARY_PROPERTIES, *words.FILE_PROPERTIES, "debugtrace", "action")
    for length in range(3, len(name) + 1)
}
MOST_ADDED = 1_000_000
"""The characters that variables, and files that are read again, may add to the shortest script."""


def refuse(line: Statement, why: str) -> NoReturn:
    raise InputError([Problem(line.file, why, line.row)])


class Guard:
    """It takes a script's lines in order. A subclass may follow those that name a file."""

    def __init__(self) -> None:
        self.skipped: dict[str, list[Statement]] = defaultdict(list)
        """By what was skipped."""
        self._variables: dict[str, str] = {}
        self._kind = self._object = ""
        self.shapes = LoadShapes(self.read_column)
        self._room = MOST_ADDED

    def admit(self, lines: Iterable[Statement]) -> Iterator[Statement]:
        """Each as the engine is to get it. Raises InputError at one that cannot be left out."""
        for line in lines:
            if not (given := self._parameters(line)):
                continue
            if given[0].name:  # as in Load.house.kW=5
                yield from self._kept(line, self._assignment(line, given))
            elif (command := in_full(given[0].value, words.COMMANDS)) is None:
                refuse(line, f"{given[0].value[:40]!r} is no OpenDSS command")
            elif command in ("redirect", "compile", "buscoords", "latlongcoords"):
                yield from self.follow(line, command, given[1].value if given[1:] else "")
            else:
                if command in ("set", "solve") and any(map(_is_mode, given[1:])):
                    yield from self.change_mode(line)
                yield from self._kept(line, self._command(line, command, given[1:]))

    def follow(self, line: Statement, command: str, name: str) -> Iterable[Statement]:
        if command in ("redirect", "compile"):
            refuse(line, "a feeder's circuit is one file; `gridahead import` makes it of several")
        self.skipped[f"`{command}`"].append(line)
        return ()

    def change_folder(self, line: Statement, name: str) -> None:
        self.skipped["a change of folder"].append(line)

    def change_mode(self, line: Statement) -> Iterable[Statement]:
        return ()

    def read_column(self, column: Column) -> np.ndarray | None:
        return None

    def _grow(self, line: Statement, characters: int) -> None:
        self._room -= characters
        if self._room < 0:
            refuse(line, "variables, or files that are read again, make the script too long")

    def _parameters(self, line: Statement) -> list[Parameter]:
        given = parameters(line.text)
        if _CONTROL.search(line.text):
            for each in (each for each in given if _CONTROL.search(each.text)):
                refuse(line, f"{each.text[:40]!r} has a control character; is the file damaged?")
        if "@" not in line.text or not given:
            return given
        text = " ".join(each.text for each in given)

        def value(name: re.Match) -> str:
            found = self._variables.get(name[0].lower(), name[0])
            self._grow(line, max(len(found) - len(name[0]), 0))
            return found

        if given[0].text.lower() != "var":
            return parameters(_VARIABLE.sub(value, text))
        for each in given[1:]:
            self._variables[each.name] = _VARIABLE.sub(
                value, each.text.partition("=")[2].strip(", ")
            )
        return []

    @staticmethod
    def _kept(line: Statement, parts: Sequence[str]) -> Iterator[Statement]:
        # On Windows, a name is the same in either case whatever its alphabet.
        if text := _FOREIGN.sub(lambda letters: letters[0].lower(), " ".join(parts)):
            yield line._replace(text=text)

    def _assignment(self, line: Statement, given: list[Parameter]) -> list[str]:
        first, *others = given
        owner, _, name = first.name.rpartition(".")
        if not owner:
            return self._properties(line, given)
        self._select(line, owner)
        own = [first._replace(name=name, text=f"{name}={first.text.partition('=')[2]}"), *others]
        kept = self._properties(line, own)
        if kept == [each.text for each in own]:
            return [each.text for each in given]
        return ["edit", f'"{self._object}"', *kept]  # the next line may go on with this object

    def _command(self, line: Statement, command: str, given: list[Parameter]) -> list[str]:
        if command in words.NAMING and given:
            self._select(line, given[0].value)
            if self._kind == "loadshape" and command in ("new", "batchedit"):
                self.shapes.start(self._object, is_pattern=command == "batchedit")
            return [command, given[0].text, *self._properties(line, given[1:])]
        if command in words.CONTINUING:
            return ["~", *self._properties(line, given)]
        if command in words.PLAIN:
            return [command, *(each.text for each in given)]
        if command in ("set", "solve"):
            given = list(named(given, words.OPTIONS))
            options = [each.text for each in given if self._keeps_option(line, each)]
            return [command, *options] if options or command == "solve" else []
        if command == "cd" and given:
            self.change_folder(line, given[0].value)
            return []
        if command in words.UNSUPPORTED:
            refuse(line, f"`{command}` is not supported; save the circuit after it, and use that")
        self.skipped[f"`{command}`"].append(line)
        return []

    def _keeps_option(self, line: Statement, given: Parameter) -> bool:
        option = given.name
        is_usual = option == "cktmodel" and given.value.lower().startswith("m")
        if option not in words.OPTIONS or (option in words.UNSUPPORTED_OPTIONS and not is_usual):
            refuse(line, f"the option {given.text[:40]!r} is not supported")
        if option == "datapath":
            self.change_folder(line, given.value)
        elif option not in words.KEPT_OPTIONS:
            self.skipped[f"`set {option}`"].append(line)
        return option in words.KEPT_OPTIONS

    def _select(self, line: Statement, name: str) -> None:
        kind, is_named, own = name.lower().partition(".")
        self._kind, own = (kind, own) if is_named else (self._kind, kind)
        self._object = f"{self._kind}.{own}"
        if self._kind not in words.CLASSES:
            refuse(line, f"{name[:60]!r} is of a class that is not supported")

    def _properties(self, line: Statement, given: list[Parameter]) -> list[str]:
        if self._kind == "loadshape":
            restated = self.shapes.restated(self._object, given)
            if skipped := [what for _, what in restated if what]:
                self.skipped[skipped[-1]].append(line)
            return [text for text, _ in restated if text]
        kept, has_gap = [], False
        for each in given:
            if has_gap and not each.name:
                refuse(line, f"{each.text[:40]!r} follows a property that is skipped; name it")
            if has_gap := bool(what := self._skips(line, each)):
                self.skipped[what].append(line)
            else:
                kept.append(each.text)
        return kept

    def _skips(self, line: Statement, given: Parameter) -> str:
        """What is skipped, if this property is."""
        name, value = given.name.rpartition(".")[2], given.value.strip().lower()
        name = _ABBREVIATIONS.get(name, "")
        if name in words.LIBRARY_PROPERTIES and value not in ("", "none"):
            refuse(line, f"{given.text[:60]!r} would load a library")
        elif name in words.FILE_PROPERTIES or _FROM_FILE.match(value):
            if self._kind not in (*words.SHAPES, "spectrum"):
                refuse(line, f"{given.text[:60]!r} would read a file; give its values here")
            return "a shape's file"
        elif name == "debugtrace":
            return "`debugtrace`"
        elif name == "action" and self._kind in (*words.SHAPES, *words.METERS):
            return "`action`"
        return ""


def _is_mode(given: Parameter) -> bool:
    return in_full(given.name, words.OPTIONS) == "mode"
