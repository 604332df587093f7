"""Alert on what is down or overdue, say when it is over, and deliver what tasks could not.

It runs beside Airflow, so that a paused DAG, a dead scheduler or a busy worker cannot silence it.
"""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from gridahead.orchestration.monitoring import airflow_state, alerts, day_alerts, health, heartbeat
from gridahead.orchestration.monitoring.health import Check, Survey
from gridahead.schemas.alerts import Topic

POLL_SECONDS = 5.0
PATIENCE = {"airflow": 90, "plan": 0, "events": 0, "schedule": 0, "settings": 10, "approval": 120}
"""Seconds for which a topic's check must fail to alert, or pass to end its incident.

A restart of Airflow is quicker, and so is saving a file. What is overdue has had its time.
"""
USUAL_PATIENCE = 30
log = logging.getLogger(__name__)


class Watchdog:
    def __init__(self, is_patient: bool = True) -> None:
        self.is_patient = is_patient
        self.changed: dict[Topic, datetime] = {}
        """Since when each check has disagreed with what operators were last told."""
        self.told: set[Topic] = set()
        """The open incidents, which must not begin again while their outbox is away."""

    def look(self, survey: Survey, now: datetime) -> None:
        known = {incident.topic: incident.alert.kind for incident in alerts.incidents()}
        self.told = set(known) if survey.is_lake_well else self.told.union(known)
        checks = {check.topic: check for check in survey.checks if check.topic}
        failing = {t for t, check in checks.items() if check.level == "FAIL" and check.subject}
        failing.discard(("watchdog",))  # here it only means that the lake took no heartbeat
        mended = {topic for topic in self.told if _is_mended(topic, checks.get(topic), survey)}
        # A request for approval has not said that the day is overdue. Its task soon should.
        asked = {topic for topic in failing if known.get(topic) == "approval"}
        news = (failing - self.told) | asked | mended
        self.changed = {topic: self.changed.get(topic, now) for topic in news}
        for topic in sorted(news):
            seconds = PATIENCE.get("approval" if topic in asked else topic[0], USUAL_PATIENCE)
            if self.is_patient and now - self.changed[topic] < timedelta(seconds=seconds):
                continue
            if topic in mended:
                alerts.end(topic, _all_clear(checks.get(topic)))
                self.told.discard(topic)
            else:
                alerts.begin(topic, checks[topic].alert)
                self.told.add(topic)
            del self.changed[topic]
        day_alerts.review()


def _is_mended(topic: Topic, check: Check | None, survey: Survey) -> bool:
    """What could not be checked is not over. Nor is a plan, while its feeder's log is unread."""
    if check:
        return check.level == "ok"
    unknown = {c.name for c in survey.checks if c.level == "FAIL"} & {"database", " ".join(topic)}
    return topic[0] in survey.judged and not unknown


def _all_clear(check: Check | None) -> str:
    return f"{check.name}: {check.text}." if check else "It has ended."


@contextmanager
def _going_on() -> Iterator[None]:
    try:
        yield
    except Exception:
        log.exception("A part of this round failed")


def watch_for_ever() -> None:
    with _going_on():  # at once, or the maintenance DAG might miss it
        heartbeat.beat(datetime.now(UTC))
    os.environ["_AIRFLOW_PROCESS_CONTEXT"] = "server"  # else it cannot read stored connections
    from airflow.configuration import AIRFLOW_HOME

    from gridahead.orchestration.monitoring.delivery import deliver_waiting

    watchdog = Watchdog()
    while True:
        now = datetime.now(UTC)
        with _going_on():
            heartbeat.beat(now)
        with _going_on():
            airflow = partial(airflow_state.by_database, asks_api_server=True)
            survey = health.survey(None, now, airflow)
            survey.add("run", partial(airflow_state.late_runs, survey.operations, now))
            watchdog.look(survey, now)
        deliver_waiting()
        with suppress(OSError):
            (Path(AIRFLOW_HOME) / heartbeat.BEAT_FILE).touch()
        time.sleep(POLL_SECONDS)
