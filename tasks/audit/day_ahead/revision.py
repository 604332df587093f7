"""A revision keeps the past of the schedule that it replaces, and begins where that ends.

The past was audited when it was published, against the feeds of that time.
"""

import numpy as np
import pandas as pd

from gridahead.schemas.case.revision import MOVE_MW
from gridahead.schemas.results import schedule as results
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column
from gridahead.tasks.audit.day_ahead.findings import Findings

CARRIED = (
    ("unit_status", "is_on", results.DISPATCH, "count"),
    ("unit_status", "p_mw", results.DISPATCH, "mw"),
    ("reservoir_status", "volume_hm3", results.RESERVOIR_RESULTS, "hm3"),
    ("battery_status", "energy_mwh", results.BATTERY_RESULTS, "mwh"),
)


def check_revision(evidence: Evidence, findings: Findings) -> None:
    if evidence.case.revision:
        _check_past(evidence, findings)
        _check_instructions(evidence, findings)
        if len(evidence.past[results.DISPATCH]):
            _check_state(evidence, findings)


def _check_past(evidence: Evidence, findings: Findings) -> None:
    case = evidence.case
    assert case.revision
    for table in results.RESULTS:
        if "time" not in table.names or table is results.INSTRUCTIONS:
            continue
        old = case.revision.past(table.name)
        both = [table.typed(rows) for rows in (old, evidence.past[table])]
        was, now = (pd.util.hash_pandas_object(rows, index=False) for rows in both)
        excess = was.value_counts().sub(now.value_counts(), fill_value=0)
        odd = excess.index[excess != 0]
        times = sorted({*both[0].time[was.isin(odd)], *both[1].time[now.isin(odd)]})
        sentences = (
            f"{table.name} at {case.local(time)} is not as in run {case.revision.run}"
            for time in times
        )
        findings.record("revision_past_count", len(times), len(times), sentences)


def _check_instructions(evidence: Evidence, findings: Findings) -> None:
    """Whoever is to do otherwise is told, and told what the dispatch says."""
    assert evidence.case.revision
    units = evidence.schedule[results.DISPATCH].unit.drop_duplicates()
    tables = (
        evidence.case.revision.results[results.DISPATCH.name],
        evidence.schedule[results.DISPATCH],
        evidence.schedule[results.INSTRUCTIONS],
    )
    (was_on, is_on, told_on), (was_mw, mw, told_mw) = (
        [evidence.spread(rows, "unit", units, name, np.nan) for rows in tables]
        for name in ("is_on", "p_mw")
    )
    was_mode, mode = (evidence.spread(rows, "unit", units, "mode", "") for rows in tables[:2])
    is_plant = units.isin(evidence.case["ccgt_plants"].unit).to_numpy(bool)[:, None]
    differs = (was_on != is_on) | (np.abs(mw - was_mw) >= MOVE_MW) | (is_plant & (mode != was_mode))
    check, is_told = findings.about("unit", units), ~np.isnan(told_on)
    is_missed = differs & ~np.isnan(was_on) & ~is_told
    check.never("instructions_count", is_missed, "it has changed, but has no instruction")
    check.equal("instructions_count", "its instruction's is_on", told_on, is_on, is_told)
    check.equal("instructions_mw", "its instruction's output", told_mw, mw, is_told)


def _check_state(evidence: Evidence, findings: Findings) -> None:
    """A status row with `as_of` is a newer one, and may depart from the schedule."""
    case = evidence.case
    is_first = np.arange(evidence.periods) == 0
    for name, figure, table, unit in CARRIED:
        last = evidence.past[table][evidence.past[table].time == case.times[0] - case.period]
        if table is results.DISPATCH:
            last = last[last.kind.isin(["thermal", "ccgt"]) | last.unit.isin(case[name].unit)]
        status, check = evidence.status(name, last.unit), findings.about("unit", last.unit)
        is_carried = status[["as_of"]].isna().to_numpy() & is_first
        found, expected = column(status, figure), column(last, figure)
        check.equal(f"revision_state_{unit}", f"its starting {figure}", found, expected, is_carried)
