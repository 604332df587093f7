"""A case: a power system and its feeds."""

from dataclasses import dataclass

from gridahead.schemas.case import (
    batteries,
    ccgt,
    controls,
    feeds,
    hydro,
    hydro_curves,
    limits,
    links,
    market,
    network,
    overrides,
    renewables,
    reserve,
    security,
    thermal,
)
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.case.settings import CaseSettings

SYSTEM = (
    network.BUSES,
    network.BRANCHES,
    controls.TAP_STEPS,
    controls.SHUNTS,
    security.CONTINGENCIES,
    security.UNGUARDED_OUTAGES,
    links.DC_LINKS,
    thermal.THERMAL_UNITS,
    thermal.STARTUP_COSTS,
    ccgt.CCGT_PLANTS,
    ccgt.CCGT_MODES,
    ccgt.CCGT_TRANSITIONS,
    hydro.HYDRO_PLANTS,
    hydro_curves.HYDRO_CURVES,
    renewables.RENEWABLES,
    batteries.BATTERIES,
    reserve.RESERVE_PRODUCTS,
)
FEEDS = (
    feeds.LOAD_FORECAST,
    feeds.UNIT_STATUS,
    ccgt.PAST_MODES,
    hydro.INFLOWS,
    hydro.RESERVOIR_STATUS,
    hydro.PAST_RELEASES,
    renewables.RENEWABLE_FORECAST,
    batteries.BATTERY_STATUS,
    feeds.OUTAGES,
    overrides.OVERRIDES,
    market.OFFERS,
    market.DEMAND_BIDS,
    reserve.RESERVE_REQUIREMENTS,
    reserve.RESERVE_OFFERS,
    limits.LIMITS,
    limits.LIMIT_TERMS,
)


@dataclass(frozen=True, eq=False)
class Case(TimedDataset):
    SETTINGS_FILE = "case.toml"
    SETTINGS = CaseSettings
    TABLES = SYSTEM + FEEDS
