"""Where each daily system stands, for the overview page and for Prometheus."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from threading import Lock

from cachetools import LRUCache, cached

from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store import history
from gridahead.data_lake.store.datasets import inputs_digest
from gridahead.data_lake.store.history import Entry
from gridahead.data_lake.store.in_force import filed_as, has_begun, in_force
from gridahead.data_lake.store.lake import LakeError, Place, Run, digest, runs_in
from gridahead.data_lake.store.results import stored_summary
from gridahead.schemas.case.case import Case
from gridahead.schemas.manifests import Raw, RawCase
from gridahead.schemas.operations import Operations, System
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.summary import Summary
from gridahead.tasks.day_ahead.horizon.late_feeds import late
from gridahead.tasks.day_ahead.revision.outdated import has_start_moved


@dataclass(frozen=True)
class Day:
    system: System
    label: str
    """`today` or `tomorrow`."""
    day: date
    due: datetime
    is_due: bool
    in_force: Entry | None = None
    later: Entry | None = None
    """The latest run that was meant to come into force, if that is not the one."""
    repeated: list[str] = field(default_factory=list)
    """The late feeds for which the schedule in force has a stand-in."""
    stage_seconds: dict[str, float] = field(default_factory=dict)
    is_start_outdated: bool = False
    """The day before has been scheduled again since this one started from it."""
    is_before_first: bool = False
    """The system was listed too late for this day."""
    damage: str = ""


def days(lake: Place | None, operations: Operations, now: datetime) -> list[Day]:
    tomorrow = operations.day_after(now)
    return [
        _filled(Day(system, label, day, operations.due(day), operations.due(day) <= now), lake)
        for system in operations.daily
        for label, day in (("tomorrow", tomorrow), ("today", tomorrow - timedelta(days=1)))
    ]


def awaited_feeds(day: Day, lake: Place | None) -> list[str]:
    """Those that have not come yet."""
    try:
        files = fetch(locate(day.system.case or day.system.name, Case, lake))
        return _late(files, day.system, day.day)
    except InputError as error:
        return [f"the case cannot be read: {error.problems[0]}"]


def _version(files: Mapping[str, bytes]) -> str:
    return inputs_digest({name: digest(content) for name, content in files.items()})


# The page reloads itself. `lru_cache` would keep the files too, which may be large.
@cached(LRUCache(256), key=lambda files, *rest: (_version(files), *rest), lock=Lock())
def _late(files: Mapping[str, bytes], system: System, day: date) -> list[str]:
    return late(read(files, Case, {"day": day})[0], system.wait_for)


def _filled(day: Day, lake: Place | None) -> Day:
    system = filed_as(lake, day.system.name)
    try:
        current = in_force(lake, system, day.day)
        later = _latest_attempt(lake, {system, day.system.name}, day.day)
        if later and not (current and current.run >= later.run):
            day = replace(day, later=history.entry(later))
        if current is None:
            is_new = day.label == "today" and not has_begun(lake, system, day.day)
            return replace(day, is_before_first=is_new)
        summary = stored_summary(current.artifact("published"), Summary)
        before = in_force(lake, system, day.day - timedelta(days=1))
        return replace(
            day,
            in_force=history.entry(current),
            repeated=list(current.artifact("raw").facts_as(RawCase).options.repeat),
            stage_seconds={stage.name: stage.seconds for stage in summary.stages},
            is_start_outdated=_is_start_outdated(current, summary.previous_run, before),
        )
    except LakeError as error:
        return replace(day, damage=str(error))


def _is_start_outdated(current: Run, started_from: str | None, before: Run | None) -> bool:
    """A day may be revised many times, and end as it was to."""
    if before is None or before.run == started_from:
        return False
    return not history.entry(before).revision or has_start_moved(current)


def _latest_attempt(lake: Place | None, systems: set[str], day: date) -> Run | None:
    """A run that failed before it read its input has no options, and is filed as it was listed."""
    layers = ("raw", "failed")
    runs = {run for s in systems for layer in layers for run in runs_in(lake, layer, s, str(day))}
    for run in sorted(runs, key=lambda run: run.run, reverse=True):
        raw = run.artifact("raw")
        facts = raw.facts_as(Raw).root if raw.exists() else None
        if facts is None or (isinstance(facts, RawCase) and facts.options.carry):
            return run
    return None
