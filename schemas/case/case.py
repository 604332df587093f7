"""A case: a power system and its feeds."""

from dataclasses import dataclass

from gridahead.schemas.case import (
    batteries,
    ccgt,
    feeds,
    hydro,
    market,
    network,
    renewables,
    thermal,
)
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.case.settings import CaseSettings

SYSTEM = (
    network.BUSES,
    network.BRANCHES,
    network.CONTINGENCIES,
    network.DC_LINKS,
    thermal.THERMAL_UNITS,
    thermal.STARTUP_COSTS,
    ccgt.CCGT_PLANTS,
    ccgt.CCGT_MODES,
    ccgt.CCGT_TRANSITIONS,
    hydro.HYDRO_PLANTS,
    renewables.RENEWABLES,
    batteries.BATTERIES,
)
FEEDS = (
    feeds.LOAD_FORECAST,
    feeds.UNIT_STATUS,
    hydro.INFLOWS,
    hydro.RESERVOIR_STATUS,
    hydro.PAST_RELEASES,
    renewables.RENEWABLE_FORECAST,
    batteries.BATTERY_STATUS,
    feeds.OUTAGES,
    market.OFFERS,
    market.DEMAND_BIDS,
    feeds.RESERVE_REQUIREMENTS,
)


@dataclass(frozen=True, eq=False)
class Case(TimedDataset):
    SETTINGS_FILE = "case.toml"
    SETTINGS = CaseSettings
    TABLES = SYSTEM + FEEDS
