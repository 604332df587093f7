"""What is known of a feeder between plans: its faults, its switches, and its latest run."""

from datetime import UTC, datetime, timedelta
from typing import Literal, Self

from pydantic import BaseModel

from gridahead.schemas.feeder.event import Received
from gridahead.schemas.results.plan import Instruction, Served
from gridahead.schemas.results.situation import FROZEN, Position, Situation, subject

NEVER = datetime.min.replace(tzinfo=UTC)
LEADS = (timedelta(seconds=5), timedelta(hours=15))
"""How far ahead of its arrival a report is dated at most: by a good clock, and in a wrong zone."""
Times = tuple[datetime, datetime, datetime]


class Reports(BaseModel):
    """The latest times at which a branch was said to be faulted, closed or tagged, and not to be.

    Each only ever grows to a maximum, so the order and the repeats of events cannot matter.
    They are kept by how far ahead their clock ran: not at all, by hours, or by more. Against a
    fault from a better clock, a `clear` counts as of its arrival. So it hides none that follows.
    """

    model_config = FROZEN
    yes: Times = (NEVER, NEVER, NEVER)
    no: Times = (NEVER, NEVER, NEVER)
    by: str = ""
    """The id of the latest event that said yes."""

    def after(self, event: Received, is_so: bool) -> Self:
        stated = max(event.happened, NEVER + timedelta.resolution)
        by_arrival = min(stated, event.received_at)
        is_far = stated - event.received_at > LEADS[1]
        if is_so:
            is_timely = stated - event.received_at <= LEADS[0]
            side, times = "yes", (by_arrival if is_timely else NEVER, NEVER if is_far else stated)
        else:
            side, times = "no", (by_arrival, by_arrival if is_far else stated)
        latest = tuple(map(max, getattr(self, side), (*times, stated)))
        is_latest = is_so and stated >= self.yes[-1]
        return self.model_copy(update={side: latest, "by": event.id if is_latest else self.by})

    @property
    def holds(self) -> bool:
        """A tie counts as yes."""
        return any(NEVER < yes >= no for yes, no in zip(self.yes, self.no, strict=True))

    @property
    def is_tied(self) -> bool:
        return self.holds and self.yes[-1] == self.no[-1]

    @property
    def latest(self) -> datetime:
        """The time of the report that counts."""
        return (self.yes if self.holds else self.no)[-1]


class Outcome(BaseModel):
    """How a run ended. It holds all that later plans need, so the run itself may be deleted."""

    model_config = FROZEN
    format_version: Literal[2] = 2
    state: Literal["published", "refused", "lost"]
    """`lost`: its folders were deleted before this was recorded."""
    time: datetime
    reason: str = ""
    run: str = ""
    as_of: datetime = NEVER
    events: list[str] = []
    start: Position | None = None
    """As the plan takes it: with what has tripped, and with the load that the plan leaves cold."""
    order: list[Instruction] = []
    done: list[int] = []
    """The places in `order` of what has been reported so."""
    tripped: list[str] = []
    held: list[str] = []
    kept_dark: list[str] = []
    lock_out: list[str] = []
    warnings: list[str] = []
    holds_from: datetime | None = None
    holds_until: datetime | None = None
    served: Served | None = None
    restored_kw: float = 0.0
    total_kw: float = 0.0

    @property
    def is_finished(self) -> bool:
        return len(self.done) == len(self.order)

    def steps_left(self, move: tuple[str, str]) -> list[int]:
        """The places of what is still to be done to that move's asset."""
        own = (n for n, each in enumerate(self.order) if subject(each.move) == subject(move))
        return [n for n in own if n not in self.done]

    def is_past(self, place: int) -> bool:
        """Something later on its circuit is done."""
        return any(
            n > place and self.order[n].circuit == self.order[place].circuit for n in self.done
        )

    def with_done(self, *places: int) -> Self:
        return self.model_copy(update={"done": sorted({*self.done, *places})})


