"""One side of a comparison: a folder of results, checked and summed up."""

import os
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridahead.data_lake.store.lake import Place
from gridahead.data_lake.store.results import (
    is_plan,
    parse_results,
    refuse_failure,
    result_files,
)
from gridahead.report.view import by_period
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.summary import Summary
from gridahead.schemas.table import Table

COMMITTED = ("thermal", "ccgt")
MINUTE = pd.Timedelta(minutes=1)


@dataclass(frozen=True, eq=False)
class Side:
    folder: str
    schedule: Schedule
    summary: Summary | None

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.schedule[results.BUS_RESULTS].time.unique()).sort_values()

    @cached_property
    def period(self) -> pd.Timedelta:
        if len(self.times) > 1:
            return self.times[1] - self.times[0]
        # The results state no period length, but a single period's shows in its energy.
        mwh = self.schedule[results.SETTLEMENT].energy_mwh.abs().sum()
        mw = self.schedule[results.DISPATCH].p_mw.abs().sum()
        return (round(60 * mwh / mw) if mwh and mw else 60) * MINUTE

    @property
    def period_h(self) -> float:
        return self.period / (60 * MINUTE)

    @property
    def horizon(self) -> pd.Timedelta:
        return len(self.times) * self.period

    @property
    def timezone(self) -> str:
        return self.summary.timezone if self.summary else "UTC"

    @property
    def look_ahead_h(self) -> float:
        return self.summary.look_ahead_h if self.summary else 0.0

    def without_objective(self) -> "Side":
        """Since it covers the look-ahead."""
        unknown = {"objective": None, "lower_bound": None}
        return replace(self, summary=self.summary and self.summary.model_copy(update=unknown))

    def of(self, table: Table, column: str) -> pd.DataFrame:
        frame = by_period(self.schedule[table], table.key[1], column, self.times)
        return frame.rename_axis(index=table.key[1])

    @cached_property
    def units(self) -> pd.DataFrame:
        kinds = self.schedule[results.DISPATCH].groupby("unit").kind.first()
        is_on, p_mw, cost = (self.of(results.DISPATCH, c) for c in ("is_on", "p_mw", "cost"))
        return pd.DataFrame(
            {
                "hours_on": self.period_h * is_on.sum(axis=1),
                "energy_mwh": self.period_h * p_mw.sum(axis=1),
                "cost": cost.sum(axis=1, min_count=1),
            }
        ).assign(kind=kinds)

    def buses(self) -> pd.DataFrame:
        return self.of(results.BUS_RESULTS, "lmp").mean(axis=1).to_frame("lmp")

    def branches(self) -> pd.DataFrame:
        loading, shadow, rent = (
            self.of(results.BRANCH_RESULTS, column)
            for column in ("loading", "shadow_price", "congestion_rent")
        )
        binds = (shadow > 0).astype(float).where(shadow.notna())
        return pd.DataFrame(
            {
                "peak_loading": loading.max(axis=1),
                "hours_binding": self.period_h * binds.sum(axis=1, min_count=1),
                "congestion_rent": rent.sum(axis=1, min_count=1),
            }
        )

    def totals(self) -> dict[str, float | None]:
        schedule, units, hours = self.schedule, self.units, self.period_h
        buses, flows = schedule[results.BUS_RESULTS], schedule[results.BRANCH_RESULTS]
        # Another tool's results may leave out what they have not computed. That is not 0.
        flows_needed = int(len(flows) > 0 or results.BRANCH_RESULTS.name not in schedule.frames)
        curtailed = schedule[results.DISPATCH].query("kind == 'renewable'").curtailed_mw
        return {
            "cost": units.cost[units.kind != "bid"].sum(min_count=1),
            "objective": self.summary.objective if self.summary else None,
            "lower_bound": self.summary.lower_bound if self.summary else None,
            "unserved_mwh": hours * buses.unserved_mw.sum(),
            "losses_mwh": hours * (flows.p_from_mw + flows.p_to_mw).sum(min_count=flows_needed),
            "curtailed_mwh": hours * curtailed.sum(min_count=min(1, len(curtailed))),
            "committed_hours": units.hours_on[units.kind.isin(COMMITTED)].sum(),
            "mean_lmp": buses.lmp.mean(),
            "highest_lmp": buses.lmp.max(),
            "congestion_rent": flows.congestion_rent.sum(min_count=flows_needed),
            "make_whole": schedule[results.SETTLEMENT].make_whole.sum(min_count=1),
        }

    def periods_at(self, times: pd.DatetimeIndex) -> pd.DataFrame:
        kind = self.units.kind
        cost = self.of(results.DISPATCH, "cost").loc[kind.index[kind != "bid"]]
        is_on = self.of(results.DISPATCH, "is_on").loc[kind.index[kind.isin(COMMITTED)]]
        rent = self.of(results.BRANCH_RESULTS, "congestion_rent")
        columns = {
            "cost_per_h": cost.sum(min_count=1) / self.period_h,
            "units_on": is_on.sum(),
            "lmp": self.of(results.BUS_RESULTS, "lmp").mean(),
            "congestion_rent_per_h": rent.sum(min_count=1) / self.period_h,
        }
        return pd.DataFrame(columns).loc[self._own(times)].set_axis(times)

    def dispatch_at(self, times: pd.DatetimeIndex) -> pd.DataFrame:
        rows = self.schedule[results.DISPATCH].set_index(["unit", "time"])
        own = pd.MultiIndex.from_product([self.units.index, self._own(times)])
        common = pd.MultiIndex.from_product([self.units.index, times])
        return rows[["is_on", "mode", "p_mw"]].reindex(own).set_axis(common)

    def _own(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """This run's period for each of the common steps."""
        return self.times.repeat(len(times) // len(self.times))


def read_side(folder: Place) -> Side:
    name = os.fspath(folder)
    try:
        files = result_files(folder)
        if is_plan(files):
            message = "this is a restoration plan; expected a folder of day-ahead results"
            raise InputError([Problem(name, message)])
        refuse_failure(name, files)
        run = Side(name, *parse_results(files))
    except InputError as error:
        raise InputError(
            p if p.file == name else replace(p, file=f"{name}/{p.file}") for p in error.problems
        ) from None
    problems = []
    for table in (results.DISPATCH, results.BUS_RESULTS, results.BRANCH_RESULTS):
        keys, file = run.schedule[table][list(table.key)], f"{name}/{table.name}.parquet"
        if table.required and keys.empty:
            problems.append(Problem(file, "this table has no rows"))
        elif keys.isna().any(axis=None) or keys.duplicated().any():
            problems.append(Problem(file, f"expected one row for each {' and '.join(keys)}"))
        elif len(keys) and set(keys.time.unique()) != set(run.times):
            problems.append(Problem(file, "its periods are not those of buses.parquet"))
    if not problems and (
        run.period < MINUTE or run.period % MINUTE or (np.diff(run.times) != run.period).any()
    ):
        message = "expected evenly spaced periods of whole minutes"
        problems.append(Problem(f"{name}/buses.parquet", message, column="time"))
    if problems:
        raise InputError(problems)
    return run
