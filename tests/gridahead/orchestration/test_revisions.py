"""What a revision's request, its watcher and its alerts do, short of Airflow."""

from datetime import UTC, date, datetime, timedelta
from time import monotonic

import pytest
from typer.testing import CliRunner

import gridahead
from gridahead.api.run import finish
from gridahead.cli import app
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import home, lake_root
from gridahead.orchestration.config import expected_dags, load_operations
from gridahead.orchestration.monitoring import alerts, day_alerts, health, overview, revision_alerts
from gridahead.orchestration.run_request import RunRequest, run_requests
from gridahead.orchestration.steps.revision_request import record_refusal, revision_choices
from gridahead.orchestration.triggers.system_watch import Watch
from gridahead.schemas.case.options import Options
from gridahead.schemas.manifests import Failure
from gridahead.schemas.operations import Operations, System
from gridahead.schemas.problems import InputError
from gridahead.tasks.day_ahead.ingest import ingest
from tests.tasks.day_ahead.systems import two_buses

DAY, NOW = date(2026, 1, 15), datetime(2026, 1, 15, 9, tzinfo=UTC)
NORTH = System(name="north", revise_on=("outages", "load_forecast"))
WHY = Failure(message="no solution")


def settings(text=""):
    lake_root().mkdir(parents=True, exist_ok=True)
    (home() / "operations.toml").write_text(
        f'format_version = 1\nmin_free_gb = 0\n[[systems]]\nname = "north"\n{text}'
    )


def land(load=(60,) * 48, start=DAY, **tables):
    return two_buses(lake_root() / "landing/north", load, str(start), "dc", **tables)


def request(system=NORTH, **more):
    return RunRequest(system=system, lake=str(lake_root()), day=DAY, cut_off=NOW, **more)


def revise(from_time, system=NORTH):
    gridahead.run("north", day=DAY, from_time=from_time)
    run = in_force(None, "north", DAY)
    revision_alerts.of_published(request(system, from_time=from_time), run, "link")
    day_alerts.of_published(run, "link")


def told():
    return [alert for alert, _ in alerts.undelivered()]


def test_with_from_an_empty_day_is_the_current_one():
    operations = Operations(format_version=1, timezone="Asia/Tokyo", systems=[{"name": "north"}])
    moment = datetime(2026, 1, 15, 23, 30, tzinfo=UTC)
    forms = {"from_time": "14:00"}, {"from_time": "14:00", "system": "rts24"}, {"from_time": " "}
    found = [each for form in forms for each in run_requests(operations, form, moment)]
    assert [(each.day.day, each.is_revision, each.is_trial) for each in found] == [
        (16, True, False),
        (16, True, False),
        (17, False, False),
    ]


def test_the_dag_is_expected_only_if_a_daily_system_asks():
    settings('revise_on = ["outages"]\nis_daily = false')
    with pytest.raises(InputError, match="revise_on needs a daily system"):
        load_operations()
    settings()
    assert "revision" not in expected_dags()
    settings('revise_on = ["outages"]')
    assert "revision" in expected_dags()


def test_a_refusal_with_nothing_to_revise_opens_no_incident_and_fails_no_check():
    settings()
    asked = request(from_time="14:00")
    revision_alerts.of_failed(asked, record_refusal(asked, WHY), WHY.message, "1", "")
    assert [(alert.kind, alert.state) for alert in told()] == [("no-revision", "notice")]
    assert health.survey(None, NOW, airflow=None).is_well


@pytest.mark.slow
def test_a_failed_revision_is_told_once_and_leaves_the_day_in_force_until_the_next():
    settings()
    land()
    first = gridahead.run("north", day=DAY, carry=True).summary.run
    asked = request(causes=("outages",))
    for attempt in "12":
        revision_alerts.of_failed(asked, record_refusal(asked, WHY), WHY.message, attempt, "")
    (alert,) = told()
    assert alert.subject == "north, 2026-01-15 has not been revised"
    assert f"Run {first} stays in force" in alert.message
    assert health.survey(None, NOW, airflow=None).is_well
    today = overview.days(None, load_operations(), NOW)[1]
    assert (today.in_force.run.run, today.later.revision) == (first, "revision")

    revise("14:00")  # it changes nothing, so only the incident's end is told
    assert [alert.state for alert in told()] == ["open", "over"]
    assert "in force; revision from 14:00 UTC" in CliRunner().invoke(app, ["runs"]).output


@pytest.mark.slow
def test_a_revision_that_another_has_overtaken_opens_no_incident():
    land()
    gridahead.run("north", day=DAY, carry=True)
    slower = ingest("north", Options(day=DAY, carry=True, from_time="14:00"))
    revise("14:00")
    revision_alerts.of_failed(request(from_time="14:00"), slower, "overtaken", "1", "")
    assert [(alert.kind, alert.state) for alert in told()] == [("no-revision", "notice")]


