"""A daily system on a real Airflow, through what goes wrong. The tests share it, in order."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import httpx
import pytest
from upath import UPath

from gridahead.data_lake.store import inbox
from gridahead.data_lake.store.outbox import Outbox
from tests.gridahead.orchestration import servers
from tests.gridahead.orchestration.installation import logged_in, started
from tests.gridahead.orchestration.servers import until
from tests.gridahead.report.browser import chromium
from tests.models.restoration.feeders import write
from tests.tasks.day_ahead.systems import two_buses
from tests.tasks.restoration.events import ring

pytestmark = pytest.mark.slow
BEGAN = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(minutes=1)
TOMORROW = BEGAN.date() + timedelta(days=1)
NAME = "north <b>"
OPERATIONS = f"""
format_version = 1
run_at = "{BEGAN:%H:%M}"
deadline_minutes = 120
retry_seconds = 2
min_free_gb = 0.01

[[systems]]
name = "{NAME}"
network = "dc"

[[systems]]
name = "remote"
case = "s3://lake/remote"
is_daily = false

[retention]
keep_days = 0
keep_results_days = 0
"""


@pytest.fixture(scope="module")
def store():
    return SimpleNamespace(is_away=False, refused=0)


@pytest.fixture(scope="module")
def up(tmp_path_factory, store):
    home = tmp_path_factory.mktemp("unattended")
    two_buses(home / "lake/landing" / NAME, [60] * 24, start=str(TOMORROW))

    def fails(*_):
        store.refused += store.is_away
        return store.is_away

    with ExitStack() as stack:
        variables = stack.enter_context(servers.object_store(home))
        keys = {"key": "test", "secret": "test", "endpoint_url": variables["AWS_ENDPOINT_URL"]}
        for file in two_buses(home / "remote", [60, 70], network="dc").iterdir():
            UPath(f"s3://lake/remote/{file.name}", **keys).write_bytes(file.read_bytes())
        url = stack.enter_context(servers.unsteady(keys["endpoint_url"], fails))
        variables |= {"AWS_ENDPOINT_URL": url, "AWS_MAX_ATTEMPTS": 1}
        yield stack.enter_context(started(home, OPERATIONS, **variables))


def day(number):
    return str(TOMORROW + timedelta(days=number))


def set_up(up, old, new):
    file = up.home / "operations.toml"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def in_force(up, number):
    lines = up.user.command("runs", NAME, "--limit", 99).splitlines()
    return [line.split()[0] for line in lines if day(number) in line and "  in force" in line]


@contextmanager
def hanging(up, service):
    (process,) = (p for p in up.process.children() if service in " ".join(p.cmdline()))
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def test_all_is_well_after_the_daily_run_until_the_scheduler_hangs(up):
    (run,) = until(lambda: up.user.runs(query="run_type=scheduled"), "the daily run")
    assert run.end() == "success"
    assert {line[:4] for line in up.user.command("health").splitlines()} == {"ok  "}
    for figures in (up.user.command("health", "--prometheus"), up.user.page("/gridahead/metrics")):
        assert f'gridahead_schedule_in_force{{day="tomorrow",system="{NAME}"}} 1' in figures

    with hanging(up, "scheduler"):
        until(lambda: up.user.client.health()["scheduler"]["status"] != "healthy", "its silence")
        assert "FAIL  scheduler" in up.user.command("health", code=1)


def test_a_load_a_thousand_times_too_high_waits_is_rejected_and_is_mended(up):
    up.land(NAME, [60_000] * 24, start=day(1))
    run = up.user.trigger(system=NAME, day=day(1))
    assert "load averages 60,000 MW, far from the previous 60 MW" in run.request()["body"]
    alert = up.alert(f"{day(1)} waits for approval", "load_forecast.csv, row 2, column p_mw")
    assert (up.summaries(NAME, day(1)), in_force(up, 1)) == ([], [])
    assert "NOT IN FORCE: it waits for approval" in run.linked("report")

    with chromium() as browser:
        page = logged_in(browser, up.user.client, alert["link"].removeprefix(up.user.client.url))
        page.get_by_text("is it in kW").or_(
            page.get_by_text("far from the previous")
        ).first.wait_for()
        page.screenshot(path=up.home / "approval.png")
        page.get_by_role("button", name="Reject").click()
        assert run.end() == "failed"
    up.alert(f"{day(1)} has no schedule", "rejected by admin")
    assert (up.summaries(NAME, day(1)), "rejected" in run.results()) == ([], True)

    up.land(NAME, [6] * 24, start=day(1))
    run.clear()  # long before its deadline
    body = run.request()["body"]
    assert ("load averages 6 MW" in body, "60,000" in body) == (True, False)
    run.answer("Reject")
    assert run.end() == "failed"

    up.land(NAME, [62] * 24, start=day(1))
    run.clear()
    assert run.end() == "success"
    up.alert("OVER", f"{day(1)} has no schedule", *in_force(up, 1))


def test_unanswered_a_day_stays_out_of_force_and_once_approved_the_next_starts_from_it(up):
    up.land(NAME, [120] * 48, start=day(2))
    set_up(up, "deadline_minutes = 120", "deadline_minutes = 0.1")
    run = up.user.trigger(system=NAME, day=day(2))
    run.request()
    set_up(up, "deadline_minutes = 0.1", "deadline_minutes = 120")
    assert run.end() == "failed"
    up.alert(f"{day(2)} has no schedule", "nobody approved it by the deadline")
    assert in_force(up, 2) == []

    run.clear("approve")
    run.request()
    following = up.user.trigger(system=NAME, day=day(3))
    until(lambda: following.tasks().get("wait", {}).get("state") == "up_for_reschedule", "the wait")
    attempt = run.tasks()["approve"]["try_number"]
    run.answer("Approve")
    up.task_process(run, "approve", attempt).kill()  # the answer must outlast its worker
    assert (run.end(), following.end()) == ("success", "success")
    up.alert("OVER", day(2), "approved by admin")
    assert [summary["previous_run"] for summary in up.summaries(NAME, day(3))] == in_force(up, 2)


def test_a_typing_error_in_the_settings_stops_neither_runs_nor_alerts(up):
    set_up(up, 'network = "dc"', 'network = "dc"\napproval = "never"')
    until(lambda: "never" in next((up.home / "last-good").glob("*.toml")).read_text(), "a copy")
    set_up(up, "retry_seconds = 2", "retry_seconds = two")
    up.alert("operations.toml has a mistake", "line 5", "last good version stays in use")
    assert "FAIL  settings" in up.user.command("health", code=1)
    broken = datetime.now(UTC)
    up.land(NAME, [30] * 24, start=day(4))
    assert up.user.trigger(system=NAME, day=day(4)).end() == "success"
    up.alert(f"{day(4)} is in force on doubtful feeds")

    def dag():
        return up.user.client.call("GET", "/api/v2/dags/day_ahead")

    until(lambda: datetime.fromisoformat(dag()["last_parsed_time"]) > broken, "the DAG to be read")
    assert (dag()["has_import_errors"], dag()["timetable_summary"][-5:]) == (False, "* * *")
    set_up(up, "retry_seconds = two", "retry_seconds = 2")
    up.alert("OVER: operations.toml has a mistake")


def test_a_503_from_the_object_store_is_retried(up, store):
    store.is_away = True
    run = up.user.trigger(system="remote")
    until(lambda: store.refused, "a 503", 0.1)
    store.is_away = False
    assert (run.end(), run.tasks()["ingest"]["try_number"] > 1) == ("success", True)


def test_users_and_tasks_that_write_at_once_do_not_lock_each_other_out(up):
    def write(number):
        return up.user.client.call("POST", "/api/v2/variables", {"key": f"{number}", "value": ""})

    with ThreadPoolExecutor(8) as pool:
        assert len(list(pool.map(write, range(80)))) == 80


def test_the_overview_shows_a_held_day_a_fault_and_an_alert_that_cannot_be_delivered(up):
    set_up(up, 'approval = "never"', 'approval = "always"')
    until(lambda: not Outbox(up.lake).waiting(), "the earlier alerts")
    up.posts.is_away = True
    write(ring("ring"), up.lake / "landing/ring")
    inbox.post({"feeder": "ring", "branches": "1-2"}, up.lake)
    up.land(NAME, [61] * 24, start=day(0))
    run = up.user.trigger(system=NAME, day=day(0))
    assert "Every schedule of this system needs approval" in run.request()["body"]
    until(lambda: up.posts.refused >= 2 and not inbox.pending(up.lake), "the plan")

    client = up.user.client
    for page in ("overview", "metrics"):
        assert httpx.get(f"{client.url}/gridahead/{page}", trust_env=False).status_code == 401
    with chromium() as browser:
        page = logged_in(browser, client, "/plugin/gridahead-overview")
        frame = page.frame_locator("iframe")
        row = frame.locator("#schedules tr", has_text=day(0)).first.inner_text()
        assert all(text in row for text in (NAME, "in force", "ok", "%", "Approve or reject"))
        assert "1-2" in frame.locator("#faults").inner_text()
        assert "the webhook failed" in frame.locator("#undelivered").inner_text()
        assert "GB free" in frame.locator("#checks").inner_text()
        page.screenshot(path=up.home / "overview.png")
        up.posts.is_away = False
        run.answer("Approve")
        assert run.end() == "success"
        frame.get_by_role("link", name="Past runs").click()
        frame.get_by_role("heading", name="Past runs").wait_for()
        assert "trial" in frame.locator("tr", has_text="remote").inner_text()
        standings = frame.locator("td:nth-child(3)").all_inner_texts()
        assert (standings.count("superseded"), standings.count("in force")) == (1, 6)
        page.screenshot(path=up.home / "runs.png")
        frame.locator("tr", has_text="superseded").get_by_role("link", name="Report").click()
        assert "a later run has replaced it" in frame.locator("#not-in-force").inner_text()


def test_a_task_that_fails_in_run_after_run_alerts_once_and_says_when_it_is_over(up):
    write(ring("stuck"), up.lake / "landing/stuck")
    (obstacle := up.lake / "solved/stuck").touch()
    inbox.post({"feeder": "stuck", "branches": "1-2"}, up.lake)
    until(lambda: len(up.user.runs("restoration", "state=failed")) >= 2, "two failed runs", 2)
    obstacle.unlink()
    up.alert("OVER: restoration failed in solve")
    assert [p["state"] for p in up.posts if "restoration failed" in p["subject"]] == [
        "open",
        "over",
    ]


def test_maintenance_prunes_and_misses_the_watchdog_and_every_alert_has_come_once(up):
    kept = in_force(up, 4)
    with hanging(up, "watchdog"):
        heartbeat = {"format_version": 1, "time": (BEGAN - timedelta(hours=1)).isoformat()}
        (up.lake / "alerts/watchdog.json").write_text(json.dumps(heartbeat))
        assert up.user.trigger("maintenance").end() == "success"
        up.alert("the watchdog is not running")
    up.alert("OVER: the watchdog is not running")
    assert (up.summaries("remote"), in_force(up, 4), len(up.summaries("ring"))) == ([], kept, 1)
    until(lambda: not Outbox(up.lake).waiting(), "the alerts that were held up")
    assert max(Counter(post["id"] for post in up.posts).values()) == 1
    assert sorted(post["subject"] for post in up.posts) == sorted(
        " ".join(mail["Subject"].split()) for mail in up.mails
    )
    print(*(post["subject"] for post in up.posts), sep="\n")
