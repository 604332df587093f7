"""The settings of an Airflow that serves this machine alone, as environment variables."""

import base64
import os
import secrets
import sys
from pathlib import Path

from gridahead.data_lake.store.lake import home, lake_root, write_atomically
from gridahead.orchestration.local_airflow import HOST, PASSWORDS, USER, LocalAirflow

DAGS = (Path(__file__).parents[2] / "dags").resolve()
LOCAL_SETTINGS = b"from gridahead.orchestration.local.sqlite import create_metadata_engine\n"
SLOTS = 6
"""Tasks at one time. The pool of solves has fewer slots, so a restoration always finds one."""


def environment_of(airflow: LocalAirflow, lake: str | None = None) -> dict[str, str]:
    """This process's environment, made to run that Airflow.

    Airflow settings that the caller has made stay, unless they say where it is or who gets in.
    """
    _ = airflow.password  # else Airflow would make one up, and write it to its log
    keys = airflow.kept_secrets(
        "keys.json",
        jwt=secrets.token_hex(64),
        api=secrets.token_hex(32),
        fernet=base64.urlsafe_b64encode(secrets.token_bytes(32)).decode(),
    )
    write_atomically(airflow.folder / "config" / "airflow_local_settings.py", LOCAL_SETTINGS)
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
        "core.execution_api_server_url": f"{airflow.url}/execution/",
        "core.auth_manager": "airflow.api_fastapi.auth.managers.simple"
        ".simple_auth_manager.SimpleAuthManager",
        "core.simple_auth_manager_all_admins": False,
        "core.simple_auth_manager_users": f"{USER}:admin",
        "core.simple_auth_manager_passwords_file": airflow.folder / PASSWORDS,
        "database.sql_alchemy_conn": f"sqlite:///{airflow.folder / 'airflow.db'}?timeout=60",
        "api.host": HOST,
        "api.port": airflow.port,
        "api.base_url": airflow.url,
        "api_auth.jwt_secret": keys["jwt"],
        "api.secret_key": keys["api"],
        "core.fernet_key": keys["fernet"],
        "scheduler.enable_health_check": False,
    }
    return {
        **_variables(tuning),
        **os.environ,
        **_variables(fixed),
        "AIRFLOW_HOME": str(airflow.folder),
        "AIRFLOW_CONFIG": str(airflow.folder / "airflow.cfg"),
        "GRIDAHEAD_HOME": str(home()),
        "GRIDAHEAD_LAKE": str(lake_root(lake)),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
    }


def _variables(settings: dict[str, object]) -> dict[str, str]:
    return {f"AIRFLOW__{k.replace('.', '__').upper()}": str(v) for k, v in settings.items()}
