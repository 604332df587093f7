"""How far the events that were sent to Airflow's API have been copied to the inbox.

Airflow keeps them in its database, but starts no run for one that comes while the DAG is paused.
So each also leaves a flag here, and every run copies all that have come since the last.
"""

import json
import secrets
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta

from upath import UPath

from gridahead.data_lake.store.lake import Place, lake_root, listed, write_atomically

OVERLAP = timedelta(minutes=5)
"""An event may become visible this long after its time, or come from a clock so far behind."""


class ApiEvents:
    def __init__(self, lake: Place | None = None) -> None:
        self.folder = lake_root(lake) / "api_events"

    def flag(self) -> None:
        write_atomically(self.folder / "flags" / secrets.token_hex(8), b"")

    def flags(self) -> list[UPath]:
        return [path for path in listed(self.folder / "flags") if not path.name.startswith(".")]

    def copied(self) -> tuple[datetime, set[str]] | None:
        """The time before which all are copied, and the names of the later ones that are."""
        with suppress(FileNotFoundError, ValueError, KeyError):
            stored = json.loads((self.folder / "copied.json").read_bytes())
            return datetime.fromisoformat(stored["before"]), set(stored["also"])
        return None

    def note_copied(self, since: datetime, until: datetime, seen: Mapping[str, datetime]) -> None:
        before = max(since, until - OVERLAP)
        also = [name for name, time in seen.items() if time >= before]
        stored = {"format_version": 1, "before": before.isoformat(), "also": also}
        write_atomically(self.folder / "copied.json", json.dumps(stored).encode())
