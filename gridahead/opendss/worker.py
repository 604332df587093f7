"""The process in which OpenDSS runs. Once it has started, it can open no file and no library.

Each power flow is solved in a copy of this process. So none depends on those before it, and one
that crashes or hangs costs no other.
"""

import ctypes
import os
import resource
import signal
import sys
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridahead.opendss.session import Session

MOST_BYTES = 4 << 30
"""Of memory. A line can ask for a matrix of any size."""


def serve(pipe: Connection, progress: ctypes.c_int) -> None:
    sys.modules["pandas"] = None  # type: ignore[assignment]  # it would double the time to start
    from gridahead.opendss.circuit import Refusal
    from gridahead.opendss.session import Session

    session = Session()
    _confine()
    pipe.send(("done", None))
    while True:
        task, seconds, *arguments = pipe.recv()
        if task == "solve":
            _in_copies(pipe, session, seconds, *arguments)
            continue
        signal.alarm(seconds)
        try:
            pipe.send(("done", _load(session, progress, *arguments)))
        except Refusal as refusal:
            pipe.send(("refused", str(refusal)))
        signal.alarm(0)


def _confine() -> None:
    limits = {resource.RLIMIT_NOFILE: 0, resource.RLIMIT_FSIZE: 0, resource.RLIMIT_CORE: 0}
    if sys.platform == "linux":
        limits[resource.RLIMIT_AS] = MOST_BYTES
    for limit, most in limits.items():
        hard = resource.getrlimit(limit)[1]
        resource.setrlimit(
            limit, (most if hard == resource.RLIM_INFINITY else min(most, hard),) * 2
        )


def _load(session: "Session", progress: ctypes.c_int, lines: list[str], is_quick: bool) -> Any:
    for number, line in enumerate(lines, 1):
        progress.value = number
        session.run(line)
    progress.value = 0
    return session.settle(is_quick)


def _in_copies(pipe: Connection, session: "Session", seconds: int, changes: Any) -> None:
    for damping in session.dampings(changes.disabled):
        code = _in_a_copy(pipe, seconds, partial(session.solve, changes, damping))
        if code != os.EX_TEMPFAIL:
            return pipe.send(("died", code)) if code else None
    pipe.send(("done", None))


def _in_a_copy(pipe: Connection, seconds: int, work: Callable[[], Any]) -> int:
    """The copy sends its result, unless that is None. Returns its exit code."""
    if copy := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1])
    code = os.EX_SOFTWARE
    try:
        signal.alarm(seconds)
        result = work()
        signal.alarm(0)
        if result is not None:
            pipe.send(("done", result))
        code = os.EX_TEMPFAIL if result is None else os.EX_OK
    finally:
        os._exit(code)


if __name__ == "__main__":
    import mmap

    pipe_number, progress_number = map(int, sys.argv[1:])
    serve(Connection(pipe_number), ctypes.c_int.from_buffer(mmap.mmap(progress_number, 0)))
