"""The dispatcher's own orders to units."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridahead.schemas.case.common import UNIT_TABLES, ends_after_start, unit_of
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import SOURCE_ROW, Column, Findings, Rule, Table


class Override(NamedTuple):
    row: Any
    during: np.ndarray
    """By period."""

    @property
    def is_on(self) -> float:
        """1 or 0, or NaN if it leaves the state open."""
        return np.nan if pd.isna(self.row.is_on) else float(self.row.is_on)

    @property
    def p_mw(self) -> float:
        """The output that follows from it, or NaN."""
        return 0.0 if self.is_on == 0 and np.isnan(self.row.p_mw) else self.row.p_mw


def overrides_of(case: TimedDataset) -> list[Override]:
    """Those that touch the horizon."""
    if case[OVERRIDES].empty:
        return []
    rows = case[OVERRIDES].dropna(subset=["unit", "start", "end"]).itertuples()
    every = (Override(row, case.overlaps(row.start, row.end)) for row in rows)
    return [override for override in every if override.during.any()]


def _fixes_nothing(case: TimedDataset) -> Findings:
    rows = case[OVERRIDES]
    for index in rows.index[rows.is_on.isna() & rows.p_mw.isna()]:
        yield index, "this override fixes nothing; expected is_on, p_mw or both"


def _output_while_off(case: TimedDataset) -> Findings:
    rows = case[OVERRIDES]
    for row in rows[rows.is_on.isin([False]) & (rows.p_mw.abs() > 0)].itertuples():
        yield row.Index, f"{row.unit!r} is to be off but give {row.p_mw:g} MW; expected 0"


def _has_no_state(case: TimedDataset) -> Findings:
    rows, always_on = case[OVERRIDES], [*case["renewables"].unit, *case["batteries"].unit]
    for row in rows[rows.is_on.isin([False]) & rows.unit.isin(always_on)].itertuples():
        yield row.Index, f"{row.unit!r} is not switched on and off; give p_mw 0, or an outage"


def _contradiction(case: TimedDataset) -> Findings:
    by_unit: dict[str, list[Override]] = {}
    for override in overrides_of(case):
        by_unit.setdefault(override.row.unit, []).append(override)
    for first, second in (pair for own in by_unit.values() for pair in combinations(own, 2)):
        differs = abs(first.is_on - second.is_on) > 0 or abs(first.p_mw - second.p_mw) > 0
        if differs and (shared := first.during & second.during).any():
            other = getattr(first.row, SOURCE_ROW, first.row.Index + 2)
            message = (
                f"row {other} fixes {first.row.unit!r} otherwise in the period from "
                f"{case.local(case.times[shared.argmax()])}; expected one order a period"
            )
            yield second.row.Index, message


def _without_reason(case: TimedDataset) -> Findings:
    for override in overrides_of(case):
        if pd.isna(override.row.reason):
            yield override.row.Index, "no reason is given, so the report cannot say why"


OVERRIDES = Table(
    "overrides",
    "The dispatcher fixes a unit's state or output. One applies to every period that it overlaps.",
    (
        unit_of(*UNIT_TABLES),
        Column("start", "time", "When it begins", required=True),
        Column("end", "time", "When the unit is free again", required=True),
        Column("is_on", "flag", "The state; absent: whichever suits"),
        Column("p_mw", "number", "The output; absent: whatever suits", is_expected=True),
        Column("reason", "text", "Why, for the report"),
    ),
    rules=(
        ends_after_start("overrides"),
        Rule("is_on", _fixes_nothing),
        Rule("p_mw", _output_while_off),
        Rule("is_on", _has_no_state),
        Rule("start", _contradiction),
        Rule("reason", _without_reason, "warning"),
    ),
)
