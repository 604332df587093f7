"""Keep Airflow's processes running, and end all of them when asked.

supervisord would not do: it forgets what a component has started. Each scheduler that died would
leave its workers running, and Airflow's tasks escape the process group that supervisord signals.
"""

import logging
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from threading import Thread
from time import monotonic
from typing import IO

import psutil

PAUSE_SECONDS = 10
"""Between a process's end and its new start, so that a broken one does not spin."""
GRACE_SECONDS = 15
LOG_BYTES = 10_000_000


class Service:
    """One process and all that it starts. Its output goes to a log of bounded size."""

    def __init__(self, arguments: Sequence[str], env: Mapping[str, str], log: Path) -> None:
        self.arguments, self.env, self.log = arguments, env, log
        log.parent.mkdir(parents=True, exist_ok=True)
        self._lines = RotatingFileHandler(log, "a", LOG_BYTES, backupCount=2, encoding="utf-8")
        self.family: set[psutil.Process] = set()
        self._start()

    def _start(self) -> None:
        # In a session of its own, so that Ctrl-C reaches only us, and we choose the order.
        self.process = subprocess.Popen(
            [sys.executable, "-m", *self.arguments],
            env=self.env,
            cwd=self.log.parent,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        self._ended: float | None = None
        self.family.add(psutil.Process(self.process.pid))
        Thread(target=self._copy, args=(self.process.stdout,), daemon=True).start()

    def _copy(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                text = line.decode(errors="replace").rstrip()
                self._lines.handle(logging.makeLogRecord({"msg": text}))

    def _trace(self) -> None:
        """The family is remembered, since an orphan can no longer be traced to its parent."""
        self.family = set(filter(is_alive, self.family))
        with suppress(psutil.Error):
            if self.process.poll() is None:
                self.family.update(psutil.Process(self.process.pid).children(recursive=True))

    def tend(self) -> bool:
        """Start it again a while after it has ended. True at the call that finds it ended."""
        self._trace()
        if self.process.poll() is None:
            return False
        if self._ended is None:
            self._ended = monotonic()
            self.stop()
            return True
        if monotonic() - self._ended > PAUSE_SECONDS:
            self._start()
        return False

    def stop(self) -> None:
        self._trace()
        end(self.family)


def end(processes: set[psutil.Process]) -> None:
    """Ask them to end, and after a while make them."""
    for send in (psutil.Process.terminate, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                send(process)
        deadline = monotonic() + GRACE_SECONDS
        while (processes := set(filter(is_alive, processes))) and monotonic() < deadline:
            psutil.wait_procs(processes, timeout=0.2)


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
