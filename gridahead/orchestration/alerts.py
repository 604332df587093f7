"""Tell the operators, through Airflow's notifiers. Every alert is in the task's log as well."""

import html
import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from time import sleep
from typing import Any
from urllib.parse import quote

import httpx
from airflow.sdk import BaseNotifier, conf

from gridahead.data_lake.store.lake import LakeError
from gridahead.data_lake.store.outbox import Outbox
from gridahead.orchestration.config import load_operations
from gridahead.schemas.operations import Alerts
from gridahead.schemas.problems import InputError

Context = Mapping[str, Any]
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


def send(context: Context | None, subject: str, message: str) -> None:
    """An alert that cannot be delivered is logged. It never fails the task that sends it."""
    _deliver(subject, message, link(context))


def deliver_waiting(context: Context | None = None) -> None:
    """One attempt at each alert of the outbox whose turn it is. Those of a subject go as one."""
    outbox, by_subject = Outbox(), defaultdict(list)
    for alert in filter(outbox.take_turn, outbox.waiting()):
        by_subject[alert.subject, alert.link].append(alert)
    for (subject, own_link), together in by_subject.items():
        if any(alert.plan and not _is_in_force(*alert.plan) for alert in together):
            subject = f"SUPERSEDED, do not carry out: {subject}"
        message = "\n".join(alert.message for alert in together)
        message = message.encode(errors="backslashreplace").decode()  # a file's name may be no text
        subject, is_sent = _logged(subject, message), True
        try:
            recipients = load_operations().alerts
        except InputError as error:
            log.error("The alert has no recipients, and waits: %s", error)
            continue
        for notifier in _notifiers(recipients, subject, message, own_link or link(context)):
            channel = type(notifier).__name__
            if not all(outbox.has_reached(alert, channel) for alert in together):
                is_reached = _attempt(notifier)
                is_sent &= is_reached
                for alert in together if is_reached else ():
                    outbox.mark_reached(alert, channel)
        for alert in together if is_sent else ():
            outbox.mark_sent(alert)


def _is_in_force(system: str, run: str) -> bool:
    # Not at the top: the DAG files import this module.
    from gridahead.data_lake.store.fault_board import is_in_force

    with suppress(LakeError):
        return is_in_force(system, run, None)
    return False


def on_failure(context: Context) -> None:
    """A task's callback, for when it has no retry left."""
    task = context["ti"]
    reason = str(context.get("exception") or "Its worker was lost.")
    send(context, f"{task.dag_id} failed in {task.task_id}", reason)


def on_missed_deadline(context: Context) -> None:
    run = context["dag_run"]
    if run["run_type"] == "backfill":  # its days queue behind each other, and are past anyway
        return
    message = f"Run {run['dag_run_id']} has not succeeded by its deadline. It is {run['state']}."
    link = _link(run["dag_id"], run["dag_run_id"])
    _deliver(f"{run['dag_id']} missed its deadline", message, link)


def link(context: Context | None) -> str:
    """To the results of a task's run, or else to the open faults."""
    if context is None:
        return f"{_base()}/plugin/gridahead-faults"
    return _link(context["dag_run"].dag_id, context["dag_run"].run_id)


def _link(dag_id: str, run_id: str) -> str:
    return f"{_base()}/dags/{dag_id}/runs/{quote(run_id, safe='')}/plugin/gridahead-results"


def _base() -> str:
    return (conf.get("api", "base_url", fallback=None) or "").rstrip("/")


def _logged(subject: str, message: str) -> str:
    """Returns the subject as it is sent."""
    subject = "GridAhead: " + " ".join(subject.split())
    log.warning("%s\n%s", subject, message)
    return subject


def _deliver(subject: str, message: str, link: str) -> None:
    subject = _logged(subject, message)
    try:
        recipients = load_operations().alerts
    except InputError as error:
        log.error("The alert has no recipients: %s", error)
        return
    for notifier in _notifiers(recipients, subject, message, link):
        for pause in PAUSES:
            sleep(pause)
            if _attempt(notifier):
                break


def _attempt(notifier: BaseNotifier) -> bool:
    try:
        notifier.notify({})  # calling it would render users' names as Jinja templates
    except Exception as error:
        log.error("%s could not deliver: %r", type(notifier).__name__, error)
        return False
    return True


def _notifiers(alerts: Alerts, subject: str, message: str, link: str) -> Iterator[BaseNotifier]:
    if alerts.webhook:
        yield WebhookNotifier(alerts.webhook, subject, message, link)
    if alerts.mail:
        from airflow.providers.smtp.notifications.smtp import SmtpNotifier

        page = f'<pre>{html.escape(message)}</pre><a href="{html.escape(link)}">Open the run</a>'
        yield SmtpNotifier(to=list(alerts.mail), subject=subject, html_content=page)
