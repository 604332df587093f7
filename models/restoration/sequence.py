"""Order a plan's moves so that every state on the way is radial and within limits."""

import math
from collections.abc import Iterator
from typing import get_args

from gridahead.models.restoration.grid import Action, Grid, Move, State
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.power_flow import Flow, power_flow

PREFERENCE: tuple[Action, ...] = get_args(Action)
"""Take load off, open, close, put load on: the order tried first, and nearly always safe."""
MOST_STATES = 500


def sequence(outage: Outage, target: Flow) -> list[Move] | None:
    """The moves from the isolated state to the target, or None if no safe order is found."""
    start = power_flow(outage.grid, outage.isolated)
    assert start is not None, "the checks refuse a meshed feeder"
    for moves in _move_sets(outage, start, target):
        if (ordered := _order(start, moves, set())) is not None:
            return ordered
    return None


def _move_sets(outage: Outage, start: Flow, target: Flow) -> Iterator[list[Move]]:
    """The plan's own moves; failing that, with circuits switched off while they are rebuilt."""
    now, then = start.state, target.state
    changes: dict[Action, frozenset[int]] = {
        "shed": then.shed - now.shed,
        "stop": now.forming - then.forming,
        "open": now.closed - then.closed,
        "close": then.closed - now.closed,
        "start": then.forming - now.forming,
        "reconnect": now.shed - then.shed,
    }
    moves = [(action, asset) for action, assets in changes.items() for asset in sorted(assets)]
    yield moves
    detours: list[list[Move]] = []
    unchanged = {flow.circuit for flow in start.circuits}
    for circuit in (flow.circuit for flow in target.circuits if flow.circuit not in unchanged):
        if circuit.former is None:
            if (head := circuit.branches[1]) in now.closed - outage.solid:
                detours.append([("open", head), ("close", head)])
        elif circuit.former in now.forming:
            detours.append([("stop", circuit.former), ("start", circuit.former)])
    for detour in detours:
        yield moves + detour
    if len(detours) > 1:
        yield moves + [move for detour in detours for move in detour]


def _order(flow: Flow, moves: list[Move], tried: set[frozenset[Move]]) -> list[Move] | None:
    """Depth first. Of the preferred kind of move, the one that serves the most goes first."""
    if not moves:
        return []
    if frozenset(moves) in tried or len(tried) > MOST_STATES:
        return None
    tried.add(frozenset(moves))
    for action in PREFERENCE:
        possible = [move for move in moves if move[0] == action and _is_possible(flow.state, move)]
        for move in sorted(possible, key=lambda move: -_worth(flow.grid, flow.state.after(move))):
            after = power_flow(flow.grid, flow.state.after(move))
            # A fault can itself break a limit. Until that is mended, no move may add to it.
            if after is not None and after.excess <= flow.excess + 1e-12:
                rest = _order(after, [other for other in moves if other != move], tried)
                if rest is not None:
                    return [move, *rest]
    return None


def _worth(grid: Grid, state: State) -> float:
    roots = [*grid.sources, *(grid.units[g].bus for g in state.forming)]
    lit = grid.reach(roots, state.closed)
    return math.fsum(grid.buses[bus].worth for bus in lit if bus not in state.shed)


def _is_possible(state: State, move: Move) -> bool:
    """The second half of a detour waits for the first."""
    action, asset = move
    return not (
        (action == "close" and asset in state.closed)
        or (action == "start" and asset in state.forming)
    )
