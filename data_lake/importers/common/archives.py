"""The files of a grid's source: itself, or those in its folder or its archives.

Nothing is unpacked to a disk, so a member's path is only ever a label.
"""

import gzip
import io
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
_SMALL_BYTES = 10_000_000
"""Up to this size a member may be packed as tightly as it likes."""


@dataclass(frozen=True)
class Member:
    label: str
    content: bytes


def is_grid_file(name: str) -> bool:
    name = name.replace("\\", "/").rpartition("/")[2]
    return name.lower().endswith(SUFFIXES) and not name.startswith((".", "~$"))


def gunzipped(content: bytes, label: str, most_bytes: int) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(content)).read(most_bytes)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError([Problem(label, f"cannot be unzipped: {error}")]) from None


def members(paths: list[Path], place: str) -> list[Member]:
    """The files at `paths`, with each archive replaced by what it holds."""
    unpacker = _Unpacker(place)
    try:
        unpacker.count(len(paths), sum(path.stat().st_size for path in paths))
        return [m for path in paths for m in unpacker.opened(str(path), path.read_bytes(), 0)]
    except OSError as error:
        message = f"cannot be read: {error.strerror}"
        raise InputError([Problem(str(error.filename or place), message)]) from None


@dataclass
class _Unpacker:
    """Holds all archives of a source, however they are nested, to the one set of limits."""

    place: str
    files: int = 0
    size: int = 0

    def count(self, files: int, size: int) -> None:
        self.files, self.size = self.files + files, self.size + size
        limits.GRID_FILES.enforce(self.files, self.place)
        limits.GRID_BYTES.enforce(self.size, self.place)

    def opened(self, label: str, content: bytes, depth: int) -> Iterator[Member]:
        if content.startswith(GZIP):
            content = gunzipped(content, label, limits.GRID_BYTES.most - self.size + 1)
            self.count(0, len(content))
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
                if (size := sum(entry.file_size for entry in entries)) > _SMALL_BYTES:
                    limits.PACKING.enforce(size // len(content), label)
                for entry in entries:
                    if is_grid_file(entry.filename):
                        inner = f"{label}/{entry.filename}"
                        yield from self.opened(inner, _read(archive, entry, inner), depth + 1)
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
