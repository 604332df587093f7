"""Ipopt on every core. Its linear solver takes one thread at a time, so each core needs a process.

These are plain subprocesses. A Celery worker is daemonic, so it may start neither the pool of
`multiprocessing` nor that of loky, and the workers of both outlive a parent that is killed.
Each of these ends when its pipe closes, and none imports the user's script again.
"""

import os
import pickle
import subprocess
import sys
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

MOST_WORKERS = 8
Task = TypeVar("Task")
Answer = TypeVar("Answer")


def cores() -> int:
    own = (
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )
    return min(len(own), MOST_WORKERS)


class Workers(Generic[Task, Answer]):
    """Processes that each hold a copy of one function. They start when they are first needed."""

    def __init__(self, function: Callable[[Task], Answer]) -> None:
        self._function = function
        self._idle: SimpleQueue[_Worker] | None = None

    def map(self, tasks: Sequence[Task]) -> list[Answer]:
        """What a worker cannot answer, because it died or never started, is answered here."""
        if len(tasks) < 2 or cores() < 2:
            return [self._function(task) for task in tasks]
        if self._idle is None:
            self._idle, function = SimpleQueue(), pickle.dumps(self._function)
            for _ in range(cores()):
                self._idle.put(_Worker(function))
        with ThreadPoolExecutor(cores()) as threads:
            answers = list(threads.map(self._ask, tasks))
        return [
            self._function(task) if answer is None else answer
            for task, answer in zip(tasks, answers, strict=True)
        ]

    def _ask(self, task: Task) -> Answer | None:
        assert self._idle
        worker = self._idle.get()
        try:
            return worker.ask(task)
        finally:
            self._idle.put(worker)


class _Worker:
    def __init__(self, function: bytes) -> None:
        self._unsent, self._process = function, None
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            weakref.finalize(self, _end, self._process)

    def ask(self, task: object) -> Any:
        if (process := self._process) is None:
            return None
        assert process.stdin and process.stdout
        try:
            process.stdin.write(self._unsent + pickle.dumps(task))
            process.stdin.flush()
            self._unsent = b""
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._process = None
            return None


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:  # closes the pipes, and waits
        pass


def _serve() -> None:
    # Whatever a solver prints goes to stderr, so that it cannot be taken for an answer.
    answers, tasks = os.fdopen(os.dup(1), "wb"), sys.stdin.buffer
    os.dup2(2, 1)
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt), answers:
        function = pickle.load(tasks)
        while True:
            pickle.dump(function(pickle.load(tasks)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
