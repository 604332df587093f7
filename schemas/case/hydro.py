"""Hydro plants, their reservoirs and their water."""

from math import inf
from typing import Any

from gridahead.schemas.case import common
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.case.hydro_curves import HYDRO_CURVES, TERMS, plants_with_curves
from gridahead.schemas.table import Column, Findings, Rule, Table

HM3_PER_M3S_HOUR = 0.0036
PUMPING = "pumping"
"""The mode of a plant whose turbines stand for its pumps."""


def has_history(plants: Any) -> Any:
    """Whether it matters what a plant did in the period before; of a row, or of a table."""
    return plants.can_stop | (plants.pump_max_mw > 0) | (plants.startup_cost > 0)


def _outside_reservoir(case: TimedDataset) -> Findings:
    status = case[RESERVOIR_STATUS].reset_index()
    for row in status.merge(case[HYDRO_PLANTS], on="unit").itertuples():
        if row.volume_hm3 < row.volume_min_hm3 - 1e-6 or row.volume_hm3 > row.volume_max_hm3 + 1e-6:
            message = (
                f"{row.unit!r} starts at {row.volume_hm3:g} hm³, outside its limits of "
                f"{row.volume_min_hm3:g} to {row.volume_max_hm3:g} hm³"
            )
            yield row.index, message


def _one_curve(case: TimedDataset) -> Findings:
    plants = case[HYDRO_PLANTS].dropna(subset="unit")
    has_points = plants.unit.isin(case[HYDRO_CURVES].unit)
    for index, unit in plants.unit[~has_points & plants.curve_q.isna()].items():
        yield index, f"{unit!r} has no curve; expected curve_q, or its points in hydro_curves"
    has_terms = plants[list(TERMS)].fillna(0.0).any(axis="columns")
    for index, unit in plants.unit[has_points & has_terms].items():
        yield index, f"{unit!r} has coefficients, and points in hydro_curves; expected only one"


def _pump_without_rate(case: TimedDataset) -> Findings:
    plants = case[HYDRO_PLANTS]
    for index, unit in plants.unit[
        (plants.pump_max_mw > 0) & plants.pump_mw_per_m3s.isna()
    ].items():
        yield index, f"{unit!r} has a pump; expected the MW that it takes for each m³/s"


def _gains_by_pumping(case: TimedDataset) -> Findings:
    """Judged at the middle of the reservoir and of the turbines' range."""
    plants = plants_with_curves(case)
    volume = (plants.volume_min_hm3 + plants.volume_max_hm3) / 2
    flow = (plants.discharge_min_m3s + plants.discharge_max_m3s) / 2
    rate = sum(plants[name] * volume**v * flow**q for name, (v, q) in TERMS.items()) / flow
    for plant in plants[(plants.pump_max_mw > 0) & (rate > plants.pump_mw_per_m3s)].itertuples():
        message = (
            f"{plant.unit!r} pumps with {plant.pump_mw_per_m3s:g} MW for each m³/s and gets "
            f"{rate[plant.Index]:.4g} MW back, so it would make energy from nothing"
        )
        yield plant.Index, message


def _release_out_of_reach(case: TimedDataset) -> Findings:
    plants = case[HYDRO_PLANTS].dropna(subset="unit")
    for plant in plants[plants.release_min_m3s > plants.spill_max_m3s].itertuples():
        left = case.available_mw(plant.unit, inf)
        is_out = (left == 0) | (left < plant.p_min_mw)
        most = plant.spill_max_m3s + plant.discharge_max_m3s * (not is_out.any())
        if plant.release_min_m3s > most:
            when = (
                f" while it is out, from {case.local(case.times[is_out][0])}"
                if is_out.any()
                else ""
            )
            message = (
                f"found {plant.release_min_m3s:g}; {plant.unit!r} can release at most "
                f"{most:g} m³/s{when}"
            )
            yield plant.Index, message


def _term(name: str, of: str) -> Column:
    return Column(name, "number", f"Output in MW per {of}", default=0.0)


