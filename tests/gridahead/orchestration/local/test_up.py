"""`gridahead up`, with the real scheduler. The tests share one Airflow; the last one stops it."""

import resource
import signal
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from datetime import datetime, timedelta
from threading import Event
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest

from gridahead.data_lake.store import inbox
from gridahead.data_lake.store.lake import Artifact
from gridahead.orchestration.config import DAG_IDS
from gridahead.orchestration.local.supervisor import end, is_alive
from tests.gridahead.orchestration import servers
from tests.gridahead.orchestration.installation import logged_in, started
from tests.gridahead.orchestration.servers import until
from tests.gridahead.report.browser import chromium
from tests.models.restoration.feeders import write
from tests.tasks.day_ahead.systems import UNITS, two_buses
from tests.tasks.restoration.events import ring

pytestmark = pytest.mark.slow
ZONE = ZoneInfo("Asia/Tokyo")
STEPS = ("ingest", "check", "stage_1_dc", "stage_2_cone", "stage_3_exact", "audit", "publish")
OPERATIONS = """
format_version = 1
timezone = "Asia/Tokyo"
run_at = "{due:%H:%M}"
cut_off_minutes = 60
deadline_minutes = 0.25
plan_deadline_minutes = 0.25
retry_seconds = 3

[[systems]]
name = "north"
late_feeds = "repeat"

[[systems]]
name = "showcase"
case = "{showcase}"
gap = 0.05
"""


@pytest.fixture(scope="module")
def due():
    """Today's daily run. It is just past, and so is its cut-off."""
    return datetime.now(ZONE).replace(second=0, microsecond=0) - timedelta(minutes=61)


@pytest.fixture(scope="module")
def up(tmp_path_factory, due):
    (home := tmp_path_factory.mktemp("up") / "Điều độ 100%").mkdir()
    two_buses(home / "lake/landing/north", [60] * 24, start=str(due.date()))
    (showcase := home / "showcase").mkdir()
    (showcase / "case.toml").write_text(
        'format_version = 1\nname = "showcase"\nbase = "showcase"\nlook_ahead_h = 3\n'
    )
    with started(home, OPERATIONS.format(due=due, showcase=showcase)) as up:
        yield up


def test_it_has_its_dags_unpaused_and_listens_on_loopback_alone(up):
    dags = up.user.client.call("GET", "/api/v2/dags")["dags"]
    assert [d["dag_id"] for d in dags if not d["is_paused"]] == sorted(DAG_IDS)
    hosts = set()
    for process in up.process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            hosts |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
    assert hosts == {"127.0.0.1"}
    with pytest.raises(AssertionError, match="running already"):
        up.user.command("up", "--port", servers.free_port())


def test_the_daily_run_follows_each_systems_policy_for_late_feeds(up, due):
    (run,) = until(lambda: up.user.runs(query="run_type=scheduled"), "the daily run")
    assert run.end() == "failed"
    tomorrow = due.date() + timedelta(days=1)
    (north,) = up.summaries("north", tomorrow)
    assert any("this feed was late" in warning["message"] for warning in north["warnings"])
    up.alert(f"north, {tomorrow}: late feeds", "load_forecast")
    up.alert(f"showcase, {tomorrow} has no schedule", "by the cut-off")


def test_a_run_waits_for_its_feed_and_a_missed_deadline_alerts(up):
    run = up.user.trigger(system="north", day="2040-01-01")
    up.alert("missed its deadline", run.id)
    until(lambda: run.tasks()["wait"]["state"] == "up_for_reschedule", "the wait")
    up.land("north", [60] * 24, start="2040-01-01", thermal_units=[{**UNITS[0], "bus": "{{ 7 }}"}])

    # What has come at last is bad. That is final, and the findings are in the log and on a page.
    assert run.end() == "failed"
    tasks = run.tasks()
    assert (tasks["check"]["state"], tasks["check"]["try_number"]) == ("failed", 1)
    assert tasks["stage_1_dc"]["state"] == "upstream_failed"
    assert "thermal_units.csv, row 2, column bus" in run.log("check")
    assert "{{ 7 }}" in run.linked("quality")
    up.alert("north, 2040-01-01 has no schedule", "{{ 7 }}")

    up.land("north", [60] * 24, start="2040-01-01")
    run.clear()
    assert run.end() == "success"
    assert [summary["status"] for summary in up.summaries("north", "2040-01-01")] == ["ok"]
    up.alert("OVER: north, 2040-01-01 has no schedule")
    up.alert("OVER: day_ahead missed its deadline")


