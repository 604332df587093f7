"""The checks, and what the watchdog, `gridahead health` and Prometheus make of them."""

import os
from datetime import UTC, date, datetime, timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

import gridahead
from gridahead.cli import app
from gridahead.data_lake.store import inbox
from gridahead.data_lake.store.in_force import note_name
from gridahead.data_lake.store.lake import LakeError, home, lake_root
from gridahead.orchestration.config import load_operations
from gridahead.orchestration.monitoring import alerts, day_alerts, health, heartbeat, overview
from gridahead.orchestration.monitoring.metrics import exposition
from gridahead.orchestration.monitoring.watchdog import Watchdog
from gridahead.schemas.alerts import Alert
from gridahead.schemas.manifests import Failure
from gridahead.schemas.operations import Operations
from gridahead.schemas.problems import InputError
from gridahead.tasks.day_ahead.results.fallback import record_false_start
from tests.tasks.day_ahead.systems import two_buses

NORTH = '[[systems]]\nname = "north"\n'
DUE = datetime(2026, 1, 14, 12, tzinfo=UTC)
"""For 15 January."""


def settings(text=""):
    lake_root().mkdir(parents=True, exist_ok=True)
    (home() / "operations.toml").write_text(f"format_version = 1\nmin_free_gb = 0\n{text}")


def failing(now=DUE):
    return [c.name for c in health.survey(None, now, airflow=None).checks if c.level == "FAIL"]


def watch(watchdog, *seconds, start=DUE):
    """Returns every alert so far."""
    for now in (start + timedelta(seconds=each) for each in seconds):
        watchdog.look(health.survey(None, now, airflow=None), now)
    return [alert.subject for alert, _ in alerts.undelivered()]


def schedule(name="north", day="2026-01-15", **options):
    two_buses(lake_root() / "landing" / name, [60] * 48, network="dc")
    return gridahead.run(name, day=day, **options).summary


@pytest.mark.parametrize(
    ("now", "day"),
    [
        ("2026-03-07T17:59Z", "2026-03-07"),
        ("2026-03-07T18:00Z", "2026-03-08"),
        ("2026-03-08T16:59Z", "2026-03-08"),  # the clocks have gone forward
        ("2026-03-08T17:00Z", "2026-03-09"),
        ("2026-03-09T05:30Z", "2026-03-09"),
    ],
)
def test_a_day_is_due_by_the_local_clock(now, day):
    operations = Operations(format_version=1, timezone="America/Chicago")
    assert operations.last_due(datetime.fromisoformat(now)) == date.fromisoformat(day)


@pytest.mark.slow
def test_an_overdue_schedule_alerts_once_and_only_one_in_force_ends_it():
    settings(NORTH)
    watchdog, late = Watchdog(), ["north, 2026-01-15 missed its deadline"]
    assert (failing(), watch(watchdog, 0, 5, 60)) == (["schedule north"], late)
    schedule()
    assert (failing(), watch(Watchdog(), 120)) == (["schedule north"], late)
    schedule(carry=True)
    assert (failing(), watch(watchdog, 180, 240)) == ([], [*late, f"OVER: {late[0]}"])
    assert failing(DUE + timedelta(hours=23.9)) == []
    assert failing(DUE + timedelta(hours=24)) == ["schedule north"]


def test_a_new_system_needs_no_schedule_for_today_unless_one_was_tried():
    settings(NORTH)
    morning = DUE + timedelta(hours=20)
    assert failing(morning) == []
    record_false_start(None, "north", "2026-01-15", Failure(message="its feeds were late"))
    assert failing(morning) == ["schedule north"]


def test_a_system_is_found_under_the_name_in_its_case():
    settings(NORTH)
    schedule("Nord", carry=True)
    note_name(None, "north", "Nord")
    assert failing() == []


@pytest.mark.parametrize("mistake", ["run_at = 10:0", "run_att = 3", None])
def test_a_mistake_in_the_settings_alerts_and_the_last_good_ones_stay_in_use(mistake):
    settings(good := '[alerts]\nwebhook = "http://127.0.0.1:1/secret"\n')
    before, watchdog = load_operations(), Watchdog()
    settings(mistake) if mistake else (home() / "operations.toml").unlink()
    assert (load_operations(), failing()) == (before, ["settings"])
    assert watch(watchdog, 0, 5) == []
    assert watch(watchdog, 15, 600) == ["operations.toml has a mistake"]
    settings(good)
    assert watch(watchdog, 700, 800)[1:] == ["OVER: operations.toml has a mistake"]
    assert (home() / "last-good").stat().st_mode & 0o077 == 0


def test_without_a_good_version_a_mistake_is_refused():
    settings("run_att = 3")
    with pytest.raises(InputError, match="run_att"):
        load_operations()
    assert failing() == ["settings"]


