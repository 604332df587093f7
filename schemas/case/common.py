"""Columns and rules that several of a case's tables share."""

from collections.abc import Callable
from math import acos, inf, tan

import numpy as np
import pandas as pd

from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.problems import Severity
from gridahead.schemas.table import Column, Findings, Rule

UNIT_TABLES = ("thermal_units", "ccgt_plants", "hydro_plants", "renewables", "batteries")

TIME = Column("time", "time", "The period's start", required=True)
UNIT = Column("unit", "text", "Its name, unique among units of every kind", required=True)
BUS = Column("bus", "text", "Where it connects", required=True, refers_to=("buses.bus",))
BLOCK_TIME = Column(
    "time", "time", "Its period, or its date; absent: every period that has no blocks of its own"
)
AS_OF = Column("as_of", "time", "The moment that this row describes")
P_MIN = Column("p_min_mw", "number", "Least output while running", required=True)
P_MAX = Column("p_max_mw", "number", "Greatest output", required=True, at_least=0)
REACTIVE_ORDER = ("q_min_mvar", "q_max_mvar")
ENERGY_COSTS = ("cost_per_mwh", "cost_per_mw2h")
MVAR_PER_MW = tan(acos(0.9))


def reactive_range(
    rating: Callable[[pd.DataFrame, TimedDataset], pd.Series],
) -> tuple[Column, Column]:
    """An end that is not given is that of a power factor of 0.9 at the unit's `rating` in MW."""

    def least(units: pd.DataFrame, case: TimedDataset) -> pd.Series:
        return np.fmin(-MVAR_PER_MW * rating(units, case), units.q_max_mvar)

    def most(units: pd.DataFrame, case: TimedDataset) -> pd.Series:
        return np.fmax(MVAR_PER_MW * rating(units, case), units.q_min_mvar)

    meaning = "reactive output while running; absent: power factor 0.9 at its rating"
    return (
        Column("q_min_mvar", "number", f"Least {meaning}", derived=least, unlimited=-inf),
        Column("q_max_mvar", "number", f"Greatest {meaning}", derived=most, unlimited=inf),
    )


def largest_of(*columns: str) -> Callable[[pd.DataFrame, TimedDataset], pd.Series]:
    return lambda units, _: units[list(columns)].abs().max(axis="columns")


def limit(name: str, meaning: str) -> Column:
    """An optional upper limit; absent, there is none."""
    return Column(name, "number", meaning, default=inf, at_least=0)


def amount(name: str, meaning: str) -> Column:
    """An optional cost or duration that cannot be negative; absent, it is zero."""
    return Column(name, "number", meaning, default=0.0, at_least=0)


def quantity(name: str, meaning: str) -> Column:
    """A figure that must be given, and cannot be negative."""
    return Column(name, "number", meaning, required=True, at_least=0)


def unit_of(*tables: str) -> Column:
    targets = tuple(f"{table}.unit" for table in tables)
    return Column("unit", "text", "The unit", required=True, refers_to=targets)


OPERATING_RULES = (
    limit("ramp_up_mw_per_h", "Fastest rise of output, reserve included"),
    limit("ramp_down_mw_per_h", "Fastest fall of output"),
    amount("min_up_h", "Shortest stay once entered"),
    amount("min_down_h", "Shortest absence once left"),
    Column("no_load_cost_per_h", "number", "Cost of running at all", default=0.0),
    Column(
        "cost_per_mwh",
        "number",
        "Cost of energy; a unit among several needs it, another running cost, or offers",
        derived=lambda *_: 0.0,
    ),
)


def has_own_name(table: str, column: str = "unit") -> Rule:
    """Results and feeds name a unit without its kind, so no two kinds may share a name."""
    earlier = UNIT_TABLES[: UNIT_TABLES.index(table)] if table in UNIT_TABLES else UNIT_TABLES

    def find(case: TimedDataset) -> Findings:
        names = case[table][column].dropna()
        for other in earlier:
            for index, name in names[names.isin(case[other].unit)].items():
                yield index, f"{name!r} is also in {other}; expected a name of its own"

    return Rule(column, find)


def is_listed_in(table: str, feed: str, otherwise: str, severity: Severity = "error") -> Rule:
    def find(case: TimedDataset) -> Findings:
        units = case[table].unit.dropna()
        for index, unit in units[~units.isin(case[feed].unit)].items():
            yield index, f"{unit!r} has no row in {feed}; {otherwise}"

    return Rule("unit", find, severity)


def has_no_cycle(table: str, name: str, following: str, subject: str) -> Rule:
    """Going from a row to the one that its column `following` names never leads back."""

    def find(case: TimedDataset) -> Findings:
        rows = case[table].dropna(subset=[name, following])
        after = dict(zip(rows[name], rows[following], strict=True))
        for index, first in rows[name].items():
            path = [first]
            while path[-1] in after and len(path) == len(set(path)):
                path.append(after[path[-1]])
            if path[-1] == first:
                yield index, f"{subject} in a cycle: {' → '.join(path)}"

    return Rule(following, find)


def ends_after_start(table: str) -> Rule:
    def find(case: TimedDataset) -> Findings:
        rows = case[table]
        for row in rows[rows.end <= rows.start].itertuples():
            yield row.Index, f"found {case.local(row.end)}; expected after {case.local(row.start)}"

    return Rule("end", find)


def starts_a_period(table: str) -> Rule:
    def find(case: TimedDataset) -> Findings:
        if case.times.empty:
            return
        times = case[table].time.dropna()
        for index, time in times[(times - case.times[0]) % case.period != pd.Timedelta(0)].items():
            message = (
                f"{case.local(time)} does not start a period; periods are "
                f"{case.settings.period_minutes} minutes long from {case.local(case.times[0])}"
            )
            yield index, message

    return Rule("time", find)


def covers_horizon(table: str, *owners: str) -> Rule:
    """Whatever a series lists at all, it lists in every period."""

    def find(case: TimedDataset) -> Findings:
        needed = [c.name for c in case.table(table).columns if c.required and c.name in owners]
        rows = case[table].dropna(subset=needed)
        for names, times in rows.groupby(list(owners), dropna=False).time:
            missing = case.times.difference(pd.DatetimeIndex(times.dropna()))
            if missing.empty:
                continue
            listed = ", ".join(case.local(time) for time in missing[:3])
            more = f" and {len(missing) - 3} more" if len(missing) > 3 else ""
            before = times[times < missing[0]]
            given = (
                f"{k} {name!r}" for k, name in zip(owners, names, strict=True) if pd.notna(name)
            )
            owner = ", ".join(given) or "the system"
            yield (
                times.index[0] if before.empty else before.idxmax(),
                f"{owner} is missing the period {listed}{more}; expected every period",
            )

    return Rule("time", find)


def series_rules(table: str, *owners: str) -> tuple[Rule, ...]:
    return starts_a_period(table), covers_horizon(table, *owners)
