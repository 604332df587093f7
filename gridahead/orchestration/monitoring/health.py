"""The checks that `gridahead health`, the overview and the watchdog share.

This imports nothing of Airflow. Each caller says how Airflow's own state is to be had.
"""

import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Literal

from gridahead.data_lake.store import inbox
from gridahead.data_lake.store.api_events import ApiEvents
from gridahead.data_lake.store.fault_board import in_utc
from gridahead.data_lake.store.fault_log import FaultLog
from gridahead.data_lake.store.in_force import filed_as, has_begun, in_force
from gridahead.data_lake.store.lake import (
    LakeError,
    Place,
    home,
    is_local,
    lake_root,
    modified,
    write_atomically,
)
from gridahead.data_lake.store.outages import is_outage
from gridahead.orchestration.config import checked_operations, load_operations, operations_file
from gridahead.orchestration.monitoring import alerts, heartbeat
from gridahead.schemas.alerts import Alert, Kind, Topic
from gridahead.schemas.operations import Operations
from gridahead.schemas.problems import InputError

Level = Literal["ok", "warn", "FAIL"]
SILENCE = timedelta(minutes=5)
"""So long may the watchdog be silent, or an alert wait."""
ADVICE = "Check that Airflow runs, and that the restoration DAG is not paused."


@dataclass(frozen=True)
class Check:
    name: str
    level: Level
    text: str
    kind: Kind = "airflow"
    subject: str = ""
    """Of its alert. Without one the watchdog leaves it to others."""
    topic: Topic = ()
    link: str = ""

    @property
    def alert(self) -> Alert:
        return Alert(self.kind, self.kind, self.subject, self.text, self.link)


Probe = Callable[[], Iterator[Check]]


@dataclass
class Survey:
    operations: Operations
    checks: list[Check] = field(default_factory=list)
    judged: set[str] = field(default_factory=lambda: {"unchecked"})
    """The first words of the topics on which these checks are the whole truth."""

    @property
    def is_well(self) -> bool:
        return all(check.level != "FAIL" for check in self.checks)

    @property
    def is_lake_well(self) -> bool:
        return any(check.name == "lake" and check.level == "ok" for check in self.checks)

    def add(self, name: str, probe: Probe) -> None:
        """What cannot be checked is not well. It has an alert unless the lake's tells why."""
        try:
            self.checks += list(probe())
            self.judged.add(name)
        except Exception as error:
            subject = f"{name} cannot be checked" if self.is_lake_well else ""
            text = f"cannot be checked: {_worded(error)}"
            self.checks.append(Check(name, "FAIL", text, "unchecked", subject, ("unchecked", name)))


def survey(lake: Place | None, now: datetime, airflow: Probe | None) -> Survey:
    found = Survey(Operations(format_version=1))
    with suppress(InputError):
        found.operations = load_operations()
    operations = found.operations

    def of_lake(name: str, probe: Callable[..., Iterator[Check]], *more: object) -> None:
        def guarded() -> Iterator[Check]:
            heartbeat.require_lake(lake)
            return probe(lake, operations, now, *more)

        found.add(name, guarded)

    found.add("lake", partial(_lake, lake))
    found.add("disk", partial(_disks, lake, operations))
    found.add("settings", _settings)
    if airflow:
        found.add("airflow", airflow)
    found.add("watchdog", partial(watchdog, lake, now))
    for system in operations.daily:
        of_lake(f"schedule {system.name}", _schedule, system.name)
    of_lake("plan", _plans)
    of_lake("events", _events)
    found.add("alerts", partial(_alerts, lake, operations, now))
    return found


def watchdog(lake: Place | None, now: datetime) -> Iterator[Check]:
    check = partial(Check, "watchdog", kind="watchdog", topic=("watchdog",))
    stopped = partial(check, subject="the watchdog is not running")
    lost = "so alerts are not retried, and nothing overdue is reported in time"
    if (last := heartbeat.last_beat(lake)) is None:
        yield stopped("warn", f"it has never run on this lake, {lost}")
    elif now - last > SILENCE:
        yield stopped("FAIL", f"it was last seen at {in_utc(last)}, {lost}")
    else:
        yield check("ok", "it is running")


def _settings() -> Iterator[Check]:
    check = partial(Check, "settings", kind="settings", topic=("settings",))
    try:
        daily = len(checked_operations().daily)
    except InputError as error:
        try:
            load_operations()
            meanwhile = "Its last good version stays in use."
        except InputError:
            meanwhile = "No good version is known, so nothing is scheduled."
        yield check("FAIL", f"{error}\n{meanwhile}", subject="operations.toml has a mistake")
    else:
        yield check("ok", f"{operations_file()} lists {daily} daily system{'s' * (daily != 1)}")


def _lake(lake: Place | None) -> Iterator[Check]:
    check = partial(Check, "lake", kind="lake", topic=("lake",))
    try:
        heartbeat.require_lake(lake)
        if is_local(root := lake_root(lake)) and not root.is_dir():
            raise LakeError(f"there is no folder {root}")
        write_atomically(probe := root / f".probe-{secrets.token_hex(4)}", b"probe")
        probe.unlink()
    except Exception as error:
        yield check("FAIL", _worded(error), subject="the lake cannot be written")
    else:
        yield check("ok", f"{root} can be written")


