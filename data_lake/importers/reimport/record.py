"""What an import leaves for the next, and how both it and the files are replaced safely."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import count
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from gridahead.data_lake.reading import limits
from gridahead.data_lake.store.lake import write_atomically
from gridahead.schemas.problems import InputError, Problem

FOLDER = "_import"
RECORD = "record.json"
PENDING = "pending"
REPLACED = "replaced"

Row = dict[str, str]
"""Cells as an import writes them. An empty one is absent."""


class Aside(BaseModel):
    """A row that waits for its equipment to return."""

    own: Row | None
    """As the user had it; None if the user had deleted it."""
    imported: Row | None
    """As it was last imported; None if the user added it."""


class Entry(BaseModel):
    text: str = ""
    """The file as the last import made it, before any merge."""
    aside: list[Aside] = []


class Record(BaseModel):
    format_version: Literal[1] = 1
    name: str | None = None
    day: date | None = None
    load_shape: list[float] | None = None
    has_costs: bool = False
    """The source gave them. A source of the other sort would replace or strand the user's."""
    names: dict[str, str] = {}
    files: dict[str, Entry] = {}

    def entry(self, file: str) -> Entry:
        return self.files.get(file, Entry())


@dataclass
class Changes:
    written: dict[str, bytes] = field(default_factory=dict)
    replaced: dict[str, str] = field(default_factory=dict)
    """Each file that holds the user's work, with the written one that takes its place."""


def last_record(folder: Path) -> Record | None:
    """None unless the folder holds an import that can be renewed."""
    record, pending = (_read(folder / FOLDER / place / RECORD) for place in ("", PENDING))
    if pending is None:
        is_begun = (folder / FOLDER / PENDING).is_dir() and len(list(folder.iterdir())) == 1
        return Record() if record is None and is_begun else record
    # An import was cut short. Each file that it did not move in is still the earlier one's.
    for waiting in (folder / FOLDER / PENDING).iterdir():
        if waiting.name != RECORD:
            pending.files[waiting.name] = (record or Record()).entry(waiting.name)
    return pending


def commit(folder: Path, changes: Changes, earlier: Record | None, record: Record) -> None:
    """Nothing of the case changes until all is on the disk, and then each file at one stroke."""
    store, pending = folder / FOLDER, folder / FOLDER / PENDING
    with _writing(folder):
        if earlier is not None and (pending / RECORD).exists():
            write_atomically(store / RECORD, earlier.model_dump_json().encode())
            (pending / RECORD).unlink()
        shutil.rmtree(pending, ignore_errors=True)
        backup = backup_folder(folder)
        for file in changes.replaced:
            write_atomically(backup / file, (folder / file).read_bytes())
        for file, content in changes.written.items():
            write_atomically(pending / file, content)
        write_atomically(pending / RECORD, record.model_dump_json().encode())
        for file in changes.written:
            (pending / file).replace(folder / file)
            for old, new in changes.replaced.items():
                if new == file and not (folder / old).samefile(folder / new):
                    (folder / old).unlink()
        (pending / RECORD).replace(store / RECORD)
        pending.rmdir()


def backup_folder(folder: Path) -> Path:
    places = (folder / FOLDER / REPLACED / str(number) for number in count(1))
    return next(place for place in places if not place.exists())


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError([Problem(str(folder), f"cannot be written: {error.strerror}")]) from None


def _read(path: Path) -> Record | None:
    try:
        if not path.is_file():
            return None
        limits.FILE_BYTES.enforce(path.stat().st_size, str(path))
        return Record.model_validate_json(path.read_bytes())
    except OSError as error:
        raise InputError([Problem(str(path), f"cannot be read: {error.strerror}")]) from None
    except ValidationError:
        message = "this is damaged, or from a later release; import into a new folder"
        raise InputError([Problem(str(path), message)]) from None
