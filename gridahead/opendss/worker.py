"""The process in which OpenDSS runs. Once it has started, it can open no file and no library.

Each power flow is solved in a copy of this process. So none depends on those before it, and one
that crashes or hangs costs no other.
"""

import ctypes
import os
import resource
import signal
import sys
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any

from gridahead.opendss.circuit import Refusal

if TYPE_CHECKING:
    from gridahead.opendss.session import Session


def serve(pipe: Connection, progress: ctypes.c_int) -> None:
    sys.modules["pandas"] = None  # type: ignore[assignment]  # it would double the time to start
    from gridahead.opendss.as_written import solve_as_written
    from gridahead.opendss.session import Session

    session = Session()
    _confine()
    pipe.send(("done", None))
    while True:
        task, seconds, *arguments = pipe.recv()
        if task == "solve":
            _in_copies(pipe, session, seconds, *arguments)
            continue
        most_bytes, lines, *options = arguments
        if sys.platform == "linux":
            _limit(resource.RLIMIT_AS, most_bytes)
        counted = _counted(lines, progress)
        if task == "load":
            pipe.send(_outcome(seconds, partial(_load, session, counted, *options)))
            continue
        work = partial(_outcome, seconds, partial(solve_as_written, counted))
        if code := _in_a_copy(pipe, work):  # which leaves this engine fresh
            pipe.send(("died", code))


def _confine() -> None:
    for limit in (resource.RLIMIT_NOFILE, resource.RLIMIT_FSIZE, resource.RLIMIT_CORE):
        _limit(limit, 0)


def _limit(limit: int, most: int) -> None:
    hard = resource.getrlimit(limit)[1]
    resource.setrlimit(limit, (most if hard == resource.RLIM_INFINITY else min(most, hard),) * 2)


def _counted(lines: list[str], progress: ctypes.c_int) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        progress.value = number
        yield line
    progress.value = 0


def _outcome(cpu_seconds: int, work: Callable[[], Any]) -> tuple[str, Any]:
    """By the processor's time, so that a busy machine refuses no sound circuit."""
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    try:
        return "done", work()
    except Refusal as refusal:
        return "refused", str(refusal)
    except Exception as error:  # a value that the engine takes, and then cannot give back
        return "refused", f"OpenDSS cannot describe this circuit: {error!r}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _load(session: "Session", lines: Iterator[str], is_quick: bool) -> Any:
    for line in lines:
        session.run(line)
    return session.settle(is_quick)


def _in_copies(pipe: Connection, session: "Session", seconds: int, changes: Any) -> None:
    def solve(damping: float | None) -> tuple[str, Any] | None:
        signal.alarm(seconds)
        solution = session.solve(changes, damping)
        signal.alarm(0)
        return ("done", solution) if solution else None

    for damping in session.dampings(changes.disabled):
        if (code := _in_a_copy(pipe, partial(solve, damping))) != os.EX_TEMPFAIL:
            return pipe.send(("died", code)) if code else None
    pipe.send(("done", None))


def _in_a_copy(pipe: Connection, work: Callable[[], tuple[str, Any] | None]) -> int:
    """The copy sends its answer, unless that is None. Returns its exit code."""
    if copy := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1])
    code = os.EX_SOFTWARE
    try:
        if answer := work():
            pipe.send(answer)
        code = os.EX_OK if answer else os.EX_TEMPFAIL
    finally:
        os._exit(code)


if __name__ == "__main__":
    import mmap

    pipe_number, progress_number = map(int, sys.argv[1:])
    serve(Connection(pipe_number), ctypes.c_int.from_buffer(mmap.mmap(progress_number, 0)))
