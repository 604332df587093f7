"""The state of everything that a crew can set, and what is known of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from gridahead.schemas.results.situation import EFFECTS, OPPOSITE, SUPPLYING, either_way

Move = tuple[str, int]
"""An action of `EFFECTS`, and the number of its branch, bus or generator."""
NONE: frozenset[int] = frozenset()


@dataclass(frozen=True)
class State:
    closed: frozenset[int]
    shed: frozenset[int] = NONE
    forming: frozenset[int] = NONE
    """The generators that carry an island."""
    breakers_open: frozenset[int] = NONE
    """The branches at a source whose assumed breaker has tripped, whatever their switches do."""

    @cached_property
    def conducting(self) -> frozenset[int]:
        return self.closed - self.breakers_open if self.breakers_open else self.closed

    def has(self, move: Move) -> bool:
        """Whether it is as that move leaves it."""
        field, is_in = EFFECTS[move[0]]
        return (move[1] in getattr(self, field)) == is_in

    def after(self, *moves: Move) -> Self:
        changes: dict[str, Any] = {}
        for action, asset in moves:
            field, is_in = EFFECTS[action]
            members = changes.get(field, getattr(self, field))
            changes[field] = members | {asset} if is_in else members - {asset}
        return replace(self, **changes)


@dataclass(frozen=True)
class Known:
    """A state as it was reported, and what may have been set either way since."""

    state: State
    unsure: frozenset[Move] = frozenset()
    """Each by its move that gives supply."""

    def after(self, *moves: Move) -> "Known":
        return Known(self.state.after(*moves), self.unsure.difference(map(supplying, moves)))

    def with_unconfirmed(self, *moves: Move) -> "Known":
        return Known(self.state, self.unsure.union(map(supplying, moves)))

    def needs(self, move: Move) -> bool:
        """Whether the move could change anything."""
        return not self.state.has(move) or supplying(move) in self.unsure

    @cached_property
    def widest(self) -> State:
        """What it leaves dark and radial is so in every possible state."""
        return self.state.after(*self.unsure)

    @cached_property
    def narrowest(self) -> State:
        return self.state.after(*map(opposite, self.unsure))

    def possible(self) -> Iterator[State]:
        """The reported state first."""
        others = (self.narrowest.after(*done) for done in either_way(self.unsure))
        yield from dict.fromkeys([self.state, *others])


def opposite(move: Move) -> Move:
    return OPPOSITE[move[0]], move[1]


def supplying(move: Move) -> Move:
    """Of a move and its opposite, the one that gives supply."""
    return move if move[0] in SUPPLYING else opposite(move)


def is_step(move: Move) -> bool:
    """It operates a switch. Other moves are actions, which take no time."""
    return move[0] in ("open", "close")
