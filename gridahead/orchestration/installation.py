"""`gridahead up`: a whole Airflow on this machine, for as long as the command runs."""

import fcntl
import json
import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from time import monotonic

import psutil

from gridahead.data_lake.lake import write_whole
from gridahead.local_airflow import HOST, USER, LocalAirflow
from gridahead.orchestration import config
from gridahead.orchestration.client import AirflowUnreachable, Client
from gridahead.orchestration.supervisor import Service, end

COMPONENTS = {
    "api-server": (),
    "dag-processor": (),
    "triggerer": ("--skip-serve-logs",),  # a log server would listen on every interface
    "scheduler": ("--skip-serve-logs",),
}
DAG_IDS = {"day_ahead", "restoration"}
START_SECONDS = 600


class StartError(Exception):
    """Airflow could not be started. The message says what to do."""


def serve(airflow: LocalAirflow, lake: str | None, say: Callable[[str], None]) -> None:
    """Returns after Ctrl-C or a request to end, once every process has gone."""
    config.load_operations()
    if not (operations := config.operations_file()).exists():
        operations.parent.mkdir(parents=True, exist_ok=True)
        operations.touch(mode=0o600)
        shutil.copyfile(config.TEMPLATE, operations)
    env = airflow.environment(lake) | {config.VARIABLE: str(operations)}
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())

    with _claimed(airflow):
        say("Starting Airflow ...")
        _prepare_database(env)
        services = {
            name: Service(["airflow", name, *flags], env, airflow.folder / "logs" / f"{name}.log")
            for name, flags in COMPONENTS.items()
        }
        try:
            deadline, is_ready = monotonic() + START_SECONDS, False
            while not stop.wait(1):
                for name, service in services.items():
                    if service.tend():
                        if not is_ready:
                            raise StartError(f"Airflow's {name} ended; see {service.log}")
                        say(f"Airflow's {name} ended, and is started again; see {service.log}")
                _note_processes(airflow, services)
                if not is_ready and (is_ready := _is_ready(airflow, deadline)):
                    say(f"Airflow is ready at {airflow.url}")
                    say(f"  user      {USER}\n  password  {airflow.password}")
                    say(f"  lake      {env['GRIDAHEAD_LAKE']}\n  schedule  {operations}")
                    say("Ctrl-C stops it.")
        finally:
            # The API server goes last, so that the tasks that are ended can still report it.
            for service in reversed(services.values()):
                end(service.family)
            _processes_file(airflow).unlink(missing_ok=True)
    say("Stopped.")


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


def _note_processes(airflow: LocalAirflow, services: dict[str, Service]) -> None:
    known = sorted((p.pid, p.create_time()) for s in services.values() for p in s.family)
    content, file = json.dumps(known).encode(), _processes_file(airflow)
    with suppress(OSError):  # a full disk is no reason to stop
        if not file.exists() or file.read_bytes() != content:
            write_whole(file, content)


def _left_behind(airflow: LocalAirflow) -> set[psutil.Process]:
    """What an `up` that was killed had started. A start time tells a process from its id's heir."""
    found, file = set(), _processes_file(airflow)
    for pid, began in json.loads(file.read_bytes()) if file.exists() else []:
        with suppress(psutil.Error):
            if (process := psutil.Process(pid)).create_time() == began:
                found.add(process)
    return found


def _prepare_database(env: dict[str, str]) -> None:
    command = [sys.executable, "-m", "gridahead.local_airflow"]
    done = subprocess.run(command, env=env, capture_output=True, text=True, start_new_session=True)
    if done.returncode:
        raise StartError(f"Airflow's database could not be set up:\n{done.stderr[-2000:]}")


def _is_ready(airflow: LocalAirflow, deadline: float) -> bool:
    client, reason = Client(airflow.url, USER, airflow.password), "it has not read its DAGs"
    try:
        health = client.call("GET", "/api/v2/monitor/health")
        found = {dag["dag_id"] for dag in client.call("GET", "/api/v2/dags")["dags"]}
        if health["scheduler"]["status"] == "healthy" and found >= DAG_IDS:
            return True
    except AirflowUnreachable as error:
        reason = str(error)
    if monotonic() > deadline:
        raise StartError(f"Airflow did not become ready: {reason}; see {airflow.folder / 'logs'}")
    return False
