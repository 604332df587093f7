"""The watchdog's heartbeat in the lake. It also shows that the lake is still the same one."""

import json
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from upath import UPath

from gridahead.data_lake.store.lake import (
    LakeError,
    Place,
    digest,
    home,
    lake_root,
    write_atomically,
)

BEAT_FILE = "watchdog.beat"
"""In Airflow's home. The watchdog touches it at each round, even while the lake is away."""


def beat(now: datetime) -> None:
    require_lake(None)
    write_atomically(
        _file(None), json.dumps({"format_version": 1, "time": now.isoformat()}).encode()
    )
    if not _seen(None).exists():
        write_atomically(_seen(None), b"")


def last_beat(lake: Place | None) -> datetime | None:
    with suppress(FileNotFoundError):
        return datetime.fromisoformat(json.loads(_file(lake).read_bytes())["time"])
    return None


def require_lake(lake: Place | None) -> None:
    """A mount that has dropped leaves a place where all can be written, and no fault is open."""
    if _seen(lake).exists() and not _file(lake).exists():
        raise LakeError(
            f"{lake_root(lake)} is not the lake that was there. Is it mounted? "
            f"If it is meant to be a new one, delete {_seen(lake)}"
        )


def _file(lake: Place | None) -> UPath:
    return lake_root(lake) / "alerts" / "watchdog.json"


def _seen(lake: Place | None) -> Path:
    return home() / "lakes-seen" / digest(ascii(str(lake_root(lake))).encode())[:16]
