"""The operator's own limits, added up again from the published flows and dispatch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import BRANCH_RESULTS, DISPATCH, LIMIT_RESULTS
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions, previous
from gridahead.tasks.audit.day_ahead.findings import Findings
from gridahead.tasks.audit.day_ahead.hydro import pumps, turbine_starts
from gridahead.tasks.audit.day_ahead.links import taken_at_from_bus
from gridahead.tasks.audit.day_ahead.resource import Fleet, Output
from gridahead.tasks.audit.day_ahead.shortfalls import Charges, Shortfall

Series = dict[tuple[str, str, str], np.ndarray]
"""By asset, quantity and product."""
STATE_MW = 100.0
NOISE = 1e-4
"""In MW of its heaviest term. A limit that is passed by less is not charged for."""


def check_limits(evidence: Evidence, fleets: Sequence[Fleet], findings: Findings) -> Charges:
    case, charges = evidence.case.whole_day, Charges()
    if case["limits"].empty:
        return charges
    series, table = _series(evidence, fleets), evidence.schedule[LIMIT_RESULTS]
    if past := len(case.times) - evidence.periods:
        series = _with_past(evidence, series, past)
    published = dict(zip(zip(table["limit"], table.time, strict=True), table.value, strict=True))
    terms, rows = (_by_limit(case, case[name]) for name in ("limit_terms", "limits"))
    findings.record("limit_mw", 0.0, 0, ())
    for name, own in rows.items():
        over = own[0].over
        hours = 1.0 if over == "period" else case.period_h
        value, has_terms, scale = _sum(terms.get(name, []), series, hours, len(case.times))
        for periods in _spans(case, over):
            dated = [row for row in own if row.period in periods]
            if not (given := dated or [row for row in own if pd.isna(row.time)]):
                continue
            if periods[-1] < past or not has_terms[periods].any():
                continue
            row, total, first = given[0], value[periods].sum(), max(int(periods[0]), past)
            start = case.times[first]
            excess = max(row.min - total, total - row.max, 0.0)
            if pd.isna(row.penalty):
                key = Shortfall("limit", first - past, limit=name)
                charges.found[key], charges.scales[key] = excess, scale
                price = case.settings.penalties.limit_per_mwh / scale
                charges.prices[key] = price * case.period_h / hours
            elif excess >= NOISE * scale:
                charges.cost += row.penalty * excess * case.period_h / hours
            if (said := published.get((name, start))) is not None:
                where = f"{name!r} at {case.local(start)}"
                sentence = f"limits has {said:,.9g} for {where}; expected {total:,.9g}"
                findings.judge("limit_table_mw", abs(said - total) / scale, sentence)
    return charges


def _by_limit(case: Case, rows: pd.DataFrame) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for row in rows.assign(period=case.times.get_indexer(rows.time)).itertuples():
        found.setdefault(row.limit, []).append(row)
    return found


def _series(evidence: Evidence, fleets: Sequence[Fleet]) -> Series:
    series = _of_network(evidence)
    for fleet in fleets:
        series |= _of_units(fleet.names, fleet.output, fleet.is_on, fleet.starts)
    return series


def _of_network(evidence: Evidence) -> Series:
    branches, links = evidence.case["branches"].branch, evidence.case["dc_links"].link
    flows = *evidence.result(BRANCH_RESULTS, branches, "p_from_mw"), *taken_at_from_bus(evidence)
    return {(name, "flow", ""): mw for name, mw in zip([*branches, *links], flows, strict=True)}


def _of_units(
    names: pd.Series, output: Output, is_on: np.ndarray, starts: np.ndarray | float
) -> Series:
    own = {"output": output.p, "reserve": output.r, "is_on": is_on, "start": starts}
    arrays = {(quantity, ""): values for quantity, values in own.items()}
    for product, mw in zip(output.awards.products["product"], output.awards.mw, strict=True):
        arrays["reserve", product] = mw
    return {
        (name, *key): row
        for key, values in arrays.items()
        for name, row in zip(names, np.broadcast_to(values, output.p.shape), strict=True)
    }


def _with_past(evidence: Evidence, series: Series, periods: int) -> Series:
    """With so many periods before a revision, as they are published."""
    case = evidence.case.whole_day
    past = Evidence(case, evidence.past)
    units = pd.Series(list(dict.fromkeys(name for name, kind, _ in series if kind == "output")))
    output, is_on = Output.of(past, units), past.result(DISPATCH, units, "is_on") > 0
    began = np.nan_to_num(column(past.status("unit_status", units), "is_on"), nan=1.0) > 0
    starts, plants = is_on & ~previous(is_on, began), case["hydro_plants"]
    at = positions(units, plants.unit)
    starts[at] = turbine_starts(past, plants, is_on[at] & ~pumps(past, plants.unit))
    found = _of_network(past) | _of_units(units, output, is_on, starts)
    return {key: np.append(np.nan_to_num(found[key][:periods]), now) for key, now in series.items()}


def _sum(
    terms: list[Any], series: Series, hours: float, periods: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """By period, a limit's value and whether it has a term; and the weight of its heaviest."""
    weights: dict[tuple[str, str, str], np.ndarray] = {}
    for term in sorted(terms, key=lambda term: pd.notna(term.time)):
        key = term.asset, term.quantity, "" if pd.isna(term.product) else term.product
        own = weights.setdefault(key, np.full(periods, np.nan))
        own[pd.isna(term.time) | (np.arange(periods) == term.period)] = term.weight
    value, has_terms, heaviest = (
        np.zeros(periods),
        np.zeros(periods, dtype=bool),
        {True: 0.0, False: 0.0},
    )
    for key, own in weights.items():
        has_terms |= ~np.isnan(own)
        value += np.nan_to_num(own) * series[key] * (1.0 if key[1] == "start" else hours)
        is_power = key[1] not in ("is_on", "start")
        heaviest[is_power] = max(heaviest[is_power], np.abs(np.nan_to_num(own)).max())
    return value, has_terms, heaviest[True] or heaviest[False] / STATE_MW or 1.0


def _spans(case: Case, over: str) -> list[np.ndarray]:
    """The periods of each."""
    periods = np.arange(len(case.times))
    if over != "day":
        return list(periods[:, None]) if over == "period" else [periods]
    days = case.times.tz_convert(case.settings.timezone).date
    return [periods[days == day] for day in dict.fromkeys(days)]
