"""`gridahead.restore`: feeder restoration, with the same tasks as the DAG."""

import math
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from zoneinfo import ZoneInfo

import pandas as pd

from gridahead.data_lake.store.lake import Place, Run
from gridahead.data_lake.store.out_folder import writable, write_results
from gridahead.data_lake.store.results import REPORT, SUMMARY, stored_summary
from gridahead.opendss.engine import starting_ahead
from gridahead.report.restoration import render
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.results.plan import NoPlanError, PlanSummary
from gridahead.schemas.results.situation import TIME_LIMIT, Situation
from gridahead.tasks.restoration.check import check_feeder, has_passed_before
from gridahead.tasks.restoration.ingest import FeederInput
from gridahead.tasks.restoration.publish import publish, verify
from gridahead.tasks.restoration.solve import solve, solving_meanwhile

SECONDS_BESIDE_SEARCH = 2.0
"""Kept back from the time limit for starting the search, the audit and the report."""
SECONDS_A_LINE = 5e-4
"""The same for each line of a three-phase circuit, which the audit loads and solves again."""
ENGINES = 2
"""Of a three-phase run: the search's, and one for both the check and the audit."""


@dataclass(frozen=True, eq=False)
class Restoration:
    """A plan that has passed its audit."""

    summary: PlanSummary
    tables: dict[str, pd.DataFrame]
    """By file name without `.parquet`: `switching`, `buses`, `branches` and so on."""
    folder: str
    """Where its files are: `out` if that was given, else in the lake."""

    @property
    def report(self) -> str:
        return f"{self.folder}/{REPORT}"


def restore(
    feeder: Place,
    faults: str | Iterable[str],
    *,
    tripped: str | Iterable[str] = (),
    tags: str | Iterable[str] = (),
    time: datetime | str | None = None,
    out: Place | None = None,
    time_limit: float = TIME_LIMIT,
    lake: Place | None = None,
) -> Restoration:
    """Plan the restoration of a feeder, from the switch states in its files.

    - `feeder` is a folder, a workbook or a shipped name.
    - `faults` names the faulted branches.
    - `tripped` names the devices that have tripped, if they are not the nearest to the faults.
    - `tags` names the switches that must not be operated.
    - `time` is when the fault happened, by default now.

    Raises `InputError` for bad input, and `NoPlanError` if no plan is within limits.
    """
    began = monotonic()
    if not (names := _listed(faults)):
        raise InputError([Problem("--fault", "expected at least one faulted branch")])
    if not 0 < time_limit < math.inf:
        raise InputError([Problem("--time-limit", f"found {time_limit}; expected seconds above 0")])
    feeder_input = FeederInput.of(feeder, lake)
    trips = feeder_input.reported("tripped", _listed(tripped))
    tagged = feeder_input.reported("tagged", _listed(tags))
    situation = Situation(
        faults=feeder_input.branches(names),
        tripped=trips,
        held=trips,
        tagged=tagged,
        guards=tagged,
        time=_instant(time, feeder_input.feeder.settings.timezone),
    )
    folder = writable(out)
    beside = SECONDS_BESIDE_SEARCH + SECONDS_A_LINE * feeder_input.feeder.circuit.count("\n")
    seconds = max(time_limit - (monotonic() - began) - beside, min(time_limit, 1.0))
    run = feeder_input.begin(situation.model_copy(update={"time_limit": seconds}), lake)
    with starting_ahead(ENGINES if feeder_input.feeder.settings.is_three_phase else 0):
        with nullcontext() if has_passed_before(run) else solving_meanwhile(run):
            check_feeder(run)
        solve(run)
        try:
            verify(run)
        except NoPlanError:
            if folder:
                write_results(folder, {SUMMARY: run.artifact("verified").read(SUMMARY)})
            raise
    publish(run, render)
    return collect(run, folder)


def _listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _instant(time: datetime | str | None, zone: str) -> datetime:
    try:
        found = datetime.fromisoformat(time) if isinstance(time, str) else time or datetime.now(UTC)
    except ValueError:
        message = f"found {time!r}; expected a time such as 2026-01-15T16:00"
        raise InputError([Problem("--time", message)]) from None
    return found if found.tzinfo else found.replace(tzinfo=ZoneInfo(zone))


def collect(run: Run, folder: Path | None) -> Restoration:
    """A published run, copied to `folder` if there is one."""
    published = run.artifact("published")
    if folder:
        write_results(folder, published.files())
    summary = stored_summary(published, PlanSummary)
    return Restoration(summary, published.tables(), str(folder or published.folder))
