"""What a crew may find on site: what has tripped, what is uncertain, and what must stay dark."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from gridahead.schemas.feeder.feeder import BUSES, GENERATORS, Feeder
from gridahead.schemas.results.situation import OPPOSITE, SUPPLYING, Position, Situation, either_way
from gridahead.tasks.audit.restoration.switchgear import Move, Switchgear


def _giving(move: Move) -> Move:
    return move if move[0] in SUPPLYING else (OPPOSITE[move[0]], move[1])


@dataclass(frozen=True, eq=False)
class Picture:
    """The feeder at one moment."""

    reported: Position
    unsure: frozenset[Move]
    """What may be either way, by the move that gives supply."""
    parted: frozenset[str]
    """The faulted branches whose every switch is open."""

    def after(self, move: Move) -> "Picture":
        parted = self.parted | {move[1]} if move[0] == "open" else self.parted
        return Picture(self.reported.after(move), self.unsure - {_giving(move)}, parted)

    def is_sure_of(self, move: Move) -> bool:
        return self.reported.has(*move) and _giving(move) not in self.unsure

    @cached_property
    def most(self) -> Position:
        return self.reported.after(*self.unsure)

    @cached_property
    def least(self) -> Position:
        return self.reported.after(*((OPPOSITE[action], asset) for action, asset in self.unsure))

    def possible(self) -> Iterator[Position]:
        yield self.reported
        yield from (self.least.after(*done) for done in either_way(self.unsure) if self.unsure)


class Site:
    def __init__(self, feeder: Feeder, situation: Situation) -> None:
        self.gear = gear = Switchgear(feeder)
        self.faults = situation.faults
        self.normal = Position(closed=[name for name, row in gear.rows.items() if row.is_closed])
        start = situation.start or self.normal
        listed = {name for name, row in gear.rows.items() if row.is_tagged and row.is_switchable}
        self.tagged = listed.difference(situation.released).union(situation.tagged)
        given = Picture(start, frozenset(map(_giving, start.pending)), frozenset(start.isolated))
        self.tripped: set[Move] = {("open", name) for name in start.tripped}
        self.first = self._after_protection(given, situation)
        meant = situation.before_fault or (self.normal if self.faults else start.planned)
        self._meant = meant
        self.dead = self._section(self.first)

        now, usual = ({*each.closed, *each.tripped} for each in (start, meant))
        as_given = (set(each.closed) - set(each.breakers_open) for each in (start, given.most))
        new = set(self.faults).difference(situation.answered)
        ways = [(closed, self.faults) for closed in (now, now.union(given.most.closed), *as_given)]
        self.held = set(situation.held).difference(
            name
            for name in situation.tripped
            for closed, faults in [*ways, (usual, new)]
            if self._has_fault_behind(name, start, {*closed, *situation.tripped}, faults)
        )
        conducting = set(self.first.most.closed) - set(self.first.most.breakers_open)
        guards = self.held | (self.tagged & listed.union(situation.guards)) - conducting
        now = set(given.least.closed).difference(given.least.breakers_open)
        self.supplying = now - guards, usual.union(self.normal.closed) - guards
        """A phase that neither of these sets of branches supplies must stay dark."""
        units = feeder[GENERATORS]
        in_use = gear.reach(
            {*gear.sources, *units.bus[units.is_grid_forming]}, {*self.normal.closed} - guards
        )
        guarded = gear.reach((bus for name in guards for bus in gear.ends[name]), usual - guards)
        self.kept_dark = (set(feeder[BUSES].bus) - in_use | guarded).difference(
            gear.reach(gear.roots(start), now - guards),
            gear.reach(gear.roots(meant), usual - guards),
        )

    def _after_protection(self, picture: Picture, situation: Situation) -> Picture:
        gear, parted = self.gear, picture.parted
        for name in situation.tripped:
            is_assumed = name not in gear.protective and gear.sources.intersection(gear.ends[name])
            self.tripped.add(move := ("trip" if is_assumed else "open", name))
            picture = replace(picture.after(move), parted=parted)

        def trips(position: Position, faults: Collection[str], is_sure: bool = True) -> set[Move]:
            ends = {f: gear.joined(f, position, f in parted) for f in faults}
            return set().union(*(gear.trips(position, f, ends[f], is_sure) for f in faults))

        new = set(self.faults).difference(situation.answered)
        fed, likely = trips(picture.least, self.faults), trips(picture.reported, self.faults)
        certain = set[Move]()
        for fault in self.faults:  # another may have cut it off first
            own = trips(picture.least, [fault])
            certain |= own & trips(picture.least.after(*fed - own), [fault])
        possible = (
            fed
            | likely
            | trips(picture.most, new.union(situation.repaired) & gear.rows.keys(), False)
        )
        self.tripped |= certain | possible
        unsure = picture.unsure.union(map(_giving, possible)).difference(map(_giving, certain))
        return Picture(picture.reported.after(*certain, *likely), unsure, parted)

    def _has_fault_behind(
        self, device: str, start: Position, closed: set[str], faults: Collection[str]
    ) -> bool:
        gear, sound, state = self.gear, closed.difference(faults), Position(closed=list(closed))
        fed, without = (gear.reach(gear.roots(start), own) for own in (sound, sound - {device}))
        joined = (gear.joined(f, state, f in start.isolated) for f in faults)
        return device in faults or bool((fed - without) & set().union(*joined))

    def _section(self, picture: Picture) -> set[str]:
        """The buses that are joined to a fault even with all switches open that may be."""
        gear, closed = self.gear, picture.most.closed
        fixed = {name for name in closed if name in self.tagged or not gear.switches(name)}
        opened = Position(closed=list(fixed))
        ends = (
            gear.joined(f, opened, f in picture.parted or f not in self.tagged) for f in self.faults
        )
        stuck = self.tagged.intersection(self.faults) - picture.parted
        beyond = (self._still_closed(f) for f in stuck if ("open", f) in self.tripped)
        return gear.reach(set().union(*ends, *beyond), fixed)

    def exposed(
        self, picture: Picture, closed: Collection[str], apart: Collection[str] = ()
    ) -> dict[str, str]:
        """Each bus that these branches join to a fault, and that fault. Not by way of `apart`."""
        found, position = dict[str, str](), picture.most
        for fault in self.faults:
            joined = self.gear.joined(fault, position, fault in picture.parted)
            if ("open", fault) in self.tripped and fault not in picture.parted:
                joined |= self._still_closed(fault)
            if fault in position.breakers_open and fault not in closed:
                joined -= self.gear.sources
            found |= dict.fromkeys(self.gear.reach(joined.difference(apart), closed), fault)
        return found

    def _still_closed(self, fault: str) -> set[str]:
        """A device trips only at the end that fed its own branch's fault.

        An end that only an unreported closing would supply cannot be taken for that one.
        """
        if len(switches := self.gear.switches(fault)) < 2:
            return set()

        def unsupplied(position: Position) -> set[str]:
            closed = {*position.closed, *(name for _, name in self.tripped)} - {fault}
            return switches - self.gear.reach(self.gear.roots(position), closed)

        return unsupplied(self.first.least) or unsupplied(self._meant)
