"""PGLib-UC's JSON, as a case with one bus and the optimum of the library's reference model."""

import re
from datetime import date
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from gridahead.data_lake.importers.common.cost_curves import curve_through
from gridahead.data_lake.importers.common.grid.grid import Inventory
from gridahead.data_lake.importers.common.grid.inventory import compare_horizon
from gridahead.data_lake.importers.common.imported import UNDATED, Imported, Notes, assemble
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem

BUS = "system"


class _Record(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


class _Step(_Record):
    lag: float
    cost: float


class _Point(_Record):
    mw: float
    cost: float


class _Thermal(_Record):
    name: str = ""
    must_run: bool
    power_output_minimum: float
    power_output_maximum: float
    ramp_up_limit: float
    ramp_down_limit: float
    ramp_startup_limit: float
    ramp_shutdown_limit: float
    time_up_minimum: float
    time_down_minimum: float
    power_output_t0: float
    unit_on_t0: bool
    time_up_t0: float
    time_down_t0: float
    startup: list[_Step] = Field(min_length=1)
    piecewise_production: list[_Point] = Field(min_length=1)


class _Renewable(_Record):
    name: str = ""
    power_output_minimum: list[float]
    power_output_maximum: list[float]


class _Instance(_Record):
    time_periods: int = Field(gt=0)
    demand: list[float]
    reserves: list[float]
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}

    @model_validator(mode="after")
    def _series_fill_the_horizon(self) -> Self:
        series = {"demand": self.demand, "reserves": self.reserves}
        for name, unit in self.renewable_generators.items():
            series[f"the minimum of {name}"] = unit.power_output_minimum
            series[f"the maximum of {name}"] = unit.power_output_maximum
        for name, values in series.items():
            if len(values) != self.time_periods:
                raise ValueError(f"{name} has {len(values)} values; expected {self.time_periods}")
        return self


def import_pglib_uc(
    document: Any, file: str, name: str, day: date | None, notes: Notes
) -> Imported:
    try:
        instance = _Instance.model_validate(document)
    except ValidationError as error:
        raise InputError(
            Problem(file, f"{'.'.join(map(str, fault['loc'])) or 'the series'}: {fault['msg']}")
            for fault in error.errors()[:MOST_PER_CHECK]
        ) from None
    thermal = instance.thermal_generators
    records = (instance, *thermal.values(), *instance.renewable_generators.values())
    unknown = {key for record in records for key in record.model_extra or ()}
    notes.leave_out("Keys that the reference model does not use", sorted(unknown))
    day = day or _date_in(file) or UNDATED
    times = pd.date_range(day, periods=instance.time_periods, freq="h", tz="UTC")
    notes.assume(f"The source has no network, so all is at one bus and zone, {BUS!r}")
    notes.assume(f"The {len(times)} periods are hours from the start of {day} in UTC")
    _note_differences(thermal, notes)
    units, offers = _thermal_units(thermal)
    renewables, forecast = _renewables(instance.renewable_generators, times, notes)
    reserve = {"time": times, "zone": BUS, "reserve_mw": instance.reserves}
    case = assemble(
        Case,
        {"name": name, "network": "dc"},
        buses=[{"bus": BUS, "zone": BUS}],
        thermal_units=units,
        offers=offers,
        startup_costs=[
            {"unit": name, "after_off_h": step.lag, "cost": step.cost}
            for name, unit in thermal.items()
            for step in unit.startup[1:]
        ],
        unit_status=[
            {
                "unit": name,
                "is_on": unit.unit_on_t0,
                "hours_in_state": unit.time_up_t0 if unit.unit_on_t0 else unit.time_down_t0,
                "p_mw": unit.power_output_t0 if unit.unit_on_t0 else 0.0,
            }
            for name, unit in thermal.items()
        ],
        renewables=renewables,
        renewable_forecast=forecast,
        load_forecast={"time": times, "bus": BUS, "p_mw": instance.demand},
        reserve_requirements=reserve if any(instance.reserves) else [],
    )
    ratings = {name: unit.power_output_maximum for name, unit in thermal.items()}
    ratings |= {n: max(u.power_output_maximum) for n, u in instance.renewable_generators.items()}
    firm = [unit["unit"] for unit in renewables if unit["unit"] not in ratings]
    split = {"Renewables in two parts": [*firm, *(name.removesuffix(" firm") for name in firm)]}
    stated = {BUS: sum(instance.demand)}, Inventory(p_max_mw=ratings)
    return Imported(case, "PGLib-UC", notes, comparison=compare_horizon(*stated, case, split))