@contextmanager
def reading(folder):
    """A reader who, all the while, takes whatever it finds below a folder for a whole result."""
    done, seen = Event(), set()

    def read():
        while not done.wait(0.02):
            for result in set(folder.glob("*/*")) - seen:
                assert {"dispatch.parquet", "report.html"} <= set(Artifact(result).files())
                seen.add(result)

    with ThreadPoolExecutor() as pool:
        reader = pool.submit(read)
        try:
            yield seen
        finally:
            done.set()
        reader.result()


def test_killed_workers_a_failed_write_and_a_second_run_of_the_day_do_no_harm(up):
    up.land("south", [60, 150, 80])
    with reading(up.lake / "published/south") as seen:
        victim, twin = up.user.trigger(system="south"), up.user.trigger(system="south")
        for step in STEPS:
            task = up.task_process(victim, step, 1)
            if step == "stage_2_cone":  # the whole worker: only its silence tells the scheduler
                task.parent().kill()
            task.kill()
        # The tables fit, and the report does not: as if the disk filled up.
        up.task_process(victim, "publish", 2).rlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
        assert (victim.end(), twin.end()) == ("success", "success")
    attempts = {step: victim.tasks()[step]["try_number"] for step in STEPS}
    assert min(attempts.values()) >= 2
    assert attempts["publish"] == 3
    assert len(seen) == 2
    one, other = up.summaries("south")
    assert one["audit"]["passed"] and other["audit"]["passed"]
    assert one["cost"] == pytest.approx(other["cost"])


def test_when_stage_3_cannot_finish_the_run_is_red_and_stage_2_is_set_aside(up):
    up.land("west", [60, 150, 80])
    run = up.user.trigger(system="west")
    for attempt in (1, 2, 3):
        up.task_process(run, "stage_3_exact", attempt).kill()
    assert run.end() == "failed"
    assert up.summaries("west") == []
    assert "NOT AC-verified" in run.results()
    assert "not ac-verified" in run.linked("report").lower()
    up.alert("west, 2026-01-15 has no schedule", "stage 3 was stopped", "NOT AC-verified")


def test_in_a_browser_a_run_is_triggered_and_its_report_opens_only_after_login(up):
    up.land("east", [60, 250, 80])
    client = up.user.client
    with chromium() as browser:
        page = logged_in(browser, client, "/dags/day_ahead")
        page.get_by_test_id("trigger-dag-button").first.click()
        page.fill("[name=element_system]", "east")
        page.fill("[name=element_gap]", "0.02")
        with page.expect_response(
            lambda r: r.request.method == "POST" and "dagRuns" in r.url
        ) as sent:
            page.get_by_test_id("trigger-dag-submit").click()
        (run,) = [run for run in up.user.runs() if run.id == sent.value.json()["dag_run_id"]]
        assert run.end() == "success"

        alert = up.alert("east, 2026-01-15", "MW unserved at bus 2")
        page.goto(alert["link"])
        tab = page.frame_locator("iframe")
        link = tab.get_by_role("link", name="Report")
        report = client.url + link.get_attribute("href")
        link.click()
        assert "east" in tab.locator("body[data-drawn] h1").inner_text()

        page.goto(f"{client.url}/plugin/gridahead-runs")
        assert (
            "shortfall" in page.frame_locator("iframe").locator("tr", has_text="east").inner_text()
        )
        assert browser.new_page().goto(report).status == 401

    assert up.summaries("east")[0]["requested_gap"] == 0.02
    for path in (
        "runs",
        f"dags/day_ahead/runs/{run.id}",
        report.partition("/gridahead/")[2][:-6] + "quality",
    ):
        assert httpx.get(f"{client.url}/gridahead/{path}", trust_env=False).status_code == 401
    until(lambda: any("east, 2026-01-15" in mail["Subject"] for mail in up.mails), "the mail")


