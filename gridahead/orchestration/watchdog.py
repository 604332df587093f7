"""Alert when a fault has no plan in time, and deliver the alerts that tasks could not.

It runs beside Airflow, so that a paused DAG, a dead scheduler or a busy worker cannot silence it.
"""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gridahead.data_lake.store import inbox
from gridahead.data_lake.store.api_events import ApiEvents
from gridahead.data_lake.store.fault_board import in_utc
from gridahead.data_lake.store.fault_log import FaultLog
from gridahead.data_lake.store.lake import LakeError
from gridahead.data_lake.store.outbox import Alert, Outbox
from gridahead.orchestration.config import load_operations
from gridahead.schemas.feeder.fault_state import FeederState
from gridahead.schemas.operations import Operations
from gridahead.schemas.problems import InputError

POLL_SECONDS = 5.0
HEARTBEAT = "watchdog.beat"
"""A file in Airflow's home, touched at each round."""
log = logging.getLogger(__name__)


class Watchdog:
    def __init__(self) -> None:
        self.first_seen: dict[str, datetime] = {}
        """Of what waits to be taken. A file's own time may be that of its source."""

    def overdue(self, limit: timedelta, now: datetime) -> Iterator[Alert]:
        waiting = [f"{e.path.name!a} of {in_utc(e.modified)}" for e in inbox.waiting()]
        waiting += [f"an asset event ({flag.name})" for flag in ApiEvents().flags()]
        self.first_seen = {name: self.first_seen.get(name, now) for name in waiting}
        advice = "Check that Airflow runs, and that the restoration DAG is not paused."
        for name, since in self.first_seen.items():
            if now - since >= limit:
                message = f"No plan answers {name} yet. {advice}"
                yield Alert(f"overdue {name}", "fault events are overdue for a plan", message)
        for fault_log in FaultLog.every(None):
            with suppress(LakeError, OSError):  # the intake tells of a damaged log
                state = fault_log.state()
                if state and _lacks_plan(state) and now - state.waiting_since >= limit:
                    yield Alert(
                        f"overdue {state.system} {state.waiting_since}",
                        f"{state.system}: a fault is overdue for a plan",
                        f"Open: {', '.join(state.faults)}. There has been no plan since "
                        f"{in_utc(state.waiting_since)}. "
                        f"{state.outcome.reason if state.outcome else advice}",
                    )


def _lacks_plan(state: FeederState) -> bool:
    return bool(state.faults) and (state.outcome is None or state.outcome.state == "refused")


def main() -> None:
    os.environ["_AIRFLOW_PROCESS_CONTEXT"] = "server"  # else it cannot read stored connections
    from airflow.configuration import AIRFLOW_HOME

    from gridahead.orchestration import alerts

    watchdog, operations = Watchdog(), Operations(format_version=1)
    beat, failing_since, is_told = Path(AIRFLOW_HOME) / HEARTBEAT, None, False
    while True:
        with suppress(InputError):
            operations = load_operations()
        limit, now = timedelta(minutes=operations.plan_deadline_minutes), datetime.now(UTC)
        try:
            alerts.deliver_waiting()
            for alert in watchdog.overdue(limit, now):
                Outbox().put(alert)
            failing_since, is_told = None, False
        except Exception as error:
            log.exception("The lake cannot be used")
            failing_since = failing_since or now
            if now - failing_since >= limit and not is_told:
                alerts.send(None, "the lake cannot be used, so faults get no plan", repr(error))
                is_told = True
        with suppress(OSError):
            beat.touch()
        time.sleep(POLL_SECONDS)


if __name__ == "__main__":
    main()
