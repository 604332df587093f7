"""The daily feeds that belong to no single kind of unit."""

from gridahead.schemas.case.common import (
    AS_OF,
    BUS,
    TIME,
    UNIT_TABLES,
    ends_after_start,
    series_rules,
    unit_of,
)
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table


def _output_while_off(case: TimedDataset) -> Findings:
    status = case[UNIT_STATUS]
    for row in status[~status.is_on & (status.p_mw.abs() > 0)].itertuples():
        yield row.Index, f"{row.unit!r} is off but gives {row.p_mw:g} MW; expected 0"


def _ambiguous_asset(case: TimedDataset) -> Findings:
    assets = case[OUTAGES].asset.dropna()
    kinds = {
        "a branch": assets.isin(case["branches"].branch),
        "a DC link": assets.isin(case["dc_links"].link),
        "a unit": assets.isin([unit for table in UNIT_TABLES for unit in case[table].unit]),
    }
    for index, asset in assets.items():
        if len(named := [kind for kind, is_one in kinds.items() if is_one[index]]) > 1:
            yield index, f"{asset!r} names both {named[0]} and {named[1]}; rename one of them"


def _no_reactive_load(case: TimedDataset) -> Findings:
    load = case[LOAD_FORECAST]
    is_needed = case.settings.network == "ac" and not case["branches"].empty
    if is_needed and case.settings.reading.power_factor is None and (load.q_mvar == 0).all():
        message = (
            "no load has reactive power, which flatters voltages and flows; "
            "give q_mvar, or state a power_factor under [reading]"
        )
        yield load.index[0], message


LOAD_FORECAST = Table(
    "load_forecast",
    "Load by bus and period. It sets the horizon; a bus without rows has no load. "
    "With `zone` in place of `bus`, or with neither, it is spread by `load_share`.",
    (
        TIME,
        BUS,
        Column("p_mw", "number", "Real load; may be negative", required=True),
        Column("q_mvar", "number", "Reactive load", default=0.0),
    ),
    key=("time", "bus"),
    rules=(*series_rules("load_forecast", "bus"), Rule("q_mvar", _no_reactive_load, "warning")),
    required=True,
)

UNIT_STATUS = Table(
    "unit_status",
    "Each unit's state just before the horizon. A unit without a row starts free of history.",
    (
        unit_of("thermal_units", "ccgt_plants", "hydro_plants"),
        Column("is_on", "flag", "Whether it runs", required=True),
        Column("hours_in_state", "number", "For how long", required=True, at_least=0),
        Column("p_mw", "number", "Its output; absent: no ramp limit into the first period"),
        Column("mode", "text", "A running combined-cycle plant's mode; for hydro, `pumping`"),
        Column(
            "reserve_mw",
            "number",
            "Reserve that it holds; with p_mw above the shutdown limit, it cannot stop at once",
            default=0.0,
            at_least=0,
        ),
        AS_OF,
    ),
    key=("unit",),
    rules=(Rule("p_mw", _output_while_off),),
)

OUTAGES = Table(
    "outages",
    "Outages and deratings. One applies to every period that it overlaps.",
    (
        Column(
            "asset",
            "text",
            "A unit, a branch or a DC link",
            required=True,
            refers_to=(
                "branches.branch",
                "dc_links.link",
                *(f"{table}.unit" for table in UNIT_TABLES),
            ),
        ),
        Column("start", "time", "When it begins", required=True),
        Column("end", "time", "When the asset is back", required=True),
        Column("available_mw", "number", "What remains (MVA of a branch)", default=0.0, at_least=0),
    ),
    rules=(Rule("asset", _ambiguous_asset), ends_after_start("outages")),
)
