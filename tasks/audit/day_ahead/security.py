"""N-1 security, by taking each branch out and solving the DC power flow again."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridahead.tasks.audit.day_ahead.evidence import Evidence, column
from gridahead.tasks.audit.day_ahead.findings import Findings
from gridahead.tasks.audit.day_ahead.flows import tap
from gridahead.tasks.audit.day_ahead.shortfalls import Shortfall, Shortfalls
from gridahead.tasks.audit.day_ahead.topology import Topology, alike_periods, islands

LEAST_REACTANCE_PU = 1e-6
"""Stands in for the 0 of a purely resistive branch, which only the AC network accepts."""


@dataclass(frozen=True, eq=False)
class DcNetwork:
    incidence: sparse.csr_array
    """By branch, and by bus other than the references."""
    mw_per_radian: np.ndarray
    shift: np.ndarray

    def flows(self, closed: np.ndarray, injection_mw: np.ndarray) -> np.ndarray:
        incidence, susceptance = self.incidence[closed], self.mw_per_radian[closed]
        weighted = sparse.diags_array(susceptance[:, 0]) @ incidence
        pushed = susceptance * self.shift[closed]
        angles = splu((incidence.T @ weighted).tocsc()).solve(injection_mw + incidence.T @ pushed)
        return weighted @ angles - pushed


def check_security(
    evidence: Evidence, topology: Topology, injection_mw: np.ndarray, findings: Findings
) -> Shortfalls:
    """Returns the flows above an emergency rating."""
    case, buses, branches = evidence.case, evidence.case["buses"], evidence.case["branches"]
    names, listed = list(branches.branch), case["contingencies"].branch
    is_listed = branches.branch.isin(listed).to_numpy() | listed.empty
    ratings = branches.fillna({"emergency_rating_mva": branches.rating_mva})
    limit = topology.limit(column(ratings, "emergency_rating_mva"))
    net_mw = injection_mw - column(buses, "shunt_mw")

    overloads: Shortfalls = {}
    for closed, periods in alike_periods(topology.carries):
        island = islands(len(buses), topology.from_bus[closed], topology.to_bus[closed])
        others = _not_references(island, column(buses, "is_reference")[:, 0])
        network = _dc_network(evidence, topology, others)
        net_now, limit_now = net_mw[others][:, periods], limit[:, periods]
        for lost in closed[is_listed[closed]]:
            rest = closed[closed != lost]
            after = islands(len(buses), topology.from_bus[rest], topology.to_bus[rest])
            if after.max() > island.max():
                continue
            try:
                excess = np.abs(network.flows(rest, net_now)) - limit_now[rest]
            except RuntimeError:  # Negative reactances can cancel the others exactly.
                sentence = f"without branch {names[lost]!r} the DC power flow has no solution"
                findings.judge("security_count", 1, sentence)
                continue
            for row, t in np.argwhere(excess > 0):
                key = Shortfall("overload", periods[t], branch=names[rest[row]], outage=names[lost])
                overloads[key] = excess[row, t]
    return overloads


def _not_references(island: np.ndarray, is_marked: np.ndarray) -> np.ndarray:
    marked_first = np.argsort(-is_marked, kind="stable")
    references = marked_first[np.unique(island[marked_first], return_index=True)[1]]
    return np.setdiff1d(np.arange(len(island)), references)


def _dc_network(evidence: Evidence, topology: Topology, others: np.ndarray) -> DcNetwork:
    case, branches = evidence.case, evidence.case["branches"]
    at_bus = sparse.eye_array(len(case["buses"]), format="csr")[:, others]
    reactance = column(branches, "x_pu") * tap(branches)
    return DcNetwork(
        at_bus[topology.from_bus] - at_bus[topology.to_bus],
        case.settings.base_mva / np.where(reactance == 0, LEAST_REACTANCE_PU, reactance),
        np.radians(column(branches, "shift_deg")),
    )
