"""A running day is revised on a real Airflow: by its feeds, and from the form."""

import re
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path
from textwrap import dedent
from zoneinfo import ZoneInfo

import pytest

import gridahead
from gridahead.data_lake.store.history import entries
from gridahead.data_lake.store.lake import home
from gridahead.orchestration.local.environment import environment_of
from gridahead.orchestration.local_airflow import LocalAirflow
from tests.cases import write_case
from tests.gridahead.orchestration.installation import started
from tests.gridahead.orchestration.servers import PATIENCE, environment, until
from tests.tasks.day_ahead.systems import UNITS, hourly, two_buses

pytestmark = pytest.mark.slow
NAME = "north <b>"
OPERATIONS = """
format_version = 1
timezone = "{zone}"
min_free_gb = 0.01

[[systems]]
name = "{name}"
revise_on = ["outages", "load_forecast"]
approval = "always"
"""
LOAD = """
import sys
from airflow.dag_processing.dagbag import DagBag

bag = DagBag(sys.argv[1])
print(sorted(bag.dags), bag.import_errors, "gridahead.tasks" in sys.modules)
"""


def zone_where_it_is_morning():
    """Between 08:00 and 09:00, whenever the test runs. The daily run is not until 10:00."""
    ahead = (8 - datetime.now(UTC).hour + 11) % 24 - 11
    return f"Etc/GMT{-ahead:+}"


def test_an_outage_revises_the_day_once_and_so_does_the_form(tmp_path):
    zone, lake = zone_where_it_is_morning(), tmp_path / "lake"
    today = datetime.now(ZoneInfo(zone)).date()

    def land(**tables):
        load = hourly([60] * 24, str(today), zone=zone, bus="2")
        settings = {"name": NAME, "network": "dc", "timezone": zone}
        line = {"branch": "line", "from_bus": "1", "to_bus": "2", "x_pu": 0.1}
        buses = [{"bus": "1"}, {"bus": "2"}]
        given = {"buses": buses, "branches": [line], "thermal_units": UNITS, "load_forecast": load}
        write_case(lake / "landing" / NAME, settings, **given | tables)

    land()
    first = gridahead.run(NAME, day=today, carry=True, lake=lake).summary
    with started(tmp_path, OPERATIONS.format(zone=zone, name=NAME)) as up:
        land(outages=[{"asset": "cheap", "start": f"{today} 14:00", "end": f"{today} 16:00"}])
        (run,) = until(lambda: up.user.runs("revision"), "the automatic revision")
        assert f"Run {first.run} still is" in run.request()["body"]
        up.alert("a revision from", "waits for approval")
        run.answer("Approve")
        assert run.end() == "success"
        assert run.call("GET")["run_type"] == "asset_triggered"
        alert = up.alert("a revision from", "is in force", "has changed: outages", "dear")
        assert (alert["kind"], "/dags/revision/runs/" in alert["link"]) == ("revision", True)
        assert all(text in run.results() for text in ("revision from", "in force", "&lt;b&gt;"))
        assert "NOT IN FORCE" not in run.linked("report")
        _, revised = up.summaries(NAME, today)
        assert revised["revised_run"] == first.run

        (lake / "landing" / NAME / "outages.csv").touch()
        asked = up.user.trigger(from_time="20:00")
        asked.answer("Reject")
        assert asked.end() == "failed"
        up.alert(f"{today} has not been revised", f"Run {revised['run']} stays in force")
        assert all(text in asked.results() for text in ("revision from 20:00", "rejected"))
        assert "A revision from 20:00" in up.user.page("/gridahead/overview")
        assert "ok    DAG revision" in up.user.command("health")
        assert not [post for post in up.posts if post["kind"] == "no-schedule"]
        assert up.user.runs("revision") == [run]


@pytest.mark.soak
def test_in_the_foreground_it_revises_a_day_in_force_and_refuses_any_other(tmp_path):
    def dag():
        command = ["gridahead", "dag", case, "--from", "14:00"]
        env = environment(GRIDAHEAD_HOME=home())
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=PATIENCE)

    case = two_buses(tmp_path / "north", [60] * 24, network="dc")
    refused = dag()
    assert (refused.returncode, "no schedule in force" in refused.stderr) == (2, True)
    gridahead.run(case, carry=True)
    assert (done := dag()).returncode == 0, done.stderr
    assert entries(None, "north", 1)[0].remark.startswith("in force; revision from 14:00 UTC")


@pytest.mark.parametrize("revise_on", [[], ["outages"]])
def test_the_dag_file_of_the_docs_has_the_dag_only_if_a_system_asks(tmp_path, revise_on):
    page = (Path(__file__).parents[3] / "docs/how-to/own-airflow.md").read_text()
    (file := tmp_path / "own.py").write_text(
        dedent(re.search("```python\n(.*?)```", page, re.S)[1])
    )
    env = environment_of(LocalAirflow())
    settings = f'format_version = 1\n[[systems]]\nname = "north"\nrevise_on = {revise_on}'
    (home() / "operations.toml").write_text(settings)
    done = subprocess.run(
        [sys.executable, "-c", LOAD, file], env=env, capture_output=True, text=True
    )
    expected = ["day_ahead", "maintenance", "restoration", *["revision"] * len(revise_on)]
    assert done.stdout.splitlines()[-1:] == [f"{expected} {{}} False"], done.stderr
