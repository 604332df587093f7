"""What ingest makes of a request for a revision, and how one that it refuses is listed."""

from datetime import UTC, datetime
from typing import Any

from gridahead.data_lake.reading.arrivals import wait_for_quiet
from gridahead.data_lake.store.in_force import filed_as, in_force
from gridahead.data_lake.store.lake import Run
from gridahead.orchestration.run_request import RunRequest
from gridahead.schemas.manifests import Failure
from gridahead.schemas.problems import InputError, Problem
from gridahead.tasks.day_ahead.artifacts.inputs import options_of
from gridahead.tasks.day_ahead.ingest import feeds_awaited
from gridahead.tasks.day_ahead.revision.trigger import LEAD


def revision_choices(request: RunRequest) -> dict[str, Any]:
    """An automatic one is from a minute on, not from when it was planned: it may have queued."""
    if request.causes:
        wait_for_quiet(request.source, request.lake)
    from_time = request.from_time or (datetime.now(UTC) + LEAD).isoformat(timespec="seconds")
    return {"from_time": from_time, "repeat": _still_late(request)}


def record_refusal(request: RunRequest, why: Failure) -> Run:
    """With nothing to revise it is filed under no day, or health would take that day for missed."""
    current = _replaced(request)
    system, day = (current.system, current.day) if current else (request.system.name, "undated")
    run = Run.new(request.lake, system, day)
    run.artifact("failed").write({}, why.model_copy(update={"is_revision": True}))
    return run


def _still_late(request: RunRequest) -> list[str]:
    """A stand-in in force stays until its feed comes. None replaces a feed that had come."""
    if (
        not request.system.is_daily
        or request.day is None
        or (current := _replaced(request)) is None
    ):
        return []
    late = feeds_awaited(request.source, request.day, request.system.wait_for, request.lake)
    if lost := [name for name in late if name not in options_of(current).repeat]:
        message = f"does not reach the end of {request.day}, and a revision waits for no feed"
        raise InputError([Problem(", ".join(lost), message)])
    return late


def _replaced(request: RunRequest) -> Run | None:
    system = filed_as(request.lake, request.system.name)
    return in_force(request.lake, system, request.day) if request.day else None
