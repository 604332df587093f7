"""What events, and a change of its files, make of a feeder's state. It reads and writes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from gridahead.data_lake.store.fault_board import in_utc
from gridahead.schemas.feeder.event import Received
from gridahead.schemas.feeder.fault_state import NEVER, FeederState, Reports
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS
from gridahead.schemas.problems import errors
from gridahead.schemas.results.plan import Position, Situation
from gridahead.tasks.restoration.ingest import FeederInput

LOST = (
    "the last plan was deleted before its steps were recorded, so switches may not be as this plan "
    "takes them; confirm them, and report any that differ as opened or closed"
)
_STATES = {True: ("faulted", "closed"), False: ("clear", "open")}


@dataclass
class Update:
    """One feeder's state, while a batch of events is applied to it."""

    state: FeederState
    feeder_input: FeederInput
    """The feeder's files now. They may have errors."""
    events: list[Received] = field(default_factory=list)
    conflicts: list[tuple[Received, str]] = field(default_factory=list)
    """The events that an operator must look at, and why."""
    has_moved: bool = False
    """Switches are not where the latest plan has them."""

    def __post_init__(self) -> None:
        self._follow_files()

    def _set(self, **fields: Any) -> None:
        self.state = self.state.model_copy(update=fields)

    @property
    def _normal(self) -> Position:
        return Position(closed=[name for name, is_closed in self.state.normal.items() if is_closed])

    @property
    def _position(self) -> Position:
        return self.state.position or self._normal

    @property
    def _is_lost(self) -> bool:
        return self.state.outcome is not None and self.state.outcome.state == "lost"

    def _follow_files(self) -> None:
        """States that have changed in the files are fresher than any plan's assumption."""
        rows = self.feeder_input.feeder[BRANCHES].dropna(subset=["branch", "is_closed"])
        known, before = self.state.normal, self.state.position
        normal = dict(zip(rows.branch, map(bool, rows.is_closed), strict=True))
        # What is missing from files with errors will be back once they are mended.
        self._set(normal=known | normal if errors(self.feeder_input.problems) else normal)
        if before is None:
            return
        for name in known.keys() - self.state.normal.keys():
            if (is_closed := name in before.closed) != known[name]:
                doubt = (
                    f"{name} was left {_STATES[is_closed][1]}, and is no longer in the files; "
                    "if it has a new name, report its state under that"
                )
                self._set(doubts=sorted([*self.state.doubts, doubt]))
        changed = {name for name in known if normal.get(name, known[name]) != known[name]}
        is_back_to_normal = self._is_lost and not self.state.situation.faults
        if changed or is_back_to_normal:
            kept = set(self.state.confirmed) - changed
            closed = kept.intersection(before.closed) | set(self._normal.closed) - kept
            doubted = (closed ^ set(before.closed)) - changed
            loads = Position(closed=[]) if is_back_to_normal else before
            position = loads.model_copy(
                update={"closed": sorted(closed), "assumed": sorted(doubted)}
            )
            self._set(position=position, confirmed=sorted(kept))
            self.has_moved = closed != set(before.closed)
        elif known:
            added = {name for name in normal if name not in known and normal[name]}
            closed = added.union(name for name in before.closed if name in self.state.normal)
            self._set(position=before.model_copy(update={"closed": sorted(closed)}))

    def apply(self, event: Received) -> None:
        self.events.append(event)
        name = "switches_reported" if event.is_switching else "faults_reported"
        for branch in event.branches:
            before = getattr(self.state, name).get(branch, Reports())
            reports = before.after(event)
            self._set(**{name: getattr(self.state, name) | {branch: reports}})
            self.conflicts += [(event, why) for why in _conflicts(event, branch, reports)]
            is_news = reports.holds != before.holds or reports.latest != before.latest
            if event.is_switching and is_news:
                self._switch(event, branch, reports.holds)

    def _switch(self, event: Received, branch: str, is_closed: bool) -> None:
        position, outcome = self._position, self.state.outcome
        differs = is_closed != (branch in position.closed)
        if event.happened < self.state.ordered_at.get(branch, NEVER):
            if differs:
                taken = _STATES[not is_closed][1]
                why = f"{branch} is taken as {taken}, as a plan has ordered since; confirm that"
                self.conflicts.append((event, why))
            return
        step = ("close" if is_closed else "open", branch)
        is_planned = outcome is not None and step in {move[1:] for move in outcome.moves}
        self.has_moved |= differs and not is_planned
        confirmed, assumed = {*self.state.confirmed, branch}, position.assumed
        is_ordered = outcome is not None and branch in {move[2] for move in outcome.moves}
        if differs and is_ordered and outcome and event.happened < outcome.time:
            why = f"the plan that moves {branch} came after that time; confirm its state"
            self.conflicts.append((event, why))
            confirmed, assumed = confirmed - {branch}, sorted({*assumed, branch})
        closed = set(position.closed) ^ ({branch} if differs else set())
        self._set(
            position=position.model_copy(update={"closed": sorted(closed), "assumed": assumed}),
            confirmed=sorted(confirmed),
        )

    @property
    def needs_run(self) -> bool:
        state = self.state
        if state.needs_run:
            return True
        if not self.events:
            return False
        if self.has_moved and state.run and state.outcome is None:
            return True
        if state.faults:
            is_asked = any(event.action == "fault" for event in self.events)
            is_rebuilt = state.switchgear != self.feeder_input.switchgear
            has_changed = state.inputs not in ("", self.feeder_input.inputs)
            is_outdated = has_changed and (is_asked or is_rebuilt)
            has_failed = state.outcome is not None and state.outcome.state != "published"
            return self.has_moved or is_outdated or has_failed
        position = self._position
        is_normal = set(position.closed) == set(self._normal.closed) and not position.shed
        is_asked = any(event.action == "clear" for event in self.events)
        return is_asked and not is_normal and (state.outcome is not None or state.run is None)

    def situation(self, time_limit: float) -> Situation:
        state, last, start = self.state, self.state.situation, self._start()
        is_answered = state.outcome is not None and state.outcome.state != "refused"
        has_new_fault = bool(set(state.faults) - set(last.faults))
        earlier = last.before_fault if state.faults else None
        ids = [event.id for event in self.events]
        doubts = [] if is_answered else last.doubts
        return Situation(
            faults=state.faults,
            start=start,
            before_fault=start if has_new_fault else self._present(earlier),
            events=([] if is_answered and self.events else last.events) + ids,
            doubts=([LOST] if self._is_lost and last.faults else doubts) + state.doubts,
            time_limit=time_limit,
        )

    def _start(self) -> Position | None:
        position, outcome = self._present(self.state.position), self.state.outcome
        if position is None:
            return None
        update = {"assumed": [b for b in position.assumed if b not in self.state.confirmed]}
        if outcome and outcome.state == "published":
            minutes = (datetime.now(UTC) - outcome.time) / timedelta(minutes=1) - outcome.minutes
            if minutes >= self.feeder_input.feeder.settings.cold_load_minutes:
                update["cold"] = []
        return position.model_copy(update=update)

    def _present(self, position: Position | None) -> Position | None:
        """Without what the files no longer have."""
        feeder = self.feeder_input.feeder
        units = feeder[GENERATORS]
        present = {
            "closed": feeder[BRANCHES].branch,
            "shed": feeder[BUSES].bus,
            "forming": units.unit[units.is_grid_forming.fillna(False)],
        }
        return position and position.model_copy(
            update={
                field: sorted(set(names.dropna()).intersection(getattr(position, field)))
                for field, names in present.items()
            }
        )


def doubtful_repeats(state: FeederState, repeats: list[Received]) -> Iterator[str]:
    """Without a time, a second fault under one id looks just like a late repeat of the first."""
    for event in repeats:
        for branch in event.branches if event.action == "fault" and not event.time else ():
            reports = state.faults_reported.get(branch, Reports())
            if not reports.holds:
                yield (
                    f"{state.system}: event {event.id} came again after {branch} was cleared at "
                    f"{in_utc(reports.latest)}. If it is a new fault, report it with a time."
                )


def _conflicts(event: Received, branch: str, reports: Reports) -> Iterator[str]:
    state = _STATES[reports.holds][event.is_switching]
    if reports.is_tied:
        yield (
            f"{branch} is taken as {state}: opposite reports have the same time, "
            f"{in_utc(reports.latest)}. If it is not, report so with a later time"
        )
    elif reports.holds != event.asserts_danger:
        yield (
            f"{branch} stays {state}, by a report with a later time, {in_utc(reports.latest)}. "
            "If it is not, report so with a time after that"
        )