@pytest.mark.slow
def test_a_doubt_that_the_schedule_in_force_has_too_is_not_raised_again():
    def doubts_of_revision(load):
        land([60] * 24 + load, DAY - timedelta(days=1))
        summary = gridahead.run("north", day=DAY, from_time="00:00").summary
        assert any(warning.is_doubtful for warning in summary.warnings)
        return day_alerts.new_doubts(in_force(None, "north", DAY), summary)

    land([60] * 24 + [120] * 24, DAY - timedelta(days=1))
    for day in (DAY - timedelta(days=1), DAY):
        gridahead.run("north", day=day, carry=True)
    assert doubts_of_revision([120] * 24) == []
    assert "150 MW" in doubts_of_revision([150] * 24)[0]


@pytest.mark.slow
def test_operators_hear_who_must_start_and_that_tomorrow_no_longer_fits():
    def is_tomorrow_outdated():
        return overview.days(None, load_operations(), NOW)[0].is_start_outdated

    settings()
    land([60] * 5 + [210] + [60] * 42)
    for day in (DAY, DAY + timedelta(days=1)):
        gridahead.run("north", day=day, carry=True)
    revise("10:00")  # the shortfall is past
    assert (told(), is_tomorrow_outdated()) == ([], False)

    land(outages=[{"asset": "cheap", "start": "2026-01-15 22:00", "end": "2026-01-16 00:00"}])
    revise("12:00", System(name="north"))
    (alert,) = told()
    assert alert.subject == "north, 2026-01-15: a revision from 12:00 UTC is in force"
    assert any("dear" in line and "start" in line.lower() for line in alert.message.splitlines())
    assert ("2026-01-16 no longer starts" in alert.message, is_tomorrow_outdated()) == (True, True)


@pytest.mark.slow
def test_only_a_feed_that_the_schedule_in_force_repeats_is_repeated_again():
    asked, yesterday = request(from_time="14:00"), DAY - timedelta(days=1)
    land([60] * 24, yesterday)
    options = Options(day=DAY, carry=True, repeat=("load_forecast",))
    finish(ingest("north", options), monotonic(), None, None)
    assert revision_choices(asked)["repeat"] == ["load_forecast"]
    land([60] * 48, yesterday)
    assert revision_choices(asked)["repeat"] == []
    revise("14:00")
    land([60] * 24, yesterday)
    with pytest.raises(InputError, match="load_forecast: does not reach the end of 2026-01-15"):
        revision_choices(asked)


@pytest.mark.slow
def test_the_watcher_calls_once_files_rest_reminds_and_tells_when_it_is_blind():
    tomorrow = datetime.now(UTC).date() + timedelta(days=1)  # should midnight pass, it is today
    land([60] * 24, tomorrow)
    gridahead.run("north", day=tomorrow, carry=True)
    watch = Watch(NORTH, is_running=lambda _: False)

    def calls(*clocks):
        return [clock for clock in clocks if watch.look(clock)]

    assert calls(0, 10, 15) == []
    for clock in (20, 25, 30):
        land([60] * 23 + [60 + clock], tomorrow)
        assert calls(clock) == []
    assert calls(*range(35, 130, 5)) == [40, 100]

    (record := lake_root() / f"revising/north/{tomorrow}.json").parent.mkdir(parents=True)
    record.write_text("{")
    assert calls(*range(130, 300, 5)) == []
    record.unlink()
    assert calls(400) == [400]
    assert [(alert.kind, alert.state) for alert in told()] == [
        ("unchecked", "open"),
        ("unchecked", "over"),
    ]


@pytest.mark.slow
def test_a_failed_change_that_is_taken_back_ends_its_alert_and_is_news_if_it_returns():
    def calls_for(load):
        land([load] * 24, tomorrow)
        watch = Watch(NORTH, is_running=lambda _: False)
        return watch.called_for if watch.look(0) or watch.look(10) else None

    tomorrow = datetime.now(UTC).date() + timedelta(days=1)
    land([60] * 24, tomorrow)
    gridahead.run("north", day=tomorrow, carry=True)
    calls_for(70).begin(None, "first")
    asked = request(causes=("load_forecast",)).model_copy(update={"day": tomorrow})
    revision_alerts.of_failed(asked, record_refusal(asked, WHY), WHY.message, "1", "")
    assert (calls_for(70), calls_for(60)) == (None, None)
    assert [alert.state for alert in told()] == ["open", "over"]
    assert calls_for(70).causes == ("load_forecast",)
