"""Measure a command as a whole process, and keep each measurement as soon as it is taken.

Nothing heavy is imported here: a child's peak memory starts from its parent's.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any

import psutil

Command = Sequence[object]
SAMPLE_S = 0.2
FIGURES = "summary.json"
"""What a contender leaves in its working folder: `objective`, `lower_bound` and more."""


@dataclass(frozen=True)
class Usage:
    wall_s: float
    cpu_s: float
    peak_mb: float
    exit_code: int
    is_killed: bool


def watch(command: Command, folder: Path, kill_after_s: float) -> Usage:
    """Run a command in `folder`, where its output stays."""
    began, ended = monotonic(), threading.Event()
    with (folder / "stdout.txt").open("w") as out, (folder / "stderr.txt").open("w") as err:
        process = subprocess.Popen(
            [str(word) for word in command],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            start_new_session=True,
        )
    peak_bytes, is_killed = 0, False

    def end_tree() -> None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    def sample() -> None:
        nonlocal peak_bytes, is_killed
        while not ended.wait(SAMPLE_S):
            with suppress(psutil.Error):
                root = psutil.Process(process.pid)
                tree = root, *root.children(recursive=True)
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in tree))
            if monotonic() - began > kill_after_s:
                is_killed = True
                end_tree()

    threading.Thread(target=sample, daemon=True).start()
    try:
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = monotonic() - began
    finally:
        ended.set()
        end_tree()
    process.returncode = os.waitstatus_to_exitcode(status)
    largest_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    peak_mb = max(peak_bytes, largest_bytes) / 1e6
    return Usage(wall_s, usage.ru_utime + usage.ru_stime, peak_mb, process.returncode, is_killed)


@dataclass(frozen=True)
class Measurement:
    part: str
    row: str
    contender: str
    wanted_gap: float | None
    cap_s: float
    usage: Usage
    figures: dict[str, Any] = field(default_factory=dict)
    context: dict[str, str] = field(default_factory=dict)
    """The machine, the versions and the commit."""
    load: float = 0.0
    format_version: int = 1

    @property
    def key(self) -> tuple[str, str, str, float | None]:
        return self.part, self.row, self.contender, self.wanted_gap

    @property
    def gap(self) -> float | None:
        cost, bound = self.figures.get("objective"), self.figures.get("lower_bound")
        if cost is None or bound is None:
            return None
        return max(0.0, cost - bound) / max(abs(cost), 1e-9)

    @property
    def is_done(self) -> bool:
        """Whether it did all that was asked, within its cap."""
        if self.usage.exit_code or self.usage.wall_s > self.cap_s:
            return False
        if self.wanted_gap is None:
            return True
        return self.gap is not None and self.gap <= self.wanted_gap + 1e-6

    @property
    def is_capped(self) -> bool:
        # A run that is given a time limit sets some of it aside, so it may end before the cap.
        is_late = self.usage.is_killed or self.usage.wall_s >= self.cap_s
        return not self.is_done and (is_late or bool(self.figures.get("is_out_of_time")))

    @property
    def has_failed(self) -> bool:
        is_short = self.figures.get("status") == "shortfall"
        return bool(self.usage.exit_code) and not (self.is_capped or is_short)

    @property
    def counted_s(self) -> float:
        return self.cap_s if self.is_capped else self.usage.wall_s


class Ledger:
    """A JSON-lines file that only grows. The last line about a run is the one that counts."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self._file = folder, folder / "measurements.jsonl"
        self.latest: dict[tuple, Measurement] = {}
        text = self._file.read_text() if self._file.exists() else ""
        for line in text.splitlines():
            with suppress(json.JSONDecodeError):  # a line cut short is measured again
                fields = json.loads(line)
                known = Measurement(**fields | {"usage": Usage(**fields["usage"])})
                self.latest[known.key] = known
        self._opening = "\n" if text and not text.endswith("\n") else ""

    def add(self, measurement: Measurement) -> None:
        with self._file.open("a") as file:
            file.write(f"{self._opening}{json.dumps(asdict(measurement))}\n")
        self._opening = ""
        self.latest[measurement.key] = measurement

    def fresh_folder(self, *names: str) -> Path:
        folder = self.folder.joinpath("runs", *names)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        return folder
