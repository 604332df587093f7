"""Alert when a task has no retry left."""

from collections.abc import Mapping
from typing import Any

from airflow.sdk.exceptions import AirflowFailException

from gridahead.orchestration import links
from gridahead.orchestration.config import REVISION
from gridahead.orchestration.monitoring import alerts
from gridahead.schemas.alerts import Alert


class Reported(AirflowFailException):
    """A final failure for which the task has queued an alert of its own."""


def on_failure(context: Mapping[str, Any]) -> None:
    """A task that fails in run after run is one incident, until its DAG gets past it."""
    task, error = context["ti"], context.get("exception")
    if not isinstance(error, Reported):
        # The triggerer starts these each minute for as long as their cause lasts.
        is_repeated = task.dag_id in ("restoration", REVISION)
        cause = task.task_id if is_repeated else f"{task.task_id} {task.run_id}"
        subject, reason = f"{task.dag_id} failed in {task.task_id}", error or "Its worker was lost."
        alert = Alert("task-failed", cause, subject, str(reason), links.results(task))
        alerts.begin(("task", task.dag_id), alert)
    deliver()


def deliver() -> None:
    # Not at the top: the DAG files import this module.
    from gridahead.orchestration.monitoring.delivery import deliver_waiting

    deliver_waiting()
