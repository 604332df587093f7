"""The hours past midnight that a day is optimised with: how many, and what their feeds are."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from gridahead.data_lake.store.amendments import numbered
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.ccgt import CCGT_MODES, OFF
from gridahead.schemas.case.common import ENERGY_COSTS
from gridahead.schemas.case.market import OFFERS
from gridahead.schemas.case.thermal import THERMAL_UNITS
from gridahead.schemas.problems import Problem
from gridahead.tasks.day_ahead.horizon.late_feeds import SERIES, days_earlier

LONGEST_DEFAULT_H = 24.0
OWNERS = {
    "load_forecast": ["bus"],
    "renewable_forecast": ["unit"],
    "inflows": ["unit"],
    "reserve_requirements": ["zone", "product"],
    "offers": ["unit"],
    "demand_bids": ["bid"],
    "reserve_offers": ["unit", "product"],
}
"""Each feed, and the columns that say whose a row is."""


def with_look_ahead(case: Case, *, carries_on: bool) -> tuple[Case, list[Problem]]:
    """With its hours settled, and its feeds reaching to their end."""
    stated, problems = case.settings.look_ahead_h, []
    hours = (_longest_rest_h(case) if carries_on else 0.0) if stated is None else stated
    if hours and case.settings.day is None and _is_one_day(case):
        case = replace(case, settings=case.settings.model_copy(update={"day": case.day}))
    if not hours or case.settings.day is None:
        if stated:
            message = "the look-ahead is ignored, since it needs an operating day; give --day"
            problems.append(Problem(Case.SETTINGS_FILE, message, severity="warning"))
        return case.looking_ahead(0.0), problems
    case = case.looking_ahead(hours)
    ends = case["load_forecast"].time.max() < case.times[-1]
    if stated and ends:
        message = f"the load forecast ends within the {hours:g} h of look-ahead, so its day repeats"
        problems.append(Problem(Case.SETTINGS_FILE, message, severity="warning"))
    longer = {name: _repeated(case, name) for name in OWNERS if name in case.frames}
    if OFFERS.name in longer:
        longer[OFFERS.name] = _priced_throughout(case, longer[OFFERS.name])
    return replace(case, frames={**case.frames, **longer}), problems


def _longest_rest_h(case: Case) -> float:
    """A combined-cycle plant's time off is its off mode's minimum up time."""
    modes = case[CCGT_MODES]
    rests = (
        case[THERMAL_UNITS].min_down_h,
        modes.min_down_h,
        modes.min_up_h[modes["mode"].isin([OFF])],
    )
    return float(np.clip(np.nanmax(np.concatenate([[0.0], *rests])), 0.0, LONGEST_DEFAULT_H))


def _is_one_day(case: Case) -> bool:
    if case.times.empty:
        return False
    midnights = (case.midnight(case.day + timedelta(days)) for days in (0, 1))
    return (case.times[0], case.day_end) == tuple(midnights)


def _repeated(case: Case, name: str) -> pd.DataFrame:
    """Where an owner's rows end, it goes on as at the same local time of the operating day.

    A series does so wherever it has no figure, and has no owner that the day lacks.
    """
    feed, table, ahead = case[name], case.table(name), case.times[case.is_advisory]
    rows = feed.assign(owner=feed.groupby(OWNERS[name], dropna=False).ngroup())
    today = rows[rows.time.between(case.times[0], case.day_end, inclusive="left")]
    is_ahead = rows.time.between(ahead[0], ahead[-1])
    if name in SERIES:
        is_complete = (
            rows[[c.name for c in table.columns if c.required]].notna().all(axis="columns")
        )
        rows = rows[~is_ahead | (is_complete & rows.owner.isin(today.owner))]
    clock = ahead.tz_convert(case.settings.timezone).tz_localize(None)
    earlier, day = (
        days_earlier(case, ahead, (clock - pd.Timestamp(case.day)).days),
        case.operating_day.times,
    )
    copies = today.merge(
        pd.DataFrame({"time": day[day.get_indexer(earlier, method="nearest")], "for": ahead})
    )
    copies["time"] = copies["for"]
    if name in SERIES:
        listed = rows[rows.time.between(ahead[0], ahead[-1])].set_index(["owner", "time"]).index
        copies = copies[~copies.set_index(["owner", "time"]).index.isin(listed)]
    else:
        last = rows.groupby("owner").time.max().reindex(copies.owner).set_axis(copies.index)
        copies = copies[copies.time > last]
    return numbered(table, [rows, copies]) if len(copies) else rows[feed.columns]


def _priced_throughout(case: Case, offers: pd.DataFrame) -> pd.DataFrame:
    """A unit that has no other price keeps its nearest offer, lest the look-ahead take it free."""
    own = [
        case[t].dropna(subset=[c for c in ENERGY_COSTS if c in t.names], how="all")
        for t in (THERMAL_UNITS, CCGT_MODES)
    ]
    priced = {unit for rows in (*own, offers[offers.time.isna()]) for unit in rows.unit.dropna()}
    ahead, copies = case.times[case.is_advisory], []
    for _, rows in offers[~offers.unit.isin(priced)].groupby("unit"):
        listed = pd.DatetimeIndex(rows.time.unique()).sort_values()
        if len(bare := ahead.difference(listed)):
            nearest = pd.DataFrame(
                {"time": listed[listed.get_indexer(bare, method="nearest")], "for": bare}
            )
            copies.append(rows.merge(nearest).assign(time=lambda found: found["for"]))
    return numbered(OFFERS, [offers, *copies]) if copies else offers
