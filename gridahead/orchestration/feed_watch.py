"""Watch the feeds of the systems that ask for revisions, from Airflow's triggerer.

The DAG file imports this, so the pipeline itself is imported only inside the functions.
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from time import monotonic
from typing import TYPE_CHECKING, Any

from airflow.triggers.base import BaseEventTrigger, TriggerEvent

from gridahead.orchestration.config import REVISION, load_operations
from gridahead.schemas.operations import System

if TYPE_CHECKING:
    from gridahead.orchestration.triggers.system_watch import Watch

POLL_SECONDS = 5.0
"""Between looks at the files' sizes and times."""
log = logging.getLogger(__name__)


class FeedTrigger(BaseEventTrigger):
    """Fires when a revision is due, and again for as long as no run has taken it up."""

    def serialize(self) -> tuple[str, dict[str, Any]]:
        return f"{__name__}.{type(self).__name__}", {}

    async def run(self) -> AsyncIterator[TriggerEvent]:
        watches: dict[System, Watch] = {}
        while True:
            try:
                systems = await asyncio.to_thread(_triggered, watches)
            except Exception as error:
                log.warning("The feeds cannot be watched: %r", error)
            else:
                if systems:
                    yield TriggerEvent({"systems": systems})
            await asyncio.sleep(POLL_SECONDS)


def is_running(run_id: str) -> bool:
    """Of a run of the revision DAG. It works in a task, and in the triggerer."""
    from airflow.sdk.execution_time.task_runner import RuntimeTaskInstance

    states = ["queued", "running"]
    return RuntimeTaskInstance.get_dr_count(REVISION, run_ids=[run_id], states=states) > 0


def _triggered(watches: dict[System, "Watch"]) -> list[str]:
    from gridahead.orchestration.monitoring.heartbeat import require_lake
    from gridahead.orchestration.triggers.system_watch import Watch

    require_lake(None)  # the watchdog tells of a lake that is away
    return [
        system.name
        for system in load_operations().revising
        if watches.setdefault(system, Watch(system, is_running)).look(monotonic())
    ]
