"""The day-ahead pipeline as Python calls. They run the same tasks as the DAG."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd
from pydantic import ValidationError

from gridahead.data_lake.lake import Place, Run
from gridahead.data_lake.out_folder import writable, write_results
from gridahead.data_lake.reader import read
from gridahead.data_lake.results import REPORT, SUMMARY, UNVERIFIED_REPORT
from gridahead.data_lake.sources import fetch, locate
from gridahead.models.progress import NoScheduleError, Progress, gap_between
from gridahead.report.day_ahead import render
from gridahead.schemas.case import Case
from gridahead.schemas.choices import GAP, TIME_LIMIT, Network, Security
from gridahead.schemas.feeder import Feeder
from gridahead.schemas.options import Options
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.results import RESULTS, Summary, Verdict
from gridahead.tasks import stages
from gridahead.tasks.check import check as check_run
from gridahead.tasks.check import problems_of
from gridahead.tasks.days import audit_folders
from gridahead.tasks.fallback import Failure, record_failure
from gridahead.tasks.handover import Observer
from gridahead.tasks.ingest import ingest, parse
from gridahead.tasks.inputs import options_of
from gridahead.tasks.publish import audit_run, publish


@dataclass(frozen=True)
class Round:
    """One round of the search. What is not known yet is infinite."""

    stage: str
    number: int
    step: str
    objective: float
    bound: float
    gap: float


OnRound = Callable[[Round], None]


@dataclass(frozen=True, eq=False)
class Result:
    """A schedule that has passed its audit."""

    summary: Summary
    tables: dict[str, pd.DataFrame]
    """By file name without `.parquet`: `dispatch`, `buses`, `branches` and so on."""
    folder: str
    """Where its files are: `out` if that was given, else in the lake."""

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
) -> Result:
    """Schedule a case: a folder, a workbook or a shipped name.

    With `carry`, the day starts where the day before ended, if that too was run with `carry`.
    Raises InputError for bad input, and NoScheduleError if no schedule passes the audit.
    """
    began = monotonic()
    options = checked_options(
        day=day,
        network=network,
        security=security,
        gap=gap,
        time_limit=time_limit,
        look_ahead_h=look_ahead_h,
        carry=carry,
    )
    folder = writable(out)
    return finish(ingest(case, options, lake), began, folder, on_round)


def finish(address: Run, began: float, folder: Path | None, on_round: OnRound | None) -> Result:
    """All that follows ingest, with the time limit counted from `began` on the monotonic clock."""
    with _recording_failure(address, folder):
        check_run(address, Case)
        budget = stages.solving_time(options_of(address).time_limit, monotonic() - began)
        for stage in (stages.commit_dc, stages.commit_cone, stages.dispatch_exact):
            stage(address, observer(on_round), budget)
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


def observer(on_round: OnRound | None) -> Observer:
    def observe(stage: str, number: int, now: Progress) -> None:
        if on_round:
            gap = gap_between(now.objective, now.bound)
            on_round(Round(stage, number, now.step, now.objective, now.bound, gap))

    return observe


def collect(address: Run, folder: Path | None) -> Result:
    """A published run, copied to `folder` if there is one."""
    published = address.artifact("published")
    if folder:
        write_results(folder, published.files())
    summary = Summary.model_validate_json(published.read(SUMMARY))
    stored = published.tables()
    tables = {table.name: table.typed(stored.get(table.name)) for table in RESULTS}
    return Result(summary, tables, str(folder or published.folder))


def refusal(address: Run, folder: Path | None) -> InputError | NoScheduleError:
    """Why a run failed. Unless its input did, what it left replaces the results in `folder`."""
    failed = address.artifact("failed")
    why = Failure.from_json(failed.facts)
    if why.problems:
        return InputError(why.problems)
    if folder:
        write_results(folder, failed.files())
    if UNVERIFIED_REPORT not in failed.digests:
        return NoScheduleError(why.message)
    place = f"{folder or failed.folder}/{UNVERIFIED_REPORT}"
    return NoScheduleError(f"{why.message}\nAn earlier stage's schedule, NOT AC-verified: {place}")


def check(
    case: Place, *, day: date | str | None = None, network: Network | None = None
) -> list[Problem]:
    """Every error and warning in a case or a feeder. It writes nothing."""
    try:
        options = checked_options(day=day, network=network)
        if _is_feeder(case):
            return problems_of(*read(fetch(locate(case, Feeder)), Feeder))
        return problems_of(*parse(fetch(locate(case, Case)), options))
    except InputError as error:
        return list(error.problems)


def _is_feeder(source: Place) -> bool:
    for kind in (Case, Feeder):
        with suppress(InputError):
            locate(source, kind)
            return kind is Feeder
    return False


def audit(
    case: Place,
    results: Place,
    *later: Place,
    day: date | str | None = None,
    network: Network | None = None,
    security: Security | None = None,
) -> Verdict:
    """Judge any schedule in the result format. Its summary supplies the options not given.

    With the results of `later` days, each day is judged, and then all of them as one horizon.
    """
    options = checked_options(day=day, network=network, security=security)
    return audit_folders(fetch(locate(case, Case)), [results, *later], options)


def checked_options(**choices: Any) -> Options:
    try:
        return Options(**choices)
    except ValidationError as error:
        raise InputError(
            Problem(_flag(str(e["loc"][0])), f"found {e['input']!r}; {e['msg']}")
            for e in error.errors()
        ) from None


def _flag(option: str) -> str:
    return "--" + option.removesuffix("_h").replace("_", "-")
