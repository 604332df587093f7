"""The last automatic revision that was begun for each of a system's open days.

A run that fails or is stopped may leave nothing else in the lake, and would be begun for ever.
"""

from contextlib import suppress
from datetime import date, timedelta
from typing import Literal

from pydantic import BaseModel
from upath import UPath

from gridahead.data_lake.store.lake import (
    LakeError,
    Place,
    json_files,
    lake_root,
    segment,
    write_atomically,
)


class Attempt(BaseModel, frozen=True):
    format_version: Literal[1] = 1
    day: date
    dag_run: str
    since: str
    """Its run's id sorts after this."""
    in_force: tuple[str, str | None]
    """The runs of its day and of the day before."""
    inputs: str
    """A digest of the case's files."""


def attempts(lake: Place | None, system: str) -> dict[date, Attempt]:
    found = []
    for file in json_files(_folder(lake, system)):
        try:
            with suppress(FileNotFoundError):
                found.append(Attempt.model_validate_json(file.read_bytes()))
        except ValueError:
            raise LakeError(f"{file} is damaged, or written by a later GridAhead") from None
    return {attempt.day: attempt for attempt in found}


def note_attempt(lake: Place | None, system: str, attempt: Attempt) -> None:
    for day in attempts(lake, system):
        if day < attempt.day - timedelta(days=1):
            forget_attempt(lake, system, day)
    content = attempt.model_dump_json(indent=2).encode()
    write_atomically(_folder(lake, system) / f"{attempt.day}.json", content)


def forget_attempt(lake: Place | None, system: str, day: date) -> None:
    (_folder(lake, system) / f"{day}.json").unlink(missing_ok=True)


def _folder(lake: Place | None, system: str) -> UPath:
    return lake_root(lake) / "revising" / segment(system)
