"""What reports of switching make of a feeder's position, and of its plan's steps.

A step is pending until it is reported. A switch that is reported as it was before its step stays
pending too, since the plan in force still orders it.
"""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from gridahead.schemas.feeder.event import Received
from gridahead.schemas.feeder.fault_state import NEVER, FeederState, Outcome, Reports
from gridahead.schemas.results.situation import Position, subject
from gridahead.tasks.restoration.one_line import OneLine

Move = tuple[str, str]
AT_ONCE = timedelta(minutes=1)
"""Reports this close to a departure from the plan describe it, and so are final."""


@dataclass
class Progress:
    state: FeederState
    one_line: OneLine
    has_moved: bool = False
    """Something is not as the latest plan takes it."""
    _not_yet: list[tuple[datetime, Move]] = field(default_factory=list)
    _has_left_plan: bool = False

    def __post_init__(self) -> None:
        self._had_plan = self.state.plan_in_force is not None

    def set(self, **fields: Any) -> None:
        self.state = self.state.model_copy(update=fields)

    def note(self, kind: str, name: str, event: Received, is_so: bool) -> Reports:
        """Add a report to one of the state's lists of them."""
        reported = getattr(self.state, kind)
        reports = reported.get(name, Reports()).after(event, is_so)
        self.set(**{kind: reported | {name: reports}})
        return reports

    @property
    def position(self) -> Position:
        return self.state.position or self.state.normal_position

    @property
    def plan(self) -> Outcome | None:
        """The one that crews are following."""
        return self.state.outcome if self._had_plan and not self._has_left_plan else None

    def meant(self, but_for: str = "") -> Position:
        """How the feeder would be without its faults."""
        state = self.state
        is_disturbed = {*state.faults, *state.situation.faults} - {but_for}
        return state.before_fault or (
            state.normal_position if is_disturbed else self.position.planned
        )

    def is_pending(self, move: Move) -> bool:
        return subject(move) in map(subject, self.position.pending)

    def switched(self, event: Received, move: Move, is_doubtful: bool = False) -> None:
        """`move` is the latest report of its asset. If it is doubtful, either state may hold."""
        differs, was_pending = not self.position.has(*move), self.is_pending(move)
        is_early = was_pending and event.happened < self.state.ordered_at.get(move[1], NEVER)
        self.set(position=self.position.after(move))
        left = self.plan.steps_left(move) if self.plan else []
        if self.plan and left and not is_early:
            if self.plan.order[left[0]].move != move:
                self._not_yet.append((event.happened, move))
                self.has_moved |= self.plan.is_past(left[0])
            elif not is_doubtful:
                self.has_moved |= self._skips_a_step(self.plan, left[0])
                self._settle(move, [self.plan.order[n].move for n in left[1:]], is_step=True)
                self.set(outcome=self.plan.with_done(left[0]), switched_at=event.received_at)
        elif not is_early:
            is_step = move in self.position.pending
            self._settle(move, [move] * is_doubtful, is_step)
            self.has_moved |= was_pending and not self._had_plan
        if differs and (is_early or not left):
            self._departed(event, move, is_ordered=was_pending and not is_early)

    def _skips_a_step(self, plan: Outcome, place: int) -> bool:
        """An earlier one on its circuit was last said not to be done."""
        reported, circuit = self.state.switches_reported, plan.order[place].circuit
        return any(
            each.is_step and reported.get(each.asset, Reports()).latest > plan.as_of
            for n, each in enumerate(plan.order[:place])
            if n not in plan.done and each.circuit == circuit
        )

    def _settle(self, move: Move, still_pending: list[Move], is_step: bool) -> None:
        position = self.position
        pending = [other for other in position.pending if subject(other) != subject(move)]
        isolated = {name for name in position.isolated if move != ("close", name)}
        if is_step and move[0] == "open" and move[1] in self.state.faults:
            is_trip = move[1] in position.tripped and not (self.plan and self.plan.steps_left(move))
            isolated |= set() if is_trip else {move[1]}
        update = {"pending": pending + still_pending, "isolated": sorted(isolated)}
        self.set(position=position.model_copy(update=update))

    def _departed(self, event: Received, move: Move, is_ordered: bool) -> None:
        """What a crew opens unasked is held open, unless it isolates a fault."""
        (action, name), state = move, self.state
        self.has_moved = self._has_left_plan = True
        for time, earlier in self._not_yet:
            if time >= event.happened - AT_ONCE and self.position.has(*earlier):
                self._settle(earlier, [], is_step=False)
        if is_ordered or (
            action == "open" and name in self.one_line.isolation_points(state.faults)
        ):
            return
        meant = self.meant()
        if action == "open":
            self.note("holds_reported", name, event, True)
            is_untripped = set(state.faults) <= set(state.answered)
            can_trip = name in self.one_line.protective | self.one_line.heads
            if name in self.position.breakers_open or (can_trip and not is_untripped):
                # It is held only if no fault did it.
                self.set(tripped=sorted({*state.tripped, name}))
            meant = self._with_todays_ties(meant) if state.normal.get(name) else self.position
        self.set(before_fault=meant.after(move).model_copy(update={"pending": []}))
        if action == "open":
            self._stop_expecting()

    def _with_todays_ties(self, meant: Position) -> Position:
        """A tie that has been opened since no longer keeps anything live."""
        state = self.state
        normal = set(state.normal_position.closed).difference(state.held, state.guarding)
        closed = normal | set(meant.closed).intersection(self.position.closed)
        return meant.model_copy(update={"closed": sorted(closed)})

    def _stop_expecting(self) -> None:
        """No pending closing counts as meant any longer: it might supply where a crew now works."""
        position = self.position
        pending = [
            ("open", name) if action == "close" and name not in position.closed else (action, name)
            for action, name in position.pending
        ]
        self.set(position=position.model_copy(update={"pending": pending}))

    def tripped(self, event: Received, name: str) -> None:
        """It is held open until a plan finds a fault behind it."""
        position = self.position
        move = ("trip" if name in self.one_line.heads - self.one_line.protective else "open", name)
        if name in (*position.tripped, *position.breakers_open):
            # A trip opens one end only, so it is not the step that parts a faulted branch.
            is_news = position.has(*move) and name not in self.state.faults
            return self.switched(event, move) if is_news else None
        self.note("holds_reported", name, event, True)
        self.set(tripped=sorted({*self.state.tripped, name}))
        self.has_moved = True

    def closed(self, event: Received, name: str, is_doubtful: bool) -> None:
        """Of a switch, or of a breaker that is only assumed."""
        was_tripped = name in self.state.tripped
        if was_tripped:
            self.set(tripped=[other for other in self.state.tripped if other != name])
            self.has_moved = True
        if name in self.state.holds_reported:
            self.note("holds_reported", name, event, False)
        if name in self.one_line.heads and (was_tripped or name not in self.one_line.switches):
            self.switched(event, ("reclose", name), is_doubtful)
        if name in self.one_line.switches or name not in self.one_line.heads:
            self.switched(event, ("close", name), is_doubtful)

    def done(self, event: Received, plan: Outcome) -> None:
        """Its steps up to the event's, and the actions before them. That confirms its trips too."""
        is_followed, moved = plan is self.plan, {subject(each.move) for each in plan.order}
        for move in self.position.pending if is_followed else ():
            if move[1] in plan.tripped and subject(move) not in moved and self.position.has(*move):
                self._settle(move, [], is_step=False)
        reached = [
            n
            for n, each in enumerate(plan.order)
            if each.step + (not each.is_step) <= (event.step or math.inf) and n not in plan.done
        ]
        for each in (plan.order[n] for n in reached):
            reported = self.state.switches_reported
            if each.is_step and reported.get(each.asset, Reports()).latest > event.happened:
                continue
            if each.is_step:
                reports = Reports().after(event, each.action == "close")
                self.set(switches_reported=reported | {each.asset: reports})
            if is_followed or self.is_pending(each.move):
                self.switched(event, each.move)
        if plan is self.state.earlier:
            self.set(earlier=plan.with_done(*reached))
