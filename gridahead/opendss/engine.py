"""Start OpenDSS in its own process, and turn a crash or a hang there into an error."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from importlib.util import find_spec
from multiprocessing import Pipe
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any

from gridahead.opendss.circuit import Changes, Circuit, Solution, Source
from gridahead.opendss.guard import Guard
from gridahead.opendss.syntax import Statement, statements
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.feeder.profile import LOAD_PROFILE
from gridahead.schemas.feeder.settings import CIRCUIT
from gridahead.schemas.problems import InputError, Problem

START_SECONDS = 60
SOLVE_SECONDS, SECONDS_A_LINE = 3, 2e-4
LOAD_SECONDS, SECONDS_A_CHARACTER = 4, 1e-5
"""Of the processor's time. A sound circuit takes a tenth of what its size adds to either."""
LEAST_BYTES, BYTES_A_CHARACTER, MOST_BYTES = 800 << 20, 500, 4 << 30
"""Of memory. A short line can ask for a matrix of any size."""
ELEMENT_CHARACTERS = 200
MOST_REASON_CHARS = 300
_TOO_LARGE = "; look for a count, such as of points, phases or iterations, that is far too large"

_ahead: ContextVar[tuple[list["_Worker"], dict[tuple, "Engine"]]] = ContextVar("started ahead")
"""The processes that wait for a circuit, and the engines of those that have one."""


class EngineError(Exception):
    """OpenDSS has crashed or hung."""


class Engine:
    """`circuit` is solved as it stands. Raises InputError if it cannot be."""

    def __init__(
        self, worker: "_Worker", lines: Sequence[Statement], file: str, is_quick: bool
    ) -> None:
        self._worker = worker
        self._seconds = round(SOLVE_SECONDS + SECONDS_A_LINE * len(lines))
        self.circuit: Circuit = _loaded(worker, "load", lines, file, is_quick)

    def solve(self, changes: Changes) -> Solution | None:
        """Always from `circuit`'s taps. None if there is no power flow. Raises EngineError."""
        outcome, answer = self._worker.ask("solve", self._seconds, changes)
        if outcome == "died":
            raise _failure(answer, self._seconds)
        return answer


@contextmanager
def running(lines: Sequence[Statement], file: str, is_quick: bool = False) -> Iterator[Engine]:
    """`lines` have passed a `Guard`. `file` is named where no one line is at fault.

    `is_quick` has the engine reuse its factorisation as taps move. That halves a large feeder's
    time, but departs from OpenDSS's own method, so the audit does without it.
    """
    _require_engine(file)
    (idle, loaded), key = _ahead.get(([], {})), (tuple(lines), is_quick)
    if key not in loaded and idle:
        loaded[key] = Engine(idle.pop(), lines, file, is_quick)
    if key in loaded:
        yield loaded[key]
    else:
        with _new_worker() as worker:
            yield Engine(worker, lines, file, is_quick)


@contextmanager
def running_beside_source(
    source: Sequence[Statement], lines: Sequence[Statement], file: str
) -> Iterator[tuple[Source, Engine]]:
    """For an import: `source` as OpenDSS alone solves it, and the engine of the stored `lines`."""
    _require_engine(file)
    with _new_worker() as worker:
        yield _loaded(worker, "solve as written", source, file), Engine(worker, lines, file, False)


def _require_engine(file: str) -> None:
    if find_spec("opendssdirect") is None:
        message = (
            "this needs OpenDSS, from the extra `opendss`: in GridAhead's folder, "
            "pip install '.[opendss]'"
        )
        raise InputError([Problem(file, message)])


