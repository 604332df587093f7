"""The day-ahead commands, as a user meets them."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

from gridahead.cli import app
from gridahead.data_lake.store.lake import home
from tests.gridahead.orchestration.servers import PATIENCE, environment
from tests.tasks.day_ahead.systems import UNITS, two_buses

BAD_UNITS = [{**UNITS[0], "bus": "9"}, {**UNITS[1], "p_min_mw": 500}]


def gridahead(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_run_shows_progress_and_can_be_audited_listed_and_recomputed(tmp_path):
    case, out = two_buses(tmp_path / "north", [60, 150, 80]), tmp_path / "out"
    done = gridahead("run", case, "--out", out)
    assert done.exit_code == 0
    assert all(f"Stage {stage}" in done.stderr for stage in ("dc", "cone", "exact"))
    assert "north, 2026-01-15, ac: ok, audit passed" in done.stdout
    assert done.stdout.endswith(f"Report: {out}/report.html\n")
    first = summary(out)
    assert set(first["inputs"]) == {file.name for file in case.iterdir()}

    assert gridahead("audit", case, out).exit_code == 0
    dispatch = pd.read_parquet(out / "dispatch.parquet")
    dispatch.assign(p_mw=dispatch.p_mw * 0.9).to_parquet(out / "dispatch.parquet")
    assert gridahead("audit", case, out).exit_code == 1

    (case / "load_forecast.csv").unlink()
    assert gridahead("rerun", first["run"][-6:], "--out", out).exit_code == 0
    again = summary(out)
    assert (again["cost"], again["inputs"]) == (pytest.approx(first["cost"]), first["inputs"])
    newer, older = gridahead("runs").stdout.splitlines()[1:]
    assert newer.startswith(again["run"])
    assert older.split()[:5] == [first["run"], "north", "2026-01-15", "ok", f"{first['cost']:,.0f}"]
    assert gridahead("rerun", "nothing").exit_code == 2


@pytest.mark.slow
def test_a_range_of_days_carries_state_and_a_shortfall_in_one_gives_exit_code_3(tmp_path):
    case = two_buses(tmp_path / "north", [60] * 23 + [230] + [60] * 24, network="dc")
    done = gridahead(
        "run", case, "--day", "2026-01-15", "--until", "2026-01-16", "--out", tmp_path / "out"
    )
    assert done.exit_code == 3
    assert "2026-01-15 23:00 UTC: 30.00 MW unserved at bus 2" in done.stdout
    first, second = sorted((tmp_path / "out").iterdir())
    assert summary(second)["previous_run"] == summary(first)["run"]


def test_all_errors_are_listed_at_once_before_any_solver_starts(tmp_path):
    case = two_buses(tmp_path / "north", [60, "much"], thermal_units=BAD_UNITS)
    for command in ("check", "run"):
        done = gridahead(command, case)
        assert done.exit_code == 2
        assert "thermal_units.csv, row 2, column bus" in done.stderr
        assert "thermal_units.csv, row 3, column p_m" in done.stderr
        assert "load_forecast.csv, row 3, column p_mw" in done.stderr
        assert "Stage" not in done.stderr
    assert not (home() / "lake/dc").exists()
    assert "failed" in gridahead("runs", "north").stdout


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["rts42"], "did you mean 'rts24'"),
        (["rts24", "--gap", "2"], "--gap: found 2.0"),
        (["rts24", "--time-limit", "nan"], "--time-limit: found nan"),
        (["rts24", "--day", "15.1.2026"], "--day: found '15.1.2026'"),
        (["rts24", "--look-ahead", "-1"], "--look-ahead: found -1.0"),
        (["rts24", "--until", "2026-01-16"], "expected a --day"),
        (["rts24", "--out", __file__], "cannot be a folder"),
    ],
)
def test_bad_arguments_give_exit_code_2(arguments, expected):
    done = gridahead("run", *arguments)
    assert (done.exit_code, expected in done.stderr) == (2, True)


def test_a_lake_that_cannot_be_written_gives_exit_code_1(tmp_path):
    done = gridahead("run", two_buses(tmp_path / "north", [60]), "--lake", __file__)
    assert (done.exit_code, done.stderr.startswith("No schedule:")) == (1, True)


def test_a_tiny_time_limit_gives_an_audited_result_or_none(tmp_path):
    case, out = two_buses(tmp_path / "north", [60, 150, 80]), tmp_path / "out"
    done = gridahead("run", case, "--time-limit", 0.001, "--out", out)
    if done.exit_code == 1:
        assert summary(out)["status"] == "failed"
        assert not (out / "dispatch.parquet").exists()
    else:
        assert summary(out)["audit"]["passed"]


@pytest.mark.parametrize("name", ["hydro4", "ieee33"])
def test_init_copies_what_check_accepts_and_overwrites_nothing(tmp_path, name):
    assert gridahead("init", tmp_path / "mine", "--from", name).exit_code == 0
    assert "No errors" in gridahead("check", tmp_path / "mine").stdout
    assert gridahead("init", tmp_path / "mine").exit_code == 2
    assert "did you mean" in gridahead("init", tmp_path / "other", "--from", name[:-1]).stderr


def test_results_never_replace_a_case(tmp_path):
    case = two_buses(tmp_path / "north", [60])
    assert "holds a case" in gridahead("run", case, "--out", case).stderr


def test_help_imports_nothing_heavy():
    code = "import sys, gridahead.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "numpy", "airflow", "pydantic"} & set(loaded)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "units", "code", "expected"),
    [
        ([60, 250], UNITS, 3, "MW unserved at bus 2"),
        ([60], BAD_UNITS, 2, "thermal_units.csv, row 2, column bus"),
    ],
)
def test_the_dag_ends_as_a_run_does(tmp_path, load, units, code, expected):
    two_buses(tmp_path / "{{ a }} b", load, thermal_units=units)
    done = subprocess.run(
        ["gridahead", "dag", "{{ a }} b", "--out", "out"],
        cwd=tmp_path,
        env=environment(GRIDAHEAD_HOME=home()),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == code, done.stderr
    assert expected in done.stdout + done.stderr
    assert (tmp_path / "out/report.html").exists() == (code == 3) == ("Stage exact" in done.stderr)
