"""`gridahead up`: a whole Airflow on this machine, for as long as the command runs."""

import fcntl
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from time import monotonic, time

import psutil

from gridahead.data_lake.store.lake import is_local, lake_root, write_atomically
from gridahead.orchestration import config
from gridahead.orchestration.client import AirflowUnreachable, Client
from gridahead.orchestration.local.environment import environment_of
from gridahead.orchestration.local.supervisor import Service, end
from gridahead.orchestration.local_airflow import HOST, USER, LocalAirflow
from gridahead.orchestration.monitoring.heartbeat import BEAT_FILE, require_lake
from gridahead.schemas.problems import InputError

NO_LOG_SERVER = ("--skip-serve-logs",)  # it would listen on every interface
START_SECONDS = 600


class StartError(Exception):
    """Airflow could not be started. The message says what to do."""


def serve(airflow: LocalAirflow, lake: str | None, say: Callable[[str], None]) -> None:
    """Returns after Ctrl-C or a request to end, once every process has gone."""
    try:
        config.checked_operations()
    except InputError as error:
        config.load_operations()
        say(f"warning: {error}\nwarning: its last good version is used until it is mended")
    if not (operations := config.operations_file()).exists() and not config.has_good_version():
        operations.parent.mkdir(parents=True, exist_ok=True)
        operations.touch(mode=0o600)
        shutil.copyfile(config.TEMPLATE, operations)
    env = environment_of(airflow, lake) | {config.VARIABLE: str(operations)}
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())

    with _claimed(airflow):
        write_atomically(airflow.lake_file, os.fsencode(env["GRIDAHEAD_LAKE"]))
        try:
            require_lake(lake)
            if is_local(root := lake_root(lake)):
                root.mkdir(parents=True, exist_ok=True)
        except Exception as error:  # Airflow must run, to alert and to go on once it is back
            say(f"warning: {error}")
        say("Starting Airflow ...")
        _prepare_database(env)
        installation = _Installation(airflow, env, stop)
        try:
            if installation.start():
                say(f"Airflow is ready at {airflow.url}")
                say(f"  user      {USER}\n  password  {airflow.password}")
                say(f"  lake      {env['GRIDAHEAD_LAKE']}\n  schedule  {operations}")
                say("Ctrl-C stops it.")
            while not stop.wait(2):
                for name, log in installation.tend():
                    say(f"Airflow's {name} ended, and is started again; see {log}")
        finally:
            with suppress(OSError):  # the terminal may have gone
                say("Stopping Airflow ...")
            installation.end()
    say("Stopped.")


class _Installation:
    def __init__(self, airflow: LocalAirflow, env: dict[str, str], stop: Event) -> None:
        self.airflow, self.env, self.stop = airflow, env, stop
        self.client = Client(airflow.url, USER, airflow.password)
        self.services: dict[str, Service] = {}

    def start(self) -> bool:
        """False if it was stopped meanwhile. Tasks need the API server, so the scheduler waits."""
        self._launch("api-server")
        self._launch("dag-processor")
        if not self._until(self._has_dags, "read its DAGs"):
            return False
        began, beat = time(), self.airflow.folder / BEAT_FILE
        self._launch("watchdog", module="gridahead.orchestration.watchdog")
        self._launch("triggerer", *NO_LOG_SERVER)
        self._launch("scheduler", *NO_LOG_SERVER)
        return self._until(
            lambda: self._is_scheduling() and beat.exists() and beat.stat().st_mtime > began,
            "start scheduling",
        )

    def tend(self) -> list[tuple[str, Path]]:
        """The services that have ended since the last call, with their logs."""
        ended = [(name, service.log) for name, service in self.services.items() if service.tend()]
        family = (process for service in self.services.values() for process in service.family)
        _note(self.airflow, family)
        return ended

    def end(self) -> None:
        """The API server goes last, so that the tasks that are ended can still report it."""
        for service in reversed(self.services.values()):
            service.stop()
        _processes_file(self.airflow).unlink(missing_ok=True)

    def _launch(self, name: str, *flags: str, module: str = "") -> None:
        log = self.airflow.folder / "logs" / f"{name}.log"
        self.services[name] = Service(
            [module] if module else ["airflow", name, *flags], self.env, log
        )

    def _until(self, condition: Callable[[], bool], what: str) -> bool:
        deadline = monotonic() + START_SECONDS
        while not self.stop.wait(1):
            for name, log in self.tend():
                raise StartError(f"Airflow's {name} ended; see {log}")
            with suppress(AirflowUnreachable):
                if condition():
                    return True
            if monotonic() > deadline:
                raise StartError(f"Airflow did not {what}; see {self.airflow.folder / 'logs'}")
        return False

    def _has_dags(self) -> bool:
        # The tasks' API takes seconds to build itself at its first call. No fault should wait so.
        self.client.call("GET", "/execution/health")
        found = {dag["dag_id"] for dag in self.client.call("GET", "/api/v2/dags")["dags"]}
        return found.issuperset(config.expected_dags())

    def _is_scheduling(self) -> bool:
        health = self.client.health()
        return all(health[part]["status"] == "healthy" for part in ("scheduler", "triggerer"))


@contextmanager
def _claimed(airflow: LocalAirflow) -> Iterator[None]:
    """One `up` a folder. The lock goes with the process, however that ends."""
    with airflow.lock_file.open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StartError(f"`gridahead up` is running already for {airflow.folder}") from None
        end(_left_behind(airflow))
        try:
            socket.create_server((HOST, airflow.port)).close()
        except OSError as error:
            raise StartError(f"port {airflow.port}: {error.strerror}; try --port") from None
        lock.truncate(0)
        print(airflow.port, file=lock, flush=True)
        yield


def _processes_file(airflow: LocalAirflow) -> Path:
    return airflow.folder / "processes.json"


def _note(airflow: LocalAirflow, processes: Iterable[psutil.Process]) -> None:
    known = sorted((process.pid, process.create_time()) for process in processes)
    content, file = json.dumps(known).encode(), _processes_file(airflow)
    with suppress(OSError):  # a full disk is no reason to stop
        if not file.exists() or file.read_bytes() != content:
            write_atomically(file, content)


def _left_behind(airflow: LocalAirflow) -> set[psutil.Process]:
    """What an `up` that was killed had started. A start time tells a process from its id's heir."""
    found, file = set(), _processes_file(airflow)
    for pid, began in json.loads(file.read_bytes()) if file.exists() else []:
        with suppress(psutil.Error):
            if (process := psutil.Process(pid)).create_time() == began:
                found.add(process)
    return found


def _prepare_database(env: dict[str, str]) -> None:
    command = [sys.executable, "-m", "gridahead.orchestration.local.database"]
    done = subprocess.run(command, env=env, capture_output=True, text=True, start_new_session=True)
    if done.returncode:
        raise StartError(f"Airflow's database could not be set up:\n{done.stderr[-2000:]}")
