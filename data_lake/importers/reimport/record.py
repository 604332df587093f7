"""What an import leaves for the next, and how both it and the files are replaced safely.

New files are first put together in a folder whose presence makes the reader refuse the case. Once
their record lies beside them they are moved in, by this import or, if it is cut short, by the next.
"""

import shutil
from dataclasses import dataclass, field
from datetime import date
from itertools import count
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, ValidationError

from gridahead.data_lake.reading import limits
from gridahead.data_lake.store.lake import digest, write_atomically
from gridahead.data_lake.store.out_folder import IMPORTS, UNFINISHED_IMPORT, writing
from gridahead.schemas.problems import InputError, Problem

RECORD = "record.json"
JOURNAL = "journal.json"
REPLACED = "replaced"

M = TypeVar("M", bound=BaseModel)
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


class Journal(BaseModel):
    before: dict[str, str | None] = {}
    """The digest of each file that is to be replaced, or None if there is none yet."""
    replaced: dict[str, str] = {}
    notes: list[str] = []


def last_record(folder: Path) -> Record | None:
    """None unless the folder holds an import that can be renewed, or one that was cut short."""
    with writing(folder):
        _move_in(folder)
        is_begun = (folder / UNFINISHED_IMPORT).is_dir() or (
            folder.is_dir() and [path.name for path in folder.iterdir()] == [IMPORTS]
        )
    return _read(folder / IMPORTS / RECORD, Record) or (Record() if is_begun else None)


def unreported(folder: Path) -> list[str]:
    """What an import that was cut short has merged."""
    return (_read(folder / UNFINISHED_IMPORT / JOURNAL, Journal) or Journal()).notes


def commit(folder: Path, changes: Changes, record: Record, notes: list[str]) -> None:
    pending, done = folder / UNFINISHED_IMPORT, folder / IMPORTS / "done"
    with writing(folder):
        is_whole = not pending.exists()
        try:
            _stage(folder, changes, record, notes)
        except BaseException:
            if is_whole:  # and nothing of it has changed
                _discard(pending, done)
            raise
        if edited := _move_in(folder):
            raise InputError([Problem(edited[0], "this has just been changed; repeat the import")])
        _discard(pending, done)


def backup_folder(folder: Path) -> Path:
    places = (folder / IMPORTS / REPLACED / str(number) for number in count(1))
    return next(place for place in places if not place.exists())


def _stage(folder: Path, changes: Changes, record: Record, notes: list[str]) -> None:
    pending, backup = folder / UNFINISHED_IMPORT, backup_folder(folder)
    pending.mkdir(parents=True, exist_ok=True)
    for file in _waiting(pending):
        (pending / file).unlink()
    before = {file: _digest(folder / file) for file in (*changes.written, *changes.replaced)}
    for file in changes.replaced:
        write_atomically(backup / file, (folder / file).read_bytes())
    for file, content in changes.written.items():
        write_atomically(pending / file, content)
    journal = Journal(before=before, replaced=changes.replaced, notes=notes)
    write_atomically(pending / JOURNAL, journal.model_dump_json().encode())
    write_atomically(pending / RECORD, record.model_dump_json().encode())


def _move_in(folder: Path) -> list[str]:
    """Gives the files that the user has changed meanwhile. They stay the earlier import's."""
    pending = folder / UNFINISHED_IMPORT
    if (record := _read(pending / RECORD, Record)) is None:
        return []
    journal = _read(pending / JOURNAL, Journal) or Journal()
    for file, was in journal.before.items():
        olds = [old for old, new in journal.replaced.items() if new == file != old]
        untouched = [old for old in olds if _digest(folder / old) == journal.before[old]]
        if (pending / file).exists() and _digest(folder / file) == was and untouched == olds:
            (pending / file).replace(folder / file)
        for old in untouched if file not in _waiting(pending) else ():
            if not (folder / file).exists() or not (folder / old).samefile(folder / file):
                (folder / old).unlink()
    earlier = _read(folder / IMPORTS / RECORD, Record) or Record()
    record.files |= {file: earlier.entry(file) for file in _waiting(pending)}
    write_atomically(folder / IMPORTS / RECORD, record.model_dump_json().encode())
    (pending / RECORD).unlink()
    return _waiting(pending)


def _waiting(pending: Path) -> list[str]:
    names = (path.name for path in pending.iterdir())
    return [name for name in names if name not in (RECORD, JOURNAL) and not name.startswith(".")]


def _discard(pending: Path, done: Path) -> None:
    """By a rename, so that the case is never refused after its journal has gone."""
    shutil.rmtree(done, ignore_errors=True)
    if pending.exists():
        shutil.rmtree(pending.rename(done), ignore_errors=True)


def _digest(path: Path) -> str | None:
    return digest(path.read_bytes()) if path.is_file() else None


def _read(path: Path, kind: type[M]) -> M | None:
    try:
        if not path.is_file():
            return None
        limits.FILE_BYTES.enforce(path.stat().st_size, str(path))
        return kind.model_validate_json(path.read_bytes())
    except OSError as error:
        raise InputError([Problem(str(path), f"cannot be read: {error.strerror}")]) from None
    except ValidationError:
        message = "this is damaged, or from a later release; import into a new folder"
        raise InputError([Problem(str(path), message)]) from None
