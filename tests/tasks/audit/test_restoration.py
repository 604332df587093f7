"""The audit refuses a plan that has been spoilt in any one way."""

import pytest

from gridahead.data_lake.store.lake import parquet
from gridahead.schemas.results.plan import NoPlanError, Plan
from gridahead.tasks.audit.restoration import audit
from gridahead.tasks.restoration.ingest import normal_position
from gridahead.tasks.restoration.publish import publish, verify
from tests.models.restoration.feeders import bus, feeder, line, planned, solved, source, tie, unit


def transfer():
    """Its plan: open 0-1, open 1-2, close 0-1-b, close 0-3."""
    branches = [line("0-1"), line("1-2"), line("2-3")]
    branches += [tie("0-1-b", rating_kva=120), tie("0-3", rating_kva=170)]
    return feeder([source(0), bus(1), bus(2), bus(3)], branches, [unit(3, 50, control="pv")])


@pytest.mark.parametrize(
    ("table", "row", "changes", "complaint"),
    [
        ("buses", 2, {"v_pu": 0.99}, "ohm_pu"),
        ("buses", 2, {"angle_deg": 1.0}, "ohm_pu"),
        ("buses", 2, {"is_served": False}, "reported as served"),
        ("buses", 2, {"is_energized": False}, "reported as energised"),
        ("earlier_buses", 8, {"v_pu": 0.5}, "before close"),
        ("branches", 2, {"p_kw": 0.0}, "flow of '2-3'"),
        ("branches", 4, {"loading": 0.5}, "loading of '0-3'"),
        ("branches", 1, {"is_closed": True}, "do not lead to"),
        ("generators", 0, {"q_kvar": 0.0}, "generator_kva"),
        ("switching", 0, {"branch": "2-3"}, "not isolated"),
        ("switching", 0, {"branch": "0-3", "action": "close"}, "before the faults are isolated"),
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
    verdict = audit(found, normal_position(found), plan, summary)
    assert not verdict.passed
    assert complaint in "\n".join(verdict.violations)


def test_a_loop_and_a_low_voltage_are_refused():
    found = transfer()
    plan, summary = planned(found, "0-1")
    looped = normal_position(found).model_copy(update={"closed": ["0-1", "1-2", "2-3"]})
    looped.closed.extend(["0-1-b", "0-3"])
    earlier = plan.frames["earlier_buses"].assign(v_pu=1.0)
    spoilt = Plan({**plan.frames, "earlier_buses": earlier})
    assert "closes a loop" in audit(found, looped, spoilt, summary).violations[0]
    strict = feeder(found["buses"], found["branches"], found["generators"], v_min_pu=0.999)
    assert "voltage_pu" in audit(strict, normal_position(found), plan, summary).violations[0]


def test_a_refused_plan_is_never_published():
    run = solved(transfer(), "0-1")
    artifact = run.artifact("solved")
    tables, facts = artifact.tables(), artifact.facts
    tables["buses"].loc[2, "v_pu"] = 0.99
    artifact.folder.fs.rm(artifact.folder.path, recursive=True)
    artifact.write(parquet(tables), facts)
    for step in (verify, lambda run: publish(run, str)):
        with pytest.raises(NoPlanError, match="The audit refused the plan"):
            step(run)
    assert not run.artifact("published").exists()