def test_a_check_that_flickers_is_one_incident():
    watchdog = Watchdog()
    for seconds in range(0, 600, 20):
        settings()
        if seconds % 120 < 100:
            (home() / "operations.toml").write_text("format_version = 1\nmin_free_gb = 1e9")
        told = watch(watchdog, seconds)
    assert told == ["a disk is nearly full"]


def test_a_lake_that_is_away_is_one_alert_and_ends_no_other():
    settings(NORTH)
    watchdog = Watchdog()
    late = watch(watchdog, 0)
    away = lake_root().rename(home() / "away")
    lake_root().write_text("not a folder")
    assert watch(watchdog, 10, 50, 90) == ["the lake cannot be written"]
    lake_root().unlink()
    away.rename(lake_root())
    told = watch(watchdog, 100, 140)
    assert told == [*late, "the lake cannot be written", "OVER: the lake cannot be written"]


def test_an_empty_folder_in_the_lakes_place_does_not_pass_for_it():
    settings(NORTH)
    schedule(carry=True)
    heartbeat.beat(DUE)
    lake_root().rename(home() / "unmounted")
    lake_root().mkdir()
    with pytest.raises(LakeError, match="Is it mounted"):
        heartbeat.beat(DUE)
    assert watch(Watchdog(), 0, 40) == ["the lake cannot be written"]
    assert list(lake_root().iterdir()) == []


def test_a_damaged_day_alerts_and_hides_no_other_system():
    settings(NORTH + NORTH.replace("north", "south"))
    schedule(carry=True)
    (manifest,) = lake_root().glob("published/north/*/*/manifest.json")
    manifest.write_text("{")
    expected = ["south, 2026-01-15 missed its deadline", "schedule north cannot be checked"]
    assert watch(Watchdog(), 0, 40, 80) == expected


def test_a_request_for_approval_that_leads_nowhere_is_followed_by_the_missed_deadline():
    settings(NORTH)
    day_alerts.begin("schedule", "north", "2026-01-15", Alert("approval", "run", "it waits", ""))
    watchdog = Watchdog()
    assert watch(watchdog, 0, 60) == ["it waits"]
    assert watch(watchdog, 130, 400, 900) == ["it waits", "north, 2026-01-15 missed its deadline"]


def test_an_event_waits_from_its_arrival_whatever_its_files_time():
    settings()
    os.utime(inbox.post({"feeder": "ieee33", "branches": "2-19"}), (0, 0))
    now = datetime.now(UTC)
    assert (failing(now), failing(now + timedelta(minutes=6))) == ([], ["fault events"])


def test_a_silent_watchdog_and_an_alert_that_waits_too_long_fail():
    settings()
    heartbeat.beat(now := datetime.now(UTC))
    alerts.notify(health.Check("disk", "FAIL", "full", subject="full").alert)
    assert failing(later := now + timedelta(minutes=6)) == ["watchdog"]  # there is no recipient
    settings('[alerts]\nmail = ["desk@localhost"]')
    assert (failing(now), failing(later)) == ([], ["watchdog", "alerts"])


def test_without_airflow_or_a_lake_the_command_fails_and_makes_no_lake(monkeypatch):
    monkeypatch.delenv("GRIDAHEAD_AIRFLOW_URL", raising=False)
    done = CliRunner().invoke(app, ["health"])
    failed = [line[6:].split("  ")[0] for line in done.output.splitlines() if line[:4] == "FAIL"]
    assert (done.exit_code, failed, lake_root().exists()) == (1, ["lake", "API server"], False)


def test_prometheus_gets_the_figures_of_the_schedule_in_force():
    name = 'the "north"'
    settings(f"[[systems]]\nname = '{name}'")
    summary = schedule(name, carry=True)
    text = exposition(health.survey(None, DUE, airflow=None), None, DUE)
    figures = {
        (sample.name.removeprefix("gridahead_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert figures["healthy",] == figures["check_ok", f"schedule {name}"] == 1
    assert [figures["schedule_in_force", day, name] for day in ("today", "tomorrow")] == [0, 1]
    assert figures["schedule_gap_ratio", "tomorrow", name] == summary.gap
    assert figures["schedule_stage_seconds", "tomorrow", "dc", name] == summary.stages[0].seconds
    assert figures["disk_free_bytes", "lake"] > 0


@pytest.mark.slow
def test_the_overview_says_when_the_day_before_has_been_replaced():
    def is_outdated():
        return overview.days(None, load_operations(), DUE + timedelta(days=1))[0].is_start_outdated

    settings(NORTH)
    for day in ("2026-01-15", "2026-01-16"):
        schedule(day=day, carry=True)
    assert not is_outdated()
    schedule(carry=True)
    assert is_outdated()
    schedule()
    listed = CliRunner().invoke(app, ["runs"]).output.splitlines()[1:]
    standings = [line.split("  ")[-1] for line in listed]
    assert standings == ["trial", "in force", "in force", "superseded"]
