"""DC links: their transfers and losses, and what they bring to each bus."""

import numpy as np

from gridahead.schemas.results.schedule import LINK_RESULTS
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions
from gridahead.tasks.audit.day_ahead.findings import Findings


def check_links(evidence: Evidence, findings: Findings) -> np.ndarray:
    """Returns what the DC links bring to each bus."""
    buses, links = evidence.case["buses"].bus, evidence.case["dc_links"]
    brought = np.zeros((len(buses), evidence.periods))
    if links.empty:
        return brought
    check, left = findings.about("link", links.link), evidence.left_by_outages(links.link)
    p, loss = (evidence.result(LINK_RESULTS, links.link, name) for name in ("p_mw", "loss_mw"))
    least, most = column(links, "p_min_mw"), column(links, "p_max_mw")
    least = np.clip(np.where(np.isnan(least), -most, least), -left, left)
    check.within("link_transfer_mw", "the transfer", p, (least, np.minimum(most, left)))
    lost = column(links, "loss_share") * abs(p) + column(links, "fixed_loss_mw") * (left > 0)
    check.equal("link_loss_mw", "loss_mw", loss, lost)
    taken = taken_at_from_bus(evidence)
    np.add.at(brought, positions(buses, links.from_bus), -taken)
    np.add.at(brought, positions(buses, links.to_bus), taken - lost)
    return brought


def least_intake(evidence: Evidence) -> np.ndarray:
    """What each bus must give to links: their least transfers and their fixed losses."""
    buses, links = evidence.case["buses"].bus, evidence.case["dc_links"]
    drawn, left = np.zeros((len(buses), evidence.periods)), evidence.left_by_outages(links.link)
    least = np.minimum(np.fmax(column(links, "p_min_mw"), 0.0), left)
    np.add.at(drawn, positions(buses, links.from_bus), least)
    np.add.at(drawn, positions(buses, links.to_bus), column(links, "fixed_loss_mw") * (left > 0))
    return drawn


def taken_at_from_bus(evidence: Evidence) -> np.ndarray:
    """The power into each link there. Of a transfer the other way, only a part arrives."""
    links = evidence.case["dc_links"]
    p = evidence.result(LINK_RESULTS, links.link, "p_mw")
    return np.where(p > 0, p, (1 - column(links, "loss_share")) * p)
