"""What may be removed from the lake, and how. landing/, inbox/ and faults/ are never touched."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from upath import UPath

from gridahead.data_lake.store.approvals import HELD, approval_of
from gridahead.data_lake.store.fault_log import FaultLog
from gridahead.data_lake.store.in_force import HISTORY_DAYS, is_trial
from gridahead.data_lake.store.lake import (
    DRAFTS,
    MANIFEST,
    LakeError,
    Place,
    Run,
    is_local,
    lake_root,
    listed,
    modified,
)
from gridahead.data_lake.store.outbox import Outbox
from gridahead.schemas.operations import Retention

RESULT = ("published", HELD, "curated", "raw")
"""The layers from which a later day starts, and with which a result is listed and recomputed."""
WORKING = ("failed", "refused", "audit", "exact", "cone", "dc", "verified", "solved", "parsed")
UNFINISHED = timedelta(days=8)
"""A run without an end may still be going for so long. No deadline is longer."""
_RUN = re.compile(r"\d{8}T\d{6}\.\d+Z-[0-9a-f]+")


@dataclass(frozen=True)
class Removal:
    what: str
    paths: list[UPath]

    @property
    def size(self) -> int:
        return sum(path.fs.du(path.path) for path in self.paths)

    def apply(self) -> None:
        """The manifest goes first, so a folder that is half removed passes for none at all."""
        for path in self.paths:
            with suppress(FileNotFoundError):
                if path.is_dir():
                    (path / MANIFEST).unlink(missing_ok=True)
                path.fs.rm(path.path, recursive=True)
            if is_local(path) and _RUN.fullmatch(path.name):
                with suppress(OSError):  # the day has other runs
                    Path(path.parent.path).rmdir()


@dataclass(frozen=True)
class Plan:
    removals: list[Removal] = field(default_factory=list)
    """Oldest first, so that no superseded schedule outlives the one that replaced it."""
    spared: list[str] = field(default_factory=list)
    """For each system of which nothing is removed, why."""


def plan(lake: Place | None, retention: Retention, now: datetime) -> Plan:
    found, root = Plan(), lake_root(lake)
    if retention.keep_days is None:
        return found
    before = now - timedelta(days=retention.keep_days)
    days = retention.keep_results_days
    results_before = None if days is None else min(before, now - timedelta(days=days))
    for system, layers in sorted(_layers(root).items()):
        try:
            found.removals.extend(list(_of_system(layers, before, results_before, now)))
        except LakeError as error:
            found.spared.append(f"{system} is left as it is, since {error}")
    # Even with no days to keep, a cause that has just been told must not be told again.
    settled = min(before, now - UNFINISHED)
    if sent := Outbox(lake).sent_before(settled):
        found.removals.append(Removal(f"the records of {len(sent)} alerts that were sent", sent))
    if drafts := [p for p in listed(root / DRAFTS) if is_local(p) and modified(p) < settled]:
        found.removals.append(Removal(f"{len(drafts)} drafts of steps that died", drafts))
    return found


def _layers(root: UPath) -> dict[str, dict[Run, set[str]]]:
    """By folder rather than by manifest, so that what an interrupted pruning left is found."""
    found: dict[str, dict[Run, set[str]]] = defaultdict(lambda: defaultdict(set))
    for layer in (*RESULT, *WORKING):
        for system in listed(root / layer):
            for folder in (run for day in listed(system) for run in listed(day)):
                if _RUN.fullmatch(folder.name):
                    run = Run(str(root), system.name, folder.parent.name, folder.name)
                    found[run.system][run].add(layer)
    return found


def _of_system(
    layers: dict[Run, set[str]], before: datetime, results_before: datetime | None, now: datetime
) -> Iterator[Removal]:
    runs = sorted(layers, key=lambda run: run.run)
    whole = {run for run in runs if not _is_older(run, before) or _is_going(run, now)}
    whole |= _of_fault_log(runs)
    published = [run for run in runs if run.artifact("published").exists()]
    in_force = {day: run for run in published if (day := _day(run)) and not is_trial(run)}

    # A day that is kept may be run again, and the one after the last is still to come.
    wanted = {day for run in whole if (day := _day(run))}
    for limit in (now.date(), date.max):
        if earlier := [day for day in in_force if day < limit]:
            wanted.add(max(earlier) + timedelta(days=1))
    needed = {
        run
        for day, run in in_force.items()
        if any(0 < (later - day).days <= HISTORY_DAYS for later in wanted)
    }
    results = {run for run in published if not (results_before and _is_older(run, results_before))}
    for run in (run for run in runs if run not in whole):
        is_kept = run in needed or run in results
        going = [n for n in (WORKING if is_kept else (*RESULT, *WORKING)) if n in layers[run]]
        if going:
            what = f"{'the working files of ' * is_kept}run {run.run} of {run.system}, {run.day}"
            yield Removal(what, [run.artifact(layer).folder for layer in going])


def _of_fault_log(runs: list[Run]) -> set[Run]:
    """A feeder's latest run: its plan in force, or the one that is to answer its open faults."""
    log = FaultLog.of(runs[0].system, runs[0].lake)
    if (state := log.last()) is None:
        return set()
    if not log.is_current_format(state):
        raise LakeError("its fault log has an earlier format until the restoration DAG next runs")
    return {run for run in runs if run.run == state.run}


def _is_older(run: Run, time: datetime) -> bool:
    """Both the run and its day. In some zone a day lasts until noon of the next, by UTC."""
    day = _day(run)
    return _begun(run) < time and (day is None or day < (time - timedelta(hours=12)).date())


def _is_going(run: Run, now: datetime) -> bool:
    if now - _begun(run) > UNFINISHED:
        return False
    if run.artifact("published").exists():
        return False
    if (approval := approval_of(run)) and approval.state in ("waiting", "approved"):
        return True
    return not any(run.artifact(layer).exists() for layer in ("failed", "refused"))


def _begun(run: Run) -> datetime:
    return datetime.strptime(run.run[:15], "%Y%m%dT%H%M%S").replace(tzinfo=UTC)


def _day(run: Run) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(run.day)
    return None
