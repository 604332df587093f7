"""Start a horizon where a published schedule leaves off, but for what the feeds know better."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import pandas as pd

from gridahead.data_lake.store.amendments import Amendments, numbered
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import Place, Run, digest
from gridahead.schemas.case.batteries import BATTERY_STATUS
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.ccgt import CCGT_MODES, PAST_MODES
from gridahead.schemas.case.feeds import UNIT_STATUS
from gridahead.schemas.case.hydro import PAST_RELEASES
from gridahead.schemas.manifests import RawCase
from gridahead.schemas.problems import Problem
from gridahead.schemas.table import SOURCE_ROW, Table
from gridahead.tasks.day_ahead.initial_state.carry_controls import carried_settings
from gridahead.tasks.day_ahead.initial_state.state_at import FOR_EVER_H, STATE, Published


def carried(case: Case, lake: Place | None) -> Amendments:
    """The status tables for the case's day. `case` is as its feeds give it."""
    yesterday = case.day - timedelta(days=1)
    previous = in_force(lake, case.settings.name, yesterday)
    if previous is None:
        return _afresh(case, f"no schedule of {yesterday} has been published to carry on from")
    before, start = Published.of(previous), case.times[0]
    if (end := before.case.day_end) != start:
        return _afresh(case, f"the schedule of {yesterday} ends at {case.local(end)}")

    frames, warnings, restated = {}, [], {}
    for table in STATE:
        state = known_state(case, before, table, start)
        fresh = _fresh_units(case, table, previous)
        feed = case[table]
        if table is BATTERY_STATUS:
            kept = previous.artifact("raw").facts_as(RawCase).battery_targets
            feed = with_targets(feed, {u: mwh for u, mwh in kept.items() if u not in set(fresh)})
        if len(state):
            frames[table.name] = merged(feed, state[~state.unit.isin(fresh)], table)
        if len(fresh):
            warnings.append(update_warning(case, table, fresh, f"the schedule of {yesterday}"))
        restated[table] = case[table][case[table].unit.isin(fresh)]
    frames |= memory(case, before, start, restated[UNIT_STATUS])
    return Amendments(frames, tuple(warnings), previous.run)


def status_digests(case: Case) -> dict[str, str]:
    """What the status feeds say, in short, so that tomorrow's run can tell whether they changed."""
    return {
        table.name: digest(
            case[table].sort_values("unit")[["unit", *columns]].to_csv(index=False).encode()
        )
        for table, columns in STATE.items()
    }


def known_state(case: Case, before: Published, table: Table, moment: pd.Timestamp) -> pd.DataFrame:
    """Of today's units. One that has been retired leaves no state."""
    state, targets = before.state(table, moment), table.columns[0].refers_to
    return state[state.unit.isin([u for each in targets for u in case[each.split(".")[0]].unit])]


def update_warning(case: Case, table: Table, units: pd.Series, than: str) -> Problem:
    message = f"its state of {len(units)} of the units is newer than {than}, and is used instead"
    return Problem(case.file_of(table), message, severity="warning")


def targets_of(case: Case) -> dict[str, float]:
    """What each battery must end with."""
    rows = case[BATTERY_STATUS].dropna(subset=["unit", "energy_mwh"])
    return dict(zip(rows.unit, rows.end_min_mwh.fillna(rows.energy_mwh), strict=True))


def kept_targets(given: Case, case: Case) -> dict[str, float]:
    """Those that are older than the feed's row, lest a reading at noon become tomorrow's target."""
    stated = targets_of(given)
    return {unit: mwh for unit, mwh in targets_of(case).items() if stated.get(unit, mwh) != mwh}


def with_targets(feed: pd.DataFrame, targets: Mapping[str, float]) -> pd.DataFrame:
    """For the batteries whose rows have none."""
    return feed.assign(end_min_mwh=feed.end_min_mwh.fillna(feed.unit.map(targets).astype(float)))


def merged(feed: pd.DataFrame, state: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The feed with the carried state in it. Its rows keep their numbers, and their targets."""
    if table is BATTERY_STATUS:
        # Were "as at the start" to follow the carried energy, the battery could drain day by day.
        feed = feed.assign(end_min_mwh=feed.end_min_mwh.fillna(feed.energy_mwh))
    is_carried = feed.unit.isin(state.unit)
    kept = feed[is_carried].drop(columns=state.columns.drop("unit").union(["as_of"]))
    parts = [feed[~is_carried], kept.merge(state, on="unit", how="right")]
    return numbered(table, parts).sort_values(SOURCE_ROW, ignore_index=True)


def memory(
    case: Case, before: Published, moment: pd.Timestamp, fresh: pd.DataFrame
) -> Mapping[str, pd.DataFrame]:
    """What reaches past that moment beside the status. `fresh` has the units' newer rows."""
    frames = {
        PAST_RELEASES.name: before.releases(case, moment),
        PAST_MODES.name: _resting_modes(case, before, moment, fresh),
    }
    given = before.run.artifact("raw").facts_as(RawCase).settings
    settings = carried_settings(case, given, before.schedule, moment - before.case.period)
    return {name: rows for name, rows in frames.items() if len(rows)} | settings


def _resting_modes(
    case: Case, before: Published, moment: pd.Timestamp, fresh: pd.DataFrame
) -> pd.DataFrame:
    """The feed's rows, and the modes that were left later and are still in their down time."""
    left, key = before.modes_left(moment), list(PAST_MODES.key)
    if left.empty:
        return left
    modes = case[CCGT_MODES].groupby(key).min_down_h.max().clip(0, FOR_EVER_H)
    left = left.join(modes, on=key).join(
        case[PAST_MODES].groupby(key).left_at.max(), key, rsuffix="_"
    )
    is_resting = left.left_at + pd.to_timedelta(left.min_down_h, unit="h") > moment
    # A plant that has been in one mode for some hours has left none since.
    steady_h = left.unit.map(fresh.groupby("unit").hours_in_state.max()).astype(float)
    is_disproved = left.left_at > moment - pd.to_timedelta(steady_h.clip(0, FOR_EVER_H), unit="h")
    left = left[is_resting & ~is_disproved & ~(left.left_at_ >= left.left_at)]
    if left.empty:
        return left
    is_outdated = case[PAST_MODES].set_index(key).index.isin(left.set_index(key).index)
    return numbered(PAST_MODES, [case[PAST_MODES][~is_outdated], left])


def _afresh(case: Case, reason: str) -> Amendments:
    message = f"{reason}, so the day starts from the status feeds alone"
    return Amendments(warnings=(Problem(case.file_of(UNIT_STATUS), message, severity="warning"),))


def _fresh_units(case: Case, table: Table, previous: Run) -> pd.Series:
    """A row is fresh if it is dated for today or, undated, if its feed changed since yesterday."""
    feed = case[table]
    before = previous.artifact("raw").facts_as(RawCase).status
    has_changed = status_digests(case)[table.name] != before[table.name]
    return feed.unit[np.where(feed.as_of.isna(), has_changed, feed.as_of == case.times[0])]