HYDRO_PLANTS = Table(
    "hydro_plants",
    "Plants with a reservoir. Output is a quadratic in the volume V and the discharge Q.",
    (
        common.UNIT,
        common.BUS,
        common.P_MIN,
        common.P_MAX,
        common.quantity("volume_min_hm3", "Least volume"),
        common.quantity("volume_max_hm3", "Greatest volume"),
        common.quantity("discharge_min_m3s", "Least flow through the turbines"),
        common.quantity("discharge_max_m3s", "Greatest flow through the turbines"),
        Column("curve_q", "number", "Output in MW per Q; absent: see hydro_curves"),
        _term("curve_vv", "V²"),
        _term("curve_qq", "Q²"),
        _term("curve_vq", "V·Q"),
        _term("curve_v", "V"),
        Column("curve_0", "number", "The curve's constant, in MW", default=0.0),
        common.limit("spill_max_m3s", "Greatest flow past the turbines"),
        Column("downstream", "text", "The plant below", refers_to=("hydro_plants.unit",)),
        common.amount("delay_h", "The water's travel time to it"),
        *common.reactive_range(common.largest_of("p_max_mw", "pump_max_mw")),
        Column("can_stop", "flag", "May stand still, below its minimums", default=False),
        common.amount("startup_cost", "Cost of starting the turbines"),
        common.amount("release_min_m3s", "Least discharge plus spill, for the river"),
        common.amount("pump_max_mw", "Greatest power drawn to pump from the reservoir below"),
        Column("pump_mw_per_m3s", "number", "Power drawn for each m³/s pumped", above=0),
    ),
    key=("unit",),
    ordered=(
        ("p_min_mw", "p_max_mw"),
        ("volume_min_hm3", "volume_max_hm3"),
        ("discharge_min_m3s", "discharge_max_m3s"),
        common.REACTIVE_ORDER,
    ),
    rules=(
        common.has_own_name("hydro_plants"),
        common.is_listed_in("hydro_plants", "reservoir_status", "expected its volume"),
        common.is_listed_in("hydro_plants", "inflows", "it gets no natural inflow", "warning"),
        common.has_no_cycle("hydro_plants", "unit", "downstream", "the cascade runs"),
        Rule("curve_q", _one_curve),
        Rule("pump_mw_per_m3s", _pump_without_rate),
        Rule("pump_mw_per_m3s", _gains_by_pumping, "warning"),
        Rule("release_min_m3s", _release_out_of_reach),
    ),
)

INFLOWS = Table(
    "inflows",
    "Natural inflow, without what the plants above release.",
    (
        common.TIME,
        common.unit_of("hydro_plants"),
        Column("inflow_m3s", "number", "Net of evaporation, so may be negative", required=True),
    ),
    key=("time", "unit"),
    rules=common.series_rules("inflows", "unit"),
)

RESERVOIR_STATUS = Table(
    "reservoir_status",
    "Each reservoir's volume at the start, and its target for the end of the day.",
    (
        common.unit_of("hydro_plants"),
        common.quantity("volume_hm3", "Volume at the start"),
        Column(
            "end_min_hm3",
            "number",
            "Least volume at the end; absent, and without a value: as at the start",
            at_least=0,
        ),
        Column("end_max_hm3", "number", "Greatest volume at the end", default=inf, at_least=0),
        common.AS_OF,
        Column("value_per_hm3", "number", "What water is worth after the horizon"),
    ),
    key=("unit",),
    ordered=(("end_min_hm3", "end_max_hm3"),),
    rules=(Rule("volume_hm3", _outside_reservoir, "warning"),),
)

PAST_RELEASES = Table(
    "past_releases",
    "Discharge plus spill in periods before the horizon, for water still on its way.",
    (
        common.TIME,
        common.unit_of("hydro_plants"),
        common.quantity("release_m3s", "What left the plant in that period"),
    ),
    key=("time", "unit"),
    rules=(common.starts_a_period("past_releases"),),
)
