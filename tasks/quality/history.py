"""Warnings about feeds that are far from the days before them, or merely repeat one."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from gridahead.data_lake.store.in_force import HISTORY_DAYS, in_force, last_day_before
from gridahead.data_lake.store.lake import LakeError, Run, runs_in
from gridahead.schemas.case.case import FEEDS, Case
from gridahead.schemas.problems import Problem
from gridahead.tasks.quality.plausibility import WRONG_UNIT, doubt

SYSTEM_JUMP = 1.3
PERIOD_JUMP = 0.4
"""How far one period's load may lie outside all earlier ones, as a share of their peak."""
BUS_JUMP = 3.0
INFLOW_JUMP = 10.0
WEATHER_JUMP = 200.0
"""Wind and sun may do almost anything from one day to the next."""

Days = Mapping[date, pd.DataFrame]
History = Mapping[str, Days]
"""Each feed's rows on the earlier days that have any."""
Findings = Iterator[tuple[int, str]]

_FORECASTS = {
    "load_forecast": ("bus", "p_mw"),
    "renewable_forecast": ("unit", "p_mw"),
    "inflows": ("unit", "inflow_m3s"),
}
_LEVELS = {
    "load_forecast": {"q_mvar": WRONG_UNIT},
    "renewable_forecast": {"p_mw": WEATHER_JUMP},
    "inflows": {"inflow_m3s": WRONG_UNIT},
    "reserve_requirements": {"reserve_mw": WRONG_UNIT},
    "offers": {"size_mw": WRONG_UNIT, "price_per_mwh": WRONG_UNIT},
    "reserve_offers": {"price_per_mwh": WRONG_UNIT},
    "demand_bids": {"size_mw": WRONG_UNIT, "price_per_mwh": WRONG_UNIT},
}
"""By what factor the average of a column may lie outside the earlier days'."""


def against_own_feeds(one_day: Case, uncut: Case) -> list[Problem]:
    """Compare a case that was cut to its operating day with the other days of its feeds."""
    problems = []
    for table in FEEDS:
        if "time" in table.names and table.name != "past_releases":
            listed = uncut[table].time.dropna()
            is_today = one_day[table].time < one_day.day_end
            if len(listed) and not is_today.any() and not table.required:
                message = (
                    f"nothing is listed for {one_day.day}; the times run from "
                    f"{uncut.local(listed.min())} to {uncut.local(listed.max())}. Is it stale?"
                )
                problems.append(Problem(uncut.file_of(table), message, None, "time", "warning"))
    days = [] if one_day.times.empty else _days_before(one_day.day)
    own = {
        feed: {day: rows for day in days if len(rows := _of_day(dated, uncut, day))}
        for feed in _LEVELS
        if len(dated := uncut[feed].dropna(subset="time"))
    }
    return problems + against(one_day, own)


def earlier_runs(case: Case, run: Run, *, is_trial: bool) -> History:
    """The input of the schedules in force, so that a day that was refused sets no standard.

    That holds however long ago the last one was. For a trial, it is the days just before, and a
    day without a schedule in force has its last checked input.
    """
    if case.times.empty:
        return {}
    last = None if is_trial else last_day_before(run.lake, run.system, case.day)
    history: dict[str, dict[date, pd.DataFrame]] = {}
    for day in _days_before(last + timedelta(days=1) if last else case.day):
        with suppress(LakeError):  # a damaged day must not stop this one
            trials = runs_in(run.lake, "curated", run.system, str(day)) if is_trial else []
            if earlier := in_force(run.lake, run.system, day) or next(reversed(trials), None):
                curated = earlier.artifact("curated")
                for feed in (feed for feed in _LEVELS if f"{feed}.parquet" in curated.digests):
                    if len(rows := _of_day(curated.table(feed), case, day)):
                        history.setdefault(feed, {})[day] = rows
    return history


def against(case: Case, history: History) -> list[Problem]:
    problems = []
    latest = max((day for earlier in history.values() for day in earlier), default=None)
    for feed, earlier in history.items():
        if not earlier:
            continue
        today = _of_day(case[feed], case, case.day)
        if feed not in case.files and latest in earlier:
            message = f"this feed is missing, though {latest} had it"
            problems.append(Problem(feed, message, severity="warning", is_doubtful=True))
        found: dict[str, list[tuple[int, str]]] = {}
        if feed in _FORECASTS and len(today):
            owner, value = _FORECASTS[feed]
            known = today.dropna(subset=[owner, value])
            days = {day: rows.dropna(subset=[owner, value]) for day, rows in earlier.items()}
            if len(known) and (days := {day: rows for day, rows in days.items() if len(rows)}):
                found[value] = list(_jumps(case, feed, known, days))
                stale = (doubt(case, feed, i, value, text) for i, text in _stale(feed, known, days))
                problems += [replace(problem, is_doubtful=False) for problem in stale]
        for column, factor in _LEVELS[feed].items():
            if not found.get(column):
                found[column] = list(_level(column, factor, today, earlier))
        problems += [doubt(case, feed, i, c, text) for c in found for i, text in found[c]]
    return problems


