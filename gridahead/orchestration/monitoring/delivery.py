"""Deliver the alerts that wait, to the webhook and by mail. Each is in the log as well."""

import html
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from time import monotonic

import httpx
from airflow.sdk import conf

from gridahead.data_lake.store.fault_board import in_utc, is_in_force
from gridahead.data_lake.store.lake import LakeError
from gridahead.data_lake.store.outbox import Outbox, name_of
from gridahead.orchestration import links
from gridahead.orchestration.config import load_operations
from gridahead.orchestration.monitoring import alerts
from gridahead.schemas.alerts import Alert
from gridahead.schemas.operations import Alerts
from gridahead.schemas.problems import InputError

Body = dict[str, str]
log = logging.getLogger(__name__)
TIMEOUT_SECONDS = 10
NO_RECIPIENT = "operations.toml names no recipient"
MOST_CHARACTERS = 20_000
"""A receiver may refuse a longer message each time that it is tried."""


def _post(url: str, body: Body) -> None:
    """The key `text` is what chat services show."""
    text = html.escape(f"{body['subject']}\n{body['message']}", quote=False)
    logging.getLogger("httpx").setLevel(logging.WARNING)  # it would log the secret address
    response = httpx.post(
        url, json=body | {"text": f"{text}\n{body['link']}"}, timeout=TIMEOUT_SECONDS
    )
    if not response.is_success:
        raise ConnectionError(f"it answered {response.status_code}")


def _mail(to: str, body: Body) -> None:
    """To one address, since Airflow's hook does not say which of several were refused."""
    from airflow.providers.smtp.hooks.smtp import SmtpHook

    class Brief(SmtpHook):
        """The outbox tries again. Airflow's own tries would hold up a task for minutes."""

        smtp_retry_limit = 0
        timeout = TIMEOUT_SECONDS

    message, link = html.escape(body["message"]), html.escape(body["link"])
    page = f'<pre>{message}</pre><a href="{link}">Open in Airflow</a>'
    with Brief(conf.get("email", "email_conn_id", fallback=None) or "smtp_default") as hook:
        hook.send_email_smtp(to=[to], subject=body["subject"], html_content=page)


@dataclass
class _Channel:
    name: str
    marker: str
    """As the outbox stores it."""
    send: Callable[[Body], None]
    timeouts: list[str] = field(default_factory=list)
    """Of its server, which other channels may share. After one the round goes on without it."""

    def attempt(self, body: Body) -> str:
        """Returns why it failed, if it did."""
        if self.timeouts:
            return self.timeouts[0]
        began = monotonic()
        try:
            self.send(body)
        except Exception as error:
            log.error("%s", why := f"{self.name} failed: {type(error).__name__}: {error}")
            if monotonic() - began > TIMEOUT_SECONDS / 2:
                self.timeouts.append(why)
            return why
        return ""


def _channels(recipients: Alerts) -> Iterator[_Channel]:
    if recipients.webhook:
        yield _Channel("the webhook", "WebhookNotifier", partial(_post, recipients.webhook))
    timeouts: list[str] = []
    for to in dict.fromkeys(recipients.mail):
        yield _Channel(f"mail to {to}", f"mail-{name_of(to)}", partial(_mail, to), timeouts)


def deliver_waiting() -> None:
    """One attempt at each alert whose turn it is. It never fails the task that calls it."""
    try:
        channels = list(_channels(load_operations().alerts))
    except InputError as error:
        log.error("Alerts wait, since their recipients are not known: %s", error)
        return
    for outbox in alerts.outboxes():
        with alerts.away_is_logged():
            waiting = outbox.waiting()
            if not channels:
                _log_once(outbox, waiting)
                continue
            for group in _groups(waiting):
                with alerts.away_is_logged():  # nor may one alert hold up the others
                    if together := [alert for alert in group if outbox.take_turn(alert)]:
                        earlier = waiting[: waiting.index(together[0])]
                        _deliver(outbox, together, earlier, channels)


def _log_once(outbox: Outbox, waiting: list[Alert]) -> None:
    """Nobody has been told, so they wait for a recipient."""
    for together in _groups([alert for alert in waiting if outbox.failure(alert) != NO_RECIPIENT]):
        log.warning("%(subject)s\n%(message)s", _body(together))
        for alert in together:
            outbox.mark_failed(alert, NO_RECIPIENT)


def _groups(waiting: list[Alert]) -> list[list[Alert]]:
    """Alerts that differ only in their message go as one."""
    groups = defaultdict(list)
    for alert in waiting:
        groups[alert.subject, alert.link, alert.incident, alert.plan].append(alert)
    return list(groups.values())


def _deliver(
    outbox: Outbox, together: list[Alert], earlier: list[Alert], channels: list[_Channel]
) -> None:
    log.warning("%(subject)s\n%(message)s", _body(together))
    before = [alert for alert in earlier if alert.incident == together[0].incident != ""]
    failures = []
    for channel in channels:
        if not (new := [a for a in together if not outbox.has_reached(a, channel.marker)]):
            continue
        if not all(outbox.has_reached(alert, channel.marker) for alert in before):
            failures.append("an earlier alert of its incident goes first")
        elif why := channel.attempt(_body(new)):
            failures.append(why)
        else:
            for alert in new:
                outbox.mark_reached(alert, channel.marker)
    for alert in together:
        if failures:
            outbox.mark_failed(alert, "; ".join(dict.fromkeys(failures)))
        else:
            outbox.mark_sent(alert)


def _body(together: list[Alert]) -> Body:
    first = together[0]
    subject = first.subject
    if first.plan and not _is_in_force(*first.plan):
        subject = f"SUPERSEDED, do not carry out: {subject}"
    message = "\n".join(alert.message for alert in together)
    if len(message) > MOST_CHARACTERS and not first.plan:
        message = f"{message[:MOST_CHARACTERS]}\n... The rest is in the lake's alerts/sent/."
    made = f", {in_utc(first.made)}" if first.made else ""
    body = {
        "subject": "GridAhead: " + " ".join(subject.split()),
        "message": f"{message}\n({first.kind}{made})",
        "link": first.link or links.overview(),
        "id": name_of(first.cause),
        "kind": first.kind,
        "state": first.state,
        "incident": first.incident,
    }
    # A file's name may be no text.
    return {key: text.encode(errors="backslashreplace").decode() for key, text in body.items()}


def _is_in_force(system: str, run: str) -> bool:
    with suppress(LakeError):
        return is_in_force(system, run, None)
    return False
