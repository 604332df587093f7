"""Every shortfall is declared, and none is invented."""

from typing import NamedTuple

import pandas as pd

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


Shortfalls = dict[Shortfall, float]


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
    "reserve": Kind("reserve_mw", "the missing reserve", ("zone",), "reserve_per_mwh"),
    "overload": Kind(
        "security_mw",
        "the flow above the emergency rating",
        ("branch", "outage"),
        "overload_per_mwh",
    ),
}


def check_declared(evidence: Evidence, found: Shortfalls, findings: Findings) -> Shortfalls:
    """Returns the declared ones. Without a `shortfalls` table, `buses` declares what it can."""
    if SHORTFALLS.name in evidence.schedule.frames:
        declared = _listed(evidence, findings)
    else:
        declared = {shortfall: mw for shortfall, mw in found.items() if shortfall.bus}

    case = evidence.case
    errors = {key: abs(found.get(key, 0.0) - declared.get(key, 0.0)) for key in found | declared}
    for name, kind in KINDS.items():
        if name != "overload" or case.settings.security == "n-1":
            findings.record(kind.rule, 0.0, 0, ())
    for key in sorted(errors, key=errors.__getitem__, reverse=True):
        rule, what, *_ = KINDS[key.kind]
        said = quantity(rule, declared[key]) if key in declared else "none"
        sentence = (
            f"{_place(key)} at {case.local(case.times[key.period])}: {what} is "
            f"{quantity(rule, found.get(key, 0.0))}; shortfalls declares {said}"
        )
        findings.judge(rule, errors[key], sentence)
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


def _place(shortfall: Shortfall) -> str:
    if shortfall.kind == "overload":
        return f"branch {shortfall.branch!r} without {shortfall.outage!r}"
    if shortfall.kind == "reserve":
        return f"zone {shortfall.zone!r}" if shortfall.zone else "the system"
    return f"bus {shortfall.bus!r}"
