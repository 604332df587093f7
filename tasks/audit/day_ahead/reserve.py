"""Reserve, under either rule, for the system and for each zone."""

from collections.abc import Sequence

import numpy as np

from gridahead.schemas.results.schedule import RESERVE_RESULTS
from gridahead.tasks.audit.day_ahead.evidence import Evidence, positions
from gridahead.tasks.audit.day_ahead.findings import Check, Findings
from gridahead.tasks.audit.day_ahead.resource import Fleet
from gridahead.tasks.audit.day_ahead.shortfalls import Shortfall, Shortfalls

SYSTEM = ""


def check_reserve(evidence: Evidence, fleets: Sequence[Fleet], findings: Findings) -> Shortfalls:
    """Returns the reserve that is missing."""
    case, buses, reserve = evidence.case, evidence.case["buses"], evidence.case.settings.reserve
    zones = list(case["reserve_requirements"].zone.unique())
    is_spinning = reserve.rule == "spinning"
    load = evidence.feed("load_forecast", "bus", buses.bus, "p_mw")

    at_bus = np.zeros(load.shape) if is_spinning else -load
    for_system = reserve.fraction_of_load * load.sum(axis=0)
    for fleet in fleets:
        counted = fleet.output.r if is_spinning else fleet.capacity
        np.add.at(at_bus, positions(buses.bus, fleet.buses), counted)
        if reserve.cover_largest_unit:
            at_risk = fleet.output.p + fleet.output.r if is_spinning else fleet.capacity
            for_system = np.maximum(for_system, at_risk.max(axis=0))

    zone_of = positions(zones, buses.zone)
    held = np.array([at_bus.sum(0), *(at_bus[zone_of == z].sum(0) for z in range(len(zones)))])
    for_zones = evidence.feed("reserve_requirements", "zone", zones, "reserve_mw")
    required = np.vstack([for_system, for_zones])
    is_asked = required > 0
    is_asked[0] |= reserve.cover_largest_unit
    missing = np.where(is_asked, np.maximum(required - held, 0.0), 0.0)

    areas = [SYSTEM, *zones]
    table = evidence.schedule[RESERVE_RESULTS].fillna({"zone": SYSTEM})
    check = Check(findings, ["the system", *(f"zone {zone!r}" for zone in zones)])
    for name, expected in (("required_mw", required), ("held_mw", held), ("missing_mw", missing)):
        given = evidence.spread(table, "zone", areas, name, np.nan)
        is_given = ~np.isnan(given) & is_asked
        check.equal("reserve_table_mw", f"{name} in reserves", given, expected, is_given)
    return {
        Shortfall("reserve", t, zone=areas[area]): missing[area, t]
        for area, t in np.argwhere(missing > 0)
    }
