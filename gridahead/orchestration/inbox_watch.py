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
    """Fires when it starts, when a file arrives, and again for as long as any fault lacks a plan.

    So nothing depends on one event getting through: not after a stop, a pause or a lost worker.
    Airflow ends the trigger of a paused DAG, and starts it again afterwards.
    """

    def serialize(self) -> tuple[str, dict[str, Any]]:
        return f"{__name__}.{type(self).__name__}", {}

    async def run(self) -> AsyncIterator[TriggerEvent]:
        announced: set[Hashable] | None = None
        pause, reminder = REMINDER_SECONDS[0], monotonic()
        while True:
            is_due = monotonic() >= reminder
            try:
                files, is_pending = await asyncio.to_thread(_look, is_due)
            except Exception as error:
                log.warning("The lake cannot be read: %r", error)
                announced = None
            else:
                is_new = announced is None or bool(files - announced)
                if is_new or is_pending:
                    yield TriggerEvent({"waiting": len(files)})
                if is_new or is_due:
                    is_stuck = is_pending and not is_new
                    pause = min(2 * pause, REMINDER_SECONDS[1]) if is_stuck else REMINDER_SECONDS[0]
                    reminder = monotonic() + pause
                announced = files
            await asyncio.sleep(POLL_SECONDS)


def _look(is_thorough: bool) -> tuple[set[Hashable], bool]:
    from gridahead.data_lake.store import inbox  # not at the top: the DAG file imports this module

    return set(inbox.waiting()), is_thorough and inbox.pending()
