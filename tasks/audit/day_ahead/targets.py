"""Each store ends the day at its target, or misses it by just what the schedule declares."""

import numpy as np

from gridahead.schemas.case.targets import targets
from gridahead.schemas.results.schedule import BATTERY_RESULTS, RESERVOIR_RESULTS, SHORTFALLS
from gridahead.tasks.audit.day_ahead.evidence import Evidence
from gridahead.tasks.audit.day_ahead.findings import Findings, tolerance
from gridahead.tasks.audit.day_ahead.shortfalls import Charges, Shortfall

STORES = (
    ("hydro_plants", RESERVOIR_RESULTS, "volume_hm3", "hydro_target_hm3", "the final volume"),
    ("batteries", BATTERY_RESULTS, "energy_mwh", "battery_target_mwh", "the final energy"),
)


def check_targets(evidence: Evidence, findings: Findings) -> Charges:
    case, charges, wanted = evidence.case, Charges(), targets(evidence.case)
    listed = SHORTFALLS.typed(evidence.schedule[SHORTFALLS])
    listed = listed[listed.kind == "target"]
    for table, results, figure, rule, what in STORES:
        if (units := case[table].unit).empty:
            continue
        level, missed = (
            evidence.result(results, units, figure),
            evidence.spread(listed, "unit", units, "mw", 0.0),
        )
        low, high = np.array([[wanted[unit].low, wanted[unit].high] for unit in units]).T[..., None]
        check = findings.about("unit", units)
        check.within(rule, what, level + missed, (low, high), evidence.is_last)
        for unit, miss in zip(units, (np.clip(level, low, high) - level)[:, -1], strict=True):
            if unit in set(listed.unit):
                key = Shortfall("target", evidence.periods - 1, unit=unit)
                charges.found[key], charges.scales[key] = (
                    abs(miss),
                    tolerance(rule) / tolerance("mw"),
                )
                charges.prices[key] = wanted[unit].price(case, is_below=miss > 0) * wanted[unit].mwh
    return charges
