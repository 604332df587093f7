"""A branch follows its latest event by time, however the events arrive."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from gridahead.data_lake.store import inbox
from gridahead.data_lake.store.fault_log import FaultLog
from gridahead.schemas.results.plan import Plan
from gridahead.tasks.restoration.intake import drain
from tests.models.restoration.feeders import steps
from tests.models.runs import seeds
from tests.tasks.restoration.events import alerts, land, open_faults, report, ring, work


def test_a_late_clear_from_before_the_fault_leaves_it_open_and_alerts_once():
    report("2-19", at="10:00")
    work()
    for _ in range(2):
        report("2-19", at="09:00", action="clear")
        assert (work(), open_faults()) == ([], ["2-19"])
    (alert,) = alerts()
    assert "2-19 stays faulted, by a report with a later time, 2026-01-15 10:00:00 UTC" in alert
    report("2-19", time="2026-01-15T17:01+07:00", action="clear")
    assert steps(Plan(work()[0].tables)) == ["open 8-21", "close 2-19"]


@pytest.mark.parametrize("actions", [("fault", "clear"), ("clear", "fault")])
def test_at_the_same_time_the_fault_stays_open_and_someone_is_told(actions):
    for action in actions:
        report("2-19", at="10:00", action=action)
        drain(600)
    assert open_faults() == ["2-19"]
    assert ["the same time" in alert for alert in alerts()] == [True]


def test_a_repeat_within_one_batch_keeps_its_first_time():
    for action, name in (("clear", "repair"), ("fault", "again"), ("clear", "repair")):
        report("2-19", action=action, id=name, received_at=datetime.now(UTC).isoformat())
    drain(600)
    assert open_faults() == ["2-19"]


def test_a_fault_that_may_be_a_repeat_or_a_new_one_counts():
    for action in ("fault", "clear", "fault"):
        report("2-19", action=action, id="incident")
        drain(600)
    assert open_faults() == ["2-19"]


def test_a_repair_that_may_be_a_repeat_ends_no_fault_of_another_id_and_is_told_of():
    for action, name in (("fault", "a"), ("clear", "a"), ("fault", "b"), ("clear", "a")):
        report("2-19", action=action, id=name)
        drain(600)
    assert open_faults() == ["2-19"]
    assert "it came before" in alerts()[0]


def test_a_fault_at_the_first_of_all_times_is_a_fault():
    report("2-19", time="0001-01-01T00:00Z")
    drain(600)
    assert open_faults() == ["2-19"]


def test_the_repair_of_one_of_two_parallel_cables_clears_nothing():
    found = ring("ieee33")
    found["branches"].loc[1, "branch"] = "a + b"
    land(found)
    report("a", "b")
    report("a", action="clear")
    assert "report 'a + b' once all are so" in drain(600).set_aside[0]
    assert open_faults() == ["a + b"]


@pytest.mark.parametrize("lead", [{"seconds": 50}, {"hours": 7}, {"days": 999}])
def test_a_clear_from_a_clock_that_is_ahead_hides_no_later_fault(lead):
    ahead = {"action": "clear", "time": (datetime.now(UTC) + timedelta(**lead)).isoformat()}
    for event, expected in (({}, ["2-19"]), (ahead, []), ({}, ["2-19"]), (ahead, ["2-19"])):
        report("2-19", **event)
        drain(600)
        assert open_faults() == expected


@pytest.mark.parametrize("seed", seeds(1, 7, 8))
def test_any_order_and_any_repeats_end_in_the_same_faults_and_switch_states(seed):
    draw, branches = random.Random(seed), ["0-1", "1-2", "2-3"]
    noon = datetime.now(UTC) + timedelta(days=draw.choice([-30, -30, 0.01, 30]))
    events = [
        {
            "branches": draw.sample(branches, draw.choice([1, 1, 2])),
            "action": draw.choice(["fault", "clear", "fault", "clear", "opened", "closed"]),
            "time": (noon + timedelta(hours=draw.randrange(5))).isoformat(),
            **draw.choice([{}, {"id": "incident"}, {"id": f"event {n}"}]),
        }
        for n in range(10)
    ]

    def latest(branch, *actions):
        """Of equal times, the last of `actions` counts."""
        own = [e for e in events if branch in e["branches"] and e["action"] in actions]
        own.sort(key=lambda event: (event["time"], actions.index(event["action"])))
        return own[-1]["action"] if own else None

    for name in "abc":
        land(ring(name), name)
        arrivals = events + draw.choices(events, k=4)
        for event in draw.sample(arrivals, len(arrivals)):
            inbox.post({"feeder": name, **event})
            if draw.random() < 0.4:
                drain(600)
        drain(600)
        state = FaultLog.of(name, None).state()
        assert state.faults == [b for b in branches if latest(b, "clear", "fault") == "fault"]
        assert state.situation.faults == state.faults
        closed = state.position.closed if state.position else branches
        assert closed == [b for b in branches if latest(b, "opened", "closed") != "opened"]