def test_three_days_of_showcase_follow_each_other_and_the_audit_holds_across_midnight(up, due):
    first = due.replace(year=2026, month=1, day=14)
    request = {
        "dag_id": "day_ahead",
        "from_date": first.isoformat(),
        "to_date": (first + timedelta(days=2)).isoformat(),
        "dag_run_conf": {"system": "showcase"},
        "max_active_runs": 3,
    }
    up.user.client.call("POST", "/api/v2/backfills", request)
    assert [run.end() for run in up.user.runs(query="run_type=backfill")] == ["success"] * 3
    days = up.summaries("showcase")
    assert [day["day"] for day in days] == ["2026-01-15", "2026-01-16", "2026-01-17"]
    assert [day["previous_run"] for day in days] == [None, days[0]["run"], days[1]["run"]]
    folders = sorted(up.lake.glob("published/showcase/*/*"))
    assert "Audit passed" in up.user.command("audit", up.home / "showcase", *folders)
    assert up.user.command("runs", "showcase").count(" ok ") == 3


def test_a_fault_is_planned_while_solves_fill_their_pool(up):
    solves = [up.user.trigger(system="rts73", gap=0) for _ in range(2)]
    solvers = [up.task_process(run, "stage_2_cone", 1) for run in solves]
    began = time.monotonic()
    up.user.command("fault", "ieee33", "6-7")
    (plan,) = until(lambda: up.summaries("ieee33"), "the plan", 0.2)
    seconds = time.monotonic() - began
    assert all(solver.is_running() for solver in solvers)
    for run, solver in zip(solves, solvers, strict=True):
        run.call("PATCH", body={"state": "failed"})
        with suppress(psutil.NoSuchProcess):
            solver.kill()
    assert plan["audit"]["passed"]
    print(f"The plan was published after {seconds:.1f} s.")


def test_of_twenty_faults_none_is_lost_or_planned_twice_though_the_scheduler_dies(up):
    branches = [f"{bus}-{bus + 1}" for bus in (*range(8, 18), *range(28, 33))]
    events = [{"id": name, "feeder": "ieee33", "branches": [name]} for name in branches]
    events += events[5:10]
    planned_before = len(up.summaries("ieee33"))

    def report(some):
        with ThreadPoolExecutor(len(some)) as pool:
            list(pool.map(lambda event: inbox.post(event, up.lake), some))

    report(events[:8])
    until(lambda: len(inbox.waiting(up.lake)) < 8, "the first faults to be taken", 0.05)
    (scheduler,) = (p for p in up.process.children() if "scheduler" in " ".join(p.cmdline()))
    scheduler.kill()
    report(events[8:])
    until(lambda: not inbox.pending(up.lake), "every fault to be planned")

    plans = up.summaries("ieee33")[planned_before:]
    assert sorted(event for plan in plans for event in plan["events"]) == sorted(branches)
    earlier = 1 if planned_before else 0
    assert len(plans[-1]["faults"]) == len(branches) + earlier
    assert "scheduler ended, and is started again" in (up.home / "up.log").read_text()


def send_asset_event(up, **event):
    (asset,) = up.user.client.call("GET", "/api/v2/assets?name_pattern=gridahead_faults")["assets"]
    up.user.client.call("POST", "/api/v2/assets/events", {"asset_id": asset["id"], "extra": event})


def plan_for(up, system, event):
    def found():
        return next((plan for plan in up.summaries(system) if event in plan["events"]), None)

    return until(found, f"the plan for {event}")


