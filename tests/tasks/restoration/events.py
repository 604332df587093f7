"""Events through the inbox and the DAG's task functions."""

import shutil

from gridahead.api.restore import collect
from gridahead.data_lake.store import inbox
from gridahead.data_lake.store.fault_log import FaultLog
from gridahead.data_lake.store.lake import lake_root
from gridahead.data_lake.store.outbox import Outbox
from gridahead.schemas.results.plan import Plan
from gridahead.tasks.restoration.check import check_feeder
from gridahead.tasks.restoration.intake import drain, refusing
from gridahead.tasks.restoration.publish import publish, verify
from gridahead.tasks.restoration.solve import solve
from tests.models.restoration.feeders import bus, feeder, line, source, steps, tie, write


def ring(name):
    branches = [line("0-1"), line("1-2"), line("2-3"), tie("0-3")]
    return feeder([source(0), bus(1), bus(2), bus(3)], branches, name=name)


def report(*branches, at=None, **more):
    """`at` is a time of one day in the past."""
    time = {"time": f"2026-01-15T{at}Z"} if at else {}
    return inbox.post({"feeder": "ieee33", "branches": branches, **time, **more})


def done(**more):
    """All of the plan in force. That calls for no new one."""
    report(action="done", **more)
    assert work() == []


def work():
    """One run of the DAG. Returns what it published."""
    runs = drain(600).runs
    for run in runs:
        with refusing(run):
            check_feeder(run)
            solve(run)
            verify(run)
        publish(run, lambda *_: "")
    return [collect(run, None) for run in runs]


def planned():
    (result,) = work()
    return steps(Plan(result.tables))


def prune():
    for layer in ("raw", "parsed", "curated", "solved", "verified", "published"):
        shutil.rmtree(lake_root() / layer)


def land(found, name="ieee33"):
    return write(found, lake_root() / "landing" / name)


def open_faults(system="ieee33"):
    state = FaultLog.of(system, None).state()
    return state.faults if state else []


def alerts():
    return [f"{alert.subject}: {alert.message}" for alert in Outbox().waiting()]
