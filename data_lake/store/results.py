"""A folder of day-ahead results: its files, and how to read them."""

from collections.abc import Mapping

import pandas as pd
from pydantic import ValidationError
from upath import UPath

from gridahead.data_lake.store import amendments
from gridahead.data_lake.store.lake import MANIFEST, Artifact, LakeError, Place, from_parquet
from gridahead.data_lake.store.outages import is_outage
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.results.schedule import ADVICE, ADVISED, RESULTS, Schedule
from gridahead.schemas.results.summary import Summary
from gridahead.schemas.table import Table

SUMMARY, REPORT = "summary.json", "report.html"
SUPERSEDED = "SUPERSEDED.txt"
"""Put beside a restoration plan once it is no longer in force."""
UNVERIFIED = "unverified/"
UNVERIFIED_REPORT = UNVERIFIED + REPORT
FILES = (
    *(f"{table.name}.parquet" for table in RESULTS),
    *(f"{ADVICE}{table.name}.parquet" for table in ADVISED),
    *amendments.FILES,
    f"{UNVERIFIED}dispatch.parquet",
    UNVERIFIED_REPORT,
    REPORT,
    SUMMARY,
)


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


def stored_schedule(artifact: Artifact) -> Schedule:
    """In today's columns."""
    day, advice = (
        {t.name: t.typed(stored[t.name]) for t in RESULTS if t.name in stored}
        for stored in (artifact.tables(), artifact.tables(ADVICE))
    )
    return Schedule(day, advice)


def read_results(folder: Place) -> tuple[Schedule, Summary | None]:
    """The tables in a folder, and its summary if it has one."""
    return parse_results(result_files(folder))


def parse_results(files: Mapping[str, bytes]) -> tuple[Schedule, Summary | None]:
    problems: list[Problem] = []
    frames = {t.name: f for t in RESULTS if (f := _table(files, t, problems)) is not None}
    advice = {t.name: f for t in ADVISED if (f := _table(files, t, problems, ADVICE)) is not None}
    summary = None
    try:
        summary = Summary.model_validate_json(files[SUMMARY]) if SUMMARY in files else None
    except ValidationError as error:
        first = error.errors()[0]
        problems.append(Problem(SUMMARY, f"{'.'.join(map(str, first['loc']))}: {first['msg']}"))
    if problems:
        raise InputError(problems)
    return Schedule(frames, advice), summary


def _table(
    files: Mapping[str, bytes], table: Table, problems: list[Problem], folder: str = ""
) -> pd.DataFrame | None:
    name = f"{folder}{table.name}.parquet"
    if name not in files:
        if table.required and not folder:
            problems.append(Problem(name, "this file is missing"))
        return None
    try:
        frame = from_parquet(files[name])
        missing = [c.name for c in table.columns if c.required and c.name not in frame]
        problems += [Problem(name, "this column is missing", column=column) for column in missing]
        return table.typed(frame)
    except (ValueError, TypeError, OSError) as error:
        problems.append(Problem(name, f"cannot be read as a table of results: {error}"))
        return None
