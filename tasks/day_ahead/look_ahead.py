"""The hours past midnight that a day is optimised with: how many, and what their feeds are."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from gridahead.data_lake.store.amendments import numbered
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.ccgt import CCGT_MODES, OFF
from gridahead.schemas.case.thermal import THERMAL_UNITS
from gridahead.schemas.problems import Problem
from gridahead.tasks.day_ahead.late_feeds import days_earlier

LONGEST_DEFAULT_H = 24.0
REPEATED = {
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
    longer = {
        name: rows
        for name in REPEATED
        if name in case.frames and len(rows := _repeated(case, name)) > len(case[name])
    }
    if stated and "load_forecast" in longer:
        message = f"the load forecast ends within the {hours:g} h of look-ahead, so its day repeats"
        problems.append(Problem(Case.SETTINGS_FILE, message, severity="warning"))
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
    """Where an owner's rows end, it goes on as at the same local time of the operating day."""
    feed, ahead, zone = case[name], case.times[case.is_advisory], case.settings.timezone
    near = feed[feed.time >= case.times[0]]
    near = near.assign(last=near.groupby(REPEATED[name], dropna=False).time.transform("max"))
    if (ended := near[near["last"] < ahead[-1]]).empty:
        return feed
    days = (ahead.tz_convert(zone).tz_localize(None) - pd.Timestamp(case.day)).days
    today = case.operating_day.times
    like = today[today.get_indexer(days_earlier(case, ahead, days), method="nearest")]
    copies = ended.merge(pd.DataFrame({"time": like, "for": ahead}), on="time")
    copies = copies[copies["for"] > copies["last"]]
    return numbered(case.table(name), [feed, copies.assign(time=copies["for"])])
