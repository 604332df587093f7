"""The order of a circuit's moves that keeps customers waiting least.

A beam search over the sets of moves that are done proposes orders by the wiring alone. A move that
the power flow then rejects is barred at that point, and the search is repeated.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from gridahead.models.restoration.sequence import Step, advance, order, ready
from gridahead.models.restoration.state import Move, is_step
from gridahead.schemas.results.situation import SUPPLYING

BEAM_WIDTH = 40
"""Up to seven moves have no more subsets of one size, so their order is the best of all."""
MOST_PROPOSALS = 20

Done = frozenset[Move]


class Proposal(NamedTuple):
    waiting: float
    """Who is dark, times for how long."""
    moves: tuple[Move, ...]


def quickest(first: Step, moves: list[Move]) -> list[Move] | None:
    """`moves` are in a safe order, which is kept unless another is better. None: there is none."""
    outage = first.outage
    if (steps := order(first, moves, set())) is None:
        return None
    moves = [step.move for step in steps if step.move]
    minutes = {move: outage.nominal.branches[move[1]].minutes for move in moves if is_step(move)}
    recloses = any(a == "close" and ("open", k) in outage.start.trips for a, k in moves)
    is_plain = len(set(minutes.values())) < 2 and not recloses and outage.start.faults
    if is_plain or not moves:
        return moves
    weights = _weights(first, steps[-1])

    @cache
    def dark(done: Done) -> float:
        state = first.known.state.after(*(move for move in moves if move in done))
        served = set(outage.nominal.energised(state)) - state.shed
        return math.fsum(weight for bus, weight in weights.items() if bus not in served)

    @cache
    def is_sound(done: Done) -> bool:
        known = first.known.after(*(move for move in moves if move in done))
        return Step(outage, None, known, first.dark).is_sound

    barred: set[tuple[Done, Move]] = set()

    def is_allowed(done: Done, move: Move) -> bool:
        return (done, move) not in barred and (move[0] not in SUPPLYING or is_sound(done | {move}))

    usual = sum(dark(frozenset(moves[:n])) * minutes.get(move, 0) for n, move in enumerate(moves))
    for _ in range(MOST_PROPOSALS):
        best = _propose(moves, minutes, dark, is_allowed)
        if best is None or best.waiting >= usual * (1 - 1e-9):
            break
        if (n := _first_unsafe(first, best.moves)) is None:
            return list(best.moves)
        barred.add((frozenset(best.moves[:n]), best.moves[n]))
    return moves


def _weights(first: Step, last: Step) -> dict[int, float]:
    """Customers, if they are counted and of one priority; otherwise the weighted load."""
    grid = first.outage.nominal
    buses = {i: grid.buses[i] for i in last.dark.unserved}
    priorities = {round(b.worth / b.load.real, 6) for b in buses.values() if b.worth and b.load}
    customers = {i: bus.customers for i, bus in buses.items() if bus.customers > 0}
    if customers and len(priorities) < 2:
        return customers
    return {i: bus.worth for i, bus in buses.items() if bus.worth}


def _propose(
    moves: list[Move],
    minutes: dict[Move, float],
    dark: Callable[[Done], float],
    is_allowed: Callable[[Done, Move], bool],
) -> Proposal | None:
    """Of equal orders, it keeps that which is nearest to `moves`."""

    def estimated_waiting(done: Done) -> float:
        left = sum(span for move, span in minutes.items() if move not in done)
        return layer[done].waiting + dark(done) * left

    layer: dict[Done, Proposal] = {frozenset(): Proposal(0.0, ())}
    for _ in moves:
        kept, following = (
            set(sorted(layer, key=estimated_waiting)[:BEAM_WIDTH]),
            dict[Done, Proposal](),
        )
        for done, so_far in ((done, so_far) for done, so_far in layer.items() if done in kept):
            for move in ready([move for move in moves if move not in done]):
                waiting, then = so_far.waiting + dark(done) * minutes.get(move, 0), done | {move}
                is_better = then not in following or waiting < following[then].waiting - 1e-9
                if is_better and is_allowed(done, move):
                    following[then] = Proposal(waiting, (*so_far.moves, move))
        layer = following
    return layer.get(frozenset(moves))


def _first_unsafe(step: Step, moves: tuple[Move, ...]) -> int | None:
    for n, move in enumerate(moves):
        if (after := advance(step, move)) is None:
            return n
        step = after
    return len(moves) - 1 if step.excess else None
