"""Pruning, on lakes of real runs and on seeded ones."""

import random
from datetime import UTC, date, datetime, timedelta

import pytest
from typer.testing import CliRunner

from gridahead.cli import app
from gridahead.data_lake.store import retention
from gridahead.data_lake.store.approvals import HELD, Approval, record
from gridahead.data_lake.store.fault_board import boards
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import MANIFEST, Run, lake_root, runs_in
from gridahead.data_lake.store.outbox import Outbox
from gridahead.schemas.alerts import Alert
from gridahead.schemas.case.options import Options
from gridahead.schemas.manifests import Publication, RawCase
from gridahead.schemas.operations import Retention
from tests.tasks.restoration import events

NOW = datetime(2026, 6, 30, 12, tzinfo=UTC)
LAYERS = {
    "in force": ("raw", "parsed", "curated", "dc", "audit", "published"),
    "trial": ("raw", "parsed", "curated", "dc", "audit", "published"),
    "failed": ("raw", "parsed", "failed"),
    "unfinished": ("raw", "parsed"),
}


def stored(days_ago, kind="in force", system="north", begun=None, number=0):
    """By default it was begun the day before its day."""
    day, begun = NOW.date() - timedelta(days=days_ago), days_ago + 1 if begun is None else begun
    name = f"{NOW - timedelta(days=begun):%Y%m%dT%H%M%S}.{number:06}Z-abc"
    run = Run(str(lake_root()), system, str(day), name)
    facts = {
        "raw": RawCase(source=system, options=Options()),
        "published": Publication(is_trial=kind == "trial"),
    }
    for layer in LAYERS[kind]:
        run.artifact(layer).write({"a": b"1"}, facts.get(layer))
    return run


def prune(now=NOW, **setting):
    plan = retention.plan(None, Retention(**setting), now)
    for removal in plan.removals:
        removal.apply()
    return plan


def layers(run):
    return {name for name in (*retention.RESULT, *retention.WORKING) if run.artifact(name).exists()}


def files():
    return {path for path in lake_root().rglob("*") if path.is_file()}


def command(*arguments):
    done = CliRunner().invoke(app, ["prune", *arguments])
    assert done.exit_code == 0, done.output
    return done.output


def test_old_days_go_but_for_the_week_from_which_the_kept_ones_start():
    runs = {ago: stored(ago) for ago in range(-1, 30)}
    prune(keep_days=10, keep_results_days=0)
    assert all(layers(runs[ago]) == set(LAYERS["in force"]) for ago in range(-1, 11))
    assert all(layers(runs[ago]) == {"raw", "curated", "published"} for ago in range(11, 18))
    assert all(layers(runs[ago]) == set() for ago in range(18, 30))
    assert prune(keep_days=10, keep_results_days=0).removals == []


def test_what_was_published_stays_until_its_own_age_is_given():
    stored(0)
    superseded, result, trial = stored(40), stored(40, number=1), stored(40, "trial", number=2)
    older, failed = stored(400), stored(40, "failed", number=3)
    runs, kept = (superseded, result, trial, older, failed), {"raw", "curated", "published"}
    prune(keep_days=10)
    assert [layers(run) for run in runs] == [kept, kept, kept, kept, set()]
    prune(keep_days=10, keep_results_days=365)
    assert [layers(run) for run in runs] == [kept, kept, kept, set(), set()]


def test_a_system_that_has_stood_still_keeps_its_last_day_despite_a_stray_one():
    last, stray = stored(100), stored(-5000, begun=200)
    prune(keep_days=0, keep_results_days=0)
    assert "published" in layers(last) & layers(stray)


def test_what_is_recent_going_or_waiting_stays():
    recent, going = stored(300, "trial", begun=1), stored(300, "unfinished", begun=5)
    waiting, dead = stored(301, "failed", begun=5), stored(302, "unfinished", begun=20)
    waiting.artifact(HELD).write({})
    record(waiting, Approval(until=datetime.now(UTC) + timedelta(hours=1)))
    prune(keep_days=2)
    assert [bool(layers(run)) for run in (recent, going, waiting, dead)] == [1, 1, 1, 0]


def test_a_system_with_a_damaged_day_is_spared_and_the_others_are_not():
    damaged, other = stored(50), stored(50, "trial", system="south")
    (damaged.artifact("published").folder / MANIFEST).write_text("{")
    (line,) = prune(keep_days=1, keep_results_days=0).spared
    assert ("north is left as it is" in line, bool(layers(damaged)), layers(other)) == (1, 1, set())


@pytest.mark.parametrize("seed", range(8))
def test_stopped_at_any_point_it_puts_no_other_schedule_in_force_and_carries_on(seed):
    draw = random.Random(seed)
    kinds = [*LAYERS, "in force", "in force"]
    runs = [stored(draw.randrange(-1, 25), draw.choice(kinds), number=n) for n in range(25)]
    before = {run.day: in_force(None, "north", run.day) for run in runs}
    setting = Retention(keep_days=9 + draw.randrange(6), keep_results_days=draw.randrange(24))
    removals = retention.plan(None, setting, later := NOW + timedelta(days=9)).removals
    for removal in removals[: draw.randrange(len(removals))]:
        removal.apply()
        assert all(in_force(None, "north", day) in (run, None) for day, run in before.items())
    (removals[-1].paths[0] / MANIFEST).unlink()
    prune(later, **setting.model_dump())
    assert not any(path.exists() for removal in removals for path in removal.paths)
    for run in (run for run in runs if "parsed" in layers(run)):
        yesterday = str(date.fromisoformat(run.day) - timedelta(days=1))
        assert in_force(None, "north", yesterday) == before.get(yesterday)


def test_a_feeders_plan_in_force_and_its_open_faults_outlast_any_pruning():
    events.land(events.ring("ring"), "ring")
    for branch in ("1-2", "0-1"):
        events.report(branch, feeder="ring")
        events.work()
    events.report("2-3", feeder="ring", action="fault", id="waits")
    kept = {
        f for f in files() if f.relative_to(lake_root()).parts[0] in ("inbox", "landing", "faults")
    }
    (board,) = boards(None)
    prune(later := datetime.now(UTC) + timedelta(days=900), keep_days=0)
    assert len(runs_in(None, "published")) == 2
    prune(later, keep_days=0, keep_results_days=0)
    assert kept <= files()
    assert (boards(None), runs_in(None, "published")) == ([board], [board.run])
    assert events.work()[0].summary.faults == ["0-1", "1-2", "2-3"]


def test_an_open_incident_is_not_told_again_after_its_records_have_aged():
    outbox, alert = Outbox(), Alert("disk", "full", "a disk is nearly full", "")
    outbox.open(("disk",), alert)
    outbox.put(Alert("reports", "long ago", "reports conflict", ""))
    for waiting in outbox.waiting():
        outbox.mark_sent(waiting)
    (removal,) = prune(datetime.now(UTC) + timedelta(days=99), keep_days=1).removals
    outbox.open(("disk",), alert)
    assert (len(removal.paths), outbox.waiting()) == (1, [])


def test_the_command_removes_nothing_until_it_is_told_to():
    runs, before = [stored(400), stored(399)], files()
    assert "Nothing is removed" in command()
    listed = command("--keep-days", "0", "--dry-run")
    assert (listed.count("Would remove the working files"), files()) == (2, before)
    assert command("--keep-days", "0").count("Removed the working files") == 2
    assert files() < before
    assert all(run.artifact("published").exists() for run in runs)
