"""The DAG on a real Airflow with its own SQLite database."""

import json
import subprocess
import sys

import pytest

import gridahead
from gridahead.api.restore import collect
from gridahead.data_lake.store import inbox
from gridahead.data_lake.store.lake import lake_root, runs_in
from gridahead.orchestration.local.environment import environment_of
from gridahead.orchestration.local_airflow import LocalAirflow
from tests.gridahead.opendss.circuits import master_of, ring
from tests.models.restoration.feeders import shipped, write

pytestmark = pytest.mark.slow

RUNS = """
import json, sys
from airflow.dag_processing.dagbag import DagBag
from gridahead.orchestration.local.database import prepare_database
from gridahead.orchestration.local.environment import DAGS

prepare_database()
dag = DagBag(DAGS / "restoration.py").dags["restoration"]
outcomes = []
for conf in json.loads(sys.argv[1]):
    run = dag.test(run_conf=conf)
    tasks = [[task.task_id, task.state, task.try_number] for task in run.get_task_instances()]
    outcomes.append([run.state, tasks])
open(sys.argv[2], "w").write(json.dumps(outcomes))
"""

WATCH = """
import asyncio
from gridahead.data_lake.store import inbox
from gridahead.orchestration.inbox_watch import InboxTrigger

async def watch():
    inbox.post({"dropped": "before the triggerer started"})
    events = InboxTrigger().run()
    assert (await anext(events)).payload == {"waiting": 1}
    asyncio.get_running_loop().call_later(2.5, inbox.post, {"dropped": "later"})
    assert (await anext(events)).payload == {"waiting": 2}

asyncio.run(watch())
"""


RESTART = """
import asyncio
from gridahead.data_lake.store import inbox
from gridahead.orchestration.inbox_watch import InboxTrigger
from gridahead.tasks.restoration.intake import drain

async def watch():
    event = {"feeder": "ieee33", "branches": "2-19", "action": "opened"}
    asyncio.get_running_loop().call_later(2.5, inbox.post, event)
    assert (await anext(InboxTrigger().run())).payload == {"waiting": 1}
    drain(1)
    assert not inbox.pending()
    assert (await asyncio.wait_for(anext(InboxTrigger().run()), 600)).payload == {"waiting": 0}

asyncio.run(watch())
"""


def in_airflow(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    subprocess.run(command, env=environment_of(LocalAirflow()), check=True)


def test_files_and_a_run_conf_are_planned_once_and_a_bad_feeder_fails_alone(tmp_path):
    bad = shipped("synthetic190")
    bad["buses"].loc[3, "priority"] = 9
    write(bad, lake_root() / "landing" / "synthetic190")
    inbox.post({"feeder": "synthetic190", "branches": "20-21"})
    inbox.post({"feeder": "ieee33", "branches": "5-4", "id": "dropped"})
    inbox.post({"feeder": "ieee33"})
    conf = {"feeder": "ieee33", "branches": ["13-14"], "id": "sent", "time_limit": 600}
    in_airflow(RUNS, json.dumps([conf, conf]), tmp_path / "outcomes.json")

    (state, tasks), (repeat_state, _) = json.loads((tmp_path / "outcomes.json").read_text())
    passed = {name for name, outcome, _ in tasks if outcome == "success"}
    assert passed == {"ingest", "check", "solve", "verify", "publish"}
    assert [task for task in tasks if task[1] == "failed"] == [["check", "failed", 1]]
    assert (state, repeat_state) == ("failed", "success")
    (run,) = runs_in(None, "published")
    summary = collect(run, None).summary
    assert (summary.faults, sorted(summary.events)) == (["13-14", "4-5"], ["dropped", "sent"])
    assert (summary.switch_operations, summary.is_optimal) == (2, True)
    assert len(list((lake_root() / "inbox" / "rejected").iterdir())) == 2
    assert not inbox.pending()


def test_a_three_phase_feeder_takes_the_same_way(tmp_path):
    gridahead.import_system(master_of(ring(), tmp_path / "source"), lake_root() / "landing/ring")
    in_airflow(RUNS, json.dumps([{"feeder": "ring", "branches": "a"}]), tmp_path / "outcomes.json")
    (run,) = runs_in(None, "published")
    plan = collect(run, tmp_path / "plan")
    assert list(plan.tables["switching"].branch) == ["head", "mid", "tie"]
    assert gridahead.export(plan.folder, tmp_path / "csv")
    assert (tmp_path / "csv/phases.csv").read_text().startswith("bus,phase,v_pu")


def test_the_watcher_starts_a_run_after_a_pause_but_none_on_a_new_lake():
    in_airflow(RESTART)


def test_the_watcher_fires_once_for_each_arrival():
    in_airflow(WATCH)
