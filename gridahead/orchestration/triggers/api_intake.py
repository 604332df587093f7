"""Copy the events that were sent to Airflow's API into the lake's inbox."""

import json
import logging
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from airflow.listeners import hookimpl

from gridahead.data_lake.store.api_events import OVERLAP, ApiEvents
from gridahead.data_lake.store.lake import digest, modified
from gridahead.orchestration.triggers.wake import FAULTS

_NOT_OF_THE_EVENT = ("time_limit", "from_rest_api")


def event_in(fields: Mapping[str, Any]) -> dict[str, Any] | None:
    """Of a run's conf, or an asset event's `extra`. None if it only wakes the DAG."""
    event = {k: v for k, v in fields.items() if v not in (None, []) and k not in _NOT_OF_THE_EVENT}
    # The form always has an action, and the inbox's watcher marks its own events.
    return event if event.keys() - {"action"} and "from_trigger" not in event else None


@hookimpl
def on_asset_event_emitted(asset_event: Any) -> None:
    """Airflow's listener. The flag keeps the event in mind even while the DAG is paused."""
    if asset_event.asset.name == FAULTS and event_in(asset_event.extra or {}):
        ApiEvents().flag()


def copy_to_inbox(context: Mapping[str, Any]) -> None:
    """Safe to repeat: an event keeps its name and its id. Raises only if the lake is at fault."""
    run, record = context["dag_run"], ApiEvents()
    _post(run.run_id, run.run_after, run.conf or {})
    try:
        _copy_asset_events(context, record)
    except Exception:
        logging.getLogger(__name__).exception("The asset's events are left to the next run")
        record.flag()


def _copy_asset_events(context: Mapping[str, Any], record: ApiEvents) -> None:
    now = datetime.now(UTC)
    flags = record.flags()
    own = [event for events in context["triggering_asset_events"].values() for event in events]
    # A lake's first run takes no older events than it has reason to: they were for another lake.
    first = min([now, *(e.timestamp for e in own), *(modified(f) - OVERLAP for f in flags)])
    since, copied = record.copied() or (first, set())
    seen: dict[str, datetime] = {}
    for event in [*own, *context["inlet_events"][0].after(since.isoformat())]:
        content = json.dumps(event.extra, sort_keys=True).encode()
        name = f"asset__{event.timestamp.isoformat()}-{digest(content)[:6]}"
        if name not in seen and event_in(event.extra or {}):
            seen[name] = event.timestamp
            if name not in copied:
                _post(name, event.timestamp, event.extra)
    record.note_copied(since, now, seen)
    for flag in flags:
        flag.unlink(missing_ok=True)


def _post(name: str, received: datetime, fields: Mapping[str, Any]) -> None:
    # Not at the top: every Airflow process imports this module.
    from gridahead.data_lake.store import inbox

    if event := event_in(fields):
        own_id = {} if "time" in event else {"id": name}
        inbox.post({**own_id, "received_at": received.isoformat(), **event}, name=name)
