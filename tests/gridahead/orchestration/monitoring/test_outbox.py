"""Alerts: queued, told once, delivered in order to a real webhook and mail server, and ended."""

import json
import socket
import ssl
import subprocess
import sys
from datetime import timedelta
from pathlib import Path
from typing import get_args

import pytest

from gridahead.data_lake.store import outbox as outbox_module
from gridahead.data_lake.store.lake import home, lake_root
from gridahead.data_lake.store.outbox import Outbox
from gridahead.orchestration.config import FOREGROUND
from gridahead.orchestration.local.environment import environment_of
from gridahead.orchestration.local_airflow import LocalAirflow
from gridahead.orchestration.monitoring import alerts
from gridahead.schemas.alerts import Alert, Kind
from tests.gridahead.orchestration import servers

DOCS = Path(__file__).parents[4] / "docs/how-to"
FULL = Alert("disk", "full", "a disk is nearly full", "1 MB")
DELIVER = """
from gridahead.data_lake.store import outbox
from gridahead.orchestration.monitoring.delivery import deliver_waiting

outbox.FIRST_PAUSE *= 0
deliver_waiting()
"""


def waiting():
    return [(alert.state, alert.message) for alert, _ in alerts.undelivered()]


def deliver(webhook=None, smtp=None, to=("operator@localhost",), **own):
    """Returns what it has logged."""
    lines = [f'webhook = "{webhook}"' * bool(webhook), f"mail = {list(to)}" * bool(smtp)]
    env = environment_of(LocalAirflow()) | {"no_proxy": servers.HOST, **own}
    (home() / "operations.toml").write_text("\n".join(["format_version = 1", "[alerts]", *lines]))
    env |= {"AIRFLOW_CONN_SMTP_DEFAULT": smtp} if smtp else {}
    command = [sys.executable, "-c", DELIVER]
    return subprocess.check_output(command, env=env, stderr=subprocess.STDOUT, text=True)


def test_only_one_process_has_a_turn_at_a_time_and_turns_never_end(monkeypatch):
    Outbox().put(FULL)
    assert [Outbox().take_turn(FULL) for _ in range(2)] == [True, False]
    monkeypatch.setattr(outbox_module, "LONGEST_PAUSE", timedelta(0))
    assert all(Outbox().take_turn(FULL) for _ in range(50))


def test_an_incident_is_told_once_and_is_news_again_after_its_end():
    for _ in range(2):
        for _ in range(3):
            alerts.begin(("disk",), FULL)
        for _ in range(3):
            alerts.end(("disk",), "9 GB")
    assert waiting() == [("open", "1 MB"), ("over", "9 GB")] * 2
    assert alerts.incidents() == []


def test_a_second_cause_is_told_too_and_both_end_together():
    alerts.begin(("disk",), FULL)
    alerts.begin(("disk",), Alert("disk", "gone", "a disk is gone", "0 MB"))
    alerts.end(("disk",), "9 GB")
    assert waiting() == [("open", "1 MB"), ("open", "0 MB"), ("over", "9 GB")]


def test_while_the_lake_is_away_alerts_wait_on_disk_and_are_not_repeated_afterwards():
    home().mkdir()
    lake_root().write_text("not a folder")
    alerts.begin(("disk",), FULL)
    lake_root().unlink()
    alerts.begin(("disk",), FULL)
    assert (len(Outbox(home() / "spool").waiting()), Outbox().waiting()) == (1, [])
    alerts.end(("disk",), "9 GB")
    assert waiting() == [("open", "1 MB"), ("over", "9 GB")]


def test_a_foreground_run_does_not_see_the_alerts_of_the_lake_that_it_shares(monkeypatch):
    alerts.notify(FULL)
    monkeypatch.setenv(FOREGROUND, "1")
    assert waiting() == []