def free_bytes(lake: Place | None) -> dict[str, int]:
    """On the lake's disk unless it is an object store, and on that of Airflow if it is another."""
    root = lake_root(lake)
    folders = {"lake": Path(root.path)} if is_local(root) else {}
    devices: dict[int, tuple[str, int]] = {}
    for name, folder in (folders | {"home": home()}).items():
        if folder.is_dir():
            devices.setdefault(folder.stat().st_dev, (name, shutil.disk_usage(folder).free))
    return dict(devices.values())


def _disks(lake: Place | None, operations: Operations) -> Iterator[Check]:
    least = operations.min_free_gb
    for name, free in free_bytes(lake).items():
        level: Level = "ok" if free >= least * 1e9 else "FAIL"
        text = f"{free / 1e9:,.1f} GB free; at least {least:g} GB are wanted"
        yield Check(f"disk {name}", level, text, "disk", "a disk is nearly full", ("disk", name))


def _schedule(
    lake: Place | None, operations: Operations, now: datetime, name: str
) -> Iterator[Check]:
    """Its incident ends with a schedule in force, which day_alerts.py sees to."""
    day, check = operations.last_due(now), partial(Check, f"schedule {name}")
    days, filed = (day + timedelta(days=1), day), filed_as(lake, name)
    if latest := next((each for each in days if in_force(lake, filed, each)), None):
        yield check("ok", f"{latest} is in force")
    elif day < operations.day_after(now) and not has_begun(lake, filed, day):
        yield check("warn", f"it is new; {days[0]} is due at {in_utc(operations.due(days[0]))}")
    else:
        text = f"{day} has no schedule in force; it was due at {in_utc(operations.due(day))}"
        subject = f"{name}, {day} missed its deadline"
        yield check("FAIL", text, "schedule-overdue", subject, ("schedule", name, str(day)))


def _plans(lake: Place | None, operations: Operations, now: datetime) -> Iterator[Check]:
    limit, is_quiet = timedelta(minutes=operations.plan_deadline_minutes), True
    for log in FaultLog.every(lake):
        try:
            state = log.state()
        except (LakeError, OSError) as error:
            if is_outage(error):
                raise
            name, text = f"plan {log.folder.name}", f"its faults are unknown: {error}"
            subject = f"{name} cannot be checked"
            yield Check(name, "FAIL", text, "unchecked", subject, ("unchecked", name))
            is_quiet = False
            continue
        if state is None:
            continue
        check = partial(Check, f"plan {state.system}", topic=("plan", state.system))
        if not state.faults:
            if state.outcome and state.outcome.state == "refused":
                yield check("warn", f"it has no plan to return to normal: {state.outcome.reason}")
            continue
        is_quiet, faults = False, ", ".join(state.faults)
        if state.plan_in_force:
            yield check("ok", f"a plan is in force for {faults}")
            continue
        text = f"Open: {faults}. There has been no plan since {in_utc(state.waiting_since)}."
        if now - state.waiting_since < limit:
            yield check("warn", text)
        else:
            why = state.outcome.reason if state.outcome else ""
            subject = f"{state.system}: a fault is overdue for a plan"
            yield check("FAIL", f"{text} {why or ADVICE}", "plan-overdue", subject)
    if is_quiet:
        yield Check("plans", "ok", "no fault is open")


def _events(lake: Place | None, operations: Operations, now: datetime) -> Iterator[Check]:
    waiting = [(file.arrived, ascii(file.path.name)) for file in inbox.waiting(lake)]
    for flag in ApiEvents(lake).flags():
        with suppress(FileNotFoundError):
            waiting.append((modified(flag), "an asset event"))
    limit = timedelta(minutes=operations.plan_deadline_minutes)
    check = partial(Check, "fault events", kind="events-overdue", topic=("events",))
    if late := [f"{name} of {in_utc(at)}" for at, name in sorted(waiting) if now - at >= limit]:
        more = f" and {len(late) - 3} more" * (len(late) > 3)
        text = f"No plan answers {', '.join(late[:3])}{more} yet. {ADVICE}"
        yield check("FAIL", text, subject="fault events are overdue for a plan")
    else:
        yield check("ok", "none is overdue")


def _alerts(lake: Place | None, operations: Operations, now: datetime) -> Iterator[Check]:
    waiting = alerts.undelivered(lake)
    if not (operations.alerts.webhook or operations.alerts.mail):
        count = f"; {len(waiting)} undelivered" if waiting else ""
        yield Check(
            "alerts", "warn", f"operations.toml names no recipient, so they are only logged{count}"
        )
    elif waiting:
        since = min(alert.made or now for alert, _ in waiting)
        why = next((f"; {failure}" for _, failure in waiting if failure), "")
        level: Level = "FAIL" if now - since > SILENCE else "warn"
        yield Check("alerts", level, f"{len(waiting)} undelivered since {in_utc(since)}{why}")
    else:
        yield Check("alerts", "ok", "all have been delivered")


def _worded(error: Exception) -> str:
    return str(error) or type(error).__name__
