"""Each override is obeyed."""

from collections.abc import Sequence

import numpy as np

from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions
from gridahead.tasks.audit.day_ahead.findings import Findings
from gridahead.tasks.audit.day_ahead.resource import Fleet


def check_overrides(evidence: Evidence, fleets: Sequence[Fleet], findings: Findings) -> None:
    case = evidence.case
    for fleet in fleets if len(case["overrides"]) else ():
        rows = case["overrides"][case["overrides"].unit.isin(fleet.names)]
        if rows.empty:
            continue
        at, check = positions(fleet.names, rows.unit), findings.about("unit", rows.unit)
        during = np.array(
            [(case.times < r.end) & (case.times + case.period > r.start) for r in rows.itertuples()]
        )
        state, mw = column(rows, "is_on"), column(rows, "p_mw")
        is_on = np.broadcast_to(fleet.is_on, fleet.output.p.shape)[at]
        for wanted, sentence in ((1, "it is off, but fixed on"), (0, "it is on, but fixed off")):
            check.never("override_count", during & (state == wanted) & (is_on != wanted), sentence)
        check.equal(
            "override_mw", "its fixed output", fleet.output.p[at], mw, during & ~np.isnan(mw)
        )
        standby = fleet.output.awards.mw.sum(axis=0)[at]
        check.at_most("override_mw", "its standby reserve", standby, 0.0, during & (state == 0))
