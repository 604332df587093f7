"""Alerts wait here until they are delivered, so that each cause is told once and none is lost.

Several processes may deliver. One takes a turn at an alert by creating that turn's file.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta

from upath import UPath

from gridahead.data_lake.store.lake import (
    Place,
    create,
    digest,
    json_files,
    lake_root,
    listed,
    modified,
    write_whole,
)

FIRST_PAUSE, LONGEST_PAUSE = timedelta(seconds=45), timedelta(minutes=15)
"""Between turns. The first outlasts a delivery, and each is twice the last."""


@dataclass(frozen=True)
class Alert:
    cause: str
    """Alerts of the same cause are one."""
    subject: str
    message: str
    link: str = ""
    plan: tuple[str, str] | None = None
    """The feeder and the run, if it announces a plan."""
    format_version: int = 1

    @property
    def name(self) -> str:
        return digest(ascii(self.cause).encode())[:32]


class Outbox:
    def __init__(self, lake: Place | None = None) -> None:
        self.folder = lake_root(lake) / "alerts"

    def put(self, alert: Alert) -> None:
        if not any(self._file(place, alert).exists() for place in ("waiting", "sent")):
            write_whole(self._file("waiting", alert), json.dumps(asdict(alert), indent=2).encode())

    def waiting(self) -> list[Alert]:
        """Oldest first."""
        found = []
        for path in json_files(self.folder / "waiting"):
            with suppress(FileNotFoundError, ValueError, TypeError):
                found.append((modified(path), Alert(**json.loads(path.read_bytes()))))
        return [alert for _, alert in sorted(found, key=lambda pair: pair[0])]

    def take_turn(self, alert: Alert) -> bool:
        """Whether the caller is to deliver it now."""
        turns = [path for path in listed(self._turns(alert)) if path.name.isdigit()]
        pause = min(FIRST_PAUSE * 2 ** min(len(turns) - 1, 10), LONGEST_PAUSE)
        with suppress(FileNotFoundError):  # another process has just delivered it
            if not turns or abs(datetime.now(UTC) - modified(turns[-1])) >= pause:
                is_ours = create(self._turns(alert) / f"{len(turns):08}", b"")
                return is_ours and self._file("waiting", alert).exists()
        return False

    def has_reached(self, alert: Alert, channel: str) -> bool:
        return (self._turns(alert) / channel).exists()

    def mark_reached(self, alert: Alert, channel: str) -> None:
        write_whole(self._turns(alert) / channel, b"")

    def mark_sent(self, alert: Alert) -> None:
        write_whole(self._file("sent", alert), json.dumps(asdict(alert), indent=2).encode())
        self._file("waiting", alert).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            self.folder.fs.rm(self._turns(alert).path, recursive=True)

    def _file(self, place: str, alert: Alert) -> UPath:
        return self.folder / place / f"{alert.name}.json"

    def _turns(self, alert: Alert) -> UPath:
        return self.folder / "turns" / alert.name
