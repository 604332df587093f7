"""Queue alerts: in the lake, or while that is away on this machine's disk, or else in memory.

This imports nothing of Airflow. delivery.py sends them.
"""

import logging
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from gridahead.data_lake.store.lake import Place, home
from gridahead.data_lake.store.outbox import Outbox
from gridahead.orchestration.config import is_foreground
from gridahead.orchestration.monitoring.heartbeat import require_lake
from gridahead.schemas.alerts import Alert, Incident, Topic

MEMORY = f"memory://{secrets.token_hex(8)}"
log = logging.getLogger(__name__)


def outboxes(lake: Place | None = None) -> list[Outbox]:
    """In the order in which they are tried."""
    found = []
    for place in [MEMORY] if is_foreground() else [lake, home() / "spool", MEMORY]:
        with away_is_logged():
            found.append(Outbox(place))
    return found


@contextmanager
def away_is_logged() -> Iterator[None]:
    """Trouble with one outbox must neither fail a task nor hold up the others."""
    try:
        yield
    except Exception as error:
        log.error("An outbox cannot be used: %r", error)


def notify(alert: Alert) -> None:
    """Of an event, which has no end."""
    _queue(lambda outbox: outbox.knows(alert), lambda outbox: outbox.put(alert))


def begin(topic: Topic, alert: Alert, in_force: str | None = None) -> None:
    """Of something that lasts until `end`."""
    _queue(lambda box: box.incident(topic), lambda box: box.open(topic, alert, in_force))


def end(topic: Topic, message: str | None) -> None:
    for outbox in outboxes():
        with away_is_logged():
            outbox.close(topic, message)


def incidents(lake: Place | None = None) -> list[Incident]:
    found = []
    for outbox in outboxes(lake):
        with away_is_logged():
            found += outbox.incidents()
    return found


def undelivered(lake: Place | None = None) -> list[tuple[Alert, str]]:
    """Each with why its last delivery failed."""
    found = []
    for outbox in outboxes(lake):
        with away_is_logged():
            found += [(alert, outbox.failure(alert)) for alert in outbox.waiting()]
    return found


def _queue(has_it: Callable[[Outbox], object], put: Callable[[Outbox], None]) -> None:
    """What began in a stand-in stays there, so that the lake's return does not repeat it."""

    def is_elsewhere(outbox: Outbox) -> bool:
        with suppress(Exception):
            return not has_it(outbox)
        return True

    for outbox in sorted(outboxes(), key=is_elsewhere):
        with away_is_logged():
            require_lake(str(outbox.folder.parent))
            return put(outbox)
