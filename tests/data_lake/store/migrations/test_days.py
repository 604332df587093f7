"""Day-ahead lakes as the two releases wrote them, with a stub for each report.

They are never made again: every later release must open them. Periods are of 6 h.

    north     on AC under n-1, with hydro reserve and 12 h of look-ahead: two days in force, the
              second revised in format 2, and trials that stopped after stages 1 and 2
    short     sheds load in its day and in its look-ahead. Its trial of the 17th sheds in the
              look-ahead alone, and three more stopped after stage 1, stage 3 and the audit
    unsound   breaks a rule that was corrected later
    stray     has files and columns named like later ones, and a unit without a cost
    bad       was refused
"""

import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import gridahead
from gridahead.api import run as api
from gridahead.data_lake.store import history, retention
from gridahead.data_lake.store.datasets import load_problems
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import lake_root, runs_in
from gridahead.data_lake.store.migrations.names import OldReading
from gridahead.data_lake.store.outbox import Outbox
from gridahead.data_lake.store.results import read_results
from gridahead.orchestration.monitoring import overview
from gridahead.schemas.case.options import Options
from gridahead.schemas.manifests import Failure
from gridahead.schemas.operations import Operations, Retention
from gridahead.schemas.problems import Problem, errors
from gridahead.tasks.day_ahead.ingest import ingest_again, parse
from gridahead.tasks.day_ahead.results import folders
from gridahead.tasks.day_ahead.results.fallback import record_failure
from tests.solving import put_in_force

FIRST, SECOND, THIRD = "2026-01-15", "2026-01-16", "2026-01-17"
SHED = 6 * 3000
"""A MW for one period of `short`."""


def unpack(version):
    archive = Path(__file__).with_name(f"days_{version}.tar.xz")
    shutil.unpack_archive(archive, lake_root(), filter="data")


@pytest.fixture(params=[1, 2])
def version(request, monkeypatch):
    unpack(request.param)
    monkeypatch.setattr(api, "render", lambda *_, **__: "")
    return request.param


def case(system):
    return lake_root() / "landing" / system


def folder(system, day):
    return runs_in(None, "published", system, day)[-1].artifact("published").folder


def finish(run):
    return api.finish(run, 1e18, None, None)


def stopped(system):
    return [run for run in runs_in(None, "raw", system) if not run.artifact("published").exists()]


def test_runs_are_listed(version):
    listed = {
        system: [(e.status, e.standing) for e in reversed(history.entries(None, system, 9))]
        for system in ("north", "short", "bad")
    }
    revised = [("ok", "superseded")] * (version == 2)
    assert listed == {
        "north": [("ok", "in force"), *revised, ("ok", "in force"), *[("unfinished", "")] * 2],
        "short": [("shortfall", "in force"), ("shortfall", "trial"), *[("unfinished", "")] * 3],
        "bad": [("failed", "")],
    }
    assert history.entry(in_force(None, "short", FIRST)).cost == approx(16_800)
    revision = history.entry(in_force(None, "north", SECOND)).revision
    assert revision == "revision from 12:00 UTC" * (version == 2)
    assert history.problems(*runs_in(None, "failed"))[0].column == "bus"


def test_the_overview_shows_the_days_in_force(version):
    operations = Operations(format_version=1, systems=[{"name": "north"}])
    days = overview.days(None, operations, datetime(2026, 1, 15, 12, tzinfo=UTC))
    assert [(d.in_force.status, d.damage, d.is_start_outdated) for d in days] == [
        ("ok", "", False)
    ] * 2
    assert list(days[0].stage_seconds) == ["dc", "cone", "exact"]


def test_alerts_still_wait_and_an_incident_can_be_closed():
    """Format 1 kept none."""
    unpack(2)
    (incident,) = Outbox().incidents()
    Outbox().close(incident.topic, "All is served.")
    assert [(alert.kind, alert.state) for alert in Outbox().waiting()] == [
        ("shortfall", "open"),
        ("shortfall", "over"),
    ]
    assert len(Outbox().sent_before(datetime.max.replace(tzinfo=UTC))) == 1


@pytest.mark.slow
def test_a_new_day_carries_on_and_is_audited_with_the_old_ones(version):
    """Format 1 has no `tap_ratio`, and neither has `prices_omit_ramps`."""
    third = put_in_force(case("north"), None, gap=0.01, day=THIRD)
    assert third.summary.previous_run == in_force(None, "north", SECOND).run
    days = [folder("north", day) for day in (FIRST, SECOND, THIRD)]
    assert gridahead.audit(case("north"), *days).violations == []


def test_the_look_ahead_is_set_apart_from_the_day(version, tmp_path):
    schedule, summary = read_results(folder("short", FIRST))
    assert (summary.format_version, summary.status) == (2, "shortfall")
    assert (summary.cost, summary.unserved_mwh) == approx((16_800, 60))
    assert summary.objective == approx(26_400 + 30 * SHED)
    assert [len(part["dispatch"]) for part in (schedule.frames, schedule.advice)] == [4, 2]
    assert schedule.frames["settlement"].cost.sum() == approx(16_800)
    exported = gridahead.export(folder("short", FIRST), tmp_path / "csv")
    assert {"dispatch.csv", "advice_dispatch.csv"} <= {file.name for file in exported}
    assert read_results(folder("short", THIRD))[1].status == "ok"
    for day in (FIRST, THIRD):
        assert gridahead.audit(case("short"), folder("short", day)).violations == []


