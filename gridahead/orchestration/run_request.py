"""What a DAG run is asked for: which systems and which day. It is settled once, at the start."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Any

from pydantic import BaseModel

from gridahead.data_lake.store.lake import lake_root, segment
from gridahead.data_lake.store.local_day import local_time
from gridahead.orchestration.config import is_foreground
from gridahead.schemas.operations import Operations, System
from gridahead.schemas.problems import InputError, Problem

OVERRIDES = ("network", "security", "gap", "time_limit")


class RunRequest(BaseModel, frozen=True):
    """One system's part in a DAG run."""

    system: System
    lake: str
    day: date | None
    cut_off: datetime
    late: tuple[str, ...] = ()
    """The feeds that had not come by then."""
    from_time: str | None = None
    """Of a revision that a person has asked for."""
    causes: tuple[str, ...] = ()
    """Of an automatic revision: what has changed. It begins when its input is read."""

    @property
    def is_revision(self) -> bool:
        return bool(self.from_time or self.causes)

    @property
    def is_trial(self) -> bool:
        return not (self.system.is_daily or self.is_revision)

    @property
    def source(self) -> str:
        return self.system.case or self.system.name


def run_requests(
    operations: Operations, form: Mapping[str, Any], moment: datetime
) -> list[RunRequest]:
    """`moment` is the time that the run stands for. A backfill's is past, and so is its cut-off."""
    chosen = {name: form[name] for name in OVERRIDES if form.get(name) is not None}
    from_time = (form.get("from_time") or "").strip() or None

    def usual_day(system: System) -> date | None:
        # `gridahead dag` leaves the day to the case, as `gridahead run` does.
        if from_time and not is_foreground():
            return local_time(None, system.name, moment, operations.timezone).date()
        return operations.day_after(moment) if system.is_daily else None

    return [
        RunRequest(
            system=System(**system.model_dump() | chosen),
            lake=str(lake_root()),
            day=form.get("day") or usual_day(system),
            cut_off=moment + timedelta(minutes=operations.cut_off_minutes),
            from_time=from_time,
        )
        for system in _systems(operations, form.get("system"))
    ]


def _systems(operations: Operations, name: str | None) -> list[System]:
    if not name:
        if not operations.daily:
            message = "operations.toml lists no daily system; name one in the form, such as rts24"
            raise InputError([Problem("system", message)])
        return operations.daily
    if listed := [system for system in operations.systems if system.name == name]:
        return listed
    if segment(name) != name:  # whoever may start a run may not make a worker read any path
        message = f"found {name!r}; expected a name. A path or a URL belongs in operations.toml"
        raise InputError([Problem("system", message)])
    return [System(name=name, is_daily=False)]
