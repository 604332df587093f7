"""The suites that derive from the declarations, and the step that runs them."""

import math
import subprocess
import sys

import pandas as pd
import pytest

import gridahead
from gridahead.data_lake.reading.reader import read
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.problems import InputError
from gridahead.tasks.day_ahead.ingest import ingest
from gridahead.tasks.quality.check import check, problems_of
from tests.cases import series, write_case
from tests.schemas.everything import CASE, VALID, files_of, spoilt


def breaches(table):
    """For each thing that a table declares: the column, cells that breach it, and the message."""
    for column in table.columns:
        name = column.name
        if column.required:
            yield name, {name: None}, "found an empty cell"
        if column.kind == "number":
            for infinity in {math.inf, -math.inf} - {column.default, column.unlimited}:
                yield name, {name: infinity}, "expected a finite number"
        if column.at_least is not None:
            yield name, {name: column.at_least - 0.01}, f"at least {column.at_least:g}"
        if column.above is not None:
            yield name, {name: column.above}, f"above {column.above:g}"
        if column.at_most is not None:
            yield name, {name: column.at_most + 0.01}, f"at most {column.at_most:g}"
        if column.choices or column.refers_to:
            yield name, {name: "unknown"}, "found 'unknown'; expected"
    for low, high in table.ordered:
        yield low, {low: 1.2, high: 1.1}, f"expected at most {high}, 1.1"
    if table.key:
        yield table.key[0], {}, "times; expected once"


@pytest.mark.slow
@pytest.mark.parametrize("kind", VALID)
def test_every_declared_expectation_fails_and_all_are_listed_at_once(kind, monkeypatch):
    monkeypatch.setattr("gridahead.tasks.quality.expectations.MOST_PER_CHECK", 1000)
    tables, expected = {}, []
    for table in kind.TABLES:
        rows = tables[table.name] = list(VALID[kind][table.name])
        for column, cells, words in breaches(table):
            rows.append(rows[0] | cells)
            expected.append((f"{table.name}.csv", len(rows) + 1, column, words))
    # A row with one empty cell and nothing else is an empty line, which is no record.
    expected = [e for e in expected if e[0] != "contingencies.csv" or "empty" not in e[3]]
    problems = problems_of(*spoilt(kind, tables))
    missed = [
        (file, row, column, words)
        for file, row, column, words in expected
        if not any(
            (p.file, p.row, p.column, p.severity) == (file, row, column, "error")
            and words in p.message
            for p in problems
        )
    ]
    assert len(expected) > 30
    assert missed == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", VALID)
def test_valid_input_has_no_problem(kind):
    said = [(problem.severity, problem.file) for problem in problems_of(*spoilt(kind))]
    assert said == [("warning", "hydro_curves.csv")] * (kind is Case)  # the fit's error


SMALL = {table: [] for table in CASE} | {
    table: CASE[table] for table in ("buses", "branches", "thermal_units", "load_forecast")
}


def small(changes):
    return [str(problem) for problem in problems_of(*spoilt(Case, SMALL | changes))]


def test_problems_of_reading_of_columns_and_of_rules_come_together_and_once():
    changes = {
        ("load_forecast", 1): {"p_mw": "NaN"},
        ("thermal_units", 0): {"bus": "11", "startup_limit_mw": 40},
        ("branches", 0): {"x_pu": 0},
    }
    assert small(changes) == [
        "branches.csv, row 2, column x_pu: branch 'L' has no reactance; give it a small one such "
        "as 0.0001, or join buses '1' and '2'",
        "load_forecast.csv, row 3, column p_mw: found 'NaN'; expected a number",
        "thermal_units.csv, row 2, column bus: found '11'; expected one listed in buses; "
        "did you mean '1'?",
        "thermal_units.csv, row 2, column startup_limit_mw: 'G' can never start: its start-up "
        "limit, 40 MW, is below its minimum output, 50 MW",
    ]


def test_negative_impedance_and_load_are_accepted():
    changes = {("branches", 0): {"x_pu": -0.1, "r_pu": -0.01}, ("load_forecast", 0): {"p_mw": -5}}
    assert small(changes) == []


@pytest.mark.parametrize("content", [b"", b"bus\n", b"name,zone\n1,z\n", None])
def test_unusable_buses_are_one_error_and_not_one_for_each_reference(content):
    files = files_of(Case, SMALL) | {"buses.csv": content}
    problems = problems_of(*read({f: c for f, c in files.items() if c is not None}, Case))
    assert [p.file.removesuffix(".csv") for p in problems if p.severity == "error"] == ["buses"]


def test_a_long_run_of_one_mistake_is_counted():
    problems = small({"load_forecast": [r | {"q_mvar": 1} for r in series([9] * 30, bus="3")]})
    assert len(problems) == 21
    assert "and 10 more rows like row 2" in problems[-1]


def test_only_input_without_errors_is_curated(tmp_path):
    run = ingest(write_case(tmp_path / "bad", load_forecast=series([9], bus="1")), Options())
    with pytest.raises(InputError, match="no bus has a source of power"):
        check(run, Case)
    assert not run.artifact("curated").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("day", "clock"),
    [("2026-03-08", [0, 1, *range(3, 24)]), ("2026-11-01", [0, 1, *range(1, 24)])],
)
def test_days_of_23_and_25_hours_are_scheduled_hour_by_hour(tmp_path, day, clock):
    load = [100.0 + number for number in range(len(clock))]
    folder = write_case(
        tmp_path / "case",
        {"timezone": "America/New_York"},
        thermal_units=[
            {"unit": "G", "bus": "1", "p_min_mw": 0, "p_max_mw": 200, "cost_per_mwh": 2}
        ],
        load_forecast=pd.DataFrame({"time": [f"{day} {h}:00" for h in clock], "p_mw": load}),
    )
    result = gridahead.run(folder, day=day)
    dispatch = result.tables["dispatch"]
    assert list(dispatch.time.dt.tz_convert("America/New_York").dt.hour) == clock
    assert list(dispatch.p_mw) == pytest.approx(load)
    assert result.summary.cost == pytest.approx(2 * sum(load))


def test_reading_and_exchange_do_not_import_great_expectations():
    code = (
        "import sys, gridahead.api.import_system, gridahead.tasks.quality.check;"
        "print('great_expectations' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
