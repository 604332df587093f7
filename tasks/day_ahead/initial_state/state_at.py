"""Where a schedule leaves things at some moment: the state of a horizon that begins then."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from gridahead.data_lake.store.amendments import numbered
from gridahead.data_lake.store.lake import Run
from gridahead.data_lake.store.results import stored_schedule
from gridahead.models.problem.products import Products
from gridahead.models.problem.resources.ccgt import outages_begin
from gridahead.schemas.case.batteries import BATTERY_STATUS
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.ccgt import CCGT_MODES, OFF, PAST_MODES
from gridahead.schemas.case.feeds import UNIT_STATUS
from gridahead.schemas.case.hydro import HYDRO_PLANTS, PAST_RELEASES, RESERVOIR_STATUS, has_history
from gridahead.schemas.results.schedule import (
    BATTERY_RESULTS,
    DISPATCH,
    RESERVE_AWARDS,
    RESERVOIR_RESULTS,
    Schedule,
)
from gridahead.schemas.table import Table
from gridahead.tasks.day_ahead.artifacts.inputs import case_of

STATE = {
    UNIT_STATUS: ["is_on", "hours_in_state", "p_mw", "mode"],
    RESERVOIR_STATUS: ["volume_hm3"],
    BATTERY_STATUS: ["energy_mwh"],
}
"""The columns that say where things stand. The others are targets, which the feed always gives."""
STORES = {RESERVOIR_STATUS: RESERVOIR_RESULTS, BATTERY_STATUS: BATTERY_RESULTS}
FOR_EVER_H = 8760.0
"""The history of a unit that began without one, and has not changed its state since."""


@dataclass(frozen=True, eq=False)
class Published:
    """A run with its schedule. Of a revision, only the periods that it scheduled itself count."""

    run: Run
    case: Case
    schedule: Schedule

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(run, case_of(run), stored_schedule(run, "published"))

    def until(self, table: Table, moment: pd.Timestamp) -> pd.DataFrame:
        rows = self.schedule[table]
        return rows[(rows.time >= self.case.times[0]) & (rows.time < moment)]

    def state(self, table: Table, moment: pd.Timestamp) -> pd.DataFrame:
        """The `STATE` of a status table, at the end of one of its periods."""
        if table is UNIT_STATUS:
            return self._unit_states(moment)
        rows, (column,) = self.schedule[STORES[table]], STATE[table]
        rows = rows.loc[rows.time == moment - self.case.period, ["unit", column]]
        return rows.assign(**{column: rows[column].clip(lower=0.0)})  # a solver's −1e-12

    def scheduler_before(self, moment: pd.Timestamp) -> "Published":
        """This run or one that it revises: the last to have scheduled the time just before."""
        revision = self.case.revision
        if revision is None or revision.start < moment:
            return self
        return Published.of(replace(self.run, run=revision.run)).scheduler_before(moment)

    def change(self, table: Table, since: pd.Timestamp, until: pd.Timestamp) -> pd.Series:
        """By store, what was scheduled to come in, less what was to go out."""
        (column,), first = STATE[table], self.case.times[0]
        rows = self.until(STORES[table], until).sort_values("time")
        began = rows.unit.map(self.case[table].set_index("unit")[column]).astype(float)
        steps = rows[column] - rows.groupby("unit")[column].shift().fillna(began)
        share = ((rows.time - since) / self.case.period + 1).clip(0.0, 1.0)
        own = (share * steps).groupby(rows.unit).sum()
        return (
            own + self.scheduler_before(first).change(table, since, first) if since < first else own
        )

    def _unit_states(self, moment: pd.Timestamp) -> pd.DataFrame:
        """Whether a unit is on comes from its commitment, never from its output: that may be 0."""
        case, dispatch = self.case, self.until(DISPATCH, moment)
        plants = case[HYDRO_PLANTS].unit[has_history(case[HYDRO_PLANTS])]
        committed = dispatch[dispatch.kind.isin(["thermal", "ccgt"]) | dispatch.unit.isin(plants)]
        began, rows = {row.unit: row for row in case[UNIT_STATUS].itertuples()}, []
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
            if end.kind == "ccgt" and self._has_tripped(periods, unchanged, began.get(unit)):
                hours += FOR_EVER_H
            reserve = self._ramping_reserve[end.name]
            rows.append(
                {
                    "unit": unit,
                    "is_on": end.is_on,
                    "hours_in_state": hours,
                    "p_mw": end.p_mw if end.is_on else 0.0,
                    "reserve_mw": max(reserve, 0.0) if end.is_on else 0.0,
                    "mode": states[-1][1],
                }
            )
        return UNIT_STATUS.typed(pd.DataFrame(rows))

    def _has_tripped(self, periods: pd.DataFrame, unchanged: int, status: Any) -> bool:
        """Whether an outage has cut into a plant's last mode, which ends its minimum up time."""
        end, modes, count = periods.iloc[-1], self.case[CCGT_MODES], len(periods)
        rating = modes.p_max_mw[(modes.unit == end.unit) & (modes["mode"] == end["mode"])].max()
        is_cut = self.case.available_mw(end.unit, np.inf) < rating
        is_cut &= outages_begin(self.case, end.unit, status)
        is_same = status is not None and _state(status, "ccgt") == _state(end)
        return bool(
            is_cut[0 if unchanged == count and is_same else count - unchanged + 1 : count].any()
        )

    @cached_property
    def _ramping_reserve(self) -> pd.Series:
        """By row of the dispatch, that reserve which a shutdown limit has to include."""
        case, dispatch, awards = self.case, self.schedule[DISPATCH], self.schedule[RESERVE_AWARDS]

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
        return reserve

    def releases(self, case: Case, moment: pd.Timestamp) -> pd.DataFrame:
        """Those that may still arrive in `case`. Where its feed has measured one, that counts."""
        flows, plants = self.until(RESERVOIR_RESULTS, moment), case[HYDRO_PLANTS]
        planned = flows.assign(release_m3s=(flows.discharge_m3s + flows.spill_m3s).clip(lower=0.0))
        older = self.case[PAST_RELEASES][self.case[PAST_RELEASES].time < self.case.times[0]]
        earlier = numbered(PAST_RELEASES, [older, planned])[PAST_RELEASES.names]
        delay = earlier.unit.map(plants.groupby("unit").delay_h.max()).astype(float)
        delay = delay.clip(0, FOR_EVER_H)  # the check has not seen it yet
        earlier = earlier[
            earlier.time + self.case.period + pd.to_timedelta(delay, unit="h") > moment
        ]
        key = list(PAST_RELEASES.key)
        measured = pd.MultiIndex.from_frame(case[PAST_RELEASES][key])
        earlier = earlier[~pd.MultiIndex.from_frame(earlier[key]).isin(measured)]
        return numbered(PAST_RELEASES, [case[PAST_RELEASES], earlier])

    def modes_left(self, moment: pd.Timestamp) -> pd.DataFrame:
        """When each combined-cycle plant last left each of its modes."""
        case, dispatch = self.case, self.until(DISPATCH, moment)
        began = {row.unit: row for row in case[UNIT_STATUS].itertuples()}
        left = {(row.unit, row.mode): row.left_at for row in case[PAST_MODES].itertuples()}
        for unit, rows in dispatch[dispatch.kind == "ccgt"].sort_values("time").groupby("unit"):
            may_trip = outages_begin(case, unit, began.get(unit))
            was = (_state(began[unit], "ccgt")[1] or OFF) if unit in began else rows["mode"].iloc[0]
            for time, mode, is_cut in zip(rows.time, rows["mode"], may_trip, strict=False):
                if is_cut:  # which lets the plant stop, however lately it started
                    left.pop((unit, OFF), None)
                if mode != was:
                    left[unit, was], was = time, mode
        rows = [(*key, time) for key, time in left.items()]
        return PAST_MODES.typed(pd.DataFrame(rows, columns=PAST_MODES.names))


def _state(row: Any, kind: str | None = None) -> tuple[bool, str | None]:
    has_mode = row.is_on and (kind or row.kind) != "thermal" and pd.notna(row.mode)
    return bool(row.is_on), row.mode if has_mode else None
