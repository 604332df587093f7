"""The day-ahead pipeline as Python calls. They run the same tasks as the DAG."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd
from pydantic import ValidationError

from gridahead.data_lake.lake import Run
from gridahead.data_lake.results import REPORT, SUMMARY, read_results, write_results
from gridahead.data_lake.sources import fetch, locate
from gridahead.models.search import NoScheduleError, Progress, gap_between
from gridahead.report.day_ahead import render
from gridahead.schemas.case import Case
from gridahead.schemas.options import Options
from gridahead.schemas.problems import InputError, Problem, errors
from gridahead.schemas.results import RESULTS, Summary, Verdict
from gridahead.schemas.settings import Network, Security
from gridahead.tasks import stages
from gridahead.tasks.audit import audit as audit_schedule
from gridahead.tasks.check import check as check_run
from gridahead.tasks.check import problems_of
from gridahead.tasks.ingest import ingest, parse
from gridahead.tasks.inputs import case_of
from gridahead.tasks.publish import audit_run, publish
from gridahead.tasks.summary import failure

Place = str | os.PathLike[str]


@dataclass(frozen=True)
class Round:
    """One round of the search. What is not known yet is infinite."""

    stage: str
    number: int
    step: str
    objective: float
    bound: float
    gap: float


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
    gap: float = 0.01,
    time_limit: float = 1800.0,
    lake: Place | None = None,
    on_round: Callable[[Round], None] | None = None,
) -> Result:
    """Schedule a case: a folder, a workbook or a shipped name.

    Raises InputError for bad input, and NoScheduleError if no schedule passes the audit.
    """
    options = checked_options(
        day=day, network=network, security=security, gap=gap, time_limit=time_limit
    )
    return run_from(monotonic(), case, options, out, lake, on_round)


def run_from(
    began: float,
    case: Place,
    options: Options,
    out: Place | None,
    lake: Place | None,
    on_round: Callable[[Round], None] | None,
) -> Result:
    """As `run`, with the time limit counted from `began` on the monotonic clock."""

    def observe(stage: str, number: int, now: Progress) -> None:
        if on_round:
            gap = gap_between(now.objective, now.bound)
            on_round(Round(stage, number, now.step, now.objective, now.bound, gap))

    folder = writable(out)
    address = ingest(case, options, lake)
    check_run(address, Case)
    budget = stages.solving_time(options.time_limit, monotonic() - began)
    try:
        stages.commit_dc(address, observe, budget)
        stages.commit_cone(address, observe, budget)
        stages.dispatch_exact(address, observe, budget)
        audit_run(address)
    except NoScheduleError as error:
        if folder:
            summary = failure(address, case_of(address), str(error))
            write_results(folder, {SUMMARY: summary.model_dump_json(indent=2).encode()})
        raise
    publish(address, render)
    return collect(address, folder)


def collect(address: Run, folder: Path | None) -> Result:
    """A published run, copied to `folder` if there is one."""
    published = address.artifact("published")
    if folder:
        write_results(folder, {name: published.read(name) for name in published.digests})
    summary = Summary.model_validate_json(published.read(SUMMARY))
    tables = {table.name: published.table(table.name) for table in RESULTS}
    return Result(summary, tables, str(folder or published.folder))


def check(
    case: Place, *, day: date | str | None = None, network: Network | None = None
) -> list[Problem]:
    """Every error and warning in a case. It writes nothing."""
    try:
        return _checked(case, checked_options(day=day, network=network))[1]
    except InputError as error:
        return list(error.problems)


def audit(
    case: Place,
    results: Place,
    *,
    day: date | str | None = None,
    network: Network | None = None,
    security: Security | None = None,
) -> Verdict:
    """Judge any schedule in the result format. Its summary supplies the options not given."""
    schedule, summary = read_results(results)
    if summary is not None:
        network, security = network or summary.network, security or summary.security
    options = checked_options(day=day, network=network, security=security)
    if day is None and summary is not None:
        whole, _ = parse(fetch(locate(case, Case)), options)
        if set(whole.times) != set(schedule.frames["dispatch"].time):
            options = options.model_copy(update={"day": summary.day})
    checked, problems = _checked(case, options)
    if errors(problems):
        raise InputError(problems)
    return audit_schedule(checked.with_defaults(), schedule, summary)


def _checked(source: Place, options: Options) -> tuple[Case, list[Problem]]:
    case, problems = parse(fetch(locate(source, Case)), options)
    return case, problems_of(case, problems)


def checked_options(**choices: Any) -> Options:
    try:
        return Options(**choices)
    except ValidationError as error:
        raise InputError(
            Problem(f"--{str(e['loc'][0]).replace('_', '-')}", f"found {e['input']!r}; {e['msg']}")
            for e in error.errors()
        ) from None


def writable(out: Place | None) -> Path | None:
    """Make the results' folder now, rather than fail after the solve."""
    if out is None:
        return None
    folder = Path(out)
    if (folder / Case.SETTINGS_FILE).exists():
        message = "this folder holds a case, whose tables the results would clash with"
        raise InputError([Problem(str(out), message)])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError([Problem(str(out), f"cannot be a folder: {error.strerror}")]) from None
    return folder
