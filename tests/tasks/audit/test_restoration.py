"""The audit refuses a plan that has been spoilt in any one way."""

import pytest

from gridahead.data_lake.store.lake import parquet
from gridahead.schemas.results.plan import NoPlanError, SolvedPlan
from gridahead.schemas.results.situation import Position
from gridahead.tasks.restoration.publish import publish, verify
from tests.models.restoration.feeders import (
    bus,
    complaints,
    feeder,
    line,
    planned,
    solved,
    source,
    tie,
    under,
    unit,
)


def transfer():
    """Its plan: open 0-1, open 1-2, close 0-1-b, close 0-3."""
    branches = [line("0-1"), line("1-2"), line("2-3")]
    branches += [tie("0-1-b", rating_kva=120), tie("0-3", rating_kva=170)]
    buses, units = [source(0), bus(1), bus(2), bus(3)], [unit(3, 50, control="pv")]
    return feeder(buses, branches, units, rely_on_dark_generators=True)


@pytest.mark.parametrize(
    ("table", "row", "changes", "complaint"),
    [
        ("buses", 2, {"v_pu": 0.99}, "ohm_pu"),
        ("buses", 2, {"angle_deg": 1.0}, "ohm_pu"),
        ("buses", 2, {"is_served": False}, "reported as served"),
        ("buses", 2, {"is_energized": False}, "reported as energised"),
        ("branches", 2, {"p_kw": 0.0}, "flow of '2-3'"),
        ("branches", 4, {"loading": 0.5}, "loading of '0-3'"),
        ("branches", 1, {"is_closed": True}, "do not lead to"),
        ("generators", 0, {"q_kvar": 0.0}, "generator_kva"),
        ("switching", 0, {"branch": "2-3"}, "not isolated"),
        ("switching", 1, {"action": "close"}, "not possible"),
        ("switching", 3, {"branch": "0-1"}, "not isolated"),
        ("input buses", 2, {"p_kw": 101}, "ohm_pu"),
        ("input branches", 4, {"rating_kva": 100}, "loading is off"),
        ("input branches", 4, {"rating_a": 5}, "loading is off"),
        ("input branches", 1, {"is_switchable": False}, "not possible"),
        ("summary", 0, {"restored_kw": 301}, "restored_kw"),
        ("summary", 0, {"switch_operations": 2}, "switch_operations"),
        ("summary", 0, {"losses_kw": 0}, "losses_kw"),
        ("summary", 0, {"unserved_weighted": 5}, "unserved_weighted"),
    ],
)
def test_a_spoilt_plan_is_refused(table, row, changes, complaint):
    found = transfer()
    plan, summary = planned(found, "0-1")
    if table == "summary":
        summary = summary.model_copy(update=changes)
    else:
        frame = found[table.split()[1]] if "input" in table else plan.frames[table]
        frame.loc[row, list(changes)] = list(changes.values())
    assert complaint in complaints(found, plan, summary)


def test_a_loop_and_a_step_that_needs_a_dark_generator_are_refused():
    found = transfer()
    plan, summary = planned(found, "0-1")
    looped = Position(closed=list(found["branches"].branch))
    assert "not possible" in complaints(found, plan, summary, start=looped)
    plan.frames["switching"] = plan.frames["switching"].query("branch != '1-2'")
    assert "closes a loop after close" in complaints(found, plan, summary)
    plan, summary = planned(found, "0-1")
    assert "loading" in complaints(under(found, rely_on_dark_generators=False), plan, summary)


def test_a_refused_plan_is_never_published():
    run = solved(transfer(), "0-1")
    artifact = run.artifact("solved")
    tables, facts = artifact.tables(), artifact.facts_as(SolvedPlan)
    tables["buses"].loc[2, "v_pu"] = 0.99
    artifact.folder.fs.rm(artifact.folder.path, recursive=True)
    artifact.write(parquet(tables), facts)
    for step in (verify, lambda run: publish(run, str)):
        with pytest.raises(NoPlanError, match="The audit refused the plan"):
            step(run)
    assert not run.artifact("published").exists()
