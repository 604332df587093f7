"""Share a plan's moves out among circuits that do not touch, and give each its own clock."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.quickest import quickest
from gridahead.models.restoration.sequence import Step, keeps_limits
from gridahead.models.restoration.state import Move, is_step


class Timed(NamedTuple):
    minutes: float
    """When it is done."""
    circuit: int
    move: Move


def timetable(steps: list[Step]) -> list[Timed]:
    """`steps` are a safe order of the whole plan. The result is in the order of time."""
    first, moves = steps[0], [step.move for step in steps if step.move]
    circuits = _circuits(first, moves)
    if len(circuits) > 1:
        ordered = [
            quickest(replay(first, (move for move in moves if move not in own))[-1], own)
            for own in circuits
        ]
        if all(ordered) and _are_independent(first, apart := list(filter(None, ordered))):
            return _timed(first.outage.nominal, apart)
    return _timed(first.outage.nominal, [quickest(first, moves) or moves])


def replay(first: Step, moves: Iterable[Move]) -> list[Step]:
    return list(accumulate(moves, Step.after, initial=first))


def _circuits(first: Step, moves: list[Move]) -> list[list[Move]]:
    """Two touch if anything joins them at any time, other than a source and its busbars."""
    grid, known = first.outage.nominal, first.known
    touched = frozenset(k for action, k in moves if action in ("open", "close", "reclose"))
    fixed = frozenset(
        k
        for k in known.narrowest.conducting - touched
        if not grid.branches[k].is_switchable or grid.branches[k].is_transformer
    )
    busbars = set(grid.reach(list(grid.sources), fixed))
    joining = frozenset(
        k for k in known.widest.closed | touched if busbars.isdisjoint(grid.branches[k].ends)
    )
    found: dict[int, list[Move]] = {}
    for move in moves:
        at = grid.buses_of(move)
        beyond = grid.reach([bus for bus in at if bus not in busbars], joining)
        found.setdefault(min(beyond, default=-1), []).append(move)
    return [moves] if -1 in found else list(found.values())


def _are_independent(first: Step, circuits: list[list[Move]]) -> bool:
    """They may share a transformer or a source, so each must hold ahead of the rest, and behind."""
    by_time = [each.move for each in _timed(first.outage.nominal, circuits)]
    orders = [by_time]
    for own in circuits:
        rest = [move for move in by_time if move not in own]
        orders += [own + rest, rest + own]
    for moves in dict.fromkeys(map(tuple, orders)):
        steps = replay(first, moves)
        if steps[-1].excess or not all(keeps_limits(*pair) for pair in pairwise(steps)):
            return False
    return True


def _timed(grid: Grid, circuits: Sequence[Sequence[Move]]) -> list[Timed]:
    """Circuits are numbered by when they begin."""
    clocks = [
        list(accumulate(grid.branches[m[1]].minutes if is_step(m) else 0.0 for m in own))
        for own in circuits
    ]
    ranked = sorted(zip(clocks, circuits, strict=True), key=lambda pair: pair[0])
    timed = (
        Timed(round(minutes, 9), number, move)
        for number, (clock, own) in enumerate(ranked, 1)
        for minutes, move in zip(clock, own, strict=True)
    )
    return sorted(timed, key=lambda each: each[:2])
