"""What the pool of processes guarantees. The cases with loky show why it is not used instead.

When those fail, loky has learnt what it lacked, and can take the place of workers.py.
"""

import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

from gridahead.models.solvers.workers import Workers, cores
from gridahead.orchestration.local.supervisor import end, is_alive
from tests.gridahead.orchestration import servers
from tests.gridahead.orchestration.servers import HOST, PATIENCE, until

pytestmark = pytest.mark.skipif(cores() < 2, reason="one core needs no workers")
POOLS = """
import os
from functools import partial
from operator import call

def own():
    from gridahead.models.solvers.workers import Workers
    return Workers(call).map

def loky():
    from loky import ProcessPoolExecutor
    return partial(ProcessPoolExecutor(2).map, call)

def helpers(pool):
    return sorted(set(pool([os.getpid] * 8)) - {os.getpid()})
"""
SCRIPT = """
print(*helpers(pool := {kind}()), flush=True)
input()
"""
CELERY = """
from celery import Celery

app = Celery(broker="{url}", backend="{url}")

@app.task(name="helpers")
def task(kind):
    return helpers(globals()[kind]())
"""


def test_the_work_of_a_worker_that_dies_is_not_lost():
    before, workers = set(psutil.Process().children()), Workers(abs)
    assert workers.map([-1, -2, 3]) == [1, 2, 3]
    started = set(psutil.Process().children()) - before
    os.kill(started.pop().pid, signal.SIGKILL)
    assert workers.map(range(-20, 0)) == list(range(20, 0, -1))


def killed_script(folder, kind):
    """The workers of a script without a main guard, which is killed once they have answered."""
    (script := folder / "script.py").write_text(POOLS + SCRIPT.format(kind=kind))
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-P", script], cwd=folder, **pipes) as parent:
        answered = {int(pid) for pid in parent.stdout.readline().split()}
        children = psutil.Process(parent.pid).children()
        parent.kill()
    assert answered and answered <= {child.pid for child in children}
    return children


def test_workers_import_nothing_of_the_users_and_end_with_a_parent_that_is_killed(tmp_path):
    (tmp_path / "pickle.py").write_text("raise SystemExit")
    workers = killed_script(tmp_path, "own")
    until(lambda: not any(map(is_alive, workers)), "the workers' end", 0.05)


@pytest.mark.slow
def test_lokys_workers_outlive_a_parent_that_is_killed(tmp_path):
    servers.require("loky")
    children = killed_script(tmp_path, "loky")
    try:
        psutil.wait_procs(children, timeout=3)
        assert all(map(is_alive, children))
    finally:
        end(set(children))


@pytest.mark.slow
def test_a_celery_worker_can_start_the_pool_but_not_lokys(tmp_path):
    servers.require("celery", "redis", "loky")
    if not shutil.which("redis-server"):
        pytest.skip("Redis is not installed")
    from celery import Celery

    url = f"redis://{HOST}:{(port := servers.free_port())}"
    (tmp_path / "pools.py").write_text(POOLS + CELERY.format(url=url))
    redis = ["redis-server", "--bind", HOST, "--port", str(port), "--save", ""]
    celery = [sys.executable, "-m", "celery", "-A", "pools", "worker", "--pool", "prefork", "-c1"]
    with servers.running(redis, log := tmp_path / "redis.log", cwd=tmp_path) as broker:
        servers.listening(broker, port, log)
        with (
            servers.running(celery, tmp_path / "celery.log", cwd=tmp_path) as worker,
            Celery(broker=url, backend=url, set_as_current=False) as app,
        ):
            own = app.send_task("helpers", ["own"])
            until(lambda: own.ready() or worker.poll() is not None, "the task")
            assert own.successful() and own.get(), (tmp_path / "celery.log").read_text()
            with pytest.raises(AssertionError, match="daemonic processes are not allowed"):
                app.send_task("helpers", ["loky"]).get(PATIENCE)
