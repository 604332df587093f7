"""When to look at one system's feeds, and when to call for a revision."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from math import inf

from gridahead.data_lake.reading.arrivals import (
    LONGEST_WAIT_SECONDS,
    QUIET_SECONDS,
    Listing,
    listing,
)
from gridahead.data_lake.store.attempts import forget_attempt
from gridahead.data_lake.store.outages import is_outage
from gridahead.orchestration.monitoring import alerts, revision_alerts
from gridahead.schemas.alerts import Alert
from gridahead.schemas.operations import System
from gridahead.tasks.day_ahead.revision.trigger import RevisionTrigger, outlook

REMINDER_SECONDS = 60.0
"""Between looks at files that seem unchanged, and between calls for the same revision."""
MOST_ERRORS = 3
"""In a row, before operators are told. A file that is being replaced causes one."""
log = logging.getLogger(__name__)


@dataclass
class Watch:
    """It only saves work and events. A new one comes to the same verdict."""

    system: System
    is_running: Callable[[str], bool]
    files: Listing | None = None
    stirred: float = inf
    """When the files first changed since their content was last looked at."""
    next_look: float = -inf
    called_for: RevisionTrigger | None = None
    called: float = -inf
    errors: int = 0

    def look(self, clock: float) -> bool:
        """Whether to call for a run. `clock` is monotonic, in seconds."""
        try:
            return self._is_time(clock) and self._judge(clock)
        except Exception as error:
            log.warning("The feeds of %s cannot be watched: %r", self.system.name, error)
            self.errors += not is_outage(error)
            self.next_look = clock + (
                QUIET_SECONDS if self.errors < MOST_ERRORS else REMINDER_SECONDS
            )
            if self.errors >= MOST_ERRORS:
                subject = f"{self.system.name} is not being revised"
                message = f"Its feeds cannot be compared with its schedules in force: {error}"
                alerts.begin(self._topic, Alert("unchecked", "unchecked", subject, message))
            return False

    @property
    def _topic(self) -> tuple[str, str]:
        return "watch", self.system.name

    def _is_time(self, clock: float) -> bool:
        files = listing(self.system.case or self.system.name, None)
        if files != self.files:
            self.files, self.stirred = files, min(self.stirred, clock)
            self.next_look = min(clock + QUIET_SECONDS, self.stirred + LONGEST_WAIT_SECONDS)
        return clock >= self.next_look

    def _judge(self, clock: float) -> bool:
        self.stirred = inf
        found = outlook(self.system, None, datetime.now(UTC), self.is_running)
        # What follows a revision, such as tomorrow's, should not wait for the next reminder.
        self.next_look = clock + (
            QUIET_SECONDS if found.trigger or found.is_going else REMINDER_SECONDS
        )
        self.errors = 0
        alerts.end(self._topic, "Its feeds are watched again.")
        for day in found.needless:
            revision_alerts.end_needless(self.system.name, day)
            forget_attempt(None, self.system.name, day)  # should the change come back, it is news
        is_reminder = found.trigger == self.called_for
        if found.trigger is None or (is_reminder and clock < self.called + REMINDER_SECONDS):
            return False
        self.called_for, self.called = found.trigger, clock
        return True
