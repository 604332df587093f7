"""Alerts wait here until they are delivered, so that each cause is told once and none is lost.

Several processes may deliver. One takes a turn at an alert by creating that turn's file.
"""

import json
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from pydantic import TypeAdapter
from upath import UPath

from gridahead.data_lake.store.lake import (
    Place,
    create,
    digest,
    json_files,
    lake_root,
    listed,
    modified,
    write_atomically,
)
from gridahead.schemas.alerts import Alert, Incident, Topic

FIRST_PAUSE, LONGEST_PAUSE = timedelta(seconds=45), timedelta(minutes=3)
"""Between turns. The first outlasts a delivery, and each is twice the last."""
FAILURE = "failure.txt"
R = TypeVar("R", Alert, Incident)
_RECORDS: dict[type, TypeAdapter] = {kind: TypeAdapter(kind) for kind in (Alert, Incident)}


def name_of(key: object) -> str:
    return digest(ascii(key).encode())[:32]


class Outbox:
    def __init__(self, lake: Place | None = None) -> None:
        self.folder = lake_root(lake) / "alerts"

    def put(self, alert: Alert) -> None:
        if not self.knows(alert):
            _write(self._file("waiting", alert.cause), replace(alert, made=_now()))

    def knows(self, alert: Alert) -> bool:
        # In this order, since an alert is in sent/ before it leaves waiting/.
        return any(self._file(place, alert.cause).exists() for place in ("waiting", "sent"))

    def open(self, topic: Topic, alert: Alert, in_force: str | None = None) -> None:
        """Begin an incident, or add a cause to it. Once it is over, the same cause is news again.

        Its id follows from the one before it, so two processes that begin it agree.
        """
        if (incident := self.incident(topic)) is None:
            last = _read(self._file("over", topic), Incident)
            name = name_of((topic, last.id if last else str(self.folder)))
            incident = Incident(topic, name, _now(), alert, in_force)
        cause = f"{incident.id} {alert.cause}"
        if not self.knows(alert := replace(alert, cause=cause, state="open", incident=incident.id)):
            _write(self._file("open", topic), replace(incident, alert=alert))
            self.put(alert)

    def close(self, topic: Topic, message: str | None) -> None:
        """Say that it is over, if it is open. Without a message it lapses silently."""
        if (incident := self.incident(topic)) is None:
            return
        if message is not None:
            last = incident.alert
            self.put(last)  # in case that whoever opened it died between its two writes
            over = Alert(last.kind, incident.id, f"OVER: {last.subject}", message, last.link)
            self.put(replace(over, state="over", incident=incident.id))
        _write(self._file("over", topic), incident)
        self._file("open", topic).unlink(missing_ok=True)

    def incident(self, topic: Topic) -> Incident | None:
        return _read(self._file("open", topic), Incident)

    def incidents(self) -> list[Incident]:
        """Those that are open, oldest first."""
        found = (_read(path, Incident) for path in json_files(self.folder / "open"))
        return sorted(filter(None, found), key=lambda incident: incident.since)

    def waiting(self) -> list[Alert]:
        """Oldest first."""
        found = (_read(path, Alert) for path in json_files(self.folder / "waiting"))
        return sorted(filter(None, found), key=lambda alert: alert.made or _now())

    def take_turn(self, alert: Alert) -> bool:
        """Whether the caller is to deliver it now."""
        turns = [path for path in listed(self._turns(alert)) if path.name.isdigit()]
        pause = min(FIRST_PAUSE * 2 ** min(len(turns) - 1, 10), LONGEST_PAUSE)
        with suppress(FileNotFoundError):  # another process has just delivered it
            if not turns or abs(_now() - modified(turns[-1])) >= pause:
                number = int(turns[-1].name) + 1 if turns else 0
                if create(self._turns(alert) / f"{number:08}", b""):
                    if not self._file("sent", alert.cause).exists():
                        return True
                    self._forget(alert)
        return False

    def has_reached(self, alert: Alert, channel: str) -> bool:
        return (self._turns(alert) / channel).exists() or self._file("sent", alert.cause).exists()

    def mark_reached(self, alert: Alert, channel: str) -> None:
        write_atomically(self._turns(alert) / channel, b"")

    def mark_failed(self, alert: Alert, why: str) -> None:
        write_atomically(self._turns(alert) / FAILURE, why.encode(errors="replace"))

    def failure(self, alert: Alert) -> str:
        """Why its last delivery failed, if it did."""
        with suppress(FileNotFoundError):
            return (self._turns(alert) / FAILURE).read_bytes().decode()
        return ""

    def mark_sent(self, alert: Alert) -> None:
        _write(self._file("sent", alert.cause), alert)
        self._forget(alert)

    def sent_before(self, time: datetime) -> list[UPath]:
        """The records that may go. Those of an open incident keep it from being told again."""
        ids = {incident.id for incident in self.incidents()}
        old = (path for path in json_files(self.folder / "sent") if modified(path) < time)
        return [path for path in old if (sent := _read(path, Alert)) and sent.incident not in ids]

    def _forget(self, alert: Alert) -> None:
        self._file("waiting", alert.cause).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            self.folder.fs.rm(self._turns(alert).path, recursive=True)

    def _file(self, place: str, key: object) -> UPath:
        return self.folder / place / f"{name_of(key)}.json"

    def _turns(self, alert: Alert) -> UPath:
        return self.folder / "turns" / name_of(alert.cause)


def _now() -> datetime:
    return datetime.now(UTC)


def _write(path: UPath, record: Alert | Incident) -> None:
    write_atomically(path, json.dumps(asdict(record), indent=2, default=str).encode())


def _read(path: UPath, kind: type[R]) -> R | None:
    """None if it is gone or damaged, which must not hold up the others."""
    with suppress(FileNotFoundError, ValueError):
        return _RECORDS[kind].validate_python(json.loads(path.read_bytes()))
    return None
