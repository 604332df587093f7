"""Audit folders of results: each day alone, and consecutive days as one horizon."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import inf

import pandas as pd
from upath import UPath

from gridahead.data_lake.reading.sources import fetch
from gridahead.data_lake.store import amendments
from gridahead.data_lake.store.lake import Place, digest
from gridahead.data_lake.store.migrations.names import old_reading
from gridahead.data_lake.store.migrations.results import with_penalties
from gridahead.data_lake.store.results import SUMMARY, parse_results, result_files
from gridahead.schemas.case.case import FEEDS, Case
from gridahead.schemas.case.hydro import PAST_RELEASES
from gridahead.schemas.case.limits import LIMIT_TERMS, LIMITS
from gridahead.schemas.case.options import Options
from gridahead.schemas.problems import InputError, Problem, errors
from gridahead.schemas.results.schedule import BID_RESULTS, DISPATCH, RESULTS, SHORTFALLS, Schedule
from gridahead.schemas.results.summary import Summary, Verdict
from gridahead.tasks.audit.day_ahead import audit
from gridahead.tasks.day_ahead.ingest import parse
from gridahead.tasks.quality.check import problems_of

Files = Mapping[str, bytes]
Day = tuple[Case, Schedule]


def audit_folders(source: UPath, folders: Sequence[Place], options: Options) -> Verdict:
    case_files, old = fetch(source), old_reading(source)
    days, verdicts = [], []
    for folder in folders:
        files = result_files(folder)
        schedule, summary = parse_results(files)
        parsed = partial(parse, {**case_files, **_amended(files, summary)}, old=old)
        case = _case_for(parsed, schedule, summary, options, is_one_day=len(folders) > 1)
        schedule = with_penalties(schedule, case.settings)
        days.append((case, schedule))
        verdicts.append(audit(case, schedule, summary))
    if len(days) > 1 and not all(verdict.passed for verdict in verdicts):
        unchecked = "The rules across midnight are not checked until each day passes on its own"
        verdicts.append(Verdict(passed=False, residuals={}, violations=[unchecked]))
    elif len(days) > 1:
        days.sort(key=lambda day: day[0].day)
        for (case, _), (following, _) in pairwise(days):
            if case.day_end != following.whole_day.times[0]:
                message = f"found {following.day} after {case.day}; expected consecutive days"
                raise InputError([Problem("results", message)])
        # A revision's own audit ties it to its past, which is not of today's feeds.
        cuts = [n for n, (case, _) in enumerate(days) if n and _has_past(case)]
        chains = (days[first:last] for first, last in pairwise([0, *cuts, len(days)]))
        verdicts += [
            audit(*joined(chain), runs_begin=[case.times[0] for case, _ in chain])
            for chain in chains
            if len(chain) > 1
        ]
    return Verdict(
        passed=all(verdict.passed for verdict in verdicts),
        residuals=pd.DataFrame([verdict.residuals for verdict in verdicts]).max().to_dict(),
        violations=[line for verdict in verdicts for line in verdict.violations],
    )


def _has_past(case: Case) -> bool:
    return case.times[0] > case.whole_day.times[0]


def _amended(files: Files, summary: Summary | None) -> dict[str, bytes]:
    """The input that came with a result, which must be what its summary says that it used."""
    used = {n: d for n, d in (summary.inputs if summary else {}).items() if n in amendments.FILES}
    if wrong := [n for n in used if n not in files or digest(files[n]) != used[n]]:
        raise InputError(Problem(n, f"is missing, or not what {SUMMARY} names") for n in wrong)
    return {name: files[name] for name in used}


def _case_for(
    parsed: Callable[[Options], tuple[Case, list[Problem]]],
    schedule: Schedule,
    summary: Summary | None,
    options: Options,
    is_one_day: bool,
) -> Case:
    if summary is not None:
        stated = summary.model_dump(include={"network", "security"})
        options = options.model_copy(update=stated | options.overrides())
    options = options.model_copy(update={"look_ahead_h": 0.0})
    case, problems = parsed(options)
    times = schedule[DISPATCH].time
    if options.day is None and (summary or is_one_day) and set(case.whole_day.times) != set(times):
        day = summary.day if summary else times.min().tz_convert(case.settings.timezone).date()
        case, problems = parsed(options.model_copy(update={"day": day}))
    if errors(problems := problems_of(case, problems)):
        raise InputError(problems)
    return case.with_defaults()


def joined(days: Sequence[Day]) -> Day:
    """One horizon.

    Only the first day's state is kept. So the audit works out every later one from the schedules,
    and owes nothing to the code that carried it over.
    """
    first, last = days[0][0], days[-1][0]

    def binding(case: Case, rows: pd.DataFrame) -> pd.DataFrame:
        is_own = rows.time.between(case.times[0], case.day_end, inclusive="left")
        return rows[is_own | (rows.time.isna() & (case is last))]

    results = {
        table.name: pd.concat(
            [binding(c, schedule[table]) for c, schedule in days], ignore_index=True
        )
        for table in RESULTS
        if "time" in table.names and all(table.name in schedule.frames for _, schedule in days)
    }
    feeds = {
        table.name: pd.concat([binding(case, case[table]) for case, _ in days], ignore_index=True)
        for table in FEEDS
        if "time" in table.names and table is not PAST_RELEASES
    }
    results |= _with_all_bids(results)
    # Limits and targets hold within one run's horizon, so each day's own audit has judged them.
    feeds |= {table.name: table.typed() for table in (LIMITS, LIMIT_TERMS)}
    feeds["reservoir_status"] = first["reservoir_status"].assign(end_min_hm3=0.0, end_max_hm3=inf)
    feeds["battery_status"] = first["battery_status"].assign(end_min_mwh=0.0)
    if SHORTFALLS.name in results:
        results[SHORTFALLS.name] = results[SHORTFALLS.name].query("kind not in ('limit', 'target')")
    settings = first.settings.model_copy(update={"day": None, "look_ahead_h": 0.0})
    frames = {**first.frames, **feeds}
    return replace(first, settings=settings, frames=frames, revision=None), Schedule(results)


def _with_all_bids(results: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """A bid that only some days have is of 0 MW on the others."""
    dispatch, filled = results[DISPATCH.name], {}
    bids = dispatch[dispatch.kind == "bid"].drop_duplicates("unit").drop(columns="time")
    bids = bids.assign(**{name: 0 * bids[name] for name in bids.select_dtypes("float")})
    none = bids.merge(dispatch[["time"]].drop_duplicates(), how="cross")
    none = none.assign(bid=none.unit, size_mw=0.0, accepted_mw=0.0)
    for table in (
        table for table in (DISPATCH, BID_RESULTS) if table.name in results and len(none)
    ):
        both = pd.concat([results[table.name], table.typed(none)], ignore_index=True)
        filled[table.name] = both.drop_duplicates(list(table.key), ignore_index=True)
    return filled
