"""Errors for empty cells of which nothing can be assumed. The case has no defaults yet."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.ccgt import CCGT_MODES
from gridahead.schemas.case.common import ENERGY_COSTS, UNIT_TABLES
from gridahead.schemas.case.hydro import HYDRO_PLANTS
from gridahead.schemas.case.market import OFFERS
from gridahead.schemas.case.renewables import RENEWABLE_FORECAST, RENEWABLES
from gridahead.schemas.case.thermal import THERMAL_UNITS
from gridahead.schemas.problems import MOST_PER_CHECK, Problem
from gridahead.schemas.table import SOURCE_ROW
from gridahead.tasks.quality.placeholders import some

MOST_SPANS = 3


def omissions(case: Case, known: list[Problem]) -> list[Problem]:
    """A file with `known` errors may have lost the very cell, and is not judged."""
    faulty = {problem.file for problem in known if problem.severity == "error"}
    if case.times.empty or faulty & {case.file_of(t) for t in (THERMAL_UNITS, CCGT_MODES, OFFERS)}:
        return []
    return [*list(_unpriced(case))[:MOST_PER_CHECK], *_condensers(case)]


def _is_condenser(units: pd.DataFrame) -> pd.Series:
    return (units.p_max_mw == 0) & (units.p_min_mw == 0)


def _condensers(case: Case) -> Iterator[Problem]:
    units = case[THERMAL_UNITS]
    is_open = _is_condenser(units) & units.q_min_mvar.isna() & units.q_max_mvar.isna()
    for unit in units[is_open].itertuples() if case.settings.network == "ac" else ():
        message = f"{unit.unit!r} has 0 MW, which says nothing of its Mvar; expected their range"
        yield Problem(case.file_of(THERMAL_UNITS), message, int(unit.source_row), "q_max_mvar")


def _unpriced(case: Case) -> Iterator[Problem]:
    """Wind, sun and water are free unless they are offered. One unit alone leaves no choice."""
    if sum(len(case[t]) for t in UNIT_TABLES) - _is_condenser(case[THERMAL_UNITS]).sum() < 2:
        return
    blocks = case.in_periods(OFFERS, "unit")
    offered = blocks.groupby("unit").period.unique()
    filled = case.with_defaults()
    for table in (THERMAL_UNITS, CCGT_MODES, HYDRO_PLANTS, RENEWABLES):
        rows = case[table].dropna(subset="unit")
        costs = rows.reindex(columns=[*ENERGY_COSTS, "no_load_cost_per_h"])
        has_offers, is_given = (
            rows.unit.isin(blocks.unit[blocks.period < case.day_periods]),
            costs.notna(),
        )
        is_priced = is_given[list(ENERGY_COSTS)].any(axis="columns")
        is_priced |= ~has_offers & (is_given.no_load_cost_per_h | ("cost_per_mwh" not in rows))
        produces = (rows.p_max_mw > 0) | (rows.get("p_min_mw", 0.0) < 0)
        costless = []
        for row in rows[produces & ~is_priced].itertuples():
            is_free = filled.available_mw(row.unit, np.inf) > 0
            is_free[offered.get(row.unit, [])] = False
            if table is RENEWABLES:
                own = pd.Index([row.unit])
                is_free &= case.by_period(RENEWABLE_FORECAST, "unit", "p_mw", own)[0] > 0
            if not is_free.any():
                continue
            if has_offers[row.Index]:
                yield _no_price(case, row.unit, is_free)
            else:
                costless.append(row)
        if costless:
            names = some(pd.Series([row.unit for row in costless]).drop_duplicates())
            message = f"found no cost, and no offer on {case.day}, for {names}; if free, write 0"
            yield Problem(case.file_of(table), message, int(costless[0].source_row), "cost_per_mwh")


def _spans(case: Case, is_in: np.ndarray) -> str:
    edges = np.flatnonzero(np.diff(is_in, prepend=False, append=False)).reshape(-1, 2)
    spans = [
        f"from {case.local(case.times[first])} to {case.local(case.times[end - 1] + case.period)}"
        for first, end in edges[:MOST_SPANS]
    ]
    return ", ".join(spans) + " and later" * (len(edges) > MOST_SPANS)


def lapsed_offers(one_day: Case, uncut: Case) -> list[Problem]:
    """A unit that offers on other days alone needs a cost of energy. One of running will not do."""
    offers, today = uncut[OFFERS], one_day.operating_day.in_periods(OFFERS, "unit").unit
    problems = []
    for table in (THERMAL_UNITS, CCGT_MODES):
        rows = uncut[table][uncut[table].unit.isin(offers.unit) & ~uncut[table].unit.isin(today)]
        is_given = rows.reindex(columns=list(ENERGY_COSTS)).notna().any(axis=1)
        is_free = ~is_given & rows.no_load_cost_per_h.notna() & (rows.p_max_mw > 0)
        for unit in rows.unit[is_free].dropna().unique():
            if (
                is_in := one_day.with_defaults().operating_day.available_mw(unit, np.inf) > 0
            ).any():
                problems.append(_no_price(uncut.operating_day, unit, is_in))
    return problems


def _no_price(case: Case, unit: str, is_free: np.ndarray) -> Problem:
    message = (
        f"{unit!r} has no price {_spans(case, is_free)}; expected offers for every period, "
        "or an outage where it gives nothing"
    )
    last = case[OFFERS][SOURCE_ROW][case[OFFERS].unit == unit].max()
    return Problem(case.file_of(OFFERS), message, int(last), "time")
