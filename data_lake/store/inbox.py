"""The inbox: fault events wait here, a file each, until the fault log has them.

Nothing relies on renaming or locking, so the lake may be an object store. A file is deleted only
after its content has been written elsewhere.
"""

import json
import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import ValidationError
from upath import UPath

from gridahead.data_lake.store import fault_log
from gridahead.data_lake.store.api_events import ApiEvents
from gridahead.data_lake.store.lake import (
    Place,
    digest,
    is_local,
    lake_root,
    listed,
    modified,
    segment,
    write_atomically,
)
from gridahead.data_lake.store.outages import is_file, is_outage
from gridahead.schemas.feeder.event import Event, Received
from gridahead.schemas.problems import InputError, Problem, did_you_mean

MOST_BYTES = 100_000
WRITE_GRACE = timedelta(seconds=5)
"""A younger file that is not JSON may still be being written."""


@dataclass(frozen=True)
class EventFile:
    path: UPath
    modified: datetime
    size: int

    def event(self) -> Received | None:
        """None: look again later. Raises InputError, or what an object store raises."""
        if self.path.suffix.lower() != ".json" or self.size > MOST_BYTES:
            raise self._error(f"expected a .json file of at most {MOST_BYTES:,} bytes")
        try:
            if not is_file(self.path) and _file(self.path):  # a pipe would never end
                raise self._error("expected a file, or a link to one")
            content = self.path.read_bytes()
            event = as_event(json.loads(content, object_pairs_hook=_distinct), self.path.name)
        except FileNotFoundError:
            return None
        except (ValueError, RecursionError, OSError) as error:
            if is_outage(error):
                raise  # the store is at fault rather than the file
            if abs(datetime.now(UTC) - self.modified) < WRITE_GRACE:
                return None
            expected = "cannot be read" if isinstance(error, OSError) else "expected JSON"
            raise self._error(f"{expected}: {error}") from None
        # With a time of its own, an event is the same in whichever file it comes.
        origin = "" if event.time else f"{self.path.name!a} {self.modified}"
        own_id = digest((origin + event.model_dump_json(exclude={"received_at"})).encode())[:16]
        received = min(event.received_at or self.modified, datetime.now(UTC))
        filled = {"id": event.id or own_id, "received_at": received}
        return Received.model_validate(event.model_dump() | filled)

    @property
    def arrived(self) -> datetime:
        """When it came into the inbox. A file that is moved or copied may keep an older time."""
        if is_local(self.path):
            with suppress(OSError):
                return datetime.fromtimestamp(os.lstat(self.path.path).st_ctime, UTC)
        return self.modified

    def _error(self, message: str) -> InputError:
        return InputError([Problem(self.path.name, message)])

    @property
    def rejected(self) -> UPath:
        readable = segment(self.path.name.encode(errors="replace").decode())
        return self.path.parent / "rejected" / f"{self.modified:%Y%m%dT%H%M%S.%f}Z-{readable}"

    def set_aside(self, reason: str) -> None:
        """Move it to inbox/rejected/, beside a note of the reason."""
        kept = self.rejected
        write_atomically(kept.with_name(f"{kept.name}.reason.txt"), reason.encode(errors="replace"))
        self.path.fs.mv(self.path.path, kept.path)

    def remove(self) -> None:
        """Unless another event has been dropped under its name meanwhile."""
        with suppress(FileNotFoundError):
            if _file(self.path) == self:
                self.path.unlink()


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return dict(pairs)


def as_event(content: object, origin: str) -> Event:
    try:
        return Event.model_validate(content)
    except ValidationError as error:
        raise InputError(Problem(origin, _worded(found)) for found in error.errors()) from None


def _worded(error: Mapping[str, Any]) -> str:
    key = ".".join(map(str, error["loc"])) or "the event"
    if error["type"] == "extra_forbidden":
        return f"unknown key {key!r}{did_you_mean(key, Event.model_fields)}"
    return f"{key}: {error['msg']}"


def post(content: Mapping[str, Any], lake: Place | None = None, name: str | None = None) -> UPath:
    """Add an event. It is judged when it is read, as a file that was dropped is."""
    name = name or f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}Z-{secrets.token_hex(4)}"
    path = lake_root(lake) / "inbox" / f"{segment(name)}.json"
    write_atomically(path, json.dumps(content, indent=2).encode())
    return path


def waiting(lake: Place | None = None) -> list[EventFile]:
    """The inbox's files, by name. Hidden files and drafts are left alone."""
    files = []
    for path in listed(lake_root(lake) / "inbox"):
        if not (path.name.startswith(".") or path.suffix.lower() in (".tmp", ".part")):
            with suppress(FileNotFoundError):
                files.append(_file(path))
    return list(filter(None, files))


def _file(path: UPath) -> EventFile | None:
    """None for a folder. A file that cannot even be looked at is listed, to be reported."""
    try:
        if path.is_dir():
            return None
        return EventFile(path, modified(path), path.stat().st_size)
    except FileNotFoundError:
        if not (is_local(path) and path.is_symlink()):
            raise
    except (OSError, ValueError, OverflowError) as error:
        if is_outage(error):
            raise
    return EventFile(path, datetime.fromtimestamp(0, UTC), 0)


def untaken(lake: Place | None = None) -> int:
    """How many events wait, here or in Airflow."""
    return len(waiting(lake)) + len(ApiEvents(lake).flags())


def pending(lake: Place | None = None) -> bool:
    """Whether an event waits, or one that was taken has no plan yet."""
    return bool(untaken(lake) or fault_log.has_work(lake))
