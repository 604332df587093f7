"""Batteries and their state of charge."""

import numpy as np

from gridahead.schemas.case import common
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table


def _outside_capacity(case: TimedDataset) -> Findings:
    status = case[BATTERY_STATUS].reset_index()
    for row in status.merge(case[BATTERIES], on="unit").itertuples():
        if row.energy_mwh < row.energy_min_mwh - 1e-6 or row.energy_mwh > row.energy_max_mwh + 1e-6:
            message = (
                f"{row.unit!r} starts with {row.energy_mwh:g} MWh; expected "
                f"{row.energy_min_mwh:g} to {row.energy_max_mwh:g} MWh"
            )
            yield row.index, message


def _unreachable_target(case: TimedDataset) -> Findings:
    """Whatever the outages. A state that is carried over is no mistake of the user's."""
    status = case[BATTERY_STATUS].dropna(subset="unit").reset_index()
    hours = np.inf if case.is_amended(BATTERY_STATUS) else case.day_periods * case.period_h
    for row in status.merge(case[BATTERIES], on="unit").itertuples():
        charged = row.charge_efficiency * row.charge_max_mw * hours
        most = np.fmin(row.energy_max_mwh, row.energy_mwh + charged)
        if row.end_min_mwh > most + 1e-6:
            message = (
                f"{row.unit!r} cannot reach {row.end_min_mwh:g} MWh; it holds at most "
                f"{most:g} MWh at the end"
            )
            yield row.index, message


def _efficiency(name: str, meaning: str) -> Column:
    return Column(name, "number", meaning, default=1.0, above=0, at_most=1)


BATTERIES = Table(
    "batteries",
    "Storage that either charges or discharges in a period.",
    (
        common.UNIT,
        common.BUS,
        common.quantity("charge_max_mw", "Greatest power drawn"),
        common.quantity("discharge_max_mw", "Greatest power given"),
        common.quantity("energy_min_mwh", "Least stored energy"),
        common.quantity("energy_max_mwh", "Greatest stored energy"),
        _efficiency("charge_efficiency", "Energy stored per energy drawn"),
        _efficiency("discharge_efficiency", "Energy given per energy taken from store"),
        *common.reactive_range(common.largest_of("charge_max_mw", "discharge_max_mw")),
    ),
    key=("unit",),
    ordered=(("energy_min_mwh", "energy_max_mwh"), common.REACTIVE_ORDER),
    rules=(
        common.has_own_name("batteries"),
        common.is_listed_in("batteries", "battery_status", "expected its stored energy"),
    ),
)

BATTERY_STATUS = Table(
    "battery_status",
    "Each battery's energy at the start, and its target for the end of the day.",
    (
        common.unit_of("batteries"),
        common.quantity("energy_mwh", "Energy at the start"),
        Column("end_min_mwh", "number", "Least at the end; absent: as at the start", at_least=0),
        common.AS_OF,
    ),
    key=("unit",),
    rules=(Rule("energy_mwh", _outside_capacity), Rule("end_min_mwh", _unreachable_target)),
)
