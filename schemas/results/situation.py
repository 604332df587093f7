"""What a restoration is asked: the faults, and what is known of the switches."""

from collections.abc import Collection, Iterator
from datetime import datetime
from itertools import combinations
from typing import Self, TypeVar

from pydantic import BaseModel, ConfigDict

TIME_LIMIT = 20.0
FROZEN = ConfigDict(frozen=True)
T = TypeVar("T")

EFFECTS = {
    "close": ("closed", True),
    "open": ("closed", False),
    "reclose": ("breakers_open", False),
    "trip": ("breakers_open", True),
    "reconnect": ("shed", False),
    "shed": ("shed", True),
    "start": ("forming", True),
    "stop": ("forming", False),
}
"""Each action's list in a `Position`, and whether its asset is then in it."""
ON_BRANCHES = ("open", "close", "trip", "reclose")
SUPPLYING = ("close", "reclose", "reconnect", "start")
OPPOSITE = {
    action: other
    for action, (field, is_in) in EFFECTS.items()
    for other, effect in EFFECTS.items()
    if effect == (field, not is_in)
}
MOST_COMBINED = 4


class Position(BaseModel):
    """A feeder as it was last reported."""

    model_config = FROZEN
    closed: list[str]
    shed: list[str] = []
    forming: list[str] = []
    breakers_open: list[str] = []
    """The branches at a source whose assumed breaker has tripped."""
    tripped: list[str] = []
    """The protective devices that are open only because they have."""
    isolated: list[str] = []
    """The faulted branches that are already open at every end."""
    cold: list[str] = []
    """The buses that were without supply a short while ago."""
    pending: list[tuple[str, str]] = []
    """Actions and their assets, in order, which may or may not have been carried out."""

    def after(self, *moves: tuple[str, str]) -> Self:
        lists = {field: set(getattr(self, field)) for field, _ in EFFECTS.values()}
        for action, asset in moves:
            field, is_in = EFFECTS[action]
            (lists[field].add if is_in else lists[field].discard)(asset)
        lists["tripped"] = set(self.tripped) - lists["closed"]
        return self.model_copy(update={field: sorted(own) for field, own in lists.items()})

    def has(self, action: str, asset: str) -> bool:
        """Whether the asset is as that action leaves it."""
        field, is_in = EFFECTS[action]
        return (asset in getattr(self, field)) == is_in

    @property
    def planned(self) -> Self:
        """Were all that is pending carried out."""
        return self.after(*self.pending).model_copy(update={"pending": []})


class Situation(BaseModel):
    model_config = FROZEN
    faults: list[str]
    start: Position | None = None
    """None: as the feeder's files have it."""
    before_fault: Position | None = None
    """How it would be but for its faults. None: as its files have it, or with no fault, `start`."""
    answered: list[str] = []
    """The faults whose trips `start` already shows."""
    repaired: list[str] = []
    """The faults that were cleared before a plan took their trips into account."""
    tripped: list[str] = []
    """The devices that are reported to have tripped since."""
    held: list[str] = []
    """What crews have opened for other work, and what has tripped with no fault behind it yet."""
    tagged: list[str] = []
    released: list[str] = []
    """These two overrule `is_tagged`."""
    guards: list[str] = []
    """The tags that keep dark whatever is dead behind their switches."""
    time: datetime | None = None
    """From which the plan must hold. None: at any time."""
    events: list[str] = []
    doubts: list[str] = []
    """Warnings about `start`."""
    time_limit: float = TIME_LIMIT


def subject(move: tuple[str, str]) -> tuple[str, str]:
    """Equal for a move and its opposite."""
    return EFFECTS[move[0]][0], move[1]


def either_way(pending: Collection[T]) -> Iterator[frozenset[T]]:
    """The combinations that get a power flow: all, or of many, those with one exception at most."""
    count = len(pending)
    for size in range(count + 1) if count <= MOST_COMBINED else (0, 1, count - 1, count):
        yield from map(frozenset, combinations(pending, size))
