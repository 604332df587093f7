"""Each feeder's open faults and its one plan in force, for people to read."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from gridahead.data_lake.store.fault_log import FaultLog
from gridahead.data_lake.store.lake import LakeError, Place, Run
from gridahead.schemas.feeder.fault_state import FeederState, Outcome


@dataclass(frozen=True)
class Board:
    system: str
    faults: dict[str, str] = field(default_factory=dict)
    """With the time of each."""
    run: Run | None = None
    plan: Outcome | None = None
    """The plan in force, which is that run's."""
    why_no_plan: str = ""
    off_normal: list[str] = field(default_factory=list)
    """As last reported, in words."""
    held: list[str] = field(default_factory=list)
    """What is tagged or held open, in words."""

    @property
    def has_report(self) -> bool:
        return self.run is not None and self.run.artifact("published").exists()


def boards(lake: Place | None, system: str | None = None) -> list[Board]:
    """Feeders with open faults come first. One damaged log does not hide the others."""
    found = []
    for log in FaultLog.every(lake) if system is None else [FaultLog.of(system, lake)]:
        try:
            if state := log.state():
                found.append(_board(log, state))
        except (LakeError, OSError) as error:
            found.append(Board(log.folder.name, why_no_plan=f"its faults are UNKNOWN: {error}"))
    return sorted(found, key=lambda board: not (board.faults or board.why_no_plan))


def _board(log: FaultLog, state: FeederState) -> Board:
    why = ""
    if state.needs_run or (state.run and state.outcome is None):
        why = "it is not ready yet"
    elif state.outcome and (state.outcome.state == "refused" or state.faults):
        why = state.outcome.reason
    closed = set(state.position.closed) if state.position else None
    tripped = state.position.tripped if state.position else []
    off_normal = [
        f"{name} {'closed' if not is_normally_closed else 'tripped' if name in tripped else 'open'}"
        for name, is_normally_closed in state.normal.items()
        if closed is not None and (name in closed) != is_normally_closed
    ]
    held = {n: "tripped" if n in state.tripped else "opened by a crew" for n in state.held}
    held |= dict.fromkeys(state.tagged, "tagged")
    faults = {name: in_utc(state.faults_reported[name].latest) for name in state.faults}
    run = log.run_of(state) if state.plan_in_force else None
    return Board(
        state.system,
        faults,
        run,
        state.plan_in_force,
        why,
        off_normal,
        [f"{name} ({reason})" for name, reason in held.items()],
    )


def in_utc(time: datetime) -> str:
    try:
        return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
    except OverflowError:
        return time.isoformat()


def is_in_force(system: str, run: str, lake: Place | None) -> bool:
    state = FaultLog.of(system, lake).state()
    return state is not None and state.run == run and state.plan_in_force is not None
