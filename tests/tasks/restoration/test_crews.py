"""What crews report, and which plan is in force."""

import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from gridahead.api.export import export
from gridahead.api.restore import restore
from gridahead.data_lake.store import history, inbox
from gridahead.data_lake.store.lake import lake_root
from gridahead.orchestration.health import survey
from gridahead.report.switching_order import in_words
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.plan import Plan
from gridahead.tasks.restoration.intake import drain
from tests.gridahead.commands.test_restoration import gridahead
from tests.models.restoration.feeders import bus, feeder, line, shipped, source, steps, tie, unit
from tests.tasks.restoration.events import alerts, land, open_faults, report, ring, work

LAYERS = ("raw", "parsed", "curated", "solved", "verified", "published")


def planned():
    (result,) = work()
    return steps(Plan(result.tables))


def prune():
    for layer in LAYERS:
        shutil.rmtree(lake_root() / layer)


def test_the_next_plan_starts_from_what_crews_did_and_the_last_repair_returns_to_normal():
    report("2-19")
    assert planned() == ["open 2-19", "close 8-21"]
    report("2-19", action="opened")
    assert work() == []  # as planned
    report("8-21", action="opened")
    report("12-22", action="closed")
    assert planned() == []
    assert "12-22 closed (reported)" in gridahead("faults").output
    report("32-33")
    assert planned() == ["open 32-33", "close 18-33"]
    report("2-19", "32-33", action="clear")
    (last,) = work()
    assert sorted(steps(Plan(last.tables))) == [
        *("close 2-19", "close 32-33", "open 12-22", "open 18-33")
    ]
    confirm = "rest on earlier plans: 32-33 is open, 18-33 is closed."
    assert confirm in "\n".join(in_words(Plan(last.tables), last.summary))
    assert confirm in gridahead("faults").output


def test_a_faulted_branch_that_is_reported_closed_is_opened_again():
    report("2-19")
    work()
    report("2-19", action="closed")
    assert planned()[0] == "open 2-19"


def test_another_tie_than_planned_is_believed_before_the_plan():
    report("2-19")
    work()
    report("12-22", action="closed")
    assert planned() == ["open 8-21"]


def test_a_report_from_before_a_plan_does_not_undo_its_step():
    report("2-19", at="10:00")
    work()
    report("8-21", action="opened", at="09:00")
    assert work() == []
    assert "8-21 is taken as closed" in alerts()[0]


def test_switching_without_a_fault_is_recorded_for_the_next_one():
    report("7-8", action="opened")
    report("8-21", action="closed")
    assert work() == []
    report("2-19")
    (result,) = work()
    before = result.tables["branches"].set_index("branch").was_closed
    assert (before["7-8"], before["8-21"], result.summary.served) == (False, True, "all")


def test_a_branch_without_a_switch_cannot_be_reported_open():
    found = shipped()
    found["branches"].loc[0, "is_switchable"] = False
    land(found)
    report("1-2", action="opened")
    assert "has no switch" in drain(600).set_aside[0]


@pytest.mark.parametrize(("minutes", "is_cold"), [(60, True), (0, False)])
def test_load_stays_cold_for_a_while(minutes, is_cold):
    buses = [source(0), bus(1), bus(2, cold_load_factor=2), bus(3)]
    branches = [line("0-1"), line("1-2"), line("0-3"), tie("0-2")]
    branches = [row | {"operate_minutes": 0} for row in branches]
    land(feeder(buses, branches, name="ieee33", cold_load_minutes=minutes))
    for fault in ("1-2", "0-3"):
        report(fault)
        (result,) = work()
    assert result.tables["branches"].p_kw[3] == pytest.approx(200 if is_cold else 100, abs=1)


@pytest.mark.parametrize("action", ["fault", "opened"])
def test_an_open_fault_is_planned_again_once_the_switches_in_the_files_have_changed(action):
    land(found := ring("ieee33"))
    report("1-2")
    work()
    found["branches"].loc[1, "switch_at"] = "from"
    land(found)
    report("1-2", action=action)
    assert planned() == ["open 2-3"]


def test_a_report_that_comes_while_the_return_to_normal_is_unfinished_counts():
    report("2-19")
    work()
    report("2-19", action="clear")
    drain(600)
    report("18-33", action="closed")
    assert "open 18-33" in planned()


def test_a_report_from_just_before_the_plan_is_believed_but_is_to_be_confirmed():
    report("2-19", at="10:00")
    work()
    report("8-21", action="opened", at="10:15")
    assert Plan(work()[0].tables).assumed["8-21"] is False
    assert "confirm its state" in alerts()[0]


