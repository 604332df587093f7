"""Start a day where the day before ended, but for what the feeds know better."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.store.amendments import Amendments, numbered
from gridahead.data_lake.store.lake import Place, Run, digest
from gridahead.data_lake.store.standing import in_force
from gridahead.models.problem.products import Products
from gridahead.schemas.case.batteries import BATTERY_STATUS
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.feeds import UNIT_STATUS
from gridahead.schemas.case.hydro import PAST_RELEASES, RESERVOIR_STATUS
from gridahead.schemas.problems import Problem
from gridahead.schemas.results.schedule import (
    BATTERY_RESULTS,
    DISPATCH,
    RESERVE_AWARDS,
    RESERVOIR_RESULTS,
    Schedule,
)
from gridahead.schemas.table import SOURCE_ROW, Table
from gridahead.tasks.day_ahead.carry_controls import carried_settings
from gridahead.tasks.day_ahead.inputs import case_of

STATE = {
    UNIT_STATUS: ["is_on", "hours_in_state", "p_mw", "mode"],
    RESERVOIR_STATUS: ["volume_hm3"],
    BATTERY_STATUS: ["energy_mwh"],
}
"""The columns that say where things stand. The others are targets, which the feed always gives."""
FOR_EVER_H = 8760.0
"""The history of a unit that began without one, and has not changed its state since."""


def carried(case: Case, lake: Place | None) -> Amendments:
    """The status tables for the case's day. `case` is as its feeds give it."""
    yesterday = case.day - timedelta(days=1)
    previous = in_force(lake, case.settings.name, yesterday)
    if previous is None:
        return _afresh(case, f"no schedule of {yesterday} has been published to carry on from")
    before = case_of(previous)
    if before.day_end != case.times[0]:
        return _afresh(case, f"the schedule of {yesterday} ends at {case.local(before.day_end)}")

    schedule = Schedule(previous.artifact("published").tables())
    frames, warnings = {}, []
    for table, state in _end_state(before, schedule):
        state = state[state.unit.isin(_units_of(case, table))]
        fresh = _fresh_units(case, table, previous)
        if len(state):
            frames[table.name] = _merged(case[table], state[~state.unit.isin(fresh)], table)
        if len(fresh):
            message = (
                f"its state of {len(fresh)} of the units is fresher than the schedule of "
                f"{yesterday}, and is used instead"
            )
            warnings.append(Problem(case.file_of(table), message, severity="warning"))
    if len(releases := _water_on_its_way(case, before, schedule)):
        frames[PAST_RELEASES.name] = releases
    given = previous.artifact("raw").facts.get("settings", {})
    frames |= carried_settings(case, given, schedule, before.day_end - before.period)
    return Amendments(frames, tuple(warnings), previous.run)


def status_digests(case: Case) -> dict[str, str]:
    """What the status feeds say, in short, so that tomorrow's run can tell whether they changed."""
    return {
        table.name: digest(
            case[table].sort_values("unit")[["unit", *columns]].to_csv(index=False).encode()
        )
        for table, columns in STATE.items()
    }


def _afresh(case: Case, reason: str) -> Amendments:
    message = f"{reason}, so the day starts from the status feeds alone"
    return Amendments(warnings=(Problem(case.file_of(UNIT_STATUS), message, severity="warning"),))


def _end_state(case: Case, schedule: Schedule) -> Iterator[tuple[Table, pd.DataFrame]]:
    last = case.day_end - case.period
    yield UNIT_STATUS, _unit_states(case, _with_ramping_reserve(case, schedule))
    for table, results in (
        (RESERVOIR_STATUS, RESERVOIR_RESULTS),
        (BATTERY_STATUS, BATTERY_RESULTS),
    ):
        rows, (column,) = schedule[results], STATE[table]
        rows = rows.loc[rows.time == last, ["unit", column]]
        yield table, rows.assign(**{column: rows[column].clip(lower=0.0)})  # a solver's −1e-12


def _with_ramping_reserve(case: Case, schedule: Schedule) -> pd.DataFrame:
    """The dispatch, with only that reserve which a shutdown limit has to include."""
    dispatch, awards = schedule[DISPATCH], schedule[RESERVE_AWARDS]

    def total(weights: dict[str, float]) -> np.ndarray:
        mw = awards.reserve_mw * awards["product"].map(weights).astype(float)
        sums = mw.groupby([awards.time, awards.unit]).sum()
        return sums.reindex(
            list(zip(dispatch.time, dispatch.unit, strict=True)), fill_value=0.0
        ).to_numpy()

    reserve = dispatch.reserve_mw * (case.settings.reserve.rule == "spinning")
    if shares := {name: p.ramp_share for name, p in Products(case).named.items() if p.is_up}:
        unnamed = (reserve - total(dict.fromkeys(shares, 1.0))).clip(lower=0.0)
        reserve = unnamed + total(shares)
    return dispatch.assign(reserve_mw=reserve)


