"""Where the Airflow of `gridahead up` is, and how to log in. `local/` runs it."""

import fcntl
import json
import os
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gridahead.data_lake.store.lake import home

HOST = "127.0.0.1"
USER = "admin"
PASSWORDS = "passwords.json"


@dataclass(frozen=True)
class LocalAirflow:
    folder: Path = field(default_factory=lambda: home() / "airflow")
    port: int = 8080

    @classmethod
    def running(cls) -> "LocalAirflow | None":
        """The one that `gridahead up` is serving: it holds a lock on the file with its port."""
        with suppress(FileNotFoundError, ValueError), cls().lock_file.open() as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return cls(port=int(lock.read()))
        return None

    @property
    def lock_file(self) -> Path:
        return self.folder / "port"

    @property
    def lake_file(self) -> Path:
        """Names the lake that `gridahead up` serves."""
        return self.folder / "lake.txt"

    @property
    def lake(self) -> str:
        return os.fsdecode(self.lake_file.read_bytes())

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.port}"

    @property
    def password(self) -> str:
        return self.kept_secrets(PASSWORDS, **{USER: secrets.token_hex(10)})[USER]

    def kept_secrets(self, file: str, **fresh: str) -> dict[str, str]:
        """Kept from the first call on, and readable by their owner alone."""
        path = self.folder / file
        if not path.exists() or not path.stat().st_size:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(mode=0o600)
            path.write_text(json.dumps(fresh))
        return json.loads(path.read_text())
