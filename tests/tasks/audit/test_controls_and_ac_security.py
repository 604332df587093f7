"""A real schedule with controls and AC security, spoilt in one way at a time."""

from dataclasses import replace

import pandas as pd
import pytest

from gridahead.schemas.case.feeds import OUTAGES
from gridahead.schemas.results.schedule import Schedule
from tests.models.networks.controlled import GRID, TAPS, load, shunt
from tests.models.runs import branch, buses, solved
from tests.tasks.audit.judging import broken, outage


@pytest.fixture(scope="module")
def run():
    """Losing a path sags bus 2 in the second period, and collapses it in the third."""
    lines = [branch("12", x_pu=0.2, **TAPS), branch("12b", x_pu=0.2), branch("23")]
    return solved(
        {"network": "ac", "security": "n-1-ac"},
        0.01,
        buses=[bus | {"v_min_pu": 0.8, "emergency_v_min_pu": 0.95} for bus in buses(3)],
        branches=lines,
        shunts=[shunt(most=1)],
        thermal_units=[GRID],
        load_forecast=load("2", [20, 100, 330], [5, 60, 30]),
    )


def with_results(run, **frames):
    return broken(run.case, Schedule(run.schedule.frames | frames), run.summary)


def with_input(run, table, **columns):
    frames = run.case.frames | {table: run.case[table].assign(**columns)}
    return broken(replace(run.case, frames=frames), run.schedule)


def test_it_passes_with_its_breaches_declared(run):
    assert set(run["shortfalls"].kind) == {"voltage", "collapse"}
    assert not with_results(run)


def test_a_setting_must_be_on_a_step_and_in_its_range(run):
    assert with_input(run, "branches", tap_min=[0.91, None, None]) == {"tap_ratio"}
    assert with_input(run, "shunts", steps_max=0.0) == {"shunt_steps"}
    assert "shunt_steps" in with_results(run, shunts=run["shunts"].assign(steps=0.5))


def test_what_is_no_control_must_stay(run):
    shifted = with_results(run, branches=run["branches"].assign(shift_deg=1.0))
    assert shifted >= {"shift", "real_flow"}


def test_flows_follow_the_published_settings(run):
    ratio = run["branches"].tap_ratio.mask(run["branches"].branch == "12", 1.1)
    assert "reactive_flow" in with_results(run, branches=run["branches"].assign(tap_ratio=ratio))
    off = run["shunts"].assign(steps=0.0, q_mvar=0.0)
    assert "reactive_balance" in with_results(run, shunts=off)
    assert with_results(run, shunts=run["shunts"].assign(q_mvar=99.0)) == {"shunt_output"}
    assert with_results(run, shunts=run["shunts"][:0]) == {"rows"}


@pytest.mark.parametrize(("kind", "rule"), [("voltage", "security"), ("collapse", "collapse")])
def test_a_breach_must_be_declared_and_real(run, kind, rule):
    found = run["shortfalls"]
    assert rule in with_results(run, shortfalls=found[found.kind != kind])
    invented = found[found.kind == kind][:1].assign(time=run.case.times[0])
    assert rule in with_results(run, shortfalls=pd.concat([found, invented]))


def test_an_overload_that_only_the_ac_flow_has_is_found(run):
    """In the first period the DC flow is 20 MW."""
    derated = OUTAGES.typed(pd.DataFrame([outage("12b", 0, 1, available_mw=20.01)]))
    case = replace(run.case, frames=run.case.frames | {"outages": derated})
    unrated = Schedule(run.schedule.frames | {"branches": run["branches"].assign(loading=None)})
    assert broken(case, unrated) == {"security"}


def test_an_outage_that_is_not_guarded_must_be_mentioned(run):
    assert with_results(run, contingencies=run["contingencies"].query("outage != '23'")) == {
        "unguarded"
    }