def test_the_audit_names_the_corrected_rule_that_a_schedule_breaks(version):
    verdict = gridahead.audit(case("unsound"), folder("unsound", FIRST))
    assert not verdict.passed
    rules = {violation.partition(":")[0] for violation in verdict.violations}
    assert rules == {{1: "hydro_endurance", 2: "thermal_startup_limit"}[version]}


@pytest.mark.slow
def test_a_revision_counts_what_the_old_day_has_shed(version):
    revised = put_in_force(case("short"), None, day=FIRST, from_time="12:00")
    assert revised["shortfalls"].penalty.tolist() == approx([10 * SHED])
    advised = revised.schedule.advice["shortfalls"].penalty.sum()
    assert revised.summary.objective == approx(26_400 + 10 * SHED + advised)
    assert revised["instructions"].empty


@pytest.mark.slow
def test_a_revision_of_an_old_day_is_reported_compared_and_exported(version, tmp_path, monkeypatch):
    monkeypatch.setattr(api, "render", gridahead.report.day_ahead.render)
    old = folder("north", SECOND)
    new = gridahead.run("north", day=SECOND, from_time="18:00", out=tmp_path / "new")
    assert gridahead.audit(case("north"), folder("north", FIRST), new.folder).violations == []
    assert "north" in Path(new.report).read_text()
    totals = gridahead.compare(old, new.folder).totals
    assert totals.a["cost"] == approx(json.loads((old / "summary.json").read_text())["day_cost"])
    for name, result in (("old", old), ("new", new.folder)):
        files = gridahead.export(result, tmp_path / f"{name}-m", format="matpower")
        assert len(files) == 4
        assert "nan" not in files[0].read_text().lower()
    gridahead.export(old, tmp_path / "csv")
    assert pd.read_csv(tmp_path / "csv/dispatch.csv").time.nunique() == 4


@pytest.mark.slow
@pytest.mark.parametrize("system", ["stray", "unsound"])
def test_a_run_is_recomputed_from_its_input_as_that_was_meant(version, system):
    """Today's check refuses `stray`, and today's defaults would hold `unsound` back."""
    run = in_force(None, system, FIRST)
    stored = read_results(folder(system, FIRST))[1]
    if (system, version) == ("unsound", 1):  # a rule has changed, and no default
        assert finish(ingest_again(run)).summary.status == "shortfall"
        return
    for _ in range(2):
        again = finish(run := ingest_again(run)).summary
        assert (again.cost, again.inputs) == (approx(stored.cost), stored.inputs)


def test_a_run_with_names_that_are_refused_today_is_audited_and_begun_again(version, monkeypatch):
    monkeypatch.setattr(folders, "problems_of", lambda _, found: found)  # its unit lacks a cost
    run = in_force(None, "stray", FIRST)
    assert gridahead.audit(run.artifact("raw").folder, folder("stray", FIRST)).violations == []
    with pytest.raises(gridahead.InputError, match="begin its name with _"):
        gridahead.audit(case("stray"), folder("stray", FIRST))
    shutil.rmtree(run.artifact("curated").folder)  # as if it had stopped before its check
    problems = load_problems(ingest_again(run).artifact("parsed"))
    assert {(p.file, p.severity) for p in problems if "did not read" in p.message} >= {
        (f"{name}.csv", "warning") for name in ("limits", "shunt_impedances", "thermal_units")
    }
    assert errors(problems) == []


def test_a_stored_run_keeps_the_code_page_that_was_inferred_then():
    files = {"case.toml": b'name = "n"', "buses.csv": "bus\nГРЭС\n".encode("cp1251")}
    files["load_forecast.csv"] = b"time,p_mw\n2026-01-15 00:00,1\n"
    said = "this is not Unicode; read as cp1251, which gives 'ГРЭС'. To be sure, save it as UTF-8"
    old = OldReading({"buses", "load_forecast"}, [Problem("buses.csv", said, severity="warning")])
    assert list(parse(files, Options(), old)[0]["buses"].bus) == ["ГРЭС"]


@pytest.mark.slow
def test_the_latest_run_of_a_day_with_a_look_ahead_is_recomputed(version):
    stored = read_results(folder("north", SECOND))[1]
    again = finish(ingest_again(in_force(None, "north", SECOND))).summary
    assert (again.look_ahead_h, again.revised_from) == (12, stored.revised_from)
    assert (again.status, again.previous_run) == ("ok", in_force(None, "north", FIRST).run)


@pytest.mark.slow
def test_a_run_that_was_stopped_between_steps_is_finished(version):
    for run in stopped("short"):
        result = finish(run)
        assert (result.summary.cost, len(result.tables["dispatch"])) == (approx(16_800), 4)
        assert result.summary.gap <= 0.01
        assert gridahead.audit(case("short"), result.folder).violations == []
    for run in stopped("north"):
        assert finish(run).summary.gap <= 0.01


def test_a_run_that_was_stopped_can_be_given_up(version):
    record_failure(run := stopped("north")[0], Failure(message="no worker"), api.render)
    assert history.entry(run).status == "failed"
    assert "unverified/dispatch.parquet" in run.artifact("failed").digests


@pytest.mark.slow
def test_pruning_keeps_what_the_next_day_starts_from(version):
    later = max(datetime.now(UTC), datetime(2027, 2, 1, tzinfo=UTC)) + timedelta(days=30)
    plan = retention.plan(None, Retention(keep_days=1, keep_results_days=0), later)
    assert plan.spared == []
    for removal in plan.removals:
        removal.apply()
    assert runs_in(None, "dc") == runs_in(None, "failed") == stopped("short") == []
    before = in_force(None, "short", FIRST).run
    assert put_in_force(case("short"), None, day=SECOND).summary.previous_run == before
