"""A component is started again, and nothing that it has started is left behind.

The last test shows why supervisord is not used. When it fails, supervisord can take over.
"""

import os
import shlex
import sys

import psutil
import pytest

from gridahead.orchestration.local import supervisor
from gridahead.orchestration.local.supervisor import Service, end, is_alive
from tests.gridahead.orchestration import servers
from tests.gridahead.orchestration.servers import until

SCHEDULER = """
import os, signal, subprocess

# As Airflow's: a worker in this process group, and in another a task that is slow to end.
worker = subprocess.Popen(["sleep", "900"])
signal.signal(signal.SIGTERM, signal.SIG_IGN)
task = subprocess.Popen(["sleep", "900"], process_group=0)
signal.signal(signal.SIGTERM, signal.SIG_DFL)
print(os.getpid(), worker.pid, task.pid, flush=True)
signal.pause()
"""


@pytest.fixture
def log(tmp_path):
    (tmp_path / "scheduler.py").write_text(SCHEDULER)
    (log := tmp_path / "scheduler.log").touch()
    return log


def family(log, start):
    """The scheduler, its worker and its task."""
    until(lambda: log.read_text().count("\n") >= start, f"start {start}", 0.02)
    return [psutil.Process(int(pid)) for pid in log.read_text().splitlines()[start - 1].split()]


def test_a_component_that_dies_loses_its_children_and_is_started_after_a_pause(log, monkeypatch):
    monkeypatch.setattr(supervisor, "GRACE_SECONDS", 0.1)
    monkeypatch.setattr(supervisor, "PAUSE_SECONDS", servers.PATIENCE)
    service = Service(["scheduler"], os.environ, log)
    try:
        first = family(log, 1)
        assert not service.tend()
        first[0].kill()
        until(service.tend, "its end", 0.02)
        until(lambda: not any(map(is_alive, first)), "its children's end", 0.02)
        assert (service.tend(), service.process.pid) == (False, first[0].pid)

        monkeypatch.setattr(supervisor, "PAUSE_SECONDS", 0)
        service.tend()
        second = family(log, 2)
    finally:
        service.stop()
    until(lambda: not any(map(is_alive, second)), "the end of all", 0.02)


@pytest.mark.slow
def test_supervisord_leaves_a_dead_components_children_and_a_stopped_ones_task(log, monkeypatch):
    servers.require("supervisor")
    monkeypatch.setattr(supervisor, "GRACE_SECONDS", 0.1)
    (log.parent / "supervisord.conf").write_text(
        "[supervisord]\nnodaemon = true\n[program:scheduler]\n"
        f"command = {shlex.quote(sys.executable)} -m scheduler\nstdout_logfile = {log.name}\n"
        "startsecs = 0\nautorestart = true\nstopasgroup = true\nkillasgroup = true\n"
    )
    command = [servers.PROGRAMS / "supervisord", "-c", "supervisord.conf"]
    with servers.running(command, log.with_stem("output"), cwd=log.parent) as supervisord:
        first = family(log, 1)
        first[0].kill()
        second = family(log, 2)
        supervisord.terminate()
        supervisord.wait()
    try:
        assert list(filter(is_alive, first + second)) == [*first[1:], second[2]]
    finally:
        end({*first, *second})
