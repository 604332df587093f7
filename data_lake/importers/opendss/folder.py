"""Follow a master file through the others in its folder, and never out of it."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from math import isfinite
from pathlib import Path, PureWindowsPath
from unicodedata import normalize

import numpy as np

from gridahead.data_lake.importers.opendss.values import ShapeFiles
from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.reading.text import to_text
from gridahead.opendss.guard import Guard, refuse
from gridahead.opendss.shapes import Column
from gridahead.opendss.syntax import Statement, parameters, statements
from gridahead.opendss.vocabulary import CATALOGUES, MODE_RESET
from gridahead.schemas.problems import InputError, Problem

REREADING = 10
"""A study may compile its circuit about this often, so each file allows as much more."""
LINE_COST, FILE_COST = 10, 100
"""Reading a line or a file again takes as long as so many more characters would."""
_CATALOGUE_LINE = re.compile(rf"!|//|~|new\s+({'|'.join(CATALOGUES)})\.", re.IGNORECASE)


class Folder(Guard):
    def __init__(self, master: Path, reads_shapes: bool = False) -> None:
        super().__init__()
        self._shape_files = ShapeFiles(self._text, self._content) if reads_shapes else None
        self._texts: dict[Path, str] = {}
        self._step = cache(self._step_inside)
        self._master, self._root = master, master.parent.resolve()
        self._here = self._root
        self._open: list[Path] = []
        self._lines = 0
        self.places: dict[str, tuple[float, float]] = {}
        """The buses' coordinates."""
        self.code_pages: dict[str, str] = {}
        """By file, the one that was inferred, where more than comments depend on it."""
        self.shared: list[str] = []
        """The catalogues that were read from the folder above."""
        self.notice = ""

    def script(self) -> list[Statement]:
        if not self._master.is_file():
            raise InputError([Problem(str(self._master), "no such file")])
        if not (master := self._master.resolve()).is_relative_to(self._root):
            message = "this is a link out of its folder; give the file itself"
            raise InputError([Problem(str(self._master), message)])
        text = self._texts[master] = self._text(master)
        self._room += REREADING * len(text)
        header = re.match(r"(?:\s*+(?:!|//).*\n)*+", text)
        self.notice = header[0].strip() if header else ""
        return list(self._run(master, text))

    def follow(self, line: Statement, command: str, name: str) -> Iterator[Statement]:
        path = self._inside(name) or self._inside(f"{name}.dss")
        if command in ("buscoords", "latlongcoords"):
            if path:
                text = self._named_text(line, path)
                self._read_places(path, text, is_latitude_first=command == "latlongcoords")
            else:
                self.skipped["coordinates that are not in the folder"].append(line)
            return
        if (path := path or self._shared_catalogue(name)) is None:
            refuse(line, f"{name[:200]!r} is not in the feeder's own folder, and no other is read")
        if path in self._open:
            refuse(line, f"{name!r} leads back to this file")
        here = self._here
        if len(self._open) >= limits.SCRIPT_DEPTH.most:
            refuse(line, f"the limit is {limits.SCRIPT_DEPTH.most} {limits.SCRIPT_DEPTH.what}")
        yield from self._run(path, self._named_text(line, path))
        self._here = path.parent if command == "compile" else here

    def change_folder(self, line: Statement, name: str) -> None:
        """One outside is as a rule where the feeder's author kept it."""
        if path := self._inside(name, Path.is_dir):
            self._here = path
        elif (last := PureWindowsPath(name).name) and self._inside(last, Path.is_dir):
            refuse(line, f"{name[:200]!r} is not in the feeder's own folder; is {last!r} meant?")
        else:
            super().change_folder(line, name)

    def change_mode(self, line: Statement) -> Iterator[Statement]:
        if self._kind:  # before the circuit there is nothing to reset
            yield line._replace(text=MODE_RESET)

    def read_column(self, column: Column) -> np.ndarray | None:
        if self._shape_files and (path := self._inside(column.file)):
            with suppress(InputError):  # that is an error only if a load needs the values
                return self._shape_files.column(path, column)
        return None

    def _named_text(self, line: Statement, path: Path) -> str:
        if (text := self._texts.get(path)) is None:
            text = self._texts[path] = self._text(path)
            self._room += REREADING * len(text)
        else:
            self._grow(line, len(text) + LINE_COST * text.count("\n") + FILE_COST)
        return text

    def _run(self, path: Path, text: str) -> Iterator[Statement]:
        self._open.append(path)
        self._here, label = path.parent, self._label(path)
        self._lines += text.count("\n") + 1
        limits.SCRIPT_LINES.enforce(self._lines, label)
        yield from self.admit(statements(text, label))
        self._open.pop()

    def _label(self, path: Path) -> str:
        return str(
            self._master.parent
            / (
                path.relative_to(self._root)
                if path.is_relative_to(self._root)
                else Path("..", path.name)
            )
        )

    def _inside(self, name: str, is_wanted: Callable[[Path], bool] = Path.is_file) -> Path | None:
        """As Windows would find it: by either slash, and in any case. No link leads out."""
        given, path = PureWindowsPath(name), self._here
        parts = given.parts
        with suppress(OSError, ValueError, RuntimeError):
            if given.anchor:
                path, parts = self._root, Path(name).relative_to(self._root).parts
            for part in parts:
                if (found := self._step(path, part)) is None:
                    return None
                path = found
            return path if is_wanted(path) else None
        return None

    def _step_inside(self, folder: Path, part: str) -> Path | None:
        found = folder.parent if part == ".." else _entry(folder, part)
        return path if found and (path := found.resolve()).is_relative_to(self._root) else None

    def _shared_catalogue(self, name: str) -> Path | None:
        """EPRI's feeders share their line codes through a file that only names its namesake above.

        That stands in for the file if it defines no part of a circuit. Above a folder in a lake's
        landing/ are other systems' files, so it never does there.
        """
        own, above = self._open[-1], self._root.parent
        is_namesake = [part.casefold() for part in PureWindowsPath(name).parts] == [
            "..",
            own.name.casefold(),
        ]
        if not is_namesake or own.parent != self._root or "landing" in above.parts:
            return None
        with suppress(OSError, InputError):
            path = _entry(above, own.name)
            if path is None or path.is_symlink() or not path.is_file():
                return None
            own_lines, lines = (list(statements(self._text(file), "")) for file in (own, path))
            is_alone = sum(bool(parameters(line.text)) for line in own_lines) == 1
            if is_alone and all(_CATALOGUE_LINE.match(line.text) for line in lines):
                self.shared.append(f"../{path.name}")
                return path
        return None

    def _content(self, path: Path) -> bytes:
        label = self._label(path)
        try:
            limits.FILE_BYTES.enforce(path.stat().st_size, label)
            return path.read_bytes()
        except OSError as error:
            raise InputError([Problem(label, f"cannot be read: {error.strerror}")]) from None

    def _text(self, path: Path) -> str:
        text = to_text(self._content(path), log := Log(self._label(path)))
        foreign = (line for line in text.split("\n") if not line.isascii())
        if log.problems and not all(p.text.isascii() for line in foreign for p in parameters(line)):
            self.code_pages[log.file] = log.problems[0].message.partition(". To")[0]
        return text

    def _read_places(self, path: Path, text: str, is_latitude_first: bool) -> None:
        for line in statements(text, self._label(path)):
            if given := [each.value for each in parameters(line.text)]:
                try:
                    x, y = map(float, given[1:3])
                except ValueError:
                    x = y = float("nan")
                if isfinite(x) and isfinite(y):
                    self.places[given[0].lower()] = (y, x) if is_latitude_first else (x, y)
                else:
                    self.skipped["coordinates that are no numbers"].append(line)


def _entry(folder: Path, name: str) -> Path | None:
    """The one of exactly this name, or else the only one that differs in case."""
    wanted = normalize("NFC", name).casefold()
    alike = [path for path in folder.iterdir() if normalize("NFC", path.name).casefold() == wanted]
    exact = [path for path in alike if path.name == name]
    return (exact or alike)[0] if exact or len(alike) == 1 else None