def _loaded(
    worker: "_Worker", task: str, lines: Sequence[Statement], file: str, *options: Any
) -> Any:
    texts = [line.text for line in lines]
    # A line that is repeated earns no more time or memory, and a long array little.
    size = sum(min(len(text), ELEMENT_CHARACTERS) + len(text) // 50 for text in set(texts))
    seconds = round(LOAD_SECONDS + SECONDS_A_CHARACTER * size)
    most_bytes = min(LEAST_BYTES + BYTES_A_CHARACTER * size, MOST_BYTES)
    try:
        outcome, answer = worker.ask(task, seconds, most_bytes, texts, *options)
    except EngineError as error:
        outcome, answer = "refused", f"{error}{_TOO_LARGE}"
    if outcome == "done":
        return answer
    why = f"{_failure(answer, seconds)}{_TOO_LARGE}" if outcome == "died" else answer
    reason = " ".join(why.split())[:MOST_REASON_CHARS]
    if not (number := worker.progress):
        raise InputError([Problem(file, reason)])
    raise InputError([Problem(lines[number - 1].file, reason, lines[number - 1].row)])


@lru_cache(maxsize=1)
def admitted(circuit: str, file: str) -> tuple[list[Statement], Guard]:
    """The lines of a script that pass, and the guard that has seen them. Raises InputError."""
    guard = Guard()
    return list(guard.admit(statements(circuit, file))), guard


def running_feeder(feeder: Feeder, is_quick: bool = False) -> AbstractContextManager[Engine]:
    """The same for a feeder's own circuit, which may have come from anywhere.

    A `generation_factor` is of a PV system's `p_kw`, so it replaces the script's irradiance.
    """
    has_sun = feeder[LOAD_PROFILE].generation_factor.notna().any()
    text = feeder.circuit + "\nbatchedit pvsystem..* irradiance=1" * bool(has_sun)
    file = feeder.files.get(CIRCUIT, CIRCUIT)
    return running(admitted(text, file)[0], file, is_quick)


@contextmanager
def starting_ahead(count: int) -> Iterator[None]:
    """Start the processes of the block's first `count` engines now. They last until its end.

    Each serves one circuit, as often as that is asked for, since no solve leaves a trace in it.
    """
    with ExitStack() as stack:
        workers = [stack.enter_context(_new_worker()) for _ in range(count)]
        stack.callback(_ahead.reset, _ahead.set((workers, {})))
        yield


@contextmanager
def _new_worker() -> Iterator["_Worker"]:
    with (
        TemporaryDirectory() as nowhere,
        TemporaryFile() as progress,
        closing(_Worker(nowhere, progress.fileno())) as worker,
    ):
        yield worker


class _Worker:
    def __init__(self, folder: str, progress: int) -> None:
        os.write(progress, bytes(4))
        self._progress, self._is_ready = progress, False
        self._pipe, other_end = Pipe()
        numbers = other_end.fileno(), progress
        # The engine reads settings of its own from variables that begin with DSS_.
        variables = {name: text for name, text in os.environ.items() if not name.startswith("DSS_")}
        with other_end:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "gridahead.opendss.worker", *map(str, numbers)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd=folder,
                env=variables | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                pass_fds=numbers,
            )

    @property
    def progress(self) -> int:
        """The number of the line that it is at; 0 if it is at none."""
        return int.from_bytes(os.pread(self._progress, 4, 0), sys.byteorder)

    def ask(self, task: str, seconds: int, *arguments: Any) -> tuple[str, Any]:
        """The worker keeps the time itself, so that it ends even if this process has."""
        if not self._is_ready:
            self._is_ready = bool(self._answer(START_SECONDS, START_SECONDS))
        with suppress(OSError):  # it has died, which the answer shows
            self._pipe.send((task, seconds, *arguments))
        return self._answer(seconds, (4 if task == "solve" else 20) * seconds)

    def _answer(self, seconds: int, patience: int) -> tuple[str, Any]:
        try:
            if self._pipe.poll(patience):
                return self._pipe.recv()
            code = -signal.SIGALRM.value
        except (EOFError, OSError):
            code = self._process.wait()
        self.close()
        raise _failure(code, seconds)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._pipe.close()


def _failure(code: int, seconds: int) -> EngineError:
    if -code in (signal.SIGALRM, signal.SIGPROF):
        return EngineError(f"OpenDSS gave no answer in {seconds} s, and was stopped")
    how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
    return EngineError(f"OpenDSS crashed ({how})")