def test_the_runbook_has_a_row_for_each_kind():
    rows = [row for row in (DOCS / "runbook.md").read_text().splitlines() if row.startswith("| `")]
    assert sorted(row.split("`")[1] for row in rows) == sorted(get_args(Kind))


@pytest.mark.slow
def test_each_channel_gets_a_cause_once_and_in_order_and_a_late_plan_is_marked():
    Outbox().put(plan := Alert("plan", "cause", "a plan", "Open 1-2", plan=("north", "a run")))
    alerts.begin(("disk",), FULL)
    alerts.end(("disk",), "9 GB")
    with servers.mail_server() as (smtp, mails), servers.webhook() as (url, posts):
        posts.is_away = True
        deliver(url, smtp)
        assert (len(mails), posts.refused) == (3, 2)  # the end is not tried before the beginning
        assert "the webhook failed" in alerts.undelivered()[0][1]
        posts.is_away = False
        deliver(url, smtp)
        Outbox().put(plan)
    assert (len(mails), waiting()) == (3, [])
    assert [post["subject"] for post in posts] == [
        "GridAhead: SUPERSEDED, do not carry out: a plan",
        "GridAhead: a disk is nearly full",
        "GridAhead: OVER: a disk is nearly full",
    ]
    assert [post["state"] for post in posts] == ["notice", "open", "over"]


@pytest.mark.slow
def test_an_alert_waits_for_a_recipient_and_then_for_each_that_is_refused():
    alerts.notify(FULL)
    assert [deliver().count(FULL.subject) for _ in range(2)] == [1, 0]
    assert alerts.undelivered()[0][1] == "operations.toml names no recipient"
    both, refused = ["desk@localhost", "duty@localhost"], {"duty@localhost"}
    with servers.mail_server(refused=refused) as (smtp, mails):
        deliver(smtp=smtp, to=both)
        assert "mail to duty@localhost failed" in alerts.undelivered()[0][1]
        refused.clear()
        deliver(smtp=smtp, to=both)
    assert ([mail["X-RcptTo"] for mail in mails], waiting()) == (both, [])


@pytest.mark.slow
def test_a_mail_server_that_never_greets_is_tried_once_a_round_and_holds_up_no_webhook():
    for cause in "abc":
        alerts.notify(Alert("reports", cause, cause, ""))
    with socket.create_server((servers.HOST, 0)) as mute, servers.webhook() as (url, posts):
        smtp = {"conn_type": "smtp", "host": servers.HOST, "port": mute.getsockname()[1]}
        deliver(
            url, json.dumps(smtp | {"extra": {"disable_ssl": True}}), ["a@localhost", "b@localhost"]
        )
        mute.setblocking(False)
        mute.accept()[0].close()
        with pytest.raises(BlockingIOError):
            mute.accept()
    assert (len(posts), len(waiting())) == (3, 3)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["STARTTLS", "SSL"])
def test_mail_is_encrypted_as_the_docs_say_and_only_to_a_server_that_is_trusted(tmp_path, way):
    certificate, key = tmp_path / "server.pem", tmp_path / "key.pem"
    request = (
        f"req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:{servers.HOST}"
    )
    files = ["-out", certificate, "-keyout", key]
    subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)
    (row,) = (
        r for r in (DOCS / "monitoring.md").read_text().splitlines() if r.startswith(f"| {way}")
    )
    extra = json.loads("{" + row.split("`")[1] + "}")
    own = {"tls_context": context, "require_starttls": True}
    with servers.mail_server(extra, **{"ssl_context": context} if way == "SSL" else own) as server:
        smtp, mails = server
        alerts.notify(FULL)
        deliver(smtp=smtp)
        assert (mails, "CERTIFICATE_VERIFY_FAILED" in alerts.undelivered()[0][1]) == ([], True)
        deliver(smtp=smtp, SSL_CERT_FILE=str(certificate))
    assert [mail["Subject"] for mail in mails] == ["GridAhead: a disk is nearly full"]
