"""A real `gridahead up`, with a webhook and a mail server for its alerts."""

import json
import re
import sqlite3
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

from gridahead.data_lake.store.lake import runs_in
from gridahead.orchestration.client import Client
from tests.gridahead.orchestration import servers
from tests.gridahead.orchestration.airflow_user import User
from tests.gridahead.orchestration.servers import until
from tests.gridahead.report.browser import PATIENCE_MS
from tests.tasks.day_ahead.systems import two_buses


@dataclass
class Up:
    user: User
    process: psutil.Process
    home: Path
    posts: list
    mails: list

    @property
    def lake(self):
        return self.home / "lake"

    def land(self, name, load, **more):
        return two_buses(self.lake / "landing" / name, load, **more)

    def summaries(self, system, day=None):
        runs = runs_in(self.lake, "published", system, day and str(day))
        return [json.loads(run.artifact("published").read("summary.json")) for run in runs]

    def alert(self, *words):
        def found():
            return next((p for p in self.posts if all(w in p["text"] for w in words)), None)

        return until(found, f"an alert with {words}")

    def task_process(self, run, task, attempt):
        """As soon as it has begun. The database is quicker to ask than the API."""
        query = (
            "select pid from task_instance "
            "where run_id = ? and task_id = ? and try_number >= ? and state = 'running'"
        )
        with closing(sqlite3.connect(self.home / "airflow/airflow.db", timeout=60)) as database:
            rows = until(
                lambda: database.execute(query, (run.id, task, attempt)).fetchall(), task, 0.02
            )
        process = psutil.Process(rows[0][0])
        assert self.process in process.parents()
        return process


@contextmanager
def started(home, settings, **variables):
    """`settings` is operations.toml without its alerts."""
    port, log = servers.free_port(), home / "up.log"
    with servers.webhook() as (webhook, posts), servers.mail_server() as (smtp, mails):
        alerts = f'[alerts]\nwebhook = "{webhook}"\nmail = ["operator@localhost"]\n'
        (home / "operations.toml").write_text(f"{settings}\n{alerts}")
        env = servers.environment(
            GRIDAHEAD_HOME=home,
            AIRFLOW_CONN_SMTP_DEFAULT=smtp,
            AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT=40,
            **variables,
        )
        with servers.running(["gridahead", "up", "--port", str(port)], log, env=env) as process:
            until(lambda: "Ctrl-C" in log.read_text() or process.poll() is not None, "Airflow")
            said = log.read_text()
            assert f"ready at http://127.0.0.1:{port}" in said
            password = re.search(r"password +(\w{20})", said)[1]
            client = Client(f"http://127.0.0.1:{port}", "admin", password, servers.PATIENCE)
            yield Up(User(client, env), psutil.Process(process.pid), home, posts, mails)


def logged_in(browser, client, path):
    page = browser.new_page(viewport={"width": 1500, "height": 1000})
    page.set_default_timeout(PATIENCE_MS)
    page.goto(client.url + path)
    page.fill("input[name=username]", client.user)
    page.fill("input[name=password]", client.password)
    page.click("button[type=submit]")
    return page
