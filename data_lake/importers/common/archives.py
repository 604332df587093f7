"""The files of a grid's source: itself, or those in its folder or its archives.

Nothing is unpacked to a disk, so a member's path is only ever a label.
"""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gridahead.data_lake.reading import limits
from gridahead.schemas.problems import InputError, Problem

SUFFIXES = (".raw", ".con", ".uct", ".ucte", ".xml", ".zip")
"""Of the files that are taken from a folder or an archive."""
ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
_ENTRY = b"PK\x01\x02"
_PIECE_BYTES = 1_000_000
_RECORD_MARKS = (b"\n", b"\r", b";", b"<", b"[", b"{")
_IN_WORDS = re.sub(rb"[^\w.\x80-\xff]", b" ", bytes(range(256)))
_WORDS = re.sub(rb"\S", b"x", _IN_WORDS)
"""A table for `bytes.translate`, after which each word begins with the same two bytes."""


@dataclass(frozen=True)
class Member:
    label: str
    content: bytes


def is_grid_file(name: str) -> bool:
    name = name.replace("\\", "/").rpartition("/")[2]
    return name.lower().endswith(SUFFIXES) and not name.startswith((".", "~$"))


def gunzipped(content: bytes, label: str) -> bytes:
    """One file, which may be packed by gzip."""
    return _Unpacker(label, len(content)).gunzipped(label, content)


def members(paths: list[Path], place: str) -> list[Member]:
    """The files at `paths`, with each archive replaced by what it holds."""
    try:
        unpacker = _Unpacker(place, sum(path.stat().st_size for path in paths))
        unpacker.count(len(paths), 0)
        return [m for path in paths for m in unpacker.opened(str(path), path.read_bytes(), 0)]
    except OSError as error:
        message = f"cannot be read: {error.strerror}"
        raise InputError([Problem(str(error.filename or place), message)]) from None


@dataclass
class _Unpacker:
    """Holds all archives of a source, however they are nested, to the one set of limits."""

    place: str
    packed: int
    files: int = 0
    size: int = 0
    records: int = 0
    values: int = 0

    def count(self, files: int, size: int) -> None:
        self.files, self.size = self.files + files, self.size + size
        limits.GRID_FILES.enforce(self.files, self.place)
        limits.GRID_BYTES.enforce(self.packed + self.size, self.place)
        limits.UNPACKED_BYTES.enforce(self.size, self.packed, self.place)

    def counted(self, content: bytes) -> bytes:
        """What a parser takes in time and memory follows records and values, more than bytes."""
        self.records += max(map(content.count, _RECORD_MARKS))
        limits.UNPACKED_RECORDS.enforce(self.records, self.packed, self.place)
        self.values += max(content.count(b","), content.translate(_WORDS, b"\0").count(b" x"))
        limits.UNPACKED_VALUES.enforce(self.values, self.packed, self.place)
        return content

    def gunzipped(self, label: str, content: bytes) -> bytes:
        if not content.startswith(GZIP):
            return content
        pieces = []
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
                while piece := file.read(_PIECE_BYTES):
                    self.count(0, len(piece))
                    pieces.append(self.counted(piece))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError([Problem(label, f"cannot be unzipped: {error}")]) from None
        return b"".join(pieces)

    def opened(self, label: str, content: bytes, depth: int) -> Iterator[Member]:
        content = self.gunzipped(label, content)
        if not content.startswith(ZIP) and not label.lower().endswith(".zip"):
            yield Member(label, content)
            return
        limits.ARCHIVE_DEPTH.enforce(depth + 1, label)
        # Counted before the directory is read: its own count may lie, and reading it takes time.
        limits.GRID_FILES.enforce(content.count(_ENTRY), label)
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                entries = archive.infolist()
                self.count(len(entries), sum(entry.file_size for entry in entries))
                for entry in entries:
                    if is_grid_file(entry.filename):
                        inner = f"{label}/{entry.filename}"
                        member = self.counted(_read(archive, entry, inner))
                        yield from self.opened(inner, member, depth + 1)
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError) as error:
            raise InputError([Problem(label, f"this archive is damaged: {error}")]) from None


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, label: str) -> bytes:
    if entry.flag_bits & 1:
        raise InputError([Problem(label, "this is encrypted; unpack it first")])
    # Only these are unpacked piece by piece, and so never far past the size that they declare.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError([Problem(label, "this is not packed by Deflate; unpack it first")])
    with archive.open(entry) as file:
        return file.read(entry.file_size + 1)
