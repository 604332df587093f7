"""What operators are told. docs/how-to/runbook.md has a row for each kind."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

Kind = Literal[
    "approval",
    "no-schedule",
    "schedule-overdue",
    "run-overdue",
    "shortfall",
    "late-feeds",
    "doubtful-feeds",
    "no-state",
    "revision",
    "no-revision",
    "plan",
    "no-plan",
    "plan-overdue",
    "events-overdue",
    "events-held",
    "event-rejected",
    "reports",
    "task-failed",
    "airflow",
    "settings",
    "lake",
    "disk",
    "watchdog",
    "unchecked",
]
Topic = tuple[str, ...]
"""What is wrong, such as ("schedule", SYSTEM, DAY). Its alerts are all over together."""


@dataclass(frozen=True)
class Alert:
    kind: Kind
    cause: str
    """Alerts of the same cause are one."""
    subject: str
    message: str
    link: str = ""
    plan: tuple[str, str] | None = None
    """The feeder and the run, if it announces a plan."""
    state: Literal["notice", "open", "over"] = "notice"
    """A notice tells of an event. What is `open` lasts until an alert says that it is `over`."""
    incident: str = ""
    """Equal for the alerts of one incident, which are delivered in order."""
    made: datetime | None = None
    format_version: int = 2


@dataclass(frozen=True)
class Incident:
    """A topic, from its first alert until it is over."""

    topic: Topic
    id: str
    since: datetime
    alert: Alert
    """The latest."""
    in_force: str | None = None
    """Of a day: the run that was in force when it began."""
    format_version: int = 1
