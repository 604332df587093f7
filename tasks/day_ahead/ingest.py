"""Ingest: parse a case's files, and copy those that are read into the lake."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from gridahead.data_lake.reading.catalogue import only_read
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store.amendments import Amendments, own_files
from gridahead.data_lake.store.datasets import case_as_solved, save_dataset
from gridahead.data_lake.store.lake import Place, Run
from gridahead.data_lake.store.migrations.names import OldReading, as_read_then, old_reading
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.manifests import RawCase, StoredCase
from gridahead.schemas.problems import Problem, errors
from gridahead.tasks.day_ahead.artifacts.inputs import options_of
from gridahead.tasks.day_ahead.artifacts.warm_start import handed_on
from gridahead.tasks.day_ahead.horizon.cut import cut_to_horizon, severed_limits
from gridahead.tasks.day_ahead.horizon.extension import Extension, extended, rules_of
from gridahead.tasks.day_ahead.horizon.late_feeds import late, repeated
from gridahead.tasks.day_ahead.horizon.look_ahead import with_look_ahead
from gridahead.tasks.day_ahead.initial_state.carry import carried, kept_targets, status_digests
from gridahead.tasks.day_ahead.initial_state.carry_controls import given_settings
from gridahead.tasks.day_ahead.initial_state.state_at import STATE
from gridahead.tasks.day_ahead.revision.start import (
    inherited,
    revised,
    run_to_revise,
    with_past_feeds,
)
from gridahead.tasks.quality.history import against_own_feeds
from gridahead.tasks.quality.omissions import lapsed_offers


def feeds_awaited(
    source: Place, day: date, expected: Iterable[str] | None, lake: Place | None = None
) -> list[str]:
    """The feeds that a run of this day would still have to wait for."""
    case, _ = read(fetch(locate(source, Case, lake)), Case, {"day": day})
    return late(case, expected)


def ingest(
    source: Place, options: Options, lake: Place | None = None, extend: Extension | None = None
) -> Run:
    """Begin a run. Later steps read the lake alone, whatever then happens to the source."""
    files = fetch(locate(source, Case, lake))
    given, problems = read(files, Case, options.overrides())
    state, replaced = Amendments(), None
    if options.from_time:
        replaced = run_to_revise(given, lake)
        if (chosen := inherited(options, replaced)) != options:
            options, (given, problems) = chosen, read(files, Case, chosen.overrides())
        state = revised(given, replaced, str(options.from_time))
    elif options.carry and not given.times.empty:
        state = carried(given, lake)
    amended = repeated(given, options.repeat) | state
    kept = (
        rules_of(replaced, amended.applied_to(given)) if replaced and not extend else Amendments()
    )
    amended |= kept
    amended, case, problems = with_rules(given, problems, amended, extend, carries_on=options.carry)
    start = state.revision.start if state.revision else None
    facts = RawCase(
        source=str(source),
        options=options,
        deadline=start if start and start > pd.Timestamp.now("UTC") else None,
        is_extended=extend is not None or bool(kept.frames),
        status=status_digests(given),
        settings=given_settings(given),
        battery_targets=kept_targets(given, case),
    )
    warm = handed_on(given, lake) if options.carry and not given.times.empty else {}
    return _begin(lake, only_read(files, given) | amended.files() | warm, facts, case, problems)


def with_rules(
    given: Case,
    problems: list[Problem],
    amended: Amendments,
    extend: Extension | None,
    *,
    carries_on: bool = False,
) -> tuple[Amendments, Case, list[Problem]]:
    """A rule sees the operating day. It is not run on a case that the check is sure to refuse."""
    case, found = _for_the_day(given, problems, amended, carries_on)
    if extend is None or errors(found) or case.times.empty:
        return amended, case, found
    amended |= extended(case.whole_day.operating_day, extend)
    return amended, *_for_the_day(given, problems, amended, carries_on)


def ingest_again(earlier: Run) -> Run:
    """Begin a run on an earlier one's very input. It passes no state on.

    Input that has passed its check is taken as it was read then, and is not checked again.
    """
    raw, curated = earlier.artifact("raw"), earlier.artifact("curated")
    stored = (curated if curated.exists() else earlier.artifact("parsed")).facts_as(StoredCase)
    hours = stored.settings.look_ahead_h
    options = options_of(earlier).model_copy(update={"carry": False, "look_ahead_h": hours})
    files, facts = raw.files(), RawCase(source=str(raw.folder), options=options)
    if not curated.exists():
        return _begin(earlier.lake, files, facts, *parse(files, options, old_reading(raw.folder)))
    case, warnings = case_as_solved(curated), list(stored.problems)
    run = _begin(earlier.lake, files, facts, case, warnings)
    save_dataset(run.artifact("curated"), case, warnings)
    return run


def parse(
    files: Mapping[str, bytes], options: Options, old: OldReading | None = None
) -> tuple[Case, list[Problem]]:
    """The case with its feeds cut to the horizon, and the problems met in reading it.

    `old` says how they were read, if the files are those of a run of version 1.
    """
    overrides = options.overrides() | (old.overrides() if old else {})
    given, problems = read(own_files(files), Case, overrides, is_old_run=old is not None)
    if old:
        given, problems = as_read_then(old.tables, given, problems)
    return _for_the_day(given, problems, Amendments.among(files), options.carry)


def _begin(
    lake: Place | None,
    files: Mapping[str, bytes],
    facts: RawCase,
    case: Case,
    problems: list[Problem],
) -> Run:
    run = Run.new(lake, case.settings.name, "undated" if case.times.empty else str(case.day))
    save_dataset(run.artifact("parsed"), case, problems)
    # Last, because the run is listed from here on: an attempt that died earlier leaves no entry.
    run.artifact("raw").write(files, facts)
    return run


def _for_the_day(
    given: Case, problems: list[Problem], amended: Amendments, carries_on: bool
) -> tuple[Case, list[Problem]]:
    case, revision = amended.applied_to(given), amended.revision
    case, found = _cut(with_past_feeds(case, revision) if revision else case, carries_on)
    case = replace(case, revision=revision)
    return case, [*problems, *amended.warnings, *_misdated(case), *found]


def _cut(case: Case, carries_on: bool) -> tuple[Case, list[Problem]]:
    longer, problems = with_look_ahead(case, carries_on=carries_on)
    if longer.settings.day is None:
        return longer, problems
    one_day, case = cut_to_horizon(longer), replace(case, settings=longer.settings)
    if one_day["load_forecast"].empty and not case["load_forecast"].time.dropna().empty:
        return one_day, [*problems, _other_days(case, longer.settings.day)]
    problems += lapsed_offers(one_day, case)
    return one_day, problems + severed_limits(case, one_day) + against_own_feeds(one_day, case)


def _misdated(case: Case) -> list[Problem]:
    problems = []
    for table in STATE if len(case.times) else ():
        dates = case[table].as_of.dropna()
        for other in dates[dates != case.times[0]][:1]:
            message = (
                f"this is the state at {case.local(other)}, and is used for "
                f"{case.local(case.times[0])}"
            )
            problems.append(Problem(case.file_of(table), message, None, "as_of", "warning"))
    return problems


def _other_days(case: Case, day: date) -> Problem:
    time = case["load_forecast"].time
    message = (
        f"there is no load for {day}; the forecast runs from {case.local(time.min())} "
        f"to {case.local(time.max())}"
    )
    return Problem(case.files["load_forecast"], message, column="time")
