"""Tell the operators, through Airflow's notifiers. Every alert is in the task's log as well."""

import html
import logging
from collections.abc import Iterator, Mapping
from time import sleep
from typing import Any
from urllib.parse import quote

import httpx
from airflow.sdk import BaseNotifier, conf

from gridahead.orchestration.config import load_operations
from gridahead.schemas.operations import Alerts
from gridahead.schemas.problems import InputError

log = logging.getLogger(__name__)
PAUSES = (0, 2, 10)
"""Seconds before each attempt to deliver."""


class WebhookNotifier(BaseNotifier):
    """Posts JSON. Its key `text` is what chat services show."""

    def __init__(self, url: str, subject: str, message: str, link: str) -> None:
        super().__init__()
        self.url = url
        text = html.escape(f"{subject}\n{message}", quote=False)
        self.body = {
            "subject": subject,
            "message": message,
            "link": link,
            "text": f"{text}\n{link}",
        }

    def notify(self, context: Any) -> None:
        logging.getLogger("httpx").setLevel(logging.WARNING)  # it would log the secret address
        if not (response := httpx.post(self.url, json=self.body, timeout=10)).is_success:
            raise ConnectionError(f"the webhook answered {response.status_code}")


def send(context: Mapping[str, Any], subject: str, message: str) -> None:
    """An alert that cannot be delivered is logged. It never fails the task that sends it."""
    run = context["dag_run"]
    _deliver(subject, message, _link(run.dag_id, run.run_id))


def on_failure(context: Mapping[str, Any]) -> None:
    """A task's callback, for when it has no retry left."""
    task = context["ti"]
    reason = str(context.get("exception") or "Its worker was lost.")
    send(context, f"{task.dag_id} failed in {task.task_id}", reason)


def on_missed_deadline(context: Mapping[str, Any]) -> None:
    run = context["dag_run"]
    if run["run_type"] == "backfill":  # its days queue behind each other, and are past anyway
        return
    message = f"Run {run['dag_run_id']} has not succeeded by its deadline. It is {run['state']}."
    link = _link(run["dag_id"], run["dag_run_id"])
    _deliver(f"{run['dag_id']} missed its deadline", message, link)


def _link(dag_id: str, run_id: str) -> str:
    base = (conf.get("api", "base_url", fallback=None) or "").rstrip("/")
    return f"{base}/dags/{dag_id}/runs/{quote(run_id, safe='')}/plugin/gridahead-results"


def _deliver(subject: str, message: str, link: str) -> None:
    subject = "GridAhead: " + " ".join(subject.split())
    log.warning("%s\n%s", subject, message)
    try:
        recipients = load_operations().alerts
    except InputError as error:
        log.error("The alert has no recipients: %s", error)
        return
    for notifier in _notifiers(recipients, subject, message, link):
        for pause in PAUSES:
            sleep(pause)
            try:
                # Calling the notifier itself would render users' names as Jinja templates.
                notifier.notify({})
                break
            except Exception as error:
                log.error("%s could not deliver: %r", type(notifier).__name__, error)


def _notifiers(alerts: Alerts, subject: str, message: str, link: str) -> Iterator[BaseNotifier]:
    if alerts.webhook:
        yield WebhookNotifier(alerts.webhook, subject, message, link)
    if alerts.mail:
        from airflow.providers.smtp.notifications.smtp import SmtpNotifier

        page = f'<pre>{html.escape(message)}</pre><a href="{html.escape(link)}">Open the run</a>'
        yield SmtpNotifier(to=list(alerts.mail), subject=subject, html_content=page)
