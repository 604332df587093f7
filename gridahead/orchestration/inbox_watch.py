"""Watch the lake's inbox from Airflow's triggerer."""

import asyncio
import logging
from collections.abc import AsyncIterator, Hashable
from time import monotonic
from typing import Any

from airflow.triggers.base import BaseEventTrigger, TriggerEvent

POLL_SECONDS = 1.0
REMINDER_SECONDS = (10.0, 60.0)
"""The first pause, and the longest. Each is twice the last."""
log = logging.getLogger(__name__)


class InboxTrigger(BaseEventTrigger):
    """Fires when a file arrives, and again for as long as any fault lacks a plan.

    So nothing depends on one event getting through: not after a stop, a pause or a lost worker.
    Airflow starts the trigger anew after a pause, so it also fires then, unless the lake is new.
    """

    def serialize(self) -> tuple[str, dict[str, Any]]:
        return f"{__name__}.{type(self).__name__}", {}

    async def run(self) -> AsyncIterator[TriggerEvent]:
        announced: set[Hashable] | None = None
        pause, reminder = REMINDER_SECONDS[0], monotonic()
        while True:
            is_due = announced is None or monotonic() >= reminder
            try:
                files, is_pending, is_used = await asyncio.to_thread(_look, is_due)
            except Exception as error:
                log.warning("The lake cannot be read: %r", error)
                announced = None
            else:
                is_new = bool(files - (announced or set())) or (announced is None and is_used)
                if is_new or is_pending:
                    yield TriggerEvent({"waiting": len(files)})
                if is_new or is_due:
                    is_stuck = is_pending and not is_new
                    pause = min(2 * pause, REMINDER_SECONDS[1]) if is_stuck else REMINDER_SECONDS[0]
                    reminder = monotonic() + pause
                announced = files
            await asyncio.sleep(POLL_SECONDS)


def _look(is_thorough: bool) -> tuple[set[Hashable], bool, bool]:
    """The inbox's files; and if thorough, whether work is pending and the DAG has run before."""
    # Not at the top: the DAG file imports this module.
    from gridahead.data_lake.store import api_events, fault_log, inbox

    files: set[Hashable] = set(inbox.waiting())
    if not is_thorough:
        return files, False, False
    is_used = api_events.ApiEvents().copied() or fault_log.FaultLog.every(None)
    return files, inbox.pending(), bool(is_used)
