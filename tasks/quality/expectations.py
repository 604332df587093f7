"""Great Expectations suites, derived from the table declarations."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import great_expectations as gx
import great_expectations.expectations as gxe
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.expectations.metadata_types import FailureSeverity

from gridahead.schemas.dataset import Dataset
from gridahead.schemas.problems import MOST_PER_CHECK, Problem, Severity, did_you_mean
from gridahead.schemas.table import SOURCE_ROW, Column, Table

_SEVERITIES = {"error": FailureSeverity.CRITICAL, "warning": FailureSeverity.WARNING}


@dataclass(frozen=True)
class Check:
    """An expectation, and how to word its failure on one record."""

    expectation: gxe.Expectation
    column: str
    explain: Callable[[pd.Series], str]
    severity: Severity = "error"


class _UnsoundError(Exception):
    """A check needs a table whose rows could not be read or told apart."""


class _SoundFrames(dict[str, pd.DataFrame]):
    """Frames that refuse to be used if unsound. Checks on them would only echo that problem."""

    def __init__(self, dataset: Dataset, reported: set[tuple]) -> None:
        super().__init__(dataset.with_defaults().frames)
        self._unsound = {
            table.name
            for table in dataset.TABLES
            if (table.name in dataset.files and table.name not in dataset.frames)
            or (table.required and dataset[table].empty)
            or any((dataset.file_of(table), None, key) in reported for key in table.key)
        }

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name in self._unsound:
            raise _UnsoundError
        return super().__getitem__(name)


def validate(dataset: Dataset, known: list[Problem]) -> list[Problem]:
    """Every problem of a dataset: those `known` from reading it, and those that the suites find."""
    # A cell or column that could not be read is empty now; that is not a second problem.
    reported = {(p.file, p.row, p.column) for p in known if p.severity == "error"}
    filled = replace(dataset, frames=_SoundFrames(dataset, reported))
    context = _context()
    source = context.data_sources.add_pandas("input")
    problems = list(known)
    for table in dataset.tables_under(dataset.settings):
        file = dataset.file_of(table)
        if dataset[table].empty:
            if table.required and not any(place[0] == file for place in reported):
                found = "has no rows" if table.name in dataset.files else "is missing"
                problems.append(Problem(file, f"this table is needed, but {found}"))
            continue
        frame, checks = _suite(table, dataset, filled)
        checks = [check for check in checks if (file, None, check.column) not in reported]
        asset = source.add_dataframe_asset(table.name)
        batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": frame})
        for check, failed in _failures(batch, table.name, checks):
            rows = frame[SOURCE_ROW] if SOURCE_ROW in frame else frame.index.to_series() + 2
            failed = [i for i in failed if (file, rows[i], check.column) not in reported]
            problems += [
                Problem(
                    file, check.explain(frame.loc[i]), int(rows[i]), check.column, check.severity
                )
                for i in failed[:MOST_PER_CHECK]
            ]
            if (more := len(failed) - MOST_PER_CHECK) > 0:
                message = f"and {more} more rows like row {rows[failed[0]]}"
                problems.append(Problem(file, message, None, check.column, check.severity))
    return sorted(dict.fromkeys(problems), key=lambda p: (p.severity, p.file, p.row or math.inf))


def _context() -> Any:
    """A context that writes no file, draws no progress bar and reports to nobody."""
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    return gx.get_context(project_config=config, mode="ephemeral")


def _failures(batch: Any, name: str, checks: list[Check]) -> Iterator[tuple[Check, list[int]]]:
    for number, check in enumerate(checks):
        check.expectation.meta = {"check": number}
    suite = gx.ExpectationSuite(name, [check.expectation for check in checks])
    for result in batch.validate(suite, result_format="COMPLETE").results:
        if result.success:
            continue
        if "unexpected_index_list" not in result.result:
            raise RuntimeError(f"an expectation on {name} did not run: {result.exception_info}")
        check = checks[result.expectation_config.meta["check"]]
        yield check, result.result["unexpected_index_list"]


def _suite(table: Table, dataset: Dataset, filled: Dataset) -> tuple[pd.DataFrame, list[Check]]:
    """The table's checks, and its frame with one more column for each rule's findings."""
    frame = dataset[table].copy()
    checks = [check for column in table.columns for check in _of_column(column, frame, filled)]
    if table.key:
        checks.append(_unique(table, frame))
    for low, high in table.ordered:
        if (frame[low].notna() & frame[high].notna()).any():
            checks.append(_ordered(low, high))
    for number, rule in enumerate(table.rules):
        name = f"finding_{number}"
        try:
            findings = dict(rule.find(filled))
        except _UnsoundError:
            continue
        if not findings:  # an expectation costs 10 ms, even on a column of nothing
            continue
        frame[name] = pd.Series(findings, dtype=object)
        expectation = gxe.ExpectColumnValuesToBeNull(
            column=name, severity=_SEVERITIES[rule.severity]
        )
        checks.append(Check(expectation, rule.column, _cell(name), rule.severity))
    return frame, checks


def _of_column(column: Column, frame: pd.DataFrame, dataset: Dataset) -> Iterator[Check]:
    name = column.name
    if column.required:
        expectation = gxe.ExpectColumnValuesToNotBeNull(column=name)
        yield Check(expectation, name, lambda _: f"found an empty cell; expected a {column.kind}")
    if frame[name].isna().all():
        return
    if column.kind == "number":
        yield _in_range(column)
    if column.choices:
        yield _among(name, set(column.choices), " or ".join(map(repr, column.choices)))
    if column.refers_to:
        targets = [target.split(".") for target in column.refers_to]
        with suppress(_UnsoundError):
            names = {value for table, key in targets for value in dataset[table][key].dropna()}
            yield _among(name, names, "one listed in " + " or ".join(table for table, _ in targets))


def _in_range(column: Column) -> Check:
    """Infinity passes a not-null check, so even a column without limits gets a finite range."""
    widest = sys.float_info.max
    low = next(v for v in (column.at_least, column.above, -widest) if v is not None)
    high = widest if column.at_most is None else column.at_most
    limits = {"at least": column.at_least, "above": column.above, "at most": column.at_most}
    expected = " and ".join(f"{word} {v:g}" for word, v in limits.items() if v is not None)
    expectation = gxe.ExpectColumnValuesToBeBetween(
        column=column.name,
        min_value=None if -math.inf in (column.default, column.unlimited) else low,
        max_value=None if math.inf in (column.default, column.unlimited) else high,
        strict_min=column.above is not None,
    )

    def explain(row: pd.Series) -> str:
        found = row[column.name]
        return (
            f"found {found:g}; expected {expected if math.isfinite(found) else 'a finite number'}"
        )

    return Check(expectation, column.name, explain)


def _among(name: str, allowed: set[str], expected: str) -> Check:
    return Check(
        gxe.ExpectColumnValuesToBeInSet(column=name, value_set=sorted(allowed)),
        name,
        lambda row: f"found {row[name]!r}; expected {expected}{did_you_mean(row[name], allowed)}",
    )


def _unique(table: Table, frame: pd.DataFrame) -> Check:
    """An empty cell of an optional column is a value too, so `frame` gains a copy without any."""
    optional = {column.name for column in table.columns if not column.required}
    key = [f"key_{name}" if name in optional else name for name in table.key]
    for name in optional.intersection(table.key):
        frame[f"key_{name}"] = frame[name].astype("string").fillna("")
    expectation = (
        gxe.ExpectColumnValuesToBeUnique(column=key[0])
        if len(key) == 1
        else gxe.ExpectCompoundColumnsToBeUnique(
            column_list=key, ignore_row_if="any_value_is_missing"
        )
    )

    def explain(row: pd.Series) -> str:
        twins = (frame[key] == row[key]).all(axis="columns").sum()
        what = ", ".join(f"{name} {_shown(row[name])}" for name in table.key if pd.notna(row[name]))
        return f"{what} is listed {twins} times; expected once"

    return Check(expectation, table.key[0], explain)


def _shown(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M} UTC"
    return f"{value:g}" if isinstance(value, float) else repr(value)


def _ordered(low: str, high: str) -> Check:
    expectation = gxe.ExpectColumnPairValuesAToBeGreaterThanB(
        column_A=high, column_B=low, or_equal=True, ignore_row_if="either_value_is_missing"
    )
    return Check(
        expectation, low, lambda row: f"found {row[low]:g}; expected at most {high}, {row[high]:g}"
    )


def _cell(name: str) -> Callable[[pd.Series], str]:
    return lambda row: row[name]
