"""Summaries and result tables of version 1.

A schedule had its look-ahead in its tables and totals. The first release gave no shortfall its
`penalty`, and did not say how much of the load a plan serves.
"""

from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from gridahead.schemas.case.settings import CaseSettings
from gridahead.schemas.results import schedule as tables
from gridahead.schemas.results.plan import share_served
from gridahead.schemas.results.schedule import DISPATCH, SETTLEMENT, SHORTFALLS, Schedule
from gridahead.schemas.results.settlement import settlement

Json = dict[str, Any]
_TOTALS = ("water_cost", "unserved_mwh", "losses_mwh", "curtailed_mwh")


def current_summary(fields: Json) -> Json:
    """Without its tables, the totals that it kept for the whole horizon alone are unknown."""
    if _has_look_ahead(fields):
        fields = fields | {"cost": fields.get("day_cost")} | dict.fromkeys(_TOTALS)
    return fields | {"format_version": 2}


def current_plan_summary(fields: Json) -> Json:
    match fields:
        case {"format_version": 1, "restored_kw": float(restored), "total_kw": float(total)}:
            fields = fields | {"served": share_served(restored, total)}
    return fields | {"format_version": 2}


def current_results(schedule: Schedule, fields: Json) -> tuple[Schedule, Json]:
    """A schedule, and what its tables add to `current_summary`."""
    if not _has_look_ahead(fields) or fields["status"] == "failed":
        return schedule, {}
    times = schedule[DISPATCH].time.drop_duplicates().sort_values()
    hours = times.diff().min() / pd.Timedelta(hours=1) if len(times) > 1 else 24.0
    day = _split(schedule, date.fromisoformat(fields["day"]), fields.get("timezone", "UTC"), hours)
    flows, water = day[tables.BRANCH_RESULTS], day[tables.RESERVOIR_RESULTS].water_cost
    return day, {
        "status": "shortfall" if len(day[SHORTFALLS]) else "ok",
        "water_cost": float(water.sum()) if water.notna().any() else None,
        "unserved_mwh": hours * float(day[tables.BUS_RESULTS].unserved_mw.sum()),
        "losses_mwh": hours * float((flows.p_from_mw + flows.p_to_mw).sum()),
        "curtailed_mwh": hours * float(day[DISPATCH].curtailed_mw.sum()),
    }


def current_schedule(schedule: Schedule, settings: CaseSettings) -> Schedule:
    """The same for the tables of an artifact, whose case is known."""
    if settings.day and settings.look_ahead_h:
        schedule = _split(schedule, settings.day, settings.timezone, settings.period_minutes / 60)
    return with_penalties(schedule, settings)


def with_penalties(schedule: Schedule, settings: CaseSettings) -> Schedule:
    """For the shortfalls that have none. Only the case has their prices."""
    price = {name.partition("_")[0]: each for name, each in settings.penalties}

    def priced(frames: Any) -> Any:
        if (rows := frames.get(SHORTFALLS.name)) is None:
            return frames
        due = settings.period_minutes / 60 * rows.kind.map(price).astype(float) * rows.mw.abs()
        return frames | {SHORTFALLS.name: rows.assign(penalty=rows.penalty.fillna(due))}

    return replace(schedule, frames=priced(schedule.frames), advice=priced(schedule.advice))


def _has_look_ahead(fields: Json) -> bool:
    return fields["format_version"] == 1 and bool(fields.get("look_ahead_h"))


def _split(schedule: Schedule, day: date, zone: str, period_h: float) -> Schedule:
    """The stored settlement covered the look-ahead too, so the day is settled anew."""
    times = schedule[DISPATCH].time
    own = schedule.split_at(times[times.dt.tz_convert(zone).dt.date > day].min())
    return replace(own, frames={**own.frames, SETTLEMENT.name: settlement(own, period_h)})
