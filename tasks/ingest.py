"""Ingest: copy a case's files into the lake untouched, and parse them."""

import os
from dataclasses import replace
from datetime import date

from gridahead.data_lake.lake import Run
from gridahead.data_lake.reader import read
from gridahead.data_lake.sources import fetch, locate
from gridahead.data_lake.store import save_dataset
from gridahead.schemas.case import FEEDS, Case
from gridahead.schemas.hydro import PAST_RELEASES
from gridahead.schemas.options import Options
from gridahead.schemas.problems import Problem


def ingest(
    source: str | os.PathLike[str], options: Options, lake: str | os.PathLike[str] | None = None
) -> Run:
    """Begin a run. Later steps read the lake alone, whatever then happens to the source."""
    files = fetch(locate(source, Case, lake))
    case, problems = parse(files, options)
    run = Run.new(lake, case.settings.name, "undated" if case.times.empty else str(case.day))
    raw = run.artifact("raw")
    raw.write(files, {"source": str(source), "options": options.model_dump(mode="json")})
    save_dataset(run.artifact("parsed"), case, problems)
    return run


def parse(files: dict[str, bytes], options: Options) -> tuple[Case, list[Problem]]:
    """The case with its feeds cut to the operating day, and the problems met in reading it."""
    case, problems = read(files, Case, options.overrides())
    if case.settings.day is None:
        return case, problems
    one_day = _cut_to_horizon(case)
    if one_day["load_forecast"].empty and not case["load_forecast"].time.dropna().empty:
        problems.append(_other_days(case, case.settings.day))
    return one_day, problems


def _cut_to_horizon(case: Case) -> Case:
    start, end = case.times[0], case.times[-1] + case.period
    frames = dict(case.frames)
    for table in FEEDS:
        if table.name in frames and "time" in table.names and table is not PAST_RELEASES:
            time = frames[table.name].time
            is_kept = time.isna() | time.between(start, end, inclusive="left")
            frames[table.name] = frames[table.name][is_kept].reset_index(drop=True)
    return replace(case, frames=frames)


def _other_days(case: Case, day: date) -> Problem:
    time = case["load_forecast"].time
    message = (
        f"there is no load for {day}; the forecast runs from {case.local(time.min())} "
        f"to {case.local(time.max())}"
    )
    return Problem(case.files["load_forecast"], message, column="time")
