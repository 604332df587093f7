"""What ingest makes of an order for a revision, and how one that it refuses is listed."""

from datetime import UTC, datetime
from typing import Any

from gridahead.data_lake.reading.arrivals import wait_for_quiet
from gridahead.data_lake.store.lake import Run
from gridahead.data_lake.store.standing import filed_as, in_force
from gridahead.orchestration.run_request import Order
from gridahead.schemas.problems import InputError, Problem
from gridahead.tasks.day_ahead.artifacts.inputs import options_of
from gridahead.tasks.day_ahead.ingest import feeds_awaited
from gridahead.tasks.day_ahead.results.fallback import Failure
from gridahead.tasks.day_ahead.revision.trigger import LEAD


def revision_choices(order: Order) -> dict[str, Any]:
    """An automatic one is from a minute on, not from when it was planned: it may have queued."""
    if order.causes:
        wait_for_quiet(order.source, order.lake)
    from_time = order.from_time or (datetime.now(UTC) + LEAD).isoformat(timespec="seconds")
    return {"from_time": from_time, "repeat": _still_late(order)}


def record_refusal(order: Order, why: Failure) -> Run:
    """With nothing to revise it is filed under no day, or health would take that day for missed."""
    current = _replaced(order)
    system, day = (current.system, current.day) if current else (order.system.name, "undated")
    run = Run.new(order.lake, system, day)
    run.artifact("failed").write({}, why.as_json() | {"is_revision": True})
    return run


def _still_late(order: Order) -> list[str]:
    """A stand-in in force stays until its feed comes. None replaces a feed that had come."""
    if not order.system.is_daily or order.day is None or (current := _replaced(order)) is None:
        return []
    late = feeds_awaited(order.source, order.day, order.system.wait_for, order.lake)
    if lost := [name for name in late if name not in options_of(current).repeat]:
        message = f"does not reach the end of {order.day}, and a revision waits for no feed"
        raise InputError([Problem(", ".join(lost), message)])
    return late


def _replaced(order: Order) -> Run | None:
    system = filed_as(order.lake, order.system.name)
    return in_force(order.lake, system, order.day) if order.day else None
