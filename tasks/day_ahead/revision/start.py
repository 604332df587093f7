"""Begin a revision: find the schedule in force, and the moment from which it may change."""

from dataclasses import replace
from datetime import datetime, time, timedelta

import pandas as pd

from gridahead.data_lake.store.amendments import Amendments, notes_of, numbered, revision_of
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import LakeError, Place, Run
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.common import UNIT_TABLES
from gridahead.schemas.case.options import Options, read_time
from gridahead.schemas.case.revision import SERIES, STATUS, Revision
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.results.schedule import RESULTS
from gridahead.schemas.table import SOURCE_ROW
from gridahead.tasks.day_ahead.artifacts.inputs import options_of
from gridahead.tasks.day_ahead.initial_state.carry import carried
from gridahead.tasks.day_ahead.initial_state.state_at import Published
from gridahead.tasks.day_ahead.revision.state_update import state_within_day

FLAG = "--from"
ASSETS = {"buses": "bus", "branches": "branch", "dc_links": "link", "shunts": "shunt"}


def run_to_revise(case: Case, lake: Place | None) -> Run:
    name, zone = case.settings.name, case.settings.timezone
    if case.times.empty or (
        case.settings.day is None and case.times[-1].tz_convert(zone).date() != case.day
    ):
        raise InputError([Problem(FLAG, "expected --day too, to say which day to revise")])
    if run := in_force(lake, name, case.day):
        return run
    message = (
        f"{name!r} has no schedule in force for {case.day}, so there is nothing to revise. The "
        f"daily run puts one in force, as does --day {case.day} --until {case.day}, or carry=True"
    )
    raise InputError([Problem(FLAG, message)])


def inherited(options: Options, replaced: Run) -> Options:
    """What a revision does not choose for itself stays as it was chosen for the day."""
    return options.model_copy(update=options_of(replaced).overrides() | options.overrides())


def following(run: Run, options: Options) -> Options:
    """For the day after a run. A revision passes on its notice, or else its options."""
    revision = revision_of(run.artifact("raw"))
    if revision and in_force(run.lake, run.system, str(options.day)):
        return options.model_copy(update={"from_time": revision.asked.isoformat()})
    return inherited(options, run).model_copy(update={"from_time": None})


def revised(case: Case, replaced: Run, from_time: str) -> Amendments:
    """`case` is the whole day, as its feeds give it."""
    old, asked = Published.of(replaced), _moment(case, from_time)
    whole = old.case.whole_day
    _refuse_another_system(case, whole)
    ahead = whole.times[(whole.times >= asked) & (whole.times < whole.day_end)]
    if ahead.empty:
        message = f"no period of {case.day} begins at or after {case.local(asked)}"
        raise InputError([Problem(FLAG, message)])
    start = ahead[0]
    inputs = {name: whole[name][whole[name].time < start] for name in SERIES}
    if start == whole.times[0]:
        state = carried(case, replaced.lake)
    else:
        try:
            state = state_within_day(case, old, start)
        except LakeError as error:
            message = (
                f"a run that scheduled the time before it cannot be read, or is pruned: {error}"
            )
            raise InputError([Problem(FLAG, message)]) from None
        previous = notes_of(replaced.artifact("raw")).previous_run
        state = replace(state, previous_run=previous)
    inputs |= {name: whole[name] for name in STATUS}
    revision = Revision(asked, start, replaced.run, _open_to_revision(old), inputs)
    notes = (Problem(FLAG, note, severity="warning") for note in _notes(case, old, revision))
    return state | Amendments(warnings=tuple(notes), revision=revision)


def with_past_feeds(case: Case, revision: Revision) -> Case:
    """The periods that stay keep the feeds for which they were scheduled."""
    frames = dict(case.frames)
    for name in (name for name in SERIES if name in frames):
        parts = [
            frames[name][~(frames[name].time < revision.start)],
            revision.inputs[name].drop(columns=SOURCE_ROW, errors="ignore"),
        ]
        frames[name] = numbered(case.table(name), parts)
    return replace(case, frames=frames)


def _moment(case: Case, text: str) -> pd.Timestamp:
    given = read_time(text)
    moment = pd.Timestamp(datetime.combine(case.day, given) if isinstance(given, time) else given)
    if moment.tzinfo:
        return moment.tz_convert("UTC")
    zone = case.settings.timezone
    first, second = (moment.tz_localize(zone, is_dst, "NaT") for is_dst in (True, False))
    if moment.time() == time(0):
        return case.midnight(moment.date())
    if pd.isna(first):
        message = f"the clocks skip {moment:%H:%M} on {moment:%Y-%m-%d} in {zone}"
        raise InputError([Problem(FLAG, message)])
    if first != second:
        either = " or ".join(each.isoformat(timespec="minutes")[11:] for each in (first, second))
        message = f"{moment:%H:%M} comes twice on {moment:%Y-%m-%d} in {zone}; expected {either}"
        raise InputError([Problem(FLAG, message)])
    return first.tz_convert("UTC")


def _open_to_revision(old: Published) -> dict[str, pd.DataFrame]:
    """Its tables, but for limits over a day or the horizon. Those are judged anew, as a whole."""
    results = {table.name: old.schedule[table] for table in RESULTS}
    limits, shortfalls = results["limits"], results["shortfalls"]
    kept, key = limits[limits.over == "period"], ["time", "limit"]
    is_kept = shortfalls.set_index(key).index.isin(kept.set_index(key).index)
    return results | {
        "limits": kept,
        "shortfalls": shortfalls[is_kept | (shortfalls.kind != "limit")],
    }


def _refuse_another_system(case: Case, old: Case) -> None:
    """The two parts of the day must make one schedule."""
    problems = []
    if case.period != old.period or (case.settings.day and case.times[0] != old.times[0]):
        message = (
            f"the schedule in force has periods of {old.settings.period_minutes} minutes from "
            f"{old.local(old.times[0])}; a revision must keep them"
        )
        problems.append(Problem(Case.SETTINGS_FILE, message))
    for name, key in (ASSETS | dict.fromkeys(UNIT_TABLES, "unit")).items():
        file, rows = case.files.get(name, name), case[name].dropna(subset=key)
        if name in case.files and name not in case.frames:  # reading has said why
            continue
        for row in rows[~rows[key].isin(old[name][key])][:1].itertuples():
            message = (
                f"the schedule in force has no {getattr(row, key)!r}; a revision cannot add it"
            )
            problems.append(Problem(file, message, int(getattr(row, SOURCE_ROW)), key))
        for gone in old[name][key][~old[name][key].isin(rows[key])][:1]:
            message = f"the schedule in force has {gone!r}; keep it, and give it an outage"
            problems.append(Problem(file, message, column=key))
    if problems:
        raise InputError(problems)


def _notes(case: Case, old: Published, revision: Revision) -> list[str]:
    notes, tomorrow = [], case.day + timedelta(days=1)
    if old.case.whole_day.times[0] < revision.asked < revision.start:
        notes.append(
            f"the period that is running at {case.local(revision.asked)} stays; "
            f"the revision begins at {case.local(revision.start)}"
        )
    for name in ("network", "security"):
        if (was := getattr(old.case.settings, name)) != getattr(case.settings, name):
            notes.append(f"the periods that stay were scheduled with the {name} {was!r}")
    if in_force(old.run.lake, old.run.system, tomorrow):
        asked = revision.asked.tz_convert(case.settings.timezone).isoformat(timespec="minutes")
        notes.append(
            f"the schedule of {tomorrow} starts from the one that this replaces. Unless --until "
            f"covers it, revise that day too, with --from {asked}"
        )
    return notes
