"""Buses and branches."""

from math import inf

import pandas as pd

from gridahead.schemas.case import controls
from gridahead.schemas.case.common import UNIT_TABLES
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table

WIDEST_VOLTAGE_PU = (0.5, 1.5)
"""Stands in for limits of 0 and infinity: without any, losses fall forever as voltage rises."""
V_MIN = Column("v_min_pu", "number", "Lowest voltage", default=0.9, at_least=0, at_most=1.5)
V_MAX = Column("v_max_pu", "number", "Highest voltage", default=1.1, at_least=0.5, unlimited=inf)


def _no_source(case: TimedDataset) -> Findings:
    if all(case[table].empty for table in UNIT_TABLES):
        for index in case[BUSES].index[:1]:
            yield index, f"no bus has a source of power; expected one of {', '.join(UNIT_TABLES)}"


def _open_voltage(case: TimedDataset) -> Findings:
    buses = case[BUSES]
    is_open = (buses.v_min_pu == 0) | (buses.v_max_pu == inf)
    if case.settings.network == "ac" and is_open.any():
        low, high = WIDEST_VOLTAGE_PU
        message = (
            f"{is_open.sum()} buses have no voltage limit, "
            f"and may be scheduled anywhere from {low} to {high} pu"
        )
        yield is_open.idxmax(), message


def _crossed_voltage(case: TimedDataset) -> Findings:
    """Where both are given, the table's order says so."""
    buses = case[BUSES]
    has_default = (buses.v_min_pu == V_MIN.default) | (buses.v_max_pu == V_MAX.default)
    for bus in buses[has_default & (buses.v_min_pu > buses.v_max_pu)].itertuples():
        yield bus.Index, f"its limits are {bus.v_min_pu:g} and {bus.v_max_pu:g} pu; give both"


def _unconnected(case: TimedDataset) -> Findings:
    buses = case[BUSES].bus.dropna()
    ends = [case[table][end] for table in (BRANCHES, "dc_links") for end in ("from_bus", "to_bus")]
    if len(buses) > 1:
        alone = buses[~buses.isin(pd.concat(ends))]
        for index, bus in alone.items():
            yield index, f"no branch reaches bus {bus!r}, so it balances alone"


def _no_impedance(case: TimedDataset) -> Findings:
    branches = case[BRANCHES]
    for row in branches[branches.x_pu == 0].itertuples():
        if row.r_pu == 0 or case.settings.network != "ac":
            message = (
                f"branch {row.branch!r} has no reactance; give it a small one such as 0.0001, "
                f"or join buses {row.from_bus!r} and {row.to_bus!r}"
            )
            yield row.Index, message


def joins_two_buses(table: str, name: str) -> Rule:
    def find(case: TimedDataset) -> Findings:
        rows = case[table]
        for index, row in rows[rows.from_bus == rows.to_bus].iterrows():
            yield index, f"{name} {row[name]!r} starts and ends at bus {row.to_bus!r}"

    return Rule("to_bus", find)


BUSES = Table(
    "buses",
    "The network's nodes.",
    (
        Column("bus", "text", "Its name", required=True),
        Column("base_kv", "number", "Nominal voltage", at_least=0),
        V_MIN,
        V_MAX,
        Column("shunt_mw", "number", "Power that its shunt draws at 1 pu", default=0.0),
        Column("shunt_mvar", "number", "Reactive power that its shunt gives at 1 pu", default=0.0),
        Column("zone", "text", "Its zone, for reserve and for load totals"),
        Column("load_share", "number", "Its weight in a system or zone total of load", at_least=0),
        Column("is_reference", "flag", "Sets its island's angle and energy price", default=False),
        Column("emergency_v_min_pu", "number", "After an outage; absent: v_min_pu", at_least=0),
        Column("emergency_v_max_pu", "number", "After an outage; absent: v_max_pu", at_least=0.5),
    ),
    key=("bus",),
    ordered=(("v_min_pu", "v_max_pu"), ("emergency_v_min_pu", "emergency_v_max_pu")),
    rules=(
        Rule("bus", _no_source),
        Rule("v_min_pu", _crossed_voltage),
        Rule("v_max_pu", _open_voltage, "warning"),
        Rule("bus", _unconnected, "warning"),
    ),
    required=True,
)

BRANCHES = Table(
    "branches",
    "Lines and transformers, in MATPOWER's π model.",
    (
        Column("branch", "text", "Its name", required=True),
        Column("from_bus", "text", "The tapped end", required=True, refers_to=("buses.bus",)),
        Column("to_bus", "text", "The other end", required=True, refers_to=("buses.bus",)),
        Column("x_pu", "number", "Series reactance", required=True),
        Column("r_pu", "number", "Series resistance", default=0.0),
        Column("b_pu", "number", "Total charging susceptance", default=0.0),
        Column("rating_mva", "number", "Limit at both ends; 0: none", default=0.0, at_least=0),
        Column("emergency_rating_mva", "number", "After an outage; absent: rating_mva", at_least=0),
        Column(
            "limits_current",
            "flag",
            "Its ratings hold at 1 pu, and scale with voltage",
            default=False,
        ),
        Column("tap_ratio", "number", "Off-nominal ratio; 0 means 1", default=1.0, at_least=0),
        Column("shift_deg", "number", "Phase shift", default=0.0),
        Column("angle_min_deg", "number", "Least angle of from_bus over to_bus", default=-inf),
        Column("angle_max_deg", "number", "Greatest angle of from_bus over to_bus", default=inf),
        *controls.BRANCH_COLUMNS,
        Column(
            "last_tap_ratio",
            "number",
            "Where a tap changer stands before the horizon; absent: tap_ratio",
            derived=lambda branches, _: branches.tap_ratio,
            at_least=0,
        ),
    ),
    key=("branch",),
    ordered=(("angle_min_deg", "angle_max_deg"), *controls.BRANCH_ORDER),
    rules=(
        Rule("x_pu", _no_impedance),
        joins_two_buses("branches", "branch"),
        *controls.BRANCH_RULES,
    ),
)