class FeederState(BaseModel):
    """An entry of the fault log."""

    model_config = FROZEN
    format_version: Literal[3] = 3
    number: int = 0
    system: str
    source: str = ""
    """The feeder, as events name it."""
    faults_reported: dict[str, Reports] = {}
    switches_reported: dict[str, Reports] = {}
    tags_reported: dict[str, Reports] = {}
    holds_reported: dict[str, Reports] = {}
    """Of switches that opened though no plan ordered it."""

    normal: dict[str, bool] = {}
    tagged_in_files: list[str] = []
    """These two are as the feeder's files had them when they were last read."""
    position: Position | None = None
    """None: as its files have it."""
    before_fault: Position | None = None
    answered: list[str] = []
    repaired: list[str] = []
    tripped: list[str] = []
    """These four are as in a `Situation`."""
    guarding: list[str] = []
    """The tags that were hung to keep a section dead."""
    ordered_at: dict[str, datetime] = {}
    """For each asset, the `as_of` of the plan that first gave its present order."""
    switched_at: datetime = NEVER
    """When a plan was last published, or one of its steps reported."""
    doubts: list[str] = []
    """About `position`, for the next plan to warn of."""

    day: str = ""
    run: str | None = None
    """The latest. None: there has been none, or it has to be begun again."""
    situation: Situation = Situation(faults=[])
    inputs: str = ""
    """A digest of the files that it read."""
    switchgear: str = ""
    """A digest of the connections and switches in them."""
    as_of: datetime = NEVER
    """The time of the latest event before that run."""
    waiting_since: datetime = NEVER
    """The arrival of the first event that it answers."""
    outcome: Outcome | None = None
    earlier: Outcome | None = None
    """The last plan before that run, whose steps may yet be reported."""
    is_overtaken: bool = False
    """Crews have since switched otherwise, with no fault open."""
    taken: list[str] = []
    """The keys of the events that led to this entry."""

    @property
    def faults(self) -> list[str]:
        return _holding(self.faults_reported)

    @property
    def held(self) -> list[str]:
        return _holding(self.holds_reported)

    @property
    def tagged(self) -> list[str]:
        filed = set(self.tagged_in_files) - self.tags_reported.keys()
        return sorted(filed.union(_holding(self.tags_reported)))

    @property
    def normal_position(self) -> Position:
        return Position(closed=[name for name, is_closed in self.normal.items() if is_closed])

    @property
    def needs_run(self) -> bool:
        is_unanswered = self.run is None and bool(self.situation.events)
        return is_unanswered or self.faults != self.situation.faults

    @property
    def plan_in_force(self) -> Outcome | None:
        is_current = not (self.is_overtaken or self.needs_run)
        is_published = self.outcome is not None and self.outcome.state == "published"
        return self.outcome if is_current and is_published else None

    def ended(self, outcome: Outcome) -> Self:
        """Each move of a published plan is pending, until somebody says that it is done."""
        outcome = outcome.model_copy(update={"run": self.run, "as_of": self.as_of})
        if (start := outcome.start) is None:
            return self.model_copy(update={"outcome": outcome})
        moves = [each.move for each in outcome.order]
        moved, before = set(map(subject, moves)), self.position.pending if self.position else []
        pending = [move for move in start.pending if subject(move) not in moved] + moves
        fresh = [move[1] for move in pending if move not in before]
        asked = self.situation
        if asked.tripped or asked.repaired or set(asked.faults) - set(asked.answered):
            fresh += outcome.tripped  # whatever was ordered before, it may have tripped since
        explained = set(self.tripped) - set(outcome.held)
        update = {
            "outcome": outcome,
            "position": start.model_copy(update={"pending": pending}),
            "before_fault": self.before_fault if asked.faults else None,
            "answered": asked.faults,
            "repaired": [],
            "tripped": [name for name in self.tripped if name not in explained],
            "holds_reported": {n: r for n, r in self.holds_reported.items() if n not in explained},
            "ordered_at": self.ordered_at | dict.fromkeys(fresh, self.as_of),
            "switched_at": outcome.time,
        }
        return self.model_copy(update=update)


def _holding(reported: dict[str, Reports]) -> list[str]:
    return sorted(name for name, reports in reported.items() if reports.holds)
