"""Thirty days in a row through the DAG, with a mishap every few days."""

import math
import shutil
from datetime import UTC, date, datetime, timedelta

import pytest

from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import runs_in
from gridahead.data_lake.store.outbox import Outbox
from gridahead.data_lake.store.results import read_results
from tests.gridahead.orchestration.installation import started
from tests.gridahead.orchestration.servers import until
from tests.tasks.day_ahead.systems import UNITS, two_buses

pytestmark = pytest.mark.soak
DAYS = [date(2026, 1, 1) + timedelta(days=n) for n in range(30)]
KILL, LATE, WRONG, SILENT, PRUNE = 3, 7, 12, 17, 22
SLOW_UNITS = [UNITS[0] | {"ramp_up_mw_per_h": 30}, UNITS[1] | {"min_up_h": 8, "min_down_h": 5}]
"""The dear one starts each evening, and must stay on past midnight."""
OPERATIONS = """
format_version = 1
run_at = "{began:%H:%M}"
retry_seconds = 3
min_free_gb = 0.01

[[systems]]
name = "north"
late_feeds = "repeat"

[retention]
keep_days = 0
keep_results_days = 0
"""


def load(days):
    hours = range(24 * days)
    return [round(80 + 30 * math.cos((h - 22) * math.pi / 12) + h // 24 % 7, 2) for h in hours]


def test_no_day_is_lost_or_doubled_each_alert_comes_once_and_every_midnight_holds(tmp_path):
    def land(values, start=DAYS[0]):
        folder = tmp_path / "lake/landing/north"
        return two_buses(folder, values, start=str(start), thermal_units=SLOW_UNITS)

    began = datetime.now(UTC) - timedelta(minutes=1)
    land(load(1), began.date() + timedelta(days=1))
    with started(tmp_path, OPERATIONS.format(began=began)) as up:
        (daily,) = until(lambda: up.user.runs(query="run_type=scheduled"), "today's own run")
        assert daily.end() == "success"
        for number, day in enumerate(DAYS):
            right = load(number + (number not in (LATE, SILENT)))
            land(right[:-24] + [1000 * mw for mw in right[-24:]] if number == WRONG else right)
            up.posts.is_away = number in (SILENT, SILENT + 1, SILENT + 2)
            run = up.user.trigger(logical_date=f"{day - timedelta(days=1)}T10:00:00Z")
            if number == KILL:
                up.task_process(run, "stage_2_cone", 1).kill()
            if number == WRONG:
                run.answer("Reject")
                assert (run.end(), in_force(up.lake, "north", day)) == ("failed", None)
                land(right)
                run.clear()
            assert run.end() == "success"
            (published,) = runs_in(up.lake, "published", "north", str(day))
            shutil.copytree(published.artifact("published").folder, tmp_path / "days" / str(day))
            if number == KILL:
                assert run.tasks()["stage_2_cone"]["try_number"] == 2
            if number == PRUNE:
                assert up.user.trigger("maintenance").end() == "success"
                assert [bool(in_force(up.lake, "north", d)) for d in DAYS[: PRUNE + 1]].count(
                    1
                ) == 7
        until(lambda: not Outbox(up.lake).waiting(), "the last alerts")
        folders = sorted((tmp_path / "days").iterdir())
        verdict = up.user.command("audit", land(load(30)), *folders)
        assert "Audit passed" in verdict
        assert "FAIL" not in up.user.command("health")

    summaries = [read_results(folder)[1] for folder in folders]
    assert [(summary.day, summary.status) for summary in summaries] == [(d, "ok") for d in DAYS]
    assert [s.previous_run for s in summaries] == [None, *(s.run for s in summaries[:-1])]
    expected = [
        f"GridAhead: north, {DAYS[LATE]}: late feeds",
        f"GridAhead: north, {DAYS[WRONG]} waits for approval",
        f"GridAhead: north, {DAYS[WRONG]} has no schedule",
        f"GridAhead: OVER: north, {DAYS[WRONG]} has no schedule",
        f"GridAhead: north, {DAYS[SILENT]}: late feeds",
    ]
    assert [p["subject"] for p in up.posts] == [mail["Subject"] for mail in up.mails] == expected
    print(f"{verdict}The webhook refused {up.posts.refused} tries.")
    assert up.posts.refused