def _unit_states(case: Case, dispatch: pd.DataFrame) -> pd.DataFrame:
    """Whether a unit is on comes from its commitment, never from its output: that may be 0."""
    committed = dispatch[dispatch.kind.isin(["thermal", "ccgt"]) & (dispatch.time < case.day_end)]
    began = {row.unit: row for row in case[UNIT_STATUS].itertuples()}
    rows = []
    for unit, periods in committed.sort_values("time").groupby("unit", sort=False):
        states = [_state(row) for row in periods.itertuples()]
        unchanged = next(
            (n for n, s in enumerate(reversed(states)) if s != states[-1]), len(states)
        )
        hours, end = unchanged * case.period_h, periods.iloc[-1]
        if unchanged == len(states) and unit not in began:
            hours += FOR_EVER_H
        elif unchanged == len(states) and _state(began[unit], end.kind) == states[-1]:
            hours += began[unit].hours_in_state
        rows.append(
            {
                "unit": unit,
                "is_on": end.is_on,
                "hours_in_state": hours,
                "p_mw": end.p_mw if end.is_on else 0.0,
                "reserve_mw": max(end.reserve_mw, 0.0) if end.is_on else 0.0,
                "mode": states[-1][1],
            }
        )
    return UNIT_STATUS.typed(pd.DataFrame(rows))


def _state(row: Any, kind: str | None = None) -> tuple[bool, str | None]:
    has_mode = row.is_on and (kind or row.kind) == "ccgt"
    return bool(row.is_on), row.mode if has_mode else None


def _units_of(case: Case, table: Table) -> list[str]:
    """Today's units of a status table. One that has been retired leaves no state."""
    return [u for target in table.columns[0].refers_to for u in case[target.split(".")[0]].unit]


def _fresh_units(case: Case, table: Table, previous: Run) -> pd.Series:
    """A row is fresh if it is dated for today or, undated, if its feed changed since yesterday."""
    feed = case[table]
    has_changed = (
        status_digests(case)[table.name] != previous.artifact("raw").facts["status"][table.name]
    )
    return feed.unit[np.where(feed.as_of.isna(), has_changed, feed.as_of == case.times[0])]


def _merged(feed: pd.DataFrame, state: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The feed with the carried state in it. Its rows keep their numbers, and their targets."""
    if table is BATTERY_STATUS:
        # Were "as at the start" to follow the carried energy, the battery could drain day by day.
        feed = feed.assign(end_min_mwh=feed.end_min_mwh.fillna(feed.energy_mwh))
    is_carried = feed.unit.isin(state.unit)
    kept = feed[is_carried].drop(columns=state.columns.drop("unit").union(["as_of"]))
    parts = [feed[~is_carried], kept.merge(state, on="unit", how="right")]
    return numbered(table, parts).sort_values(SOURCE_ROW, ignore_index=True)


def _water_on_its_way(case: Case, before: Case, schedule: Schedule) -> pd.DataFrame:
    """Releases that may still arrive. Where the feed has measured one, that counts."""
    flows, plants = schedule[RESERVOIR_RESULTS], case["hydro_plants"]
    planned = flows.assign(release_m3s=(flows.discharge_m3s + flows.spill_m3s).clip(lower=0.0))
    earlier = numbered(PAST_RELEASES, [before[PAST_RELEASES], planned])[PAST_RELEASES.names]
    delay = earlier.unit.map(plants.groupby("unit").delay_h.max()).astype(float)
    delay = delay.clip(0, FOR_EVER_H)  # the check has not seen it yet
    arrival = earlier.time + before.period + pd.to_timedelta(delay, unit="h")
    earlier = earlier[(earlier.time < case.times[0]) & (arrival > case.times[0])]
    key = list(PAST_RELEASES.key)
    measured = pd.MultiIndex.from_frame(case[PAST_RELEASES][key])
    earlier = earlier[~pd.MultiIndex.from_frame(earlier[key]).isin(measured)]
    return numbered(PAST_RELEASES, [case[PAST_RELEASES], earlier])
