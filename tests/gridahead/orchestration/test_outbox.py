"""Alerts of the outbox, through Airflow's notifiers to a real webhook and mail server."""

import subprocess
import sys

import pytest

from gridahead.data_lake.store.lake import home
from gridahead.data_lake.store.outbox import Alert, Outbox
from gridahead.orchestration.local import LocalAirflow
from tests.gridahead.orchestration import servers

DELIVER = """
from gridahead.data_lake.store import outbox
from gridahead.orchestration import alerts

outbox.FIRST_PAUSE *= 0
alerts.deliver_waiting()
"""


def test_only_one_process_has_a_turn_at_a_time():
    Outbox().put(alert := Alert("cause", "subject", "message"))
    assert [Outbox().take_turn(alert) for _ in range(2)] == [True, False]


@pytest.mark.slow
def test_each_channel_gets_a_cause_once_and_a_late_plan_is_marked():
    def deliver(webhook):
        settings = f'[alerts]\nwebhook = "{webhook}"\nmail = ["operator@localhost"]\n'
        (home() / "operations.toml").write_text("format_version = 1\n" + settings)
        Outbox().put(Alert("cause", "a plan", "Open 1-2", plan=("north", "a run")))
        own = {"AIRFLOW_CONN_SMTP_DEFAULT": smtp, "no_proxy": servers.HOST}
        subprocess.run([sys.executable, "-c", DELIVER], env=env | own, check=True)

    env = LocalAirflow().environment()
    with servers.mail_server() as (smtp, mails):
        with servers.webhook() as (gone, _):
            pass
        deliver(gone)
        assert (len(mails), len(Outbox().waiting())) == (1, 1)
        with servers.webhook() as (url, posts):
            deliver(url)
        Outbox().put(Alert("cause", "a plan", "again"))
    assert (len(mails), Outbox().waiting()) == (1, [])
    assert [post["subject"] for post in posts] == [
        "GridAhead: SUPERSEDED, do not carry out: a plan"
    ]