def _stale(feed: str, today: pd.DataFrame, earlier: Days) -> Findings:
    owner, value = _FORECASTS[feed]

    def values(rows: pd.DataFrame) -> np.ndarray:
        return rows.sort_values([owner, "time"])[value].to_numpy()

    varies = today.groupby(owner)[value].nunique().max() > 2  # a steady series may well repeat
    for day, rows in earlier.items():
        if varies and np.array_equal(values(today), values(rows)):
            yield today.index[0], f"every value is the same as on {day}; is the feed stale?"
            return


def _level(column: str, factor: float, today: pd.DataFrame, earlier: Days) -> Findings:
    before = [rows[column] for rows in earlier.values() if column in rows]
    now, usual = today[column].dropna(), pd.Series([values.abs().mean() for values in before])
    if now.empty or not usual.max() > 0:
        return
    is_far = not usual.min() / factor <= now.abs().mean() <= usual.max() * factor
    is_negated = now.max() <= 0 and now.min() < 0 and all(values.min() >= 0 for values in before)
    if is_far or is_negated:
        yield (
            now.abs().idxmax(),
            _far(f"this column averages {now.mean():,.5g}", usual, "", earlier),
        )


def _jumps(case: Case, feed: str, today: pd.DataFrame, earlier: Days) -> Findings:
    owner, value = _FORECASTS[feed]
    means = pd.DataFrame({day: rows.groupby(owner)[value].mean() for day, rows in earlier.items()})
    now = today.groupby(owner)[value].mean()

    def finding(name: str | None, found: float, usual: pd.Series, unit: str) -> tuple[int, str]:
        rows = today if name is None or name not in now else today[today[owner] == name]
        what = "load" if name is None else f"{owner} {name!r}"
        return rows[value].idxmax(), _far(f"{what} averages {found:,.5g}", usual, unit, earlier)

    if feed == "inflows":
        most = INFLOW_JUMP * means.max(axis="columns").reindex(now.index).clip(lower=1.0)
        for name in now.index[now > most][:5]:
            yield finding(name, now[name], means.loc[name], " m³/s")
    elif feed == "load_forecast":
        totals = means.sum()
        if totals.min() > 0 and not (
            totals.min() / SYSTEM_JUMP <= now.sum() <= totals.max() * SYSTEM_JUMP
        ):
            yield finding(None, now.sum(), totals, " MW")
            return
        means, load = means.fillna(0.0).align(now, axis="index", fill_value=0.0)
        low, high = means.abs().min(axis="columns"), means.abs().max(axis="columns")
        is_far = (load.abs() > BUS_JUMP * high) | (load.abs() < low / BUS_JUMP)
        matters = (load - means.mean(axis="columns")).abs() > 0.01 * totals.abs().max()
        for name in load.index[is_far & matters][:5]:
            yield finding(name, load[name], means.loc[name], " MW")
        if not (is_far & matters).any():
            yield from _spike(case, earlier)


def _spike(case: Case, earlier: Days) -> Findings:
    """One wrong period hardly moves the day's average. The look-ahead shapes the day's end too."""
    today = case["load_forecast"].dropna(subset=["time", "p_mw"])
    now = today.groupby("time").p_mw.sum()
    usual = pd.concat(earlier.values()).groupby("time").p_mw.sum()
    beyond = (now - now.clip(usual.min(), usual.max())).abs()
    if len(beyond) and beyond.max() > PERIOD_JUMP * usual.abs().max():
        time = beyond.idxmax()
        what = f"load at {case.local(time)} is {now[time]:,.5g}"
        yield today[today.time == time].p_mw.idxmax(), _far(what, usual, " MW", earlier)


def _far(what: str, usual: pd.Series, unit: str, earlier: Days) -> str:
    span = " to ".join(dict.fromkeys(f"{v:,.5g}" for v in (usual.min(), usual.max())))
    before = f"on {max(earlier)}" if len(earlier) == 1 else f"{len(earlier)} days to {max(earlier)}"
    return f"{what}{unit}, far from the previous {span}{unit} ({before})"


def _days_before(day: date) -> list[date]:
    return [day - timedelta(days=back) for back in range(1, HISTORY_DAYS + 1)]


def _of_day(rows: pd.DataFrame, case: Case, day: date) -> pd.DataFrame:
    """An offer or a bid without a time holds on every day."""
    start, end = case.midnight(day), case.midnight(day + timedelta(days=1))
    return rows[rows.time.isna() | rows.time.between(start, end, inclusive="left")]
