"""Every asset has exactly one row in every period, and every figure is a number."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridahead.schemas.results import schedule as results
from gridahead.schemas.table import Table
from gridahead.tasks.audit.day_ahead.evidence import Evidence, positions
from gridahead.tasks.audit.day_ahead.findings import Findings
from gridahead.tasks.audit.day_ahead.resource import Resource

FOR_SOME_ROWS = {"curtailed_mw", results.OMITS_RAMPS.name}


def check_completeness(
    evidence: Evidence, resources: Sequence[Resource], findings: Findings
) -> None:
    case = evidence.case
    everyone = pd.DataFrame(
        [
            (name, resource.kind, bus)
            for resource in resources
            for name, bus in resource.records(case)[[resource.key, "bus"]].to_numpy()
        ],
        columns=["unit", "kind", "bus"],
    )
    expected = {
        results.DISPATCH: everyone.unit,
        results.BUS_RESULTS: case["buses"].bus,
        results.BRANCH_RESULTS: case["branches"].branch,
        results.SHUNT_RESULTS: case["shunts"].shunt,
        results.LINK_RESULTS: case["dc_links"].link,
        **{r.results: r.records(case)[r.key] for r in resources if r.results},
    }
    if not evidence.schedule[results.BID_RESULTS].empty:
        expected[results.BID_RESULTS] = case["demand_bids"].bid.drop_duplicates()
    for table, names in expected.items():
        _check_rows(evidence, table, names, findings)
        # Joined days have each passed this alone, and may leave out different columns.
        if not evidence.runs_begin:
            _check_cells(evidence, table, names, findings)

    check = findings.about("unit", everyone.unit)
    for label in ("kind", "bus"):
        given = evidence.spread(
            evidence.schedule[results.DISPATCH], "unit", everyone.unit, label, ""
        )
        true = everyone[[label]].to_numpy(dtype=object)
        sentence = f"its {label} is given as {{}}; expected {{}}"
        check.never("labels_count", (given != "") & (given != true), sentence, given, true)


def _check_rows(evidence: Evidence, table: Table, names: pd.Series, findings: Findings) -> None:
    frame, key = evidence.schedule[table], table.key[1]
    row, t = positions(names, frame[key]), evidence.case.times.get_indexer(frame.time)
    is_known = (row >= 0) & (t >= 0)
    count = np.zeros((len(names), evidence.periods))
    np.add.at(count, (row[is_known], t[is_known]), 1)
    sentence = f"{table.name} has {{}} rows for it; expected 1"
    findings.about(key, names).never("rows_count", count != 1, sentence, count)

    strays = frame[~is_known]
    sentences = (
        f"{table.name} has a row for {key} {name!r} at "
        f"{'no time' if pd.isna(time) else evidence.case.local(time)}, which the case does not have"
        for name, time in zip(strays[key], strays.time, strict=True)
    )
    findings.record("rows_count", len(strays), len(strays), sentences)


def _check_cells(evidence: Evidence, table: Table, names: pd.Series, findings: Findings) -> None:
    """An optional column may be left out as a whole, but not in part."""
    frame, key = table.typed(evidence.schedule[table]), table.key[1]
    for column in table.columns if len(frame) else ():
        if column.kind not in ("number", "flag") or column.name in FOR_SOME_ROWS:
            continue
        cells = frame[column.name]
        is_bad = ~np.isfinite(cells.to_numpy(dtype=float, na_value=np.nan))
        if is_bad.any() and (column.required or cells.notna().any()):
            marked = evidence.spread(frame.assign(is_bad=is_bad), key, names, "is_bad", 0.0)
            sentence = f"{column.name} in {table.name} is empty or infinite"
            findings.about(key, names).never("values_count", marked, sentence)
