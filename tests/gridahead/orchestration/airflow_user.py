"""What a user does with a running Airflow, through its REST API and the command line."""

import re
import subprocess
from dataclasses import dataclass
from urllib.parse import quote

import httpx

from gridahead.orchestration.client import Client
from tests.gridahead.orchestration.servers import PATIENCE, PROGRAMS, until


@dataclass
class User:
    client: Client
    env: dict

    def command(self, *arguments, code=0):
        done = subprocess.run(
            [PROGRAMS / "gridahead", *map(str, arguments)],
            env=self.env,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout

    def trigger(self, dag="day_ahead", logical_date=None, **form):
        body = {"logical_date": logical_date, "conf": form}
        run = self.client.call("POST", f"/api/v2/dags/{dag}/dagRuns", body)
        return DagRun(self, dag, run["dag_run_id"])

    def runs(self, dag="day_ahead", query=""):
        found = self.client.call("GET", f"/api/v2/dags/{dag}/dagRuns?order_by=run_after&{query}")
        return [DagRun(self, dag, run["dag_run_id"]) for run in found["dag_runs"]]

    def page(self, path):
        headers = {"Authorization": f"Bearer {self.client.token}"}
        response = httpx.get(
            self.client.url + path, headers=headers, trust_env=False, timeout=PATIENCE
        )
        return response.raise_for_status().text


@dataclass
class DagRun:
    user: User
    dag: str
    id: str

    def call(self, method, path="", body=None):
        here = f"/api/v2/dags/{self.dag}/dagRuns/{quote(self.id, safe='')}"
        return self.user.client.call(method, here + path, body)

    def end(self):
        """Wait for its last state."""

        def last_state():
            state = self.call("GET")["state"]
            return state in ("success", "failed") and state

        return until(last_state, f"the end of {self.id}", 1)

    def tasks(self, index=0):
        found = self.call("GET", "/taskInstances")["task_instances"]
        return {task["task_id"]: task for task in found if task["map_index"] in (-1, index)}

    def clear(self, *tasks):
        """The whole run, or these tasks and those after them."""
        if not tasks:
            return self.call("POST", "/clear", {"dry_run": False})
        body = {"dag_run_id": self.id, "task_ids": tasks, "include_downstream": True}
        body |= {"dry_run": False, "only_failed": False}
        return self.user.client.call("POST", f"/api/v2/dags/{self.dag}/clearTaskInstances", body)

    def request(self):
        """What it asks a person, as soon as it does."""

        def state():
            assert self.call("GET")["state"] not in ("success", "failed")
            return self.tasks().get("approve", {}).get("state")

        until(lambda: state() in ("awaiting_input", "deferred"), f"the request of {self.id}", 1)
        return self.call("GET", "/taskInstances/approve/0/hitlDetails")

    def answer(self, option):
        self.request()
        self.call("PATCH", "/taskInstances/approve/0/hitlDetails", {"chosen_options": [option]})

    def log(self, task, attempt=1):
        lines = self.call("GET", f"/taskInstances/{task}/logs/{attempt}?map_index=0")["content"]
        return "\n".join(line["event"] for line in lines)

    def results(self):
        """The page of its Results tab."""
        return self.user.page(f"/gridahead/dags/{self.dag}/runs/{quote(self.id, safe='')}")

    def linked(self, kind):
        """The `report` or `quality` page that the tab links to."""
        return self.user.page(re.search(f'href="([^"]+/{kind})"', self.results())[1])
