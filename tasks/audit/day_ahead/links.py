"""DC links: their transfers, and what they bring to each bus."""

import numpy as np

from gridahead.schemas.results.schedule import LINK_RESULTS
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions
from gridahead.tasks.audit.day_ahead.findings import Findings


def check_links(evidence: Evidence, findings: Findings) -> np.ndarray:
    """Returns what the DC links bring to each bus."""
    buses, links = evidence.case["buses"].bus, evidence.case["dc_links"]
    brought = np.zeros((len(buses), evidence.periods))
    if not links.empty:
        p = evidence.result(LINK_RESULTS, links.link, "p_mw")
        most = np.minimum(column(links, "p_max_mw"), evidence.left_by_outages(links.link))
        findings.about("link", links.link).at_most("link_transfer_mw", "the transfer", abs(p), most)
        np.add.at(brought, positions(buses, links.to_bus), p)
        np.add.at(brought, positions(buses, links.from_bus), -p)
    return brought
