"""Which revision a system is due, from the lake and its files alone, whatever events were lost."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

import pandas as pd

from gridahead.data_lake.reading.arrivals import MEASURED
from gridahead.data_lake.store.attempts import Attempt, attempts, note_attempt
from gridahead.data_lake.store.in_force import filed_as, in_force
from gridahead.data_lake.store.lake import Place, Run, runs_in
from gridahead.data_lake.store.local_day import local_time
from gridahead.schemas.case.case import Case
from gridahead.schemas.manifests import StoredCase
from gridahead.schemas.operations import System
from gridahead.tasks.day_ahead.revision.outdated import Landed, changed_feeds, has_start_moved

START = "the end of the day before"
"""A cause of a revision, beside the feeds' names."""
LEAD = timedelta(minutes=1)
"""A period that begins sooner would have begun before its revision is done."""


@dataclass(frozen=True)
class RevisionTrigger:
    system: str
    day: date
    causes: tuple[str, ...]
    in_force: tuple[str, str | None]
    inputs: str

    def begin(self, lake: Place | None, dag_run: str) -> None:
        since = Run.new(lake, self.system, str(self.day)).run
        attempt = Attempt(
            day=self.day, dag_run=dag_run, since=since, in_force=self.in_force, inputs=self.inputs
        )
        note_attempt(lake, self.system, attempt)


@dataclass
class Outlook:
    trigger: RevisionTrigger | None = None
    is_going: bool = False
    """A revision is under way, and the next must wait for its outcome."""
    needless: list[date] = field(default_factory=list)
    """The days whose revision came to nothing, and that need none any more."""


def outlook(
    system: System,
    lake: Place | None,
    now: datetime,
    is_running: Callable[[str], bool],
    *,
    again: bool = False,
) -> Outlook:
    """Today comes before tomorrow. `is_running` is asked about a DAG run.

    What has been tried on the same input is not due, unless it is asked for `again`.
    """
    found, filed = Outlook(), filed_as(lake, system.name)
    today = local_time(lake, system.name, now, str(UTC)).date()
    landed, begun = None, attempts(lake, system.name)
    for day in (today, today + timedelta(days=1)):
        if (current := in_force(lake, filed, day)) is None:
            continue
        attempt = begun.get(day)
        if attempt and attempt.in_force[0] != current.run:
            attempt = None
        failed = _failure(current, attempt) if attempt else None
        if attempt and not failed and is_running(attempt.dag_run):
            found.is_going = True
            break
        periods = _periods(current)
        if (ahead := periods[periods >= now + LEAD]).empty:
            continue
        landed = landed or Landed.at(system.case or system.name, lake)
        causes = changed_feeds(current, landed, system.revise_on, ahead)
        causes += [START] if len(ahead) == len(periods) and has_start_moved(current) else []
        if not causes:
            found.needless += [day] if attempt else []
            continue
        before = in_force(lake, filed, day - timedelta(days=1))
        runs = current.run, before.run if before else None
        tried = attempt if attempt and attempt.in_force == runs and not again else None
        if tried is None or not _is_same(tried, failed, landed, ahead):
            found.trigger = RevisionTrigger(system.name, day, tuple(causes), runs, landed.version)
            break
    return found


def _periods(run: Run) -> pd.DatetimeIndex:
    """Without the look-ahead, which is only advice."""
    settings = run.artifact("curated").facts_as(StoredCase).settings
    day = {"day": date.fromisoformat(run.day), "look_ahead_h": 0.0}
    return Case(settings.model_copy(update=day), {}).times


def _failure(current: Run, attempt: Attempt) -> Run | None:
    failed = runs_in(current.lake, "failed", current.system, current.day)
    return failed[-1] if failed and failed[-1].run > attempt.since else None


def _is_same(attempt: Attempt, failed: Run | None, landed: Landed, ahead: pd.DatetimeIndex) -> bool:
    """Bad input may be mended anywhere. Any other failure takes news about the periods ahead."""
    if attempt.inputs == landed.version:
        return True
    if not failed or not failed.artifact("curated").exists():
        return False
    names = [table.name for table in Case.TABLES if table.name not in MEASURED]
    return not landed.changed_since(failed, names, ahead)
