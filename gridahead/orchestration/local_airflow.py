"""The settings and the SQLite database of an Airflow that serves this machine alone."""

import base64
import fcntl
import json
import os
import secrets
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gridahead.data_lake.store.lake import home, lake_root, write_whole
from gridahead.orchestration.config import SOLVES_POOL

DAGS = (Path(__file__).parents[1] / "dags").resolve()
HOST = "127.0.0.1"
USER = "admin"
PASSWORDS = "passwords.json"
WATCHDOG_BEAT = "watchdog.beat"
"""A file in Airflow's home, which the watchdog touches at each round."""
LOCAL_SETTINGS = b"from gridahead.orchestration.local.sqlite import create_metadata_engine\n"
SOLVES = 2
"""Day-ahead tasks at one time. The executor has more slots, so a restoration always finds one."""
SLOTS = 6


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
        return self._secrets(PASSWORDS, **{USER: secrets.token_hex(10)})[USER]

    def environment(self, lake: str | None = None) -> dict[str, str]:
        """This process's environment, made to run this Airflow.

        Airflow settings that the caller has made stay, unless they say where it is or who gets in.
        """
        _ = self.password  # else Airflow would make one up, and write it to its log
        keys = self._secrets(
            "keys.json",
            jwt=secrets.token_hex(64),
            api=secrets.token_hex(32),
            fernet=base64.urlsafe_b64encode(secrets.token_bytes(32)).decode(),
        )
        write_whole(self.folder / "config" / "airflow_local_settings.py", LOCAL_SETTINGS)
        tuning = {
            "core.parallelism": SLOTS,
            "core.dags_are_paused_at_creation": False,
            "core.hostname_callable": "socket.gethostname",  # the default asks the DNS
            "dag_processor.parsing_processes": 1,
            "dag_processor.dag_file_processor_timeout": 300,
            "core.dagbag_import_timeout": 240,
            "logging.colored_console_log": False,
            "scheduler.orphaned_tasks_check_interval": 20,
            "scheduler.task_instance_heartbeat_timeout": 120,
            "workers.execution_api_timeout": 30,  # the API server shares a busy machine
        }
        fixed = {
            "core.dags_folder": DAGS,
            "core.load_examples": False,
            "core.executor": "LocalExecutor",
            "core.execution_api_server_url": f"{self.url}/execution/",
            "core.auth_manager": "airflow.api_fastapi.auth.managers.simple"
            ".simple_auth_manager.SimpleAuthManager",
            "core.simple_auth_manager_all_admins": False,
            "core.simple_auth_manager_users": f"{USER}:admin",
            "core.simple_auth_manager_passwords_file": self.folder / PASSWORDS,
            "database.sql_alchemy_conn": f"sqlite:///{self.folder / 'airflow.db'}?timeout=60",
            "api.host": HOST,
            "api.port": self.port,
            "api.base_url": self.url,
            "api_auth.jwt_secret": keys["jwt"],
            "api.secret_key": keys["api"],
            "core.fernet_key": keys["fernet"],
            "scheduler.enable_health_check": False,
        }
        return {
            **_variables(tuning),
            **os.environ,
            **_variables(fixed),
            "AIRFLOW_HOME": str(self.folder),
            "AIRFLOW_CONFIG": str(self.folder / "airflow.cfg"),
            "GRIDAHEAD_HOME": str(home()),
            "GRIDAHEAD_LAKE": str(lake_root(lake)),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
        }

    def _secrets(self, file: str, **fresh: str) -> dict[str, str]:
        """Kept from the first call on, and readable by their owner alone."""
        path = self.folder / file
        if not path.exists() or not path.stat().st_size:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(mode=0o600)
            path.write_text(json.dumps(fresh))
        return json.loads(path.read_text())


def _variables(settings: dict[str, object]) -> dict[str, str]:
    return {f"AIRFLOW__{k.replace('.', '__').upper()}": str(v) for k, v in settings.items()}


def prepare_database() -> None:
    """Create or upgrade the database, in a process that has the environment."""
    from airflow.models.pool import Pool
    from airflow.utils.db import initdb

    initdb()
    if Pool.get_pool(SOLVES_POOL) is None:  # else keep the size that an operator has set
        Pool.create_or_update_pool(
            SOLVES_POOL, SOLVES, "Day-ahead tasks at one time", include_deferred=False
        )


if __name__ == "__main__":
    prepare_database()
