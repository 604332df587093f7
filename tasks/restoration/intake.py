"""Ingest from the inbox: turn waiting events into at most one new run a feeder.

Whatever goes wrong with one file or one feeder, the others go on.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime

from gridahead.data_lake.store import fault_log, inbox
from gridahead.data_lake.store.fault_board import in_utc
from gridahead.data_lake.store.fault_log import FaultLog
from gridahead.data_lake.store.inbox import EventFile
from gridahead.data_lake.store.lake import Place, Run
from gridahead.data_lake.store.outbox import Outbox
from gridahead.schemas.alerts import Alert
from gridahead.schemas.feeder.event import DANGERS, Received
from gridahead.schemas.feeder.fault_state import FeederState
from gridahead.schemas.manifests import Refusal
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.plan import NoPlanError
from gridahead.tasks.restoration.addressing import Addresses, UnreadableFeeder
from gridahead.tasks.restoration.reports import LOST, Update

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Intake:
    runs: list[Run] = field(default_factory=list)
    """All that have no plan yet, from this intake or an earlier one."""
    set_aside: list[str] = field(default_factory=list)
    """For each malformed event, where it is kept and why."""


def drain(time_limit: float, lake: Place | None = None) -> Intake:
    """Safe to repeat after a failure at any point. Its alerts are left in the outbox.

    Raises OSError only if that holds up no feeder that could otherwise be planned for.
    """
    intake, addresses, outbox = Intake(), Addresses(lake), Outbox(lake)
    batches: dict[FaultLog, list[tuple[Received, EventFile]]] = defaultdict(list)
    held: dict[str, Exception] = {}
    for file in inbox.waiting(lake):
        with _holding(f"The event in {file.path.name}", outbox, held):
            try:
                if event := file.event():
                    event, system = addresses.resolve(event)
                    batches[FaultLog.of(system, lake)].append((event, file))
            except UnreadableFeeder:
                raise
            except InputError as error:
                message = f"{file.rejected}: {error}"
                outbox.put(Alert("event-rejected", message, "fault events were set aside", message))
                file.set_aside(str(error))
                intake.set_aside.append(message)
    for log in dict.fromkeys([*FaultLog.every(lake), *batches]):
        with _holding(f"Feeder {log.folder.name}", outbox, held):
            _enter(log, [event for event, _ in batches[log]], addresses, time_limit, outbox)
            for _, file in batches[log]:
                file.remove()
            intake.runs.extend(filter(None, [log.unfinished()]))
    for incident in outbox.incidents():
        if incident.topic[0] == "intake" and incident.topic[1] not in held:
            outbox.close(incident.topic, f"{incident.topic[1]} is no longer held up.")
    feeders = (error for what, error in held.items() if what.startswith("Feeder"))
    if not intake.runs and (passing := [e for e in feeders if isinstance(e, OSError)]):
        raise passing[0]
    return intake


@contextmanager
def _holding(what: str, outbox: Outbox, held: dict[str, Exception]) -> Iterator[None]:
    """Its events stay in the inbox for the next intake."""
    try:
        yield
    except Exception as error:
        logger.exception("%s is held up", what)
        held[what] = error
        message = f"{what} cannot be taken up, and is tried again each minute:\n{error}"
        alert = Alert("events-held", type(error).__name__, "fault events are held up", message)
        outbox.open(("intake", what), alert)


def _enter(
    log: FaultLog, events: list[Received], addresses: Addresses, time_limit: float, outbox: Outbox
) -> None:
    """Log the events of one feeder, with a new run if its plan no longer answers them."""
    state = _brought_up_to_date(log, outbox)
    events = sorted(events, key=lambda event: (event.happened, event.action not in DANGERS))
    unrecorded: dict[str, Received] = {}
    for event in events:
        if not log.has_receipt(event):
            unrecorded.setdefault(fault_log.key(event), event)
    fresh = [e for key, e in unrecorded.items() if state is None or key not in state.taken]
    # With a time, a repeat is surely one. Without, it may be a new report under the same id.
    events = [event for event in events if not event.time or event in fresh]
    counted: list[Received] = []
    if events or (state and state.needs_run):
        source = events[-1].feeder if events or state is None else state.source
        feeder_input = addresses.feeder_input(source)
        system = feeder_input.feeder.settings.name
        update = Update(state or FeederState(system=system), feeder_input)
        for event in events:
            update.apply(event, is_repeat=event not in fresh)
        update.finish()
        counted = update.events
        for event, why in update.conflicts:
            said = ", ".join(dict.fromkeys(action for action, _ in event.reports())) or "done"
            message = f"Event {event.id} says {said} at {in_utc(event.happened)}, but {why}."
            outbox.put(
                Alert("reports", f"{system} {message}", f"{system}: reports conflict", message)
            )
        if counted or update.needs_run:
            state = _append(log, update, source, list(unrecorded), time_limit, addresses.lake)
    for event in [*unrecorded.values(), *(e for e in counted if e not in fresh)]:
        assert state is not None
        log.write_receipt(event, state)


def _append(
    log: FaultLog,
    update: Update,
    source: str,
    taken: list[str],
    time_limit: float,
    lake: Place | None,
) -> FeederState:
    state, feeder_input = update.state, update.feeder_input
    changes: dict[str, object] = {"source": source, "taken": taken}
    if update.needs_run:
        situation = update.situation(time_limit)
        run = feeder_input.begin(situation, lake)
        was_published = state.outcome is not None and state.outcome.state == "published"
        changes |= {"day": run.day, "run": run.run, "situation": situation, "doubts": []}
        changes |= {"outcome": None, "earlier": state.outcome if was_published else state.earlier}
        changes |= {"inputs": feeder_input.inputs, "switchgear": feeder_input.switchgear}
        changes |= {"is_overtaken": False, **_times(update)}
    elif update.has_moved:
        changes |= {"is_overtaken": True}
    if state.run and (update.needs_run or update.has_moved):
        fault_log.mark_superseded(log.run_of(state))
    return log.append(state.model_copy(update=changes))


def _times(update: Update) -> dict[str, datetime]:
    state, events = update.state, update.events
    is_waiting = state.run is not None and state.outcome is None
    arrivals = [event.received_at for event in events] + [state.waiting_since] * is_waiting
    return {
        "as_of": max([state.as_of, *(min(e.happened, e.received_at) for e in events)]),
        "waiting_since": min(arrivals, default=datetime.now(UTC)),
    }


def _brought_up_to_date(log: FaultLog, outbox: Outbox) -> FeederState | None:
    """An entry of an earlier format, or whose run is gone, is followed by one that says so."""
    if (last := log.last()) is None:
        return None
    state, is_current = log.with_outcome(last), log.is_current_format(last)
    is_lost = state.outcome is not None and state.outcome.state == "lost"
    if is_current and not (is_lost and last.outcome is None):
        return state
    for run in () if is_current else log.earlier_runs(state):
        fault_log.mark_superseded(run)
    if is_lost and state.faults:
        subject = f"{state.system} has open faults, and its plan is gone"
        message = f"Report one of {', '.join(state.faults)} again for a new plan: {LOST}."
        outbox.open(("plan", state.system), Alert("no-plan", f"lost {state.run}", subject, message))
    return log.append(state)


@contextmanager
def refusing(run: Run) -> Iterator[None]:
    """Note a failure that trying again cannot mend.

    The faults stay open. Their feeder's next event, even a second report of one of them, plans
    for them from its files as they are then.
    """
    try:
        yield
    except (InputError, NoPlanError) as error:
        run.artifact("refused").write({}, Refusal(reason=str(error)))
        FaultLog.of(run.system, run.lake).record_end(run)
        raise
