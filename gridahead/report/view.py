"""A case and its schedule, in the shapes that the report's sections need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridahead.report.clock import Clock
from gridahead.schemas.case.case import Case
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.summary import Summary
from gridahead.schemas.table import Table

NOISE_MW = 1e-3

KINDS = {
    "thermal": "Thermal",
    "ccgt": "Combined cycle",
    "hydro": "Hydro",
    "renewable": "Renewable",
    "battery": "Battery",
    "bid": "Bid",
}


def by_period(frame: pd.DataFrame, key: str, column: str, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A column, with a row for each value of `key` in order of appearance and a column a period."""
    frame = frame[frame.time.isin(times)]
    rows, names = pd.factorize(frame[key])
    values = np.full((len(names), len(times)), np.nan)
    values[rows, times.get_indexer(frame.time)] = frame[column].astype(float)
    return pd.DataFrame(values, list(names), times)


@dataclass(frozen=True, eq=False)
class View:
    case: Case
    schedule: Schedule
    summary: Summary
    is_verified: bool

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.case.times, self.case.period, self.case.settings.timezone)

    def of(self, table: Table, column: str) -> pd.DataFrame:
        """A column of a result table whose key is the time and a name: a row a name."""
        return by_period(self.schedule[table], table.key[1], column, self.case.times)

    @cached_property
    def units(self) -> pd.DataFrame:
        """Each unit's and bid's `kind`, `bus` and `rating_mw`."""
        case, dispatch = self.case, self.schedule[results.DISPATCH]
        batteries = case["batteries"].set_index("unit")
        rated = ("thermal_units", "ccgt_modes", "hydro_plants", "renewables")
        ratings = [
            *(case[table].groupby("unit").p_max_mw.max() for table in rated),
            batteries[["charge_max_mw", "discharge_max_mw"]].max(axis=1),
            self.schedule[results.BID_RESULTS].groupby("bid").size_mw.max(),
        ]
        rating_mw = {unit: mw for of_kind in ratings for unit, mw in of_kind.items()}
        units = dispatch.drop_duplicates("unit")[["kind", "bus"]].set_axis(self.output_mw.index)
        return units.assign(rating_mw=[rating_mw.get(unit, np.nan) for unit in units.index])

    @cached_property
    def committed(self) -> list[str]:
        """The units that are started and stopped."""
        plants = self.case["hydro_plants"]
        return [*self.named("thermal", "ccgt"), *plants.unit[plants.can_stop]]

    def named(self, *kinds: str) -> list[str]:
        return list(self.units.index[self.units.kind.isin(kinds)])

    @cached_property
    def output_mw(self) -> pd.DataFrame:
        return self.of(results.DISPATCH, "p_mw")

    @cached_property
    def load_mw(self) -> pd.DataFrame:
        load = by_period(self.case["load_forecast"], "bus", "p_mw", self.case.times)
        return load.reindex(list(self.case["buses"].bus)).fillna(0.0)

    @cached_property
    def v_pu(self) -> pd.DataFrame:
        """Voltages, without those of dead buses. No rows unless the network is AC."""
        voltages = self.of(results.BUS_RESULTS, "v_pu")
        voltages = voltages.where(voltages > 0).dropna(how="all")
        return voltages if self.summary.network == "ac" else voltages.iloc[:0]

    @cached_property
    def lmp(self) -> pd.DataFrame:
        return self.of(results.BUS_RESULTS, "lmp").dropna(how="all")

    @cached_property
    def branches(self) -> pd.DataFrame:
        """The case's branches, with their two buses as one text in `ends`."""
        branches = self.case["branches"].set_index("branch")
        return branches.assign(ends=branches.from_bus + " → " + branches.to_bus)

    def is_out(self, assets: list[str]) -> pd.DataFrame:
        """Where an outage leaves an asset nothing."""
        is_out = pd.DataFrame(False, assets, self.case.times)
        for asset in is_out.index.intersection(list(self.case["outages"].asset.unique())):
            is_out.loc[asset] = self.case.available_mw(asset, np.inf) <= 0
        return is_out

    def energy_mwh(self, mw: pd.DataFrame) -> pd.Series:
        return self.case.period_h * mw.sum(axis=1)
