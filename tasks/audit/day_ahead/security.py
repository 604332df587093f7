"""Security, by taking each outage's branches out and solving the power flow again."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridahead.schemas.results.schedule import SCREENING
from gridahead.tasks.audit.day_ahead.ac_security import check_ac_security
from gridahead.tasks.audit.day_ahead.controls import Settings
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column
from gridahead.tasks.audit.day_ahead.findings import Findings
from gridahead.tasks.audit.day_ahead.flows import tap
from gridahead.tasks.audit.day_ahead.outages import Remainder, Study, emergency_ratings
from gridahead.tasks.audit.day_ahead.shortfalls import Shortfall, Shortfalls
from gridahead.tasks.audit.day_ahead.topology import Topology

LEAST_REACTANCE_PU = 1e-6
"""Stands in for the 0 of a purely resistive branch, which only the AC network accepts."""


def check_security(
    evidence: Evidence,
    topology: Topology,
    settings: Settings,
    injection: np.ndarray,
    every: list[Study],
    findings: Findings,
) -> Shortfalls:
    """Returns what passes a limit after an outage. Of a DC and an AC overload, the greater."""
    case, found = evidence.case, Shortfalls()
    for study in every:
        found |= _dc_overloads(evidence, topology, settings, injection.real, study, findings)
        if case.settings.security == "n-1-ac":
            for key, amount in check_ac_security(evidence, topology, settings, injection, study):
                found[key] = max(amount, found.get(key, 0.0))
    return found


def check_reported(evidence: Evidence, every: list[Study], findings: Findings) -> None:
    """A run that claims security must mention each outage that it cannot guard against."""
    if SCREENING.name not in evidence.schedule.frames:
        return
    unguarded = {name for study in every for name in study.splitting}
    unguarded.update(evidence.case["unguarded_outages"].contingency)
    missing = sorted(unguarded - set(evidence.schedule[SCREENING].outage))
    sentences = (f"{name!r} is not guarded against, and contingencies omits it" for name in missing)
    findings.record("unguarded_count", len(missing), len(missing), sentences)


def _dc_overloads(
    evidence: Evidence,
    topology: Topology,
    settings: Settings,
    injection_mw: np.ndarray,
    study: Study,
    findings: Findings,
) -> Iterator[tuple[Shortfall, float]]:
    case, buses, branches = evidence.case, evidence.case["buses"], evidence.case["branches"]
    names, periods = list(branches.branch), study.periods
    limit = emergency_ratings(evidence, topology)[:, periods]
    net_mw = (injection_mw - column(buses, "shunt_mw"))[:, periods]
    at_bus = sparse.eye_array(len(buses), format="csr")
    incidence = at_bus[topology.from_bus] - at_bus[topology.to_bus]
    reactance = (column(branches, "x_pu") * tap(branches))[:, 0]
    mw_per_radian = case.settings.base_mva / np.where(reactance == 0, LEAST_REACTANCE_PU, reactance)
    pushed = mw_per_radian[:, None] * np.radians(settings.shift_deg[:, periods])

    def flows(left: Remainder) -> np.ndarray:
        others, closed = np.setdiff1d(left.buses, study.references), left.branches
        own = incidence[closed][:, others]
        weighted = sparse.diags_array(mw_per_radian[closed]) @ own
        angles = splu((own.T @ weighted).tocsc()).solve(net_mw[others] + own.T @ pushed[closed])
        return weighted @ angles - pushed[closed]

    for left in study.remainders:
        try:
            excess = np.abs(flows(left)) - limit[left.branches]
        except RuntimeError:  # Negative reactances can cancel the others exactly.
            sentence = f"without branch {left.outage!r} the DC power flow has no solution"
            findings.judge("security_count", 1, sentence)
            continue
        for row, t in np.argwhere(excess > 0):
            branch = names[left.branches[row]]
            yield (
                Shortfall("overload", periods[t], branch=branch, outage=left.outage),
                excess[row, t],
            )