def _date_in(file: str) -> date | None:
    found = re.search(r"\d{4}-\d\d-\d\d", file)
    time = pd.to_datetime(found[0], errors="coerce") if found else pd.NaT
    return None if pd.isna(time) else time.date()


def _thermal_units(thermal: dict[str, _Thermal]) -> tuple[list[dict], list[dict]]:
    units, offers = [], []
    for name, unit in thermal.items():
        p_min, p_max = unit.power_output_minimum, unit.power_output_maximum
        curve = curve_through(((p.mw, p.cost) for p in unit.piecewise_production), p_max)
        offers += curve.offers(name)
        units.append(
            {
                "unit": name,
                "bus": BUS,
                "p_min_mw": p_min,
                "p_max_mw": p_max,
                "ramp_up_mw_per_h": unit.ramp_up_limit,
                "ramp_down_mw_per_h": unit.ramp_down_limit,
                # The reference ramps the output above the minimum, across starts and stops too.
                "startup_limit_mw": min(unit.ramp_startup_limit, p_min + unit.ramp_up_limit),
                "shutdown_limit_mw": min(unit.ramp_shutdown_limit, p_min + unit.ramp_down_limit),
                "min_up_h": unit.time_up_minimum,
                "min_down_h": unit.time_down_minimum,
                **curve.columns(),
                "startup_cost": unit.startup[0].cost,
                "must_run": unit.must_run,
            }
        )
    return units, offers


def _note_differences(thermal: dict[str, _Thermal], notes: Notes) -> None:
    """Where an instance unlike the library's own could have another optimum here."""
    notes.assume(
        "Units whose reserve before a stop is also held within their ramp-down limit",
        (
            name
            for name, unit in thermal.items()
            if min(unit.ramp_shutdown_limit, unit.power_output_maximum)
            > unit.power_output_minimum + unit.ramp_down_limit + 1e-6
        ),
    )
    notes.assume(
        "Units for which a start sooner than the first lag costs as a hot start",
        (
            name
            for name, unit in thermal.items()
            if any(hot.cost != cold.cost for hot, cold in pairwise(unit.startup))
            and unit.startup[0].lag > max(unit.time_down_minimum, 1)
        ),
    )


def _renewables(
    renewables: dict[str, _Renewable], times: pd.DatetimeIndex, notes: Notes
) -> tuple[list[dict], pd.DataFrame]:
    parts: dict[str, tuple[np.ndarray, bool]] = {}
    split = []
    for name, unit in renewables.items():
        least, most = np.array(unit.power_output_minimum), np.array(unit.power_output_maximum)
        if not least.any() or (least == most).all():
            parts[name] = most, not least.any()
        else:
            parts |= {name: (most - least, True), f"{name} firm": (least, False)}
            split.append(name)
    notes.assume("Renewables whose minimum output is a second unit, '<name> firm'", split)
    units = [
        {"unit": name, "bus": BUS, "p_max_mw": series.max(), "is_curtailable": is_curtailable}
        for name, (series, is_curtailable) in parts.items()
    ]
    wide = pd.DataFrame({name: series for name, (series, _) in parts.items()}, index=times)
    return units, wide.rename_axis(index="time", columns="unit").stack().reset_index(name="p_mw")
