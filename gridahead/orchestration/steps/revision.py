"""The revision DAG's own task. The DAG file imports this, so the rest is imported inside it."""

import logging
from datetime import UTC, datetime
from typing import Any

from airflow.sdk import get_current_context

from gridahead.data_lake.store.lake import lake_root
from gridahead.orchestration.config import REVISION, load_operations
from gridahead.orchestration.feed_watch import is_running
from gridahead.orchestration.monitoring import alerts
from gridahead.orchestration.run_request import RunRequest
from gridahead.schemas.operations import System

log = logging.getLogger(__name__)


def plan() -> list[dict[str, Any]]:
    """A run request for each system that is due a revision, whatever has started this run."""
    dag_run, found, errors = get_current_context()["dag_run"], [], []
    for system in load_operations().revising:
        try:
            if request := _request(system, dag_run):
                found.append(request.model_dump(mode="json"))
        except Exception as error:  # it must not hold up the others; the watcher tells of it
            log.exception("Whether %s is due a revision is not known", system.name)
            errors.append(error)
    if errors and not found:
        raise errors[0]
    alerts.end(("task", REVISION), "It has since worked out which revisions are due.")
    return found


def _request(system: System, dag_run: Any) -> RunRequest | None:
    from gridahead.data_lake.reading.arrivals import wait_for_quiet
    from gridahead.data_lake.store.attempts import attempts
    from gridahead.tasks.day_ahead.revision.trigger import outlook

    def is_another_running(run_id: str) -> bool:
        return run_id != dag_run.run_id and is_running(run_id)

    lake = str(lake_root())
    is_retry = any(each.dag_run == dag_run.run_id for each in attempts(lake, system.name).values())
    again = is_retry or dag_run.run_type == "manual" or bool(dag_run.clear_number)
    wait_for_quiet(system.case or system.name, lake)
    now = datetime.now(UTC)
    if (trigger := outlook(system, lake, now, is_another_running, again=again).trigger) is None:
        log.info("%s is due no revision.", system.name)
        return None
    log.info(
        "%s, %s is revised for a change in %s.", system.name, trigger.day, ", ".join(trigger.causes)
    )
    trigger.begin(lake, dag_run.run_id)
    return RunRequest(system=system, lake=lake, day=trigger.day, cut_off=now, causes=trigger.causes)
