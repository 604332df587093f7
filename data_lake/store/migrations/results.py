"""Results of format 1 have their look-ahead in their tables and totals."""

from collections.abc import Mapping

import pandas as pd

from gridahead.data_lake.store.results import parse_results
from gridahead.schemas.results.schedule import DISPATCH, Schedule
from gridahead.schemas.results.summary import Summary


def current_results(files: Mapping[str, bytes]) -> tuple[Schedule, Summary | None]:
    """The totals that it kept for the whole horizon alone are dropped. Its settlement stays."""
    schedule, summary = parse_results(files)
    if not summary or summary.format_version > 1 or not summary.look_ahead_h:
        return schedule, summary
    times = schedule[DISPATCH].time
    is_later = times.dt.tz_convert(summary.timezone).dt.date > summary.day
    day = schedule.split_at(times[is_later].min() if is_later.any() else pd.NaT)
    unknown = dict.fromkeys(("water_cost", "unserved_mwh", "losses_mwh", "curtailed_mwh"))
    status = "shortfall" if len(day.frames.get("shortfalls", ())) else "ok"
    return day, summary.model_copy(update={"cost": summary.day_cost, "status": status, **unknown})
