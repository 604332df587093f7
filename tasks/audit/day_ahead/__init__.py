"""The audit: recompute a schedule's physics, rules and cost from its inputs and result tables.

It follows docs/reference/model.md and imports only `schemas`, since it is the models' check.
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.summary import Summary, Verdict
from gridahead.tasks.audit.day_ahead import batteries, bids, ccgt, hydro, renewables, thermal
from gridahead.tasks.audit.day_ahead.completeness import check_completeness
from gridahead.tasks.audit.day_ahead.controls import check_controls
from gridahead.tasks.audit.day_ahead.evidence import Evidence
from gridahead.tasks.audit.day_ahead.findings import Findings
from gridahead.tasks.audit.day_ahead.limits import check_limits
from gridahead.tasks.audit.day_ahead.money import check_costs, check_prices, check_summary
from gridahead.tasks.audit.day_ahead.network import check_network
from gridahead.tasks.audit.day_ahead.outages import studies
from gridahead.tasks.audit.day_ahead.overrides import check_overrides
from gridahead.tasks.audit.day_ahead.reserve import check_awards, check_reserve
from gridahead.tasks.audit.day_ahead.resource import with_products
from gridahead.tasks.audit.day_ahead.revision import check_revision
from gridahead.tasks.audit.day_ahead.security import check_reported, check_security
from gridahead.tasks.audit.day_ahead.shortfalls import Charges, check_declared
from gridahead.tasks.audit.day_ahead.targets import check_targets
from gridahead.tasks.audit.day_ahead.topology import Topology

__all__ = ["audit"]

RESOURCES = (
    thermal.RESOURCE,
    ccgt.RESOURCE,
    hydro.RESOURCE,
    renewables.RESOURCE,
    batteries.RESOURCE,
    bids.RESOURCE,
)


def audit(
    case: Case,
    schedule: Schedule,
    summary: Summary | None = None,
    *,
    runs_begin: Sequence[pd.Timestamp] = (),
) -> Verdict:
    """Judge a schedule, and its summary if there is one. `case` has its defaults filled in.

    Where several days are joined, `runs_begin` at these times.
    """
    case = case.operating_day
    evidence, findings = replace(Evidence.of(case, schedule), runs_begin=runs_begin), Findings(case)
    check_completeness(evidence, RESOURCES, findings)
    if not findings.passed:
        return findings.verdict()

    fleets = []
    for resource in RESOURCES:
        if not (records := resource.records(case)).empty:
            check = findings.about(resource.key, records[resource.key])
            fleet = resource.check(evidence, records, check)
            fleets.append(with_products(evidence, resource.kind, fleet, check))
    check_overrides(evidence, fleets, findings)
    check_revision(evidence, findings)
    topology = Topology.of(evidence, fleets)
    settings = check_controls(evidence, findings)
    injection, at_buses = check_network(evidence, topology, settings, fleets, findings)
    charges = Charges(at_buses) | check_reserve(evidence, fleets, findings)
    charges |= check_limits(evidence, fleets, findings) | check_targets(evidence, findings)
    if case.settings.security != "none":
        every = list(studies(evidence, topology))
        charges |= Charges(check_security(evidence, topology, settings, injection, every, findings))
        if summary is not None and summary.security != "none":
            check_reported(evidence, every, findings)
    declared = check_declared(evidence, charges, findings)

    check_prices(evidence, findings)
    check_awards(evidence, fleets, findings)
    check_costs(evidence, fleets, findings)
    if summary is not None:
        check_summary(evidence, fleets, declared, charges, summary, findings)
    return findings.verdict()
