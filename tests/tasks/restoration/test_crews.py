"""What crews report, and which plan is in force."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from gridahead.api.export import export
from gridahead.api.restore import restore
from gridahead.data_lake.store import history, inbox
from gridahead.orchestration.monitoring.health import survey
from gridahead.report.switching_order import in_words
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.plan import Plan
from gridahead.tasks.restoration.intake import drain
from tests.gridahead.commands.test_restoration import gridahead
from tests.models.restoration.feeders import bus, feeder, line, shipped, source, steps, tie, unit
from tests.tasks.restoration.events import alerts, done, land, planned, prune, report, ring, work


def test_the_next_plan_starts_from_what_crews_did_and_the_last_repair_returns_to_normal():
    report("2-19")
    assert planned() == ["open 2-19", "close 8-21"]
    report("2-19", action="opened")
    assert work() == []  # as planned
    report(opened="8-21", closed="12-22")
    assert planned() == []
    assert "12-22 closed" in gridahead("faults").output
    report("32-33")
    assert planned() == ["open 32-33", "close 18-33"]
    report("2-19", "32-33", action="clear")
    (last,) = work()
    assert sorted(steps(Plan(last.tables))) == [
        *("close 2-19", "close 32-33", "open 12-22", "open 18-33")
    ]
    again = "Open 18-33 at bus 18 and at bus 33, if it is not so yet"
    assert again in "\n".join(in_words(Plan(last.tables), last.summary))
    assert again in gridahead("faults").output


def test_a_crew_that_says_how_things_are_and_waits_gets_no_plan_after_plan():
    report("4-5")
    work()
    report("4-5", action="opened")
    report("13-14")
    order = planned()
    assert "open 13-14" in order and "close 25-29" in order
    for name, action in (("25-29", "opened"), ("13-14", "closed"), ("9-15", "opened")):
        report(name, action=action)
        assert work() == []
    assert "Open 13-14" in gridahead("faults").output


def test_done_reports_the_first_steps_or_all_and_the_order_shows_which():
    report("4-5", "13-14")
    work()
    assert gridahead("fault", "ieee33", "--done", "--step", 99).exit_code == 2
    assert gridahead("fault", "ieee33", "--done", "--step", 1).exit_code == 0
    assert work() == []
    shown = gridahead("faults").output.splitlines()
    assert [line.split()[:3] for line in shown if "(done)" in line] == [["1.", "Open", "4-5"]]
    done()
    assert "All is done." in gridahead("faults").output
    report("32-33")
    (result,) = work()
    assert not any(each.is_restated for each in Plan(result.tables).order)


def test_a_faulted_branch_that_is_reported_closed_is_opened_again():
    report("2-19")
    work(), done()
    report("2-19", action="closed")
    assert planned()[0] == "open 2-19"


def test_another_tie_than_planned_is_believed_and_the_planned_one_is_made_sure_of():
    report("2-19")
    work()
    report(opened="2-19", closed="12-22")
    assert planned() == ["open 8-21"]


def test_a_report_from_before_a_plan_does_not_settle_its_step():
    report("2-19", at="10:00")
    work()
    report("8-21", action="opened", at="09:00")
    assert work() == []
    report("8-21", action="closed", at="09:30")
    work()
    report("32-33")
    assert {"close 8-21", "open 8-21"} & set(planned())


def test_switching_without_a_fault_is_recorded_and_held_until_it_is_released():
    report(opened="7-8", closed="8-21")
    assert work() == []
    report("2-19")
    (result,) = work()
    before = result.tables["branches"].set_index("branch").was_closed
    assert (before["7-8"], before["8-21"], result.summary.held) == (False, True, ["7-8"])
    assert (result.summary.served, "close 7-8" in steps(Plan(result.tables))) == ("part", False)
    assert "Held until released: 7-8 (opened by a crew)" in gridahead("faults").output
    report("7-8", action="released")
    assert work()[0].summary.served == "all"


def protected(**settings):
    """S-A-B-C, with a breaker, a recloser, and a tie from the second source T to C."""
    buses = [source("S"), source("T"), *map(bus, "ABC")]
    branches = [line("S-A", device="breaker"), line("A-B", device="recloser"), line("B-C")]
    return feeder(buses, [*branches, tie("T-C", rating_kva=120)], name="ieee33", **settings)


@pytest.mark.parametrize("reports", [["A-B", "B-C"], ["B-C", "A-B"]])
def test_a_device_that_was_closed_onto_the_fault_has_tripped_again(reports):
    land(protected())
    report("B-C")
    work()
    for name in reports:
        report(name, action="closed")
        plans = work()
    order = Plan(plans[0].tables).order
    assert [each.move for each in order if each.asset != "T-C"] == [
        ("open", "B-C"),
        ("close", "A-B"),
    ]
    assert not any(each.interrupted_kw for each in order)


def test_a_device_that_trips_though_the_fault_is_isolated_is_not_reclosed():
    land(protected())
    report("B-C")
    work(), done()
    report("A-B", action="tripped")
    (result,) = work()
    assert (result.summary.held, steps(Plan(result.tables))) == (["A-B"], [])


def test_a_tag_on_the_tripped_device_guards_all_behind_it(tmp_path):
    folder = land(protected())
    assert restore(folder, "B-C", tags="A-B").summary.kept_dark == ["B", "C"]
    report("B-C", tagged="A-B")
    assert work()[0].summary.kept_dark == ["B", "C"]


@pytest.mark.parametrize("is_tie_closed", [False, True])
def test_no_tie_feeds_a_fault_whose_own_device_is_tagged_as_it_tripped(is_tie_closed):
    """A-B is open at A alone, so B is on the fault though the first plan's tie would supply it."""
    buses = [source("S"), source("T"), *map(bus, "ABC")]
    branches = [line("S-A"), line("A-B", device="recloser"), line("B-C"), tie("T-C")]
    land(feeder(buses, branches, name="ieee33"))
    report("A-B", tripped="A-B")
    assert planned() == ["open A-B", "close T-C"]
    report("A-B", action="tripped", tagged="A-B")
    if is_tie_closed:
        report("T-C", action="closed")
    (result,) = work()
    assert steps(Plan(result.tables))[0] == "open B-C"
    assert list(result.tables["buses"].query("not is_served").bus) == ["B"]


def test_a_fault_that_is_reported_late_is_planned_for_the_hours_to_come():
    folder = land(protected())
    (folder / "load_profile.csv").write_text("time,load_factor\n00:00,1\n17:00,1.5\n21:00,1\n")
    report("B-C", at="02:00", received_at="2026-01-15T16:00Z")
    assert work()[0].summary.restored_kw == 200
    assert "until 2026-01-16 00:00+0000" in gridahead("faults").output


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
        done()
    assert result.tables["branches"].p_kw[3] == pytest.approx(200 if is_cold else 100, abs=1)


@pytest.mark.parametrize("action", ["fault", "opened"])
def test_an_open_fault_is_planned_again_once_the_switches_in_the_files_have_changed(action):
    land(found := ring("ieee33"))
    report("1-2")
    work(), done()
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
    assert "stop G2" in steps(Plan(result.tables)) or result.tables["generators"].is_forming[0]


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
    done()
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
