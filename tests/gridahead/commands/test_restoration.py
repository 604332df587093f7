import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from gridahead.api.restore import restore
from gridahead.cli import app
from gridahead.data_lake.store import inbox
from tests.models.restoration.feeders import bus, feeder, line, shipped, source, tie, unit, write

ROOT = Path(__file__).parents[3]


def gridahead(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_restore_writes_the_plan_and_finds_a_branch_by_its_buses(tmp_path):
    result = gridahead("restore", "ieee33", "--fault", "3-2", "--fault", "2-3", "--out", tmp_path)
    assert result.exit_code == 0
    assert "1. Open 2-3" in result.output
    assert "Proven optimal" in result.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["faults"] == ["2-3"]
    assert (summary["status"], summary["restored_kw"], summary["is_optimal"]) == ("ok", 3515, True)
    switching = pd.read_parquet(tmp_path / "switching.parquet")
    assert switching[["step", "action"]].to_numpy().tolist() == [
        [n, "open" if n < 6 else "close"] for n in range(1, 10)
    ]
    assert len(pd.read_parquet(tmp_path / "generators.parquet")) == 4
    assert "Close 8-21" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_checks_are_skipped_only_for_the_same_bytes(tmp_path):
    found = shipped()
    folder = write(found, tmp_path / "feeder")
    assert restore(folder, "2-19").summary.is_optimal
    script = "import sys, gridahead.api.restore as r; r.restore(sys.argv[1], '2-3');"
    script += "assert 'great_expectations' not in sys.modules"
    subprocess.run([sys.executable, "-c", script, folder], check=True)
    found["branches"].loc[33, "is_closed"] = True
    result = gridahead("restore", write(found, folder), "--fault", "2-3")
    assert result.exit_code == 2
    assert "branches.csv, row 35, column is_closed: the feeder is meshed" in result.output
    assert "'9-15' forms a loop with '9-10', '10-11'" in result.output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ieee33", "--fault", "2-33"], "there is no branch '2-33'; did you mean"),
        (["ieee33", "--fault", "transformer"], "names look like ['1-2'"),
        (["iee33", "--fault", "2-3"], "did you mean 'ieee33'"),
        (["ieee33", "--fault", "2-3", "--time-limit", "nan"], "expected seconds above 0"),
        (["ieee33", "--fault", "2-3", "--out", ROOT / "data_lake/feeders/ieee33"], "a feeder"),
        (["ieee33", "--fault", "4-5,13-14"], "give each branch on its own"),
        (["rts24", "--fault", "2-3"], "the shipped feeders are ieee33"),
    ],
)
def test_bad_arguments(arguments, message):
    result = gridahead("restore", *arguments)
    assert result.exit_code == 2
    assert message in result.output


def test_a_published_plan_is_never_replaced():
    first = restore("ieee33", "2-19")
    result = gridahead("restore", "ieee33", "--fault", "2-3", "--out", first.folder)
    assert result.exit_code == 2
    assert "an artifact of the lake" in result.output
    assert "this is a restoration plan" in gridahead("compare", first.folder, first.folder).output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["restore", "ieee33", "--fault", "2-3"], "No plan: "),
        (["fault", "ieee33", "2-3"], "Nothing was recorded: "),
    ],
)
def test_a_lake_that_cannot_be_written(arguments, message, tmp_path):
    (tmp_path / "file").touch()
    result = gridahead(*arguments, "--lake", tmp_path / "file")
    assert result.exit_code == 1
    assert result.output.startswith(message)


def test_parallel_branches_must_be_named(tmp_path):
    folder = write(feeder([source(0), bus(1)], [line("0-1-a"), tie("0-1-b")]), tmp_path / "f")
    assert "could be '0-1-a' or '0-1-b'" in gridahead("restore", folder, "--fault", "1-0").output


def test_all_errors_of_a_feeder_are_listed(tmp_path):
    buses = [source(0), source(1, v_set_pu=1.3), bus(2, priority=4)]
    folder = write(feeder(buses, [line("0-2"), line("2-1"), line("2-9")]), tmp_path / "f")
    result = gridahead("restore", folder, "--fault", "0-2")
    assert result.exit_code == 2
    for message in ("joins two sources", "found 1.3", "found 4; expected 1", "found '9'"):
        assert message in result.output


def test_without_a_plan_no_older_one_is_left_in_the_folder(tmp_path):
    branches = [line("0-1", rating_kva=50, is_switchable=False), line("1-2", device="fuse")]
    folder = write(feeder([source(0), bus(1), bus(2, 0)], branches, [unit(2, 90)]), tmp_path / "f")
    (out := tmp_path / "out").mkdir()
    (out / "switching.parquet").write_text("an older plan")
    (out / "dispatch.parquet").write_text("an older schedule")
    assert gridahead("restore", folder, "--fault", "1-2", "--out", out).exit_code == 1
    assert [path.name for path in out.iterdir()] == ["summary.json"]
    assert json.loads((out / "summary.json").read_text())["status"] == "failed"


def test_a_fault_is_kept_while_no_airflow_runs(monkeypatch):
    monkeypatch.delenv("GRIDAHEAD_AIRFLOW_URL", raising=False)
    assert gridahead("fault", "ieee33", "2-33").exit_code == 2
    assert not inbox.pending()
    result = gridahead("fault", "ieee33", "3-2", "4-5")
    assert result.exit_code == 0
    assert "waits in the inbox" in result.output
    assert [file.event().branches for file in inbox.waiting()] == [["2-3", "4-5"]]


def test_the_synthetic_feeder_is_what_its_generator_makes(tmp_path):
    script = ROOT / "benchmarks/restoration_synthetic.py"
    subprocess.run([sys.executable, script, tmp_path / "f"], check=True)
    for path in (ROOT / "data_lake/feeders/synthetic190").iterdir():
        assert (tmp_path / "f" / path.name).read_text() == path.read_text()
    buses, branches, units = (
        shipped("synthetic190")[t] for t in ("buses", "branches", "generators")
    )
    assert (len(buses), buses.p_kw.sum(), (~branches.is_closed).sum()) == (190, 26_700, 4)
    assert (list(units.p_kw), set(branches.rating_a)) == ([2000] * 5, {273})
