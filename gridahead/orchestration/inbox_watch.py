"""Watch the lake's inbox from Airflow's triggerer."""

import asyncio
from collections.abc import AsyncIterator, Hashable
from time import monotonic
from typing import Any

from airflow.triggers.base import BaseEventTrigger, TriggerEvent

POLL_SECONDS = 1.0
REMINDER_SECONDS = 60.0


class InboxTrigger(BaseEventTrigger):
    """Fires when a file arrives, and again each minute for as long as any fault lacks a plan.

    So nothing depends on one event getting through: not after a stop, a pause or a lost worker.
    """

    def serialize(self) -> tuple[str, dict[str, Any]]:
        return f"{__name__}.{type(self).__name__}", {}

    async def run(self) -> AsyncIterator[TriggerEvent]:
        announced: set[Hashable] = set()
        reminder = monotonic()
        while True:
            is_reminder_due = monotonic() >= reminder
            letters, is_overdue = await asyncio.to_thread(_look, is_reminder_due)
            if letters - announced or is_overdue:
                yield TriggerEvent({"waiting": len(letters)})
            if letters - announced or is_reminder_due:
                reminder = monotonic() + REMINDER_SECONDS
            announced = letters
            await asyncio.sleep(POLL_SECONDS)


def _look(is_thorough: bool) -> tuple[set[Hashable], bool]:
    from gridahead.data_lake import inbox  # not at the top: the DAG file imports this module

    return set(inbox.waiting()), is_thorough and inbox.pending()
