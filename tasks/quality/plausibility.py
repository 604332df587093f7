"""Warnings about input that is valid, but unlikely: a wrong unit, a wild forecast, a stale feed."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from gridahead.data_lake.store.lake import Artifact, LakeError, Run
from gridahead.schemas.case.case import FEEDS, Case
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import Problem
from gridahead.schemas.table import SOURCE_ROW

DAYS_BACK = 7
WRONG_UNIT = 20.0
"""A ratio that no real data shows, and that a factor of 1,000 always does."""
SYSTEM_JUMP = 1.3
BUS_JUMP = 3.0
INFLOW_JUMP = 10.0

_FORECASTS = {
    "load_forecast": ("bus", "p_mw"),
    "renewable_forecast": ("unit", "p_mw"),
    "inflows": ("unit", "inflow_m3s"),
}
_RATINGS = {
    "thermal_units": "p_max_mw",
    "ccgt_modes": "p_max_mw",
    "hydro_plants": "p_max_mw",
    "renewables": "p_max_mw",
    "batteries": "discharge_max_mw",
}
_KW = "is it in kW, not MW?"


def wrong_units(dataset: Dataset) -> list[Problem]:
    """Values that are out of all proportion to the rest of the dataset."""
    if isinstance(dataset, Case):
        return list(_case_units(dataset))
    return list(_feeder_units(dataset)) if isinstance(dataset, Feeder) else []


def against_own_feeds(one_day: Case, whole: Case) -> list[Problem]:
    """Compare a case that was cut to its operating day with the other days of its feeds."""
    problems = []
    for table in FEEDS:
        if "time" in table.names and table.name != "past_releases":
            listed = whole[table].time.dropna()
            if len(listed) and one_day[table].time.isna().all() and not table.required:
                message = (
                    f"nothing is listed for {one_day.day}; the times run from "
                    f"{whole.local(listed.min())} to {whole.local(listed.max())}. Is it stale?"
                )
                problems.append(Problem(whole.file_of(table), message, None, "time", "warning"))
    return problems + _against(one_day, whole.frames)


def against_earlier_runs(case: Case, run: Run) -> list[Problem]:
    """Compare a case with the last curated input of each of the days before it."""
    if case.times.empty:
        return []
    parts: dict[str, list[pd.DataFrame]] = {feed: [] for feed in _FORECASTS}
    for day in _days_before(case):
        folder = replace(run, day=str(day)).artifact("curated").folder.parent
        with suppress(OSError, LakeError):  # history is advice: its loss must not stop today
            runs = (Artifact(path) for path in sorted(folder.iterdir(), reverse=True))
            latest = next((artifact for artifact in runs if artifact.exists()), None)
            for feed in _FORECASTS:
                if latest and f"{feed}.parquet" in latest.digests:
                    parts[feed].append(_of_day(latest.table(feed), case, day))
    return _against(case, {feed: pd.concat(frames) for feed, frames in parts.items() if frames})


def _case_units(case: Case) -> Iterator[Problem]:
    ratings = pd.concat([case[t].groupby("unit")[c].max() for t, c in _RATINGS.items()])
    ratings = ratings[np.isfinite(ratings)].groupby(level=0).max()
    load = case["load_forecast"]
    load = load[np.isfinite(load.p_mw)]
    totals = load.groupby("time").p_mw.sum()
    peak, capacity = totals.max(), ratings.sum()
    if peak > WRONG_UNIT * capacity > 0:
        message = f"load peaks at {peak:,.0f} MW, and all units have {capacity:,.0f} MW; {_KW}"
        yield _warning(case, "load_forecast", load.p_mw.idxmax(), "p_mw", message)
    elif capacity > 10 * WRONG_UNIT * peak > 0:
        table, column = max(_RATINGS.items(), key=lambda pair: case[pair[0]][pair[1]].sum())
        message = (
            f"all units have {capacity:,.0f} MW, and load peaks at {peak:,.4g} MW; "
            "are the ratings in kW, or is the load in GW or per unit?"
        )
        yield _warning(case, table, case[table][column].idxmax(), column, message)
    for table, column in (
        ("renewable_forecast", "p_mw"),
        ("unit_status", "p_mw"),
        ("offers", "size_mw"),
    ):
        rows = case[table]
        rating = rows.unit.map(ratings).astype(float)
        for index in rows.index[(rows[column] > WRONG_UNIT * rating) & (rating > 0)][:1]:
            message = f"found {rows[column][index]:g} for a unit of {rating[index]:g} MW; {_KW}"
            yield _warning(case, table, index, column, message)
    for table, column in (("reserve_requirements", "reserve_mw"), ("demand_bids", "size_mw")):
        mw = case[table][column]
        for index in mw.index[(mw > 2 * capacity) & (capacity > 0)][:1]:
            message = f"found {mw[index]:g}, and all units have {capacity:,.0f} MW; {_KW}"
            yield _warning(case, table, index, column, message)


def _feeder_units(feeder: Feeder) -> Iterator[Problem]:
    buses = feeder["buses"]
    if buses.base_kv.max() > 1200:
        message = f"found {buses.base_kv.max():g}; is it in V, not kV?"
        yield _warning(feeder, "buses", buses.base_kv.idxmax(), "base_kv", message)
        return
    total, kv = buses.p_kw.abs().sum(), buses.base_kv.median()
    amperes = total / (np.sqrt(3) * kv) / max(buses.is_source.sum(), 1) if kv > 0 else 0.0
    if amperes > 20_000 or 0 < amperes < 0.5:
        unit = "W" if amperes > 1 else "MW"
        message = f"all load is {total:,.6g} kW at {kv:g} kV; is it in {unit}, not kW?"
        yield _warning(feeder, "buses", buses.p_kw.abs().idxmax(), "p_kw", message)


def _against(case: Case, history: Mapping[str, pd.DataFrame]) -> list[Problem]:
    problems = []
    for feed, (owner, value) in _FORECASTS.items():
        if feed not in history or case[feed].empty or case.times.empty:
            continue
        today = _of_day(case[feed], case, case.day).dropna(subset=[owner, value])
        days = {day: _of_day(history[feed], case, day) for day in _days_before(case)}
        earlier = {d: r.dropna(subset=[owner, value]) for d, r in days.items() if len(r)}
        if len(today) and earlier:
            findings = [*_stale(today, earlier, owner, value), *_jumps(feed, today, earlier)]
            problems += [_warning(case, feed, index, value, text) for index, text in findings]
    return problems


def _stale(
    today: pd.DataFrame, earlier: Mapping[date, pd.DataFrame], owner: str, value: str
) -> Iterator[tuple[int, str]]:
    def values(rows: pd.DataFrame) -> np.ndarray:
        return rows.sort_values([owner, "time"])[value].to_numpy()

    varies = today.groupby(owner)[value].nunique().max() > 2  # a steady series may well repeat
    for day, rows in earlier.items():
        if varies and np.array_equal(values(today), values(rows)):
            yield today.index[0], f"every value is the same as on {day}; is the feed stale?"
            return


def _jumps(
    feed: str, today: pd.DataFrame, earlier: Mapping[date, pd.DataFrame]
) -> Iterator[tuple[int, str]]:
    """Wind and sun may do anything from one day to the next, so only load and water are judged."""
    owner, value = _FORECASTS[feed]
    means = pd.DataFrame({day: rows.groupby(owner)[value].mean() for day, rows in earlier.items()})
    now = today.groupby(owner)[value].mean()
    before = "the day before" if len(earlier) == 1 else f"{len(earlier)} days before"

    def finding(name: str | None, found: float, usual: pd.Series, unit: str) -> tuple[int, str]:
        rows = today if name is None or name not in now else today[today[owner] == name]
        what = "load" if name is None else f"{owner} {name!r}"
        span = " to ".join(dict.fromkeys(f"{v:,.5g}" for v in (usual.min(), usual.max())))
        text = (
            f"{what} averages {found:,.5g} {unit}, far from the previous {span} {unit} ({before})"
        )
        return rows[value].idxmax(), text

    if feed == "inflows":
        for name in now.index[
            now > INFLOW_JUMP * means.max(axis="columns").reindex(now.index).clip(lower=1.0)
        ][:5]:
            yield finding(name, now[name], means.loc[name], "m³/s")
    elif feed == "load_forecast":
        totals = means.sum()
        if (
            totals.min() > 0
            and not totals.min() / SYSTEM_JUMP <= now.sum() <= totals.max() * SYSTEM_JUMP
        ):
            yield finding(None, now.sum(), totals, "MW")
            return
        means, load = means.fillna(0.0).align(now, axis="index", fill_value=0.0)
        low, high = means.abs().min(axis="columns"), means.abs().max(axis="columns")
        is_far = (load.abs() > BUS_JUMP * high) | (load.abs() < low / BUS_JUMP)
        matters = (load - means.mean(axis="columns")).abs() > 0.01 * totals.abs().max()
        for name in load.index[is_far & matters][:5]:
            yield finding(name, load[name], means.loc[name], "MW")


def _days_before(case: Case) -> list[date]:
    return [case.day - timedelta(days=back) for back in range(1, DAYS_BACK + 1)]


def _of_day(rows: pd.DataFrame, case: Case, day: date) -> pd.DataFrame:
    start, end = case.midnight(day), case.midnight(day + timedelta(days=1))
    return rows[rows.time.between(start, end, inclusive="left")]


def _warning(dataset: Dataset, table: str, index: int, column: str, message: str) -> Problem:
    rows = dataset[table]
    row = rows[SOURCE_ROW][index] if SOURCE_ROW in rows else index + 2
    return Problem(dataset.files.get(table, table), message, int(row), column, "warning")