def test_an_asset_event_for_a_feeder_with_accents_is_planned_announced_and_shown(up):
    name = "Trạm Hòa Khánh 2"
    write(ring(name), up.lake / "landing" / name)
    send_asset_event(up, feeder=name, branches="1-2", id="first")
    first = plan_for(up, name, "first")
    up.alert(f"{name}: All load is served", "2. Close 0-3", first["run"])
    up.user.command("fault", name, "0-1")
    up.alert(f"{name}: 100 kW stay unserved")
    in_force = up.summaries(name)[-1]["run"]
    assert f"Plan in force: run {in_force}" in up.user.command("faults", name)

    client = up.user.client
    assert httpx.get(f"{client.url}/gridahead/faults", trust_env=False).status_code == 401
    with chromium() as browser:
        page = logged_in(browser, client, "/plugin/gridahead-faults")
        row = page.frame_locator("iframe").locator("tr", has_text=name)
        shown = row.inner_text()
        assert all(
            text in shown for text in ("1-2 since", "1. Open 0-1", "2. Open 1-2", in_force)
        ), shown
        page.screenshot(path=up.home / "faults.png")
        page.goto(f"{client.url}/plugin/gridahead-runs")
        tab = page.frame_locator("iframe")
        old = tab.locator("tr", has_text=name).filter(has_text="superseded")
        old.get_by_role("link", name="Report").click()
        assert "Do not carry this plan out" in tab.locator("#superseded").inner_text()


def test_events_sent_while_the_dag_is_paused_are_overdue_and_then_planned(up):
    write(ring("paused"), up.lake / "landing" / "paused")
    until(lambda: not inbox.pending(up.lake), "the earlier faults")
    until(lambda: not up.user.runs("restoration", "state=running&state=queued"), "their runs")
    up.user.client.call("PATCH", "/api/v2/dags/restoration", {"is_paused": True})
    send_asset_event(up, feeder="paused", branches="1-2", id="meanwhile")
    up.alert("overdue for a plan", "an asset event", "not paused")
    assert up.summaries("paused") == []
    up.user.client.call("PATCH", "/api/v2/dags/restoration", {"is_paused": False})
    assert plan_for(up, "paused", "meanwhile")["faults"] == ["1-2"]


def test_events_sent_while_the_lake_cannot_be_written_are_planned_afterwards(up):
    write(ring("waiting"), up.lake / "landing" / "waiting")
    until(lambda: not inbox.pending(up.lake), "the earlier faults")
    folders = [up.lake / "inbox", up.lake / "api_events"]
    for folder in folders:  # permissions would not stop root
        folder.rename(folder.with_suffix(".away"))
        folder.touch()
    conf = {"feeder": "waiting", "branches": ["1-2"], "id": "in conf"}
    body = {"logical_date": None, "conf": conf}
    up.user.client.call("POST", "/api/v2/dags/restoration/dagRuns", body)
    send_asset_event(up, feeder="waiting", branches="0-1", id="in extra")
    up.alert("fault events cannot be stored")
    for folder in folders:
        folder.unlink()
        folder.with_suffix(".away").rename(folder)
    plan_for(up, "waiting", "in conf"), plan_for(up, "waiting", "in extra")
    assert up.summaries("waiting")[-1]["faults"] == ["0-1", "1-2"]
    up.alert("OVER: fault events cannot be stored")


def test_after_kill_9_a_new_up_takes_over_and_ctrl_c_stops_every_process(up):
    write(ring("later"), up.lake / "landing" / "later")
    left = set(up.process.children(recursive=True))
    up.process.kill()
    with closing(sqlite3.connect(up.home / "airflow/airflow.db", timeout=60)) as database, database:
        as_released = "gridahead.orchestration.inbox_watch.InboxTrigger"
        assert (as_released,) in database.execute("select classpath from trigger").fetchall()
    try:
        with started(up.home, "format_version = 1") as again:
            assert list(filter(is_alive, left)) == []
            inbox.post({"feeder": "later", "branches": "1-2", "id": "by file"}, again.lake)
            assert plan_for(again, "later", "by file")["faults"] == ["1-2"]

            family = again.process.children(recursive=True)
            assert len(family) >= 4
            again.process.send_signal(signal.SIGINT)
            assert again.process.wait(servers.PATIENCE) == 0
            assert list(filter(is_alive, family)) == []
    finally:
        end(left)
