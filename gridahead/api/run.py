"""`gridahead.run`: the day-ahead pipeline, with the same tasks as the DAG."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from time import monotonic

import pandas as pd

from gridahead.data_lake.store.lake import Place, Run
from gridahead.data_lake.store.out_folder import writable, write_results
from gridahead.data_lake.store.results import (
    REPORT,
    UNVERIFIED_REPORT,
    stored_schedule,
    stored_summary,
)
from gridahead.models.scheduling.rounds import OnRound
from gridahead.report.day_ahead import render
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import checked_options
from gridahead.schemas.choices import GAP, TIME_LIMIT, Network, Security
from gridahead.schemas.manifests import Failure
from gridahead.schemas.problems import InputError, NoScheduleError
from gridahead.schemas.results.schedule import RESULTS
from gridahead.schemas.results.summary import Summary
from gridahead.tasks.day_ahead.audit import audit_run
from gridahead.tasks.day_ahead.horizon.extension import Extension
from gridahead.tasks.day_ahead.ingest import ingest
from gridahead.tasks.day_ahead.publish import publish
from gridahead.tasks.day_ahead.results.fallback import record_failure
from gridahead.tasks.day_ahead.solve import solve, solving_time
from gridahead.tasks.quality.check import check as check_run


@dataclass(frozen=True, eq=False)
class Result:
    """A schedule that has passed its audit."""

    summary: Summary
    tables: dict[str, pd.DataFrame]
    """By file name without `.parquet`: `dispatch`, `buses`, `branches` and so on."""
    folder: str
    """Where its files are: `out` if that was given, else in the lake."""
    advice: dict[str, pd.DataFrame]
    """The look-ahead's tables, if there is one."""

    @property
    def report(self) -> str:
        return f"{self.folder}/{REPORT}"


def run(
    case: Place,
    *,
    day: date | str | None = None,
    out: Place | None = None,
    network: Network | None = None,
    security: Security | None = None,
    gap: float = GAP,
    time_limit: float = TIME_LIMIT,
    look_ahead_h: float | None = None,
    carry: bool = False,
    lake: Place | None = None,
    on_round: OnRound | None = None,
    extend: Extension | None = None,
    from_time: time | datetime | str | None = None,
) -> Result:
    """Schedule a case, which is a folder, a workbook or a shipped name.

    - `gap` is the relative gap at which the search stops, and `time_limit` is in seconds.
    - `carry` puts the day in force. It then starts where the day before ended, if that day is in
      force too, and looks ahead past midnight. Without `carry`, the run is a trial.
    - `look_ahead_h` sets the length of that look-ahead, in hours.
    - `extend` adds linear rules of your own, written in Pyomo.
    - `from_time`, such as "12:00", revises the day's schedule in force from then on.

    Raises `InputError` for bad input, and `NoScheduleError` if no schedule passes the audit.
    """
    began = monotonic()
    options = checked_options(
        day=day,
        network=network,
        security=security,
        gap=gap,
        time_limit=time_limit,
        look_ahead_h=look_ahead_h,
        carry=carry or from_time is not None,
        from_time=from_time,
    )
    folder = writable(out)
    return finish(ingest(case, options, lake, extend), began, folder, on_round)


def finish(address: Run, began: float, folder: Path | None, on_round: OnRound | None) -> Result:
    """All that follows ingest, with the time limit counted from `began` on the monotonic clock."""
    with _recording_failure(address, folder):
        check_run(address, Case)
        solve(address, on_round=on_round, budget=solving_time(address, monotonic() - began))
        audit_run(address)
        publish(address, render)
    return collect(address, folder)


@contextmanager
def _recording_failure(address: Run, folder: Path | None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        record_failure(address, Failure.of(error), render)
        raise refusal(address, folder) from error


def collect(address: Run, folder: Path | None) -> Result:
    """A published run, copied to `folder` if there is one."""
    published = address.artifact("published")
    if folder:
        write_results(folder, published.files())
    summary = stored_summary(published, Summary)
    schedule = stored_schedule(address, "published")
    tables = {table.name: schedule[table] for table in RESULTS}
    return Result(summary, tables, str(folder or published.folder), dict(schedule.advice))


def refusal(address: Run, folder: Path | None) -> InputError | NoScheduleError:
    """Why a run failed. Unless its input did, what it left replaces the results in `folder`."""
    failed = address.artifact("failed")
    why = failed.facts_as(Failure)
    if why.problems:
        return InputError(why.problems)
    if folder:
        write_results(folder, failed.files())
    if UNVERIFIED_REPORT not in failed.digests:
        return NoScheduleError(why.message)
    place = f"{folder or failed.folder}/{UNVERIFIED_REPORT}"
    return NoScheduleError(f"{why.message}\nAn earlier stage's schedule, NOT AC-verified: {place}")
