"""Hydro plants, their reservoirs and their water."""

from math import inf

from gridahead.schemas.case import common
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table


def _outside_reservoir(case: TimedDataset) -> Findings:
    status = case[RESERVOIR_STATUS].reset_index()
    for row in status.merge(case[HYDRO_PLANTS], on="unit").itertuples():
        if row.volume_hm3 < row.volume_min_hm3 - 1e-6 or row.volume_hm3 > row.volume_max_hm3 + 1e-6:
            message = (
                f"{row.unit!r} starts at {row.volume_hm3:g} hm³, outside its limits of "
                f"{row.volume_min_hm3:g} to {row.volume_max_hm3:g} hm³"
            )
            yield row.index, message


def _term(name: str, of: str) -> Column:
    return Column(name, "number", f"Output in MW per {of}", default=0.0)


def _quantity(name: str, meaning: str) -> Column:
    return Column(name, "number", meaning, required=True, at_least=0)


HYDRO_PLANTS = Table(
    "hydro_plants",
    "Plants with a reservoir. Output is a quadratic in the volume V and the discharge Q.",
    (
        common.UNIT,
        common.BUS,
        common.P_MIN,
        common.P_MAX,
        _quantity("volume_min_hm3", "Least volume"),
        _quantity("volume_max_hm3", "Greatest volume"),
        _quantity("discharge_min_m3s", "Least flow through the turbines"),
        _quantity("discharge_max_m3s", "Greatest flow through the turbines"),
        Column("curve_q", "number", "Output in MW per Q", required=True),
        _term("curve_vv", "V²"),
        _term("curve_qq", "Q²"),
        _term("curve_vq", "V·Q"),
        _term("curve_v", "V"),
        Column("curve_0", "number", "The curve's constant, in MW", default=0.0),
        common.limit("spill_max_m3s", "Greatest flow past the turbines"),
        Column("downstream", "text", "The plant below", refers_to=("hydro_plants.unit",)),
        common.amount("delay_h", "The water's travel time to it"),
        *common.REACTIVE_RANGE,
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
    "Each reservoir's volume at the start, and its target for the end.",
    (
        common.unit_of("hydro_plants"),
        _quantity("volume_hm3", "Volume at the start"),
        common.amount("end_min_hm3", "Least volume at the end"),
        Column("end_max_hm3", "number", "Greatest volume at the end", default=inf, at_least=0),
        Column("as_of", "time", "The start of the day that this row is for; see operations.md"),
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
        _quantity("release_m3s", "What left the plant in that period"),
    ),
    key=("time", "unit"),
    rules=(common.starts_a_period("past_releases"),),
)
