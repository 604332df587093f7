"""What is known of a feeder between plans: its faults, its switches, and its latest run."""

from datetime import UTC, datetime, timedelta
from typing import Literal, Self

from pydantic import BaseModel

from gridahead.schemas.feeder.event import Received
from gridahead.schemas.results.plan import FROZEN, Position, Served, Situation

NEVER = datetime.min.replace(tzinfo=UTC)
LEADS = (timedelta(seconds=5), timedelta(hours=15))
"""How far ahead of its arrival a report is dated at most: by a good clock, and in a wrong zone."""
Times = tuple[datetime, datetime, datetime]


class Reports(BaseModel):
    """The latest times at which a branch was said to be faulted (or closed), and not to be.

    Each only ever grows to a maximum, so the order and the repeats of events cannot matter.
    They are kept by how far ahead their clock ran: not at all, by hours, or by more. Against a
    fault from a better clock, a `clear` counts as of its arrival. So it hides none that follows.
    """

    model_config = FROZEN
    yes: Times = (NEVER, NEVER, NEVER)
    no: Times = (NEVER, NEVER, NEVER)

    def after(self, event: Received) -> Self:
        stated = max(event.happened, NEVER + timedelta.resolution)
        by_arrival = min(stated, event.received_at)
        is_far = stated - event.received_at > LEADS[1]
        if event.asserts_danger:
            is_timely = stated - event.received_at <= LEADS[0]
            side, times = "yes", (by_arrival if is_timely else NEVER, NEVER if is_far else stated)
        else:
            side, times = "no", (by_arrival, by_arrival if is_far else stated)
        latest = tuple(map(max, getattr(self, side), (*times, stated)))
        return self.model_copy(update={side: latest})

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
    format_version: Literal[1] = 1
    state: Literal["published", "refused", "lost"]
    """`lost`: its folders were deleted before this was recorded."""
    time: datetime
    reason: str = ""
    position: Position | None = None
    moves: list[tuple[int, str, str]] = []
    assumed: dict[str, bool] = {}
    lock_out: list[str] = []
    warnings: list[str] = []
    minutes: float = 0.0
    served: Served | None = None
    restored_kw: float = 0.0
    total_kw: float = 0.0


class FeederState(BaseModel):
    """An entry of the fault log."""

    model_config = FROZEN
    format_version: Literal[2] = 2
    number: int = 0
    system: str
    source: str = ""
    """The feeder, as events name it."""
    faults_reported: dict[str, Reports] = {}
    switches_reported: dict[str, Reports] = {}

    normal: dict[str, bool] = {}
    """`is_closed` in the feeder's files, when they were last read."""
    position: Position | None = None
    """Where plans and reports have left it. None: as its files have it."""
    confirmed: list[str] = []
    """The switches whose state there comes from a report."""
    ordered_at: dict[str, datetime] = {}
    """For each switch that a plan has moved, the `as_of` of that plan."""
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
    is_overtaken: bool = False
    """Crews have since switched otherwise, with no fault open."""
    taken: list[str] = []
    """The keys of the events that led to this entry."""

    @property
    def faults(self) -> list[str]:
        return sorted(name for name, reports in self.faults_reported.items() if reports.holds)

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
        """A published plan is taken to be carried out, until a crew reports otherwise."""
        moved = {asset for _, action, asset in outcome.moves if action in ("open", "close")}
        update = {
            "outcome": outcome,
            "position": outcome.position or self.position,
            "confirmed": [name for name in self.confirmed if name not in moved],
            "ordered_at": self.ordered_at | dict.fromkeys(sorted(moved), self.as_of),
        }
        return self.model_copy(update=update)
