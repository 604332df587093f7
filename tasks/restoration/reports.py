"""What events make of a feeder's state, and when they call for a plan. It stores nothing."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from gridahead.data_lake.store.fault_board import in_utc
from gridahead.schemas.choices import Action
from gridahead.schemas.feeder.event import DANGERS, Received
from gridahead.schemas.feeder.fault_state import NEVER, FeederState, Outcome, Reports
from gridahead.schemas.feeder.profile import covers
from gridahead.schemas.results.situation import ON_BRANCHES, Position, Situation
from gridahead.tasks.restoration.files import following_files, present
from gridahead.tasks.restoration.ingest import FeederInput
from gridahead.tasks.restoration.progress import Progress

LOST = (
    "the last plan was deleted before its steps were recorded, so switches may not be as this plan "
    "takes them; confirm them, and report any that differ as opened or closed"
)
_IF_NEW = "if it is new, give it a time"
_KINDS = dict.fromkeys(("fault", "clear"), "faults_reported")
_KINDS |= dict.fromkeys(("closed", "opened"), "switches_reported")
_KINDS |= dict.fromkeys(("tagged", "released"), "tags_reported")
_WORDS = {
    "faults_reported": ("clear", "faulted"),
    "switches_reported": ("open", "closed"),
    "tags_reported": ("released", "tagged"),
}


class Update:
    """One feeder's state, while a batch of events is applied to it."""

    def __init__(self, state: FeederState, feeder_input: FeederInput) -> None:
        self.feeder_input = feeder_input
        """The feeder's files now. They may have errors."""
        state, has_changed = following_files(state, feeder_input)
        self._progress = Progress(state, feeder_input.one_line, has_changed and bool(state.run))
        self.events: list[Received] = []
        self.conflicts: list[tuple[Received, str]] = []
        """The events that an operator must look at, and why."""
        self._actions: set[Action] = set()

    @property
    def state(self) -> FeederState:
        return self._progress.state

    @property
    def has_moved(self) -> bool:
        return self._progress.has_moved

    def apply(self, event: Received, is_repeat: bool = False) -> None:
        """Without a time, a new report under an old id looks like a repeat. It counts if it could
        change a state, unless that would end a danger which was reported under another id."""
        reports = [each for each in event.reports() if not is_repeat or self._counts(event, *each)]
        for action, branch in reports:
            self._actions.add(action)
            self._report(event, action, branch, is_repeat)
        plan = self._plan_meant(event, is_repeat) if event.action == "done" else None
        if plan:
            self._progress.done(event, plan)
        if reports or plan or not is_repeat:
            self.events.append(event)

    def finish(self) -> None:
        """A tie that a crew has opened is held only while that leaves something dark."""
        state = self.state
        ties = [
            name
            for name in state.held
            if state.normal.get(name) is False and name not in state.tripped
        ]
        free = set(ties) - self._progress.one_line.beside_the_dark(ties, self._progress.position)
        self._progress.set(
            holds_reported={n: own for n, own in state.holds_reported.items() if n not in free}
        )

    def _counts(self, event: Received, action: Action, branch: str) -> bool:
        kinds = ["holds_reported"] * (action in ("released", "tripped"))
        kinds.append(_KINDS.get(action, "switches_reported"))
        known = [getattr(self.state, kind).get(branch, Reports()) for kind in kinds]
        if event.happened <= max(reports.latest for reports in known):
            return False
        if action in ("opened", "closed"):
            move = "open" if action == "opened" else "close", branch
            return not self._progress.position.has(*move) or branch in self.state.tripped
        if action in DANGERS:
            return not known[0].holds
        others = {reports.by for reports in known if reports.holds}
        if others - {event.id}:
            why = (
                f"it came before, and {branch} has been reported since under another id; {_IF_NEW}"
            )
            self.conflicts.append((event, why))
        return others == {event.id}

    def _report(self, event: Received, action: Action, branch: str, is_repeat: bool) -> None:
        progress, state = self._progress, self.state
        if action == "tripped":
            if event.happened >= state.switches_reported.get(branch, Reports()).latest:
                progress.tripped(event, branch)
            return
        kind = _KINDS[action]
        before = getattr(state, kind).get(branch, Reports())
        reports = progress.note(kind, branch, event, action in DANGERS)
        self.conflicts += [(event, why) for why in _conflicts(action, branch, reports)]
        if action == "released" and branch in state.holds_reported:
            progress.note("holds_reported", branch, event, False)
        is_news = (reports.holds, reports.latest) != (before.holds, before.latest)
        if kind == "faults_reported" and reports.holds != before.holds:
            self._faulted(branch) if reports.holds else self._repaired(branch)
        elif kind == "tags_reported":
            self._tags_changed(branch, state)
        elif kind == "switches_reported" and is_news:
            if reports.holds:
                progress.closed(event, branch, is_repeat)
            else:
                progress.switched(event, ("open", branch), is_repeat)

    def _faulted(self, branch: str) -> None:
        self._progress.set(before_fault=self._progress.meant(but_for=branch))
        self._progress.has_moved = True

    def _repaired(self, branch: str) -> None:
        state, position = self.state, self.state.position
        if position:
            isolated = [name for name in position.isolated if name != branch]
            self._progress.set(position=position.model_copy(update={"isolated": isolated}))
        if branch in state.answered:
            self._progress.set(answered=[name for name in state.answered if name != branch])
        else:
            self._progress.set(repaired=sorted({*state.repaired, branch}))

    def _tags_changed(self, branch: str, before: FeederState) -> None:
        progress, state = self._progress, self.state
        if branch in {*before.tagged, *before.held} - {*state.tagged, *state.held}:
            progress.set(guarding=[name for name in state.guarding if name != branch])
            progress.has_moved |= bool(state.faults)
        elif branch in state.tagged and branch not in before.tagged:
            one_line, position = progress.one_line, progress.position
            is_isolating = branch in one_line.isolation_points(state.faults)
            is_by_dark = not state.faults and one_line.beside_the_dark([branch], position)
            if is_isolating or is_by_dark or state.normal.get(branch):
                progress.set(guarding=sorted({*state.guarding, branch}))
            is_open = branch not in position.closed and not progress.is_pending(("open", branch))
            is_finished = progress.plan and progress.plan.is_finished
            progress.has_moved |= not (is_finished or (is_isolating and is_open))

    def _plan_meant(self, event: Received, is_repeat: bool) -> Outcome | None:
        """The one that it names, or else that which was the latest when the report was made."""
        state = self.state
        plans = [p for p in (state.outcome, state.earlier) if p and p.state == "published"]
        if event.run:
            plans = [plan for plan in plans if plan.run == event.run]
        else:
            plans = [p for p in plans if p.time <= event.received_at and p.as_of <= event.happened]
        if not plans:
            why = "no recent plan is of that run or time; report the switches' states instead"
        elif event.step and event.step > max((each.step for each in plans[0].order), default=0):
            why = f"the plan of run {plans[0].run} has no step {event.step}"
        elif is_repeat and not event.run and event.id not in plans[0].events:
            why = f"it came before, and may be meant for an earlier plan; {_IF_NEW}"
        else:
            return plans[0]
        if not (is_repeat and (not plans or plans[0].is_finished)):
            self.conflicts.append((event, why))
        return None

    @property
    def needs_run(self) -> bool:
        state, position = self.state, self._progress.position
        if state.needs_run:
            return True
        if not self.events:
            return False
        if self.has_moved and state.run and state.outcome is None:
            return True
        if state.faults:
            is_rebuilt = state.switchgear != self.feeder_input.switchgear
            has_changed = state.inputs not in ("", self.feeder_input.inputs)
            is_outdated = has_changed and ("fault" in self._actions or is_rebuilt)
            has_failed = state.outcome is not None and state.outcome.state != "published"
            return self.has_moved or is_outdated or has_failed
        plan = state.plan_in_force
        if self.has_moved and plan and not plan.is_finished:
            return True
        end = position.planned if plan else position
        is_normal = set(end.closed) == set(state.normal_position.closed)
        is_normal &= not (end.shed or end.breakers_open or set(state.tripped) - set(state.held))
        is_asked = bool(self._actions & {"clear", "released"})
        return is_asked and not is_normal and (state.outcome is not None or state.run is None)

    def situation(self, time_limit: float) -> Situation:
        state, last, feeder = self.state, self.state.situation, self.feeder_input.feeder
        is_answered = state.outcome is not None and state.outcome.state != "refused"
        is_lost = state.outcome is not None and state.outcome.state == "lost"
        doubts = [LOST] if is_lost and last.faults else [] if is_answered else last.doubts
        times = [state.faults_reported[name].latest for name in state.faults]
        # A late report's plan is carried out when it comes.
        times += [
            e.received_at if covers(feeder, e.received_at) else min(e.happened, e.received_at)
            for e in self.events
        ]
        return Situation(
            faults=state.faults,
            start=self._start(),
            before_fault=present(state.before_fault, feeder),
            answered=state.answered,
            repaired=state.repaired,
            tripped=state.tripped,
            held=state.held,
            tagged=state.tagged,
            released=sorted(set(state.tagged_in_files) - set(state.tagged)),
            guards=self._guards(),
            time=max(times, default=last.time),
            events=([] if is_answered and self.events else last.events)
            + [e.id for e in self.events],
            doubts=list(dict.fromkeys([*doubts, *state.doubts, *self._unreported_tags()])),
            time_limit=time_limit,
        )

    def _guards(self) -> list[str]:
        """While a fault is open, a tag that was hung around it guards only its section."""
        state, points = self.state, self._progress.one_line.isolation_points
        since = {name: state.faults_reported[name].latest for name in state.faults}
        return [
            name
            for name in state.guarding
            if name
            not in points([f for f in since if since[f] <= state.tags_reported[name].latest])
        ]

    def _tagged_steps(self) -> Iterator[tuple[tuple[str, str], bool]]:
        """The pending moves of tagged switches, and whether each was last reported to conduct."""
        state, position = self.state, self._progress.position
        for action, name in position.pending:
            if action in ON_BRANCHES and name in state.tagged:
                reports = state.switches_reported.get(name, Reports())
                is_reclosed = reports.holds and reports.latest > state.ordered_at.get(name, NEVER)
                is_on = is_reclosed or name not in position.breakers_open
                yield (action, name), is_on and name in position.closed

    def _unreported_tags(self) -> Iterator[str]:
        for (action, name), is_closed in self._tagged_steps():
            if action != "trip":
                taken = _WORDS["switches_reported"][is_closed]
                yield f"{name} was tagged with its step unreported, and is taken as {taken}"

    def _start(self) -> Position | None:
        state, settings = self.state, self.feeder_input.feeder.settings
        if (position := present(state.position, self.feeder_input.feeder)) is None:
            return None
        # No step can make sure of a tagged switch, so a tag says that it is as last reported.
        tagged = dict(self._tagged_steps())
        reclosed = (
            move for move, is_closed in tagged.items() if move[0] == "reclose" and is_closed
        )
        update: dict[str, list] = {"pending": [m for m in position.pending if m not in tagged]}
        if datetime.now(UTC) - state.switched_at >= timedelta(minutes=settings.cold_load_minutes):
            update["cold"] = []
        return position.after(*reclosed).model_copy(update=update)


def _conflicts(action: Action, branch: str, reports: Reports) -> Iterator[str]:
    state = _WORDS[_KINDS[action]][reports.holds]
    if reports.is_tied:
        yield (
            f"{branch} is taken as {state}: opposite reports have the same time, "
            f"{in_utc(reports.latest)}. If it is not, report so with a later time"
        )
    elif reports.holds != (action in DANGERS):
        yield (
            f"{branch} stays {state}, by a report with a later time, {in_utc(reports.latest)}. "
            "If it is not, report so with a time after that"
        )
