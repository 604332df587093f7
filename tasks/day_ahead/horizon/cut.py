"""Cut a case's feeds to its horizon, so that what is left means what it did."""

from dataclasses import replace
from datetime import timedelta

import pandas as pd

from gridahead.data_lake.store.amendments import numbered
from gridahead.schemas.case.case import FEEDS, Case
from gridahead.schemas.case.hydro import PAST_RELEASES
from gridahead.schemas.case.limits import LIMIT_TERMS, LIMITS
from gridahead.schemas.case.market import DEMAND_BIDS
from gridahead.schemas.case.reserve import RESERVE_OFFERS
from gridahead.schemas.problems import MOST_PER_CHECK, Problem


def cut_to_horizon(case: Case) -> Case:
    start, end = case.times[0], case.times[-1] + case.period
    frames = dict(case.frames) | _last_days_limits(case)
    for table in FEEDS:
        if table.name in frames and "time" in table.names and table is not PAST_RELEASES:
            time = frames[table.name].time
            is_kept = time.isna() | time.between(start, end, inclusive="left")
            frames[table.name] = frames[table.name][is_kept].reset_index(drop=True)
    frames |= _todays_bids(case, frames)
    cut = replace(case, frames=frames)
    return replace(case, frames=frames | _no_offers(case, cut) | _without_other_days(case, cut))


def _last_days_limits(case: Case) -> dict[str, pd.DataFrame]:
    """A day's row may bear a time that the look-ahead does not reach."""
    rows, zone = case[LIMITS], case.settings.timezone
    last_day = case.times[-1].tz_convert(zone).date()
    is_late = rows.over.isin(["day"]) & (rows.time > case.times[-1])
    is_late &= rows.time < case.midnight(last_day + timedelta(days=1))
    if not is_late.any():
        return {}
    return {LIMITS.name: rows.assign(time=rows.time.mask(is_late, case.times[-1]))}


def _todays_bids(uncut: Case, frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """A bid of other days is left out, of the look-ahead and of limits too."""
    if (bids := frames.get(DEMAND_BIDS.name)) is None:
        return {}
    gone = set(uncut[DEMAND_BIDS].bid.dropna()) - set(bids.bid[~(bids.time >= uncut.day_end)])
    kept = {DEMAND_BIDS.name: bids[~bids.bid.isin(gone)]}
    if (terms := frames.get(LIMIT_TERMS.name)) is not None:
        kept[LIMIT_TERMS.name] = terms[~(terms.asset.isin(gone) & terms.quantity.isin(["output"]))]
    return {name: rows.reset_index(drop=True) for name, rows in kept.items()}


def _no_offers(uncut: Case, cut: Case) -> dict[str, pd.DataFrame]:
    """A product whose offers are all for other days is given by nobody, not by everybody."""
    offers = uncut[RESERVE_OFFERS]
    if (lost := offers[~offers["product"].isin(cut[RESERVE_OFFERS]["product"])]).empty:
        return {}
    nothing = lost.drop_duplicates("product").assign(max_mw=0.0).drop(columns="time")
    return {RESERVE_OFFERS.name: numbered(RESERVE_OFFERS, [cut[RESERVE_OFFERS], nothing])}


def _without_other_days(uncut: Case, cut: Case) -> dict[str, pd.DataFrame]:
    """A limit whose bounds or whose terms are all for other days does not apply."""
    frames = {}
    gone = [set(uncut[t]["limit"].dropna()) - set(cut[t]["limit"]) for t in (LIMITS, LIMIT_TERMS)]
    for table in (LIMITS, LIMIT_TERMS):
        if (is_gone := cut[table]["limit"].isin(set.union(*gone))).any():
            frames[table.name] = cut[table][~is_gone].reset_index(drop=True)
    return frames


def severed_limits(uncut: Case, cut: Case) -> list[Problem]:
    """Limits over the horizon that have terms both within it and outside it."""
    terms, spanning = uncut[LIMIT_TERMS], cut[LIMITS]["limit"][cut[LIMITS].over.isin(["horizon"])]
    outside = terms[
        terms["limit"].isin(spanning) & terms.time.notna() & ~terms.time.isin(cut.times)
    ]
    return [
        Problem(
            uncut.file_of(LIMIT_TERMS),
            f"{row.limit!r} has terms outside the horizon; its bounds apply to the others alone",
            row.source_row,
            "time",
            severity="warning",
        )
        for row in outside.drop_duplicates("limit").head(MOST_PER_CHECK).itertuples()
    ]
