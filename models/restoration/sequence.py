"""Order a plan's moves so that every state on the way is radial and within limits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from gridahead.models.restoration.grid import Action, Grid, Move, State
from gridahead.models.restoration.outage import Dark, Outage
from gridahead.models.restoration.power_flow import Flow, power_flow
from gridahead.models.restoration.prefault import broken_limits

PREFERENCE: tuple[Action, ...] = get_args(Action)
"""Take load off, open, close, put load on: the order tried first, and nearly always safe."""
SUPPLYING: tuple[Action, ...] = ("close", "start", "reconnect")
MOST_STATES = 500


@dataclass(frozen=True, eq=False)
class Step:
    """A state on the way, with its power flow under each condition in which it must hold."""

    move: Move | None
    """What led to it. None: the isolation."""
    dark: Dark
    flows: dict[str, Flow]

    @property
    def flow(self) -> Flow:
        return self.flows["shown"]

    @property
    def excess(self) -> float:
        return sum(flow.excess for flow in self.flows.values())

    @property
    def has_collapsed(self) -> bool:
        return any(flow.has_collapsed for flow in self.flows.values())

    @property
    def violations(self) -> dict[tuple[str, int], float]:
        """Each limit or rule that is broken under some condition. More is worse."""
        limits = broken_limits(flows := self.flows.values())
        rules = {rule: 0.0 for flow in flows for rule in flow.breaches()}
        return rules | {limit: limit.sign * value for limit, value in limits.items()}


def arrive(outage: Outage, state: State, dark: Dark, move: Move | None = None) -> Step | None:
    """None if the state is not radial."""
    dark, flows = dark.after(outage.grid, state), {}
    for name, grid in outage.conditions(dark).items():
        if (flow := power_flow(grid, state)) is None:
            return None
        flows[name] = flow
    return Step(move, dark, flows)


def advance(outage: Outage, step: Step, move: Move) -> Step | None:
    """None if the move is not safe. A fault can itself break a limit: no move may add to that."""
    if not _is_possible(step.flow.state, move):
        return None
    after = arrive(outage, step.flow.state.after(move), step.dark, move)
    if after is None or after.excess > step.excess + 1e-12:
        return None
    return None if after.excess and move[0] in SUPPLYING and _worsens(step, after) else after


def _worsens(step: Step, after: Step) -> bool:
    """Any one limit, whatever else it mends. Without a power flow, none is known to be broken."""
    if step.has_collapsed or after.has_collapsed:
        return True
    before, noise = step.violations, after.flow.NOISE
    return any(size > before.get(key, -math.inf) + noise for key, size in after.violations.items())


def sequence(outage: Outage, target: Flow) -> list[Step] | None:
    """The isolated state and the steps from it to the target. None if no safe order is found."""
    start, end = (arrive(outage, state, outage.dark) for state in (outage.isolated, target.state))
    if start is None or end is None or end.excess:
        return None
    for moves in _move_sets(outage, start.flow, target):
        if (steps := order(outage, start, moves, set())) is not None:
            return [start, *steps]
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


def order(outage: Outage, step: Step, moves: list[Move], tried: set) -> list[Step] | None:
    """Depth first. Of the preferred kind of move, the one that serves the most goes first."""
    if not moves:
        return None if step.excess else []
    key = (frozenset(moves), step.flow.grid)
    if key in tried or len(tried) > MOST_STATES:
        return None
    tried.add(key)
    for action in PREFERENCE:
        alike = [move for move in moves if move[0] == action]
        for move in sorted(alike, key=lambda m: -worth(outage.grid, step.flow.state.after(m))):
            if after := advance(outage, step, move):
                rest = order(outage, after, [other for other in moves if other != move], tried)
                if rest is not None:
                    return [after, *rest]
    return None


def worth(grid: Grid, state: State) -> float:
    """The weighted load that a state serves."""
    return math.fsum(grid.buses[i].worth for i in grid.energised(state) if i not in state.shed)


def _is_possible(state: State, move: Move) -> bool:
    """The second half of a detour waits for the first."""
    action, asset = move
    return not (
        (action == "close" and asset in state.closed)
        or (action == "start" and asset in state.forming)
    )
