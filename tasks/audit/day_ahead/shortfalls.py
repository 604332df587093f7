"""Every shortfall is declared, and none is invented."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import SHORTFALLS
from gridahead.tasks.audit.day_ahead.evidence import Evidence
from gridahead.tasks.audit.day_ahead.findings import Findings, quantity


class Shortfall(NamedTuple):
    kind: str
    period: int
    bus: str = ""
    zone: str = ""
    branch: str = ""
    outage: str = ""
    product: str = ""
    limit: str = ""
    unit: str = ""


Shortfalls = dict[Shortfall, float]


@dataclass
class Charges:
    """What a schedule leaves unmet, and what the objective must charge for that."""

    found: Shortfalls = field(default_factory=dict)
    prices: Shortfalls = field(default_factory=dict)
    """Of one unit of a shortfall, where that is not its kind's penalty for the period."""
    scales: Shortfalls = field(default_factory=dict)
    """How many of its units count as a MW, if not 1."""
    cost: float = 0.0
    """Of what is priced, and so is no shortfall."""

    def __or__(self, other: "Charges") -> "Charges":
        parts = self.found | other.found, self.prices | other.prices, self.scales | other.scales
        return Charges(*parts, self.cost + other.cost)

    def total(self, case: Case, declared: Shortfalls) -> float:
        penalties = case.settings.penalties.model_dump()
        return self.cost + sum(
            mw * self.prices.get(key, case.period_h * penalties[KINDS[key.kind].penalty])
            for key, mw in declared.items()
        )


class Kind(NamedTuple):
    rule: str
    what: str
    places: tuple[str, ...]
    """The columns of `shortfalls` that say where."""
    penalty: str


KINDS = {
    "unserved": Kind("unserved_mw", "the load shed", ("bus",), "unserved_per_mwh"),
    "surplus": Kind("surplus_mw", "the surplus", ("bus",), "surplus_per_mwh"),
    "reactive": Kind("unmet_mvar", "the unmet reactive power", ("bus",), "reactive_per_mvarh"),
    "reserve": Kind("reserve_mw", "the missing reserve", ("zone", "product"), "reserve_per_mwh"),
    "overload": Kind(
        "security_mw",
        "the flow above the emergency rating",
        ("branch", "outage"),
        "overload_per_mwh",
    ),
    "voltage": Kind(
        "security_pu", "the voltage beyond its limit", ("bus", "outage"), "voltage_per_pu_h"
    ),
    "collapse": Kind(
        "collapse_count",
        "the number of outages with no power flow",
        ("outage",),
        "voltage_per_pu_h",
    ),
    "limit": Kind("limit_mw", "the excess", ("limit",), "limit_per_mwh"),
    "target": Kind("target_mw", "the miss of its target", ("unit",), "target_per_mwh"),
}
UNCHECKED = {
    "none": {"overload", "voltage", "collapse"},
    "n-1": {"voltage", "collapse"},
    "n-1-ac": set(),
}
"""The kinds that each setting of security leaves out."""


def check_declared(evidence: Evidence, charges: Charges, findings: Findings) -> Shortfalls:
    """Returns the declared ones. Without a `shortfalls` table, `buses` declares what it can."""
    found = charges.found
    if SHORTFALLS.name in evidence.schedule.frames:
        declared = _listed(evidence, findings)
    else:
        declared = {
            shortfall: mw
            for shortfall, mw in found.items()
            if shortfall.bus and not shortfall.outage
        }

    case = evidence.case
    errors = {key: abs(found.get(key, 0.0) - declared.get(key, 0.0)) for key in found | declared}
    for name, kind in KINDS.items():
        if name not in ("limit", "target", *UNCHECKED[case.settings.security]):
            findings.record(kind.rule, 0.0, 0, ())
    for key in sorted(errors, key=errors.__getitem__, reverse=True):
        rule, what, *_ = KINDS[key.kind]
        unit = "relative" if key.limit or key.unit else rule  # those have units of their own
        said = quantity(unit, declared[key]) if key in declared else "none"
        sentence = (
            f"{place_of(key)} at {case.local(case.times[key.period])}: {what} is "
            f"{quantity(unit, found.get(key, 0.0))}; shortfalls declares {said}"
        )
        findings.judge(rule, errors[key] / charges.scales.get(key, 1.0), sentence)
    return declared


def _listed(evidence: Evidence, findings: Findings) -> Shortfalls:
    table = SHORTFALLS.typed(evidence.schedule[SHORTFALLS])
    periods = evidence.case.times.get_indexer(table.time)
    declared: Shortfalls = {}
    for t, row in zip(periods, table.to_dict("records"), strict=True):
        if t < 0 or row["kind"] not in KINDS or pd.isna(row["mw"]):
            sentence = (
                f"shortfalls has {row['mw']} MW of kind {row['kind']!r} at {row['time']}; "
                f"expected an amount, a period of the case, and one of {', '.join(KINDS)}"
            )
            findings.judge("rows_count", 1, sentence)
            continue
        places = {name: row[name] for name in KINDS[row["kind"]].places if pd.notna(row[name])}
        key = Shortfall(row["kind"], t, **places)
        declared[key] = declared.get(key, 0.0) + abs(row["mw"])
    return declared


def place_of(shortfall: Shortfall) -> str:
    if shortfall.kind == "overload":
        return f"branch {shortfall.branch!r} without {shortfall.outage!r}"
    if shortfall.kind == "voltage":
        return f"bus {shortfall.bus!r} without {shortfall.outage!r}"
    if shortfall.kind == "collapse":
        return f"the network without {shortfall.outage!r}"
    if shortfall.kind == "reserve":
        area = f"zone {shortfall.zone!r}" if shortfall.zone else "the system"
        return f"{shortfall.product!r} in {area}" if shortfall.product else area
    if shortfall.kind == "limit":
        return f"limit {shortfall.limit!r}"
    return f"unit {shortfall.unit!r}" if shortfall.unit else f"bus {shortfall.bus!r}"
