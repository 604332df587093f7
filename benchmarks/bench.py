"""One call of the harness: what it was asked to measure, and what it has on record."""

import json
import os
import platform
import re
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
from measuring import FIGURES, Command, Ledger, Measurement, watch

HERE = Path(__file__).resolve().parent
GRIDAHEAD = Path(sys.executable).with_name("gridahead")
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gridahead-benchmarks"
OURS = "GridAhead"
GRACE_S, GRACE_SHARE = 5.0, 0.05
"""Past its cap, a run has the longer of these to say how far it came."""
KEPT = ["status", "message", "cost", "objective", "lower_bound", "is_out_of_time", "stages"]
KEPT += ["build_s", "handover_s", "rounds", "versions", "is_shortfall_proven"]
LATE = re.compile("time limit cut|in the time allowed")


class Unavailable(Exception):
    """A run lacks its input or its environment. The message says why."""


@dataclass
class Bench:
    ledger: Ledger
    cap_s: float | None = None
    only: list[str] = field(default_factory=list)
    data: Path | None = None
    gap: float = 0.001
    again: str | None = None
    seed: int = 0
    only_shows: bool = False
    part: str = ""
    seen: list[Measurement] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    rows: set[str] = field(default_factory=set)

    def measure(
        self,
        row: str,
        contender: str,
        command: Callable[[float], Command],
        cap_s: float,
        gap: float | None = None,
    ) -> Measurement | None:
        """What is on record, unless a new run is due. `command` is given the cap."""
        self.rows.add(row)
        cap_s = self.cap_s or cap_s
        known = self.ledger.latest.get((self.part, row, contender, gap))
        if self._is_chosen(row) and self._is_due(known, cap_s):
            try:
                known = self._run(row, contender, command(cap_s), cap_s, gap)
            except Unavailable as reason:
                self.skipped.append(f"{row}, {contender}: {reason}")
        if known:
            self.seen.append(known)
        return known

    def _is_chosen(self, row: str) -> bool:
        is_named = not self.only or any(fnmatchcase(row, name) for name in self.only)
        return is_named and not self.only_shows

    def _is_due(self, known: Measurement | None, cap_s: float) -> bool:
        if known is None or known.has_failed or (known.is_capped and cap_s > known.cap_s):
            return True
        return self.again == "all" or (self.again == "ours" and known.contender == OURS)

    def _run(
        self, row: str, contender: str, command: Command, cap_s: float, gap: float | None
    ) -> Measurement:
        folder, load = self.ledger.fresh_folder(self.part, row, contender), os.getloadavg()[0]
        print(f"{self.part}: {row}, {contender} ...", end=" ", file=sys.stderr, flush=True)
        usage = watch(command, folder, cap_s + max(GRACE_S, GRACE_SHARE * cap_s))
        figures = _figures(folder)
        if gap is None and not figures:
            figures["output"] = (folder / "stdout.txt").read_text()
        if usage.exit_code and not figures.get("message") and figures.get("status") != "shortfall":
            figures["message"] = (folder / "stderr.txt").read_text().strip().rpartition("\n")[2]
        # `gridahead run` says it only in words.
        figures.setdefault("is_out_of_time", bool(LATE.search(figures.get("message", ""))))
        new = Measurement(self.part, row, contender, gap, cap_s, usage, figures, context(), load)
        self.ledger.add(new)
        ending = f", failed: see {folder}" if new.has_failed else ", capped" * new.is_capped
        print(f"{usage.wall_s:.1f} s{ending}", file=sys.stderr, flush=True)
        return new


def _figures(folder: Path) -> dict[str, Any]:
    for file in (folder / FIGURES, folder / "out" / FIGURES, *folder.glob(f"out/*/{FIGURES}")):
        if file.exists():
            found = json.loads(file.read_text())
            return {name: found[name] for name in KEPT if name in found}
    return {}


@cache
def context() -> dict[str, str]:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    packages = ("gridahead", "highspy", "clarabel", "casadi", "pyscipopt")
    describe = ["git", "describe", "--always", "--dirty"]
    return {
        "Machine": f"{next(models, platform.machine())}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}",
        "Versions": ", ".join(
            [f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in packages)]
        ),
        "Commit": subprocess.run(describe, cwd=HERE, capture_output=True, text=True).stdout.strip(),
    }


def prepare(*command: object) -> None:
    """Run an untimed step that a measurement needs."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode:
        raise Unavailable((done.stderr or done.stdout).strip().rpartition("\n")[2])


def environment(name: str, requirements: tuple[str, ...]) -> Path:
    """The Python of a peer's own virtual environment, which has our version of HiGHS."""
    wanted = [*requirements, f"highspy=={version('highspy')}"]
    python, receipt = CACHE / name / "bin" / "python", CACHE / name / "installed.txt"
    if not receipt.exists() or receipt.read_text().split() != wanted:
        print(f"Installing {' '.join(wanted)} in {CACHE / name}", file=sys.stderr, flush=True)
        prepare(sys.executable, "-m", "venv", CACHE / name)
        prepare(python, "-m", "pip", "install", *wanted)
        receipt.write_text("\n".join(wanted))
    return python
