"""The day-ahead Python calls, as a user meets them."""

import json

import pandas as pd
import pytest

import gridahead
from gridahead.data_lake.store.lake import runs_in
from gridahead.models.scheduling import stages
from tests.tasks.day_ahead.systems import UNITS, two_buses


@pytest.fixture
def case(tmp_path):
    return two_buses(tmp_path / "north", [60, 150, 80])


def test_a_result_has_its_summary_tables_and_rounds(case, tmp_path):
    rounds = []
    result = gridahead.run(case, network="dc", lake=tmp_path / "own", on_round=rounds.append)
    assert result.summary.cost == pytest.approx(240 * 10 + 50 * 50)
    assert result.tables["dispatch"].groupby("time").p_mw.sum().tolist() == pytest.approx(
        [60, 150, 80]
    )
    assert result.report.startswith(str(tmp_path / "own/published/north/2026-01-15"))
    assert rounds[-1].objective == pytest.approx(result.summary.objective)
    assert {"gridahead", "highspy"} <= set(result.summary.versions)
    assert gridahead.audit(case, result.folder).passed


def test_bad_input_raises_the_problems_that_check_returns(tmp_path):
    case = two_buses(tmp_path / "north", [60], thermal_units=[{**UNITS[0], "bus": "9"}])
    with pytest.raises(gridahead.InputError) as raised:
        gridahead.run(case)
    assert list(raised.value.problems) == gridahead.check(case)
    assert raised.value.problems[0].column == "bus"


def test_nothing_is_published_if_the_audit_fails(case, tmp_path, monkeypatch):
    explain = stages.explain

    def miscounting(*arguments):
        schedule = explain(*arguments)
        schedule.frames["dispatch"]["p_mw"] += 1
        return schedule

    monkeypatch.setattr(stages, "explain", miscounting)
    (out := tmp_path / "out").mkdir()
    for name in ("dispatch.parquet", "report.html", "notes.txt"):
        (out / name).write_text("from an earlier day")
    with pytest.raises(gridahead.NoScheduleError, match="the audit refused"):
        gridahead.run(case, out=out)
    assert runs_in(None, "published") == []
    assert {file.name for file in out.iterdir()} == {"summary.json", "unverified", "notes.txt"}
    assert json.loads((out / "summary.json").read_text())["status"] == "failed"


def test_if_stage_2_breaks_down_the_schedule_of_stage_1_is_set_aside(case, tmp_path, monkeypatch):
    def out_of_memory(*_):
        raise MemoryError("too large")

    monkeypatch.setattr(stages, "commit_cone", out_of_memory)
    with pytest.raises(gridahead.NoScheduleError, match=r"too large\n.*NOT AC-verified"):
        gridahead.run(case, out=tmp_path / "out")
    assert "stage 1" in json.loads((tmp_path / "out/summary.json").read_text())["message"]
    dispatch = pd.read_parquet(tmp_path / "out/unverified/dispatch.parquet")
    assert dispatch.p_mw.sum() == pytest.approx(290)
