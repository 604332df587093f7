"""Where a plan starts: the reported state, what has tripped, and what may not be touched."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from gridahead.models.restoration.clearance import kept_dark
from gridahead.models.restoration.grid import Grid, numbers
from gridahead.models.restoration.isolation import Isolation, isolate
from gridahead.models.restoration.protection import after_trips, has_fault_behind, reported_trip
from gridahead.models.restoration.state import NONE, Known, Move, State, opposite
from gridahead.schemas.results.situation import ON_BRANCHES, Position, Situation


@dataclass(frozen=True, eq=False)
class Start:
    grid: Grid
    """Less any source in a faulted section."""
    faults: frozenset[int]
    known: Known
    """Once protection has acted."""
    half_open: frozenset[int]
    """The faulted branches that are open, but still have a closed switch."""
    trips: frozenset[Move]
    """All that protection has done, or may have, and nobody has undone."""
    tagged: frozenset[int]
    held: frozenset[int]
    """The branches that must not be closed, or whose assumed breaker must not."""
    kept_dark: frozenset[int]
    isolation: Isolation
    """Of the state that the last plan would have left. Operations count from there."""

    @classmethod
    def of(cls, grid: Grid, situation: Situation, left_tripped: frozenset[int] = NONE) -> Self:
        """No plan recloses the assumed breakers of `left_tripped`."""

        def branches(names: list[str]) -> frozenset[int]:
            return numbers(grid.branches, names)

        position = situation.start or grid.position(grid.normal)
        unfaulted = grid.position(grid.normal) if situation.faults else position.planned
        meant = _untripped(grid, situation.before_fault or unfaulted)
        faults, earlier = branches(situation.faults), branches(situation.answered)
        grid = grid.parted_from(isolated := faults & branches(position.isolated))
        tagged = (grid.tagged - branches(situation.released)) | branches(situation.tagged)
        pending = grid.moves(position.pending)
        reported = Known(grid.state(position)).with_unconfirmed(*pending)

        named = branches(situation.tripped)
        held = branches(situation.held) - _tripped_by_faults(grid, situation, reported, meant)
        trips = {reported_trip(grid, k) for k in named}
        new, repaired = faults - earlier, branches(situation.repaired)
        known, inferred = after_trips(grid, reported.after(*trips), new, faults & earlier, repaired)
        trips |= inferred | {("open", k) for k in branches(position.tripped)}
        trips |= {("trip", k) for k in known.narrowest.breakers_open}

        surely_open = tagged - known.widest.conducting  # any other must be taken as closed
        guards = held | (surely_open & (branches(situation.guards) | grid.tagged))
        held |= surely_open | left_tripped
        now = State(reported.narrowest.conducting - guards, forming=reported.state.forming)
        dark = kept_dark(grid, now, meant, guards)
        planned = reported.state.after(*pending, *map(opposite, trips))
        planned = planned.after(*(("open", k) for k in held - known.state.closed))
        planned = replace(planned, breakers_open=held & planned.closed)
        unsure = {k for action, k in known.unsure if action == "close"}
        stuck = list(
            _behind_own_trips(grid, known, meant, trips, (faults & surely_open) - isolated)
        )
        isolation = isolate(grid, planned, faults, tagged, dark, unsure, stuck)

        half_open = frozenset(
            k
            for k in faults - isolated - tagged - known.widest.closed
            if _has_closed_switch(grid, k, ("open", k) in trips)
        )
        usual = (grid.normal.closed | meant.closed) - guards
        grid = grid.with_dark_phases_barred(usual, now.closed).parted_from(faults - tagged)
        grid = grid.without_sources(isolation.dead)
        return cls(grid, faults, known, half_open, frozenset(trips), tagged, held, dark, isolation)

    @property
    def tripped(self) -> frozenset[int]:
        return _on(self.trips)

    def position(self, situation: Situation) -> Position:
        """For the fault log. A trip that nobody has reported is pending, as a step is."""
        grid, given = self.grid, situation.start or Position(closed=[])
        is_certain = {*situation.tripped, *given.tripped, *given.breakers_open}
        named = ((action, grid.asset((action, n)).name) for action, n in sorted(self.trips))
        inferred = [move for move in named if move[1] not in is_certain]
        tripped = (k for a, k in self.trips if a == "open" and k not in self.known.state.closed)
        update = {
            "tripped": sorted(grid.branches[k].name for k in tripped),
            "isolated": given.isolated,
            "pending": [*given.pending, *inferred],
        }
        return grid.position(self.known.state).model_copy(update=update)

    def urgency(self, k: int) -> tuple[bool, float, float, int]:
        """Of an isolating switch: the quickest first, and otherwise from the supply outwards."""
        branch = self.grid.branches[k]
        nearest = min(self._distance.get(end, math.inf) for end in branch.ends)
        # A faulted coupler is not touched until the switches around it are open.
        return k in self.faults and branch.is_coupler, branch.minutes, nearest, k

    @cached_property
    def _distance(self) -> dict[int, int]:
        state = self.known.widest.after(*map(opposite, self.trips))
        buses = self.grid.reach(self.grid.roots(state.forming), state.closed)
        return {bus: n for n, bus in enumerate(buses)}


def _tripped_by_faults(grid: Grid, situation: Situation, reported: Known, meant: State) -> set[int]:
    """Of the reported trips, those that a fault explains. One that is isolated explains none."""
    named, faults = (numbers(grid.branches, own) for own in (situation.tripped, situation.faults))
    now = _untripped(grid, situation.start) if situation.start else grid.normal
    ways = (now, now.after(*reported.unsure), reported.state, reported.widest)
    causes = [(state, faults) for state in ways]
    causes.append((meant, faults - numbers(grid.branches, situation.answered)))
    closing = [("close", k) for k in named]
    return {
        k
        for k in named
        if any(has_fault_behind(grid, state.after(*closing), k, own) for state, own in causes)
    }


def _untripped(grid: Grid, position: Position) -> State:
    state = grid.state(position)
    return State(state.closed | numbers(grid.branches, position.tripped), state.shed, state.forming)


def _on(moves: Iterable[Move]) -> frozenset[int]:
    """The branches that they are on."""
    return frozenset(k for action, k in moves if action in ON_BRANCHES)


def _behind_own_trips(
    grid: Grid, known: Known, meant: State, trips: set[Move], faults: frozenset[int]
) -> Iterator[int]:
    """The buses to which these faults may still be joined, though their own devices have tripped.

    A trip parts only the end that fed the fault, so an end is clear only if it surely has a supply.
    If both have one, a tie has been closed since, and the state before the faults tells which fed.
    """
    surely = known.narrowest.after(*map(opposite, trips))
    for k in faults:
        if ("open", k) in trips and _has_closed_switch(grid, k, has_tripped=True):
            now, before = (
                set(grid.branches[k].ends).difference(
                    grid.reach(grid.roots(state.forming), state.closed - {k})
                )
                for state in (surely, meant)
            )
            yield from now or before


def _has_closed_switch(grid: Grid, k: int, has_tripped: bool) -> bool:
    """Of an open branch. A trip opens it only at the end that fed the fault."""
    branch = grid.branches[k]
    if has_tripped:
        return len(branch.switched_ends) == 2 and not branch.is_coupler
    return not set(branch.live_ends).isdisjoint(branch.switched_ends)
