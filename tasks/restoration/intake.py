"""Ingest from the inbox: turn waiting events into at most one new run a feeder."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from gridahead.data_lake import fault_log, inbox
from gridahead.data_lake.fault_log import Entry, FaultLog
from gridahead.data_lake.inbox import Letter
from gridahead.data_lake.lake import Place, Run, digest
from gridahead.data_lake.sources import named, nearest
from gridahead.schemas.event import Event
from gridahead.schemas.feeder import BRANCHES, BUSES, GENERATORS, Feeder
from gridahead.schemas.plan import NoPlanError, Plan, Situation
from gridahead.schemas.problems import InputError, Problem
from gridahead.tasks.restoration.ingest import Delivery


@dataclass(frozen=True)
class Intake:
    runs: list[Run]
    """All that have no plan yet, from this intake or an earlier one."""
    set_aside: list[str]
    """For each malformed event, where it is kept and why."""


def drain(time_limit: float, lake: Place | None = None) -> Intake:
    """Safe to repeat after a failure at any point."""
    deliveries: dict[str, Delivery] = {}
    by_feeder: dict[str, list[tuple[Event, Letter]]] = defaultdict(list)
    set_aside = []
    for letter in inbox.waiting(lake):
        try:
            if event := letter.event():
                if event.feeder not in deliveries:
                    deliveries[event.feeder] = delivery_for(event, lake)
                delivery = deliveries[event.feeder]
                event = with_exact_names(event, delivery, lake)
                by_feeder[delivery.feeder.settings.name].append((event, letter))
        except InputError as error:
            set_aside.append(f"{letter.set_aside(str(error))}: {error}")
    for batch in by_feeder.values():
        batch.sort(key=lambda pair: (pair[0].time, pair[1].path.name))
        _enter([event for event, _ in batch], deliveries[batch[-1][0].feeder], time_limit, lake)
        for _, letter in batch:
            letter.remove()
    return Intake(fault_log.unfinished(lake), set_aside)


def delivery_for(event: Event, lake: Place | None) -> Delivery:
    """What a name means does not depend on the folder in which a worker happens to run."""
    if "::" in event.feeder or ":/" in event.feeder:
        message = "an event cannot name a URL; put the feeder in the lake's landing/"
        raise InputError([Problem(event.feeder, message)])
    if Path(event.feeder).is_absolute():
        return Delivery.of(event.feeder, lake)
    if place := named(event.feeder, Feeder, lake):
        return Delivery.at(place, event.feeder)
    message = f"no such folder in landing/, or shipped name{nearest(event.feeder, Feeder)}"
    raise InputError([Problem(event.feeder, message)])


def with_exact_names(event: Event, delivery: Delivery, lake: Place | None) -> Event:
    """An open fault can be cleared even if the feeder's files have since lost its branch."""
    last = FaultLog.of(delivery.feeder.settings.name, lake).last()
    known = [name for name in event.branches if last and name in last.situation.faults]
    others = delivery.branches(name for name in event.branches if name not in known)
    return event.model_copy(update={"branches": list(dict.fromkeys(known + others))})


def _enter(events: list[Event], delivery: Delivery, time_limit: float, lake: Place | None) -> None:
    """Log the events of one feeder, with a new run if they change which faults are open."""
    log = FaultLog.of(delivery.feeder.settings.name, lake)
    last = log.last()
    unrecorded = {fault_log.key(event): event for event in events if not log.has_receipt(event)}
    fresh = {key: e for key, e in unrecorded.items() if last is None or key not in last.taken}
    before = last.situation if last else Situation(faults=[])
    faults = set(before.faults)
    for event in fresh.values():
        faults = (
            faults.union(event.branches)
            if event.action == "fault"
            else faults.difference(event.branches)
        )
    is_refused = last is not None and log.run_of(last).artifact("refused").exists()
    if faults != set(before.faults) or (fresh and is_refused):
        start, unanswered, layout = before.start, before.events, _layout(delivery.feeder)
        if last and (published := log.run_of(last).artifact("published")).exists():
            start, unanswered = Plan(published.tables()).position, []
        situation = Situation(
            faults=sorted(faults),
            # Switch states that have changed in the files are fresher than any plan's.
            start=start if last and last.layout == layout else None,
            events=unanswered + [str(event.id) for event in fresh.values()],
            time_limit=time_limit,
        )
        run = delivery.begin(situation, lake)
        last = Entry(
            number=last.number + 1 if last else 1,
            system=run.system,
            day=run.day,
            run=run.run,
            situation=situation,
            layout=layout,
            taken=list(unrecorded),
        )
        log.append(last)
    for event in unrecorded.values():
        log.write_receipt(event, last)


def _layout(feeder: Feeder) -> str:
    feeder = feeder.with_defaults()
    buses, units = feeder[BUSES], feeder[GENERATORS]
    parts = (
        feeder[BRANCHES][["branch", "from_bus", "to_bus", "is_closed", "is_switchable"]],
        buses.loc[buses.is_source, ["bus"]],
        units.loc[units.is_grid_forming, ["unit", "bus"]],
    )
    rows = (sorted(part.to_csv(index=False).splitlines()) for part in parts)
    return digest(repr(list(rows)).encode())


@contextmanager
def refusing(run: Run) -> Iterator[None]:
    """Note a failure that trying again cannot mend.

    The faults stay open. Their feeder's next event, even a second report of one of them, plans
    for them from its files as they are then.
    """
    try:
        yield
    except (InputError, NoPlanError) as error:
        run.artifact("refused").write({}, {"reason": str(error)})
        raise