def test_a_change_of_the_files_forgets_no_island_and_no_renamed_tie():
    def changed(**states):
        branches = [line("0-1"), line("1-2"), line("0-3"), line("3-4"), tie("0-4")]
        buses, units = [source(0), *map(bus, (1, 2, 3, 4))], [unit(2, 150, is_grid_forming=True)]
        land(
            feeder(buses, [b | states.get(b["branch"], {}) for b in branches], units, name="ieee33")
        )

    changed()
    report("1-2", "3-4")
    assert {"start G2", "close 0-4"} <= set(planned())
    changed(**{"0-4": {"branch": "tie"}, "3-4": {"is_closed": False}})
    report("1-2", action="clear")
    (result,) = work()
    assert "0-4 was left closed" in result.summary.warnings[0].message
    assert Plan(result.tables).position.forming == ["G2"]


def test_one_plan_is_in_force_and_the_others_are_marked_wherever_they_are(tmp_path):
    assert gridahead("faults").output == "No fault has been reported.\n"
    assert gridahead("faults", "ieee33").output == "ieee33: no open fault\n"
    assert gridahead("faults", "iee33").exit_code == 2
    report("2-19", at="10:00")
    (first,) = work()
    restore("ieee33", "4-5")
    shown = gridahead("faults", "ieee33").output
    for text in ("2-19, since 2026-01-15 10:00:00 UTC", first.summary.run, "2. Close 8-21"):
        assert text in shown
    assert [e.standing for e in history.entries(None, None, 9)] == ["study", "in force"]

    report("1-2")
    assert "Not yet taken up: 1 event" in gridahead("faults").output
    drain(600)
    assert "NO PLAN in force" in gridahead("faults").output
    assert (Path(first.folder) / "SUPERSEDED.txt").exists()
    work()
    assert "Serves NO LOAD" in gridahead("faults").output
    assert [e.status for e in history.entries(None, None, 9)] == ["dark", "ok", "superseded"]
    export(first.folder, tmp_path / "csv")
    assert "superseded,Do not carry" in (tmp_path / "csv/summary.csv").read_text()


def test_pruning_every_run_loses_no_switch_state_and_leaves_nothing_to_do():
    report("2-19")
    work()
    prune()
    assert (inbox.pending(), work(), alerts()) == (False, [], [])
    assert "2. Close 8-21" in gridahead("faults").output
    report("8-21")
    assert planned() == ["open 8-21", "close 12-22"]


def test_a_fault_without_a_plan_is_overdue_once_its_time_has_passed():
    def overdue(minutes):
        found = survey(None, datetime.now(UTC) + timedelta(minutes=minutes), airflow=None)
        return [c.subject for c in found.checks if c.level == "FAIL" and "overdue" in c.kind]

    bad, good = shipped(), shipped()
    bad["buses"].loc[3, "priority"] = 9
    land(bad)
    report("2-19")
    assert (overdue(0), overdue(6)) == ([], ["fault events are overdue for a plan"])
    with pytest.raises(InputError):
        work()
    assert (overdue(0), overdue(6)) == ([], ["ieee33: a fault is overdue for a plan"])
    land(good)
    report("2-19")
    work()
    assert overdue(6) == []


@pytest.fixture
def lake_of_format_1():
    """Four rings with a fault on 1-2. `stale` was then cleared by an event from before it."""
    shutil.unpack_archive(Path(__file__).with_name("lake_v1.tar.xz"), lake_root(), filter="data")


def test_a_lake_of_format_1_carries_on(lake_of_format_1):
    faults = {name: open_faults(name) for name in ("open", "repaired", "stale", "unfinished")}
    assert faults == {"open": ["1-2"], "repaired": [], "stale": ["1-2"], "unfinished": ["1-2"]}
    assert "2. Close 0-3" in gridahead("faults", "open").output
    assert inbox.pending()
    plans = {result.summary.system: steps(Plan(result.tables)) for result in work()}
    assert plans == {name: ["open 1-2", "close 0-3"] for name in ("stale", "unfinished")}
    assert len(list(lake_root().glob("published/repaired/*/*/SUPERSEDED.txt"))) == 1
    report("1-2", feeder="open", id="first", at="10:00")
    report("1-2", feeder="open", action="clear", at="09:00")
    report("1-2", feeder="repaired", at="10:30")
    assert (work(), inbox.pending()) == ([], False)
    prune()
    report("1-2", feeder="open", action="clear")
    assert planned() == ["open 0-3", "close 1-2"]


def test_a_lake_of_format_1_that_was_pruned_alerts_once_and_its_next_plan_warns(lake_of_format_1):
    prune()
    work(), work()
    assert not inbox.pending()
    assert sum("open has open faults, and its plan is gone" in alert for alert in alerts()) == 1
    report("0-1", feeder="repaired")
    assert planned() == ["open 0-1", "close 0-3"]
    report("1-2", feeder="open")
    assert "switches may not be as this plan takes them" in work()[0].summary.warnings[0].message
