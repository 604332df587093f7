"""A folder of results, be they a schedule or a plan: its files, and how to read them."""

import os
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, TypeVar

import pandas as pd
from pydantic import ValidationError
from upath import UPath

from gridahead.data_lake.store import amendments
from gridahead.data_lake.store.compact_parquet import CompactParquet, characters
from gridahead.data_lake.store.lake import (
    FORMAT_VERSION,
    MANIFEST,
    Artifact,
    LakeError,
    Place,
    Run,
    from_parquet,
    stored_fields,
)
from gridahead.data_lake.store.migrations import results as migrations
from gridahead.data_lake.store.outages import is_outage
from gridahead.schemas.manifests import StoredCase
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.results.plan import PLAN, SWITCHING, PlanSummary
from gridahead.schemas.results.schedule import ADVICE, ADVISED, DISPATCH, RESULTS, Schedule
from gridahead.schemas.results.summary import Summary
from gridahead.schemas.table import Table

SUMMARY, REPORT = "summary.json", "report.html"
SUMMARY_VERSION = 2
SUPERSEDED = "SUPERSEDED.txt"
"""Put beside a restoration plan once it is no longer in force."""
UNVERIFIED = "unverified/"
UNVERIFIED_REPORT = UNVERIFIED + REPORT
_OF_A_SCHEDULE = {table.name for table in RESULTS}
FILES = (
    *(f"{table.name}.parquet" for table in PLAN if table.name not in _OF_A_SCHEDULE),
    *(f"{table.name}.parquet" for table in RESULTS),
    *(f"{ADVICE}{table.name}.parquet" for table in ADVISED),
    *amendments.FILES,
    f"{UNVERIFIED}dispatch.parquet",
    UNVERIFIED_REPORT,
    REPORT,
    SUMMARY,
)
"""Those of either kind, so that no table of an earlier result passes for one of the next."""
MOST_CELLS, MOST_CHARACTERS, SMALL_BYTES = 100, 2_000, 100_000
"""The first two for each byte of a table of results, which counts as no smaller than the third."""
S = TypeVar("S", Summary, PlanSummary)
_CURRENT = {Summary: migrations.current_summary, PlanSummary: migrations.current_plan_summary}


def result_files(folder: Place) -> dict[str, bytes]:
    """A published folder of the lake must be as its manifest says."""
    place = UPath(folder)
    if not place.is_dir():
        raise InputError([Problem(str(folder), "expected a folder of results")])
    try:
        if (place / MANIFEST).exists():
            return Artifact(place).files()
        return {name: (place / name).read_bytes() for name in FILES if (place / name).exists()}
    except LakeError as error:
        raise InputError([Problem(MANIFEST, str(error))]) from None
    except OSError as error:
        if is_outage(error):
            raise
        raise InputError([Problem(str(folder), f"cannot be read: {error}")]) from None


def is_plan(files: Collection[str]) -> bool:
    return f"{SWITCHING.name}.parquet" in files and f"{DISPATCH.name}.parquet" not in files


def stored_summary(artifact: Artifact, kind: type[S]) -> S:
    try:
        return parse_summary(artifact.read(SUMMARY), kind)
    except InputError as error:
        raise LakeError(f"{artifact.folder}/{error}") from None


def parse_summary(content: bytes, kind: type[S]) -> S:
    """Raises InputError if it is damaged, or of a later version."""
    try:
        return kind.model_validate(_CURRENT[kind](_summary_fields(content)))
    except ValidationError as error:
        first = error.errors()[0]
        message = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        raise InputError([Problem(SUMMARY, message)]) from None


def _summary_fields(content: bytes) -> dict[str, Any]:
    try:
        return stored_fields(content, SUMMARY_VERSION, "it")
    except LakeError as error:
        raise InputError([Problem(SUMMARY, str(error))]) from None


def stored_schedule(run: Run, layer: str) -> Schedule:
    artifact = run.artifact(layer)
    day, advice = (
        {t.name: t.typed(stored[t.name]) for t in RESULTS if t.name in stored}
        for stored in (artifact.tables(), artifact.tables(ADVICE))
    )
    if artifact.format_version == FORMAT_VERSION:
        return Schedule(day, advice)
    settings = run.artifact("curated").facts_as(StoredCase).settings
    return migrations.current_schedule(Schedule(day, advice), settings)


def read_results(folder: Place) -> tuple[Schedule, Summary | None]:
    """The tables in a folder, and its summary if it has one."""
    return parse_results(result_files(folder))


def parse_results(files: Mapping[str, bytes]) -> tuple[Schedule, Summary | None]:
    summary = parse_summary(files[SUMMARY], Summary) if SUMMARY in files else None
    problems: list[Problem] = []
    frames = {t.name: f for t in RESULTS if (f := _table(files, t, problems)) is not None}
    advice = {t.name: f for t in ADVISED if (f := _table(files, t, problems, ADVICE)) is not None}
    if problems:
        raise InputError(problems)
    schedule = Schedule(frames, advice)
    if summary is None:
        return schedule, None
    schedule, totals = migrations.current_results(schedule, _summary_fields(files[SUMMARY]))
    return schedule, summary.model_copy(update=totals)


def parse_plan(files: Mapping[str, bytes]) -> tuple[PlanSummary, dict[str, pd.DataFrame]]:
    """Its tables keep the columns that they were stored with."""
    summary, tables = parse_summary(files[SUMMARY], PlanSummary), {}
    for table in PLAN:
        if (name := f"{table.name}.parquet") in files:
            try:
                tables[table.name] = _frame(files[name])
            except (ValueError, OSError) as error:
                raise InputError([Problem(name, f"cannot be read: {error}")]) from None
    return summary, tables


def refuse_failure(folder: Place, files: Mapping[str, bytes]) -> None:
    """A failed run has no tables, and its reason says more than that they are missing."""
    for parse in (partial(parse_summary, kind=Summary), partial(parse_summary, kind=PlanSummary)):
        try:
            summary = parse(files.get(SUMMARY, b""))
        except InputError:
            continue
        if summary.status == "failed":
            raise InputError([Problem(os.fspath(folder), f"this run failed: {summary.message}")])


def _frame(content: bytes) -> pd.DataFrame:
    """Anyone may have written it, so it must not stand for far more than its size."""
    file, size = CompactParquet(content), max(len(content), SMALL_BYTES)
    if file.nested:
        raise ValueError(f"the column {file.nested[0]} holds lists or structures")
    if (
        file.rows * len(file.names) > MOST_CELLS * size
        or file.unpacked_bytes > MOST_CHARACTERS * size
        or characters(file.read()) > MOST_CHARACTERS * size
    ):
        raise ValueError("it unpacks to far more than a result of its size")
    return from_parquet(content)


def _table(
    files: Mapping[str, bytes], table: Table, problems: list[Problem], folder: str = ""
) -> pd.DataFrame | None:
    name = f"{folder}{table.name}.parquet"
    if name not in files:
        if table.required and not folder:
            problems.append(Problem(name, "this file is missing"))
        return None
    try:
        frame = _frame(files[name])
        missing = [c.name for c in table.columns if c.required and c.name not in frame]
        problems += [Problem(name, "this column is missing", column=column) for column in missing]
        return table.typed(frame)
    except (ValueError, TypeError, OSError) as error:
        problems.append(Problem(name, f"cannot be read as a table of results: {error}"))
        return None
