"""Order a plan's moves so that every state on the way is safe, whatever was done unreported."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.outage import Dark, Outage
from gridahead.models.restoration.power_flow import Flow, power_flow
from gridahead.models.restoration.prefault import broken_limits
from gridahead.models.restoration.state import Known, Move, State, opposite, supplying
from gridahead.schemas.results.situation import SUPPLYING

PREFERENCE = ("shed", "stop", "open", "reclose", "close", "start", "reconnect")
"""Take load off, open, close, put load on: the order tried first, and nearly always safe."""
MOST_STATES = 500


@dataclass(frozen=True, eq=False)
class Step:
    """A state on the way. Its power flows are solved only when they are asked for."""

    outage: Outage = field(repr=False)
    move: Move | None
    """What led to it. None: it is the start."""
    known: Known
    dark: Dark
    alike: "Step | None" = field(default=None, repr=False)
    """An earlier one with the same power flows, since only dark switches have opened."""

    @classmethod
    def first(cls, outage: Outage) -> "Step":
        """A fault with a closed switch counts as closed, so that its opening has to come first."""
        known = outage.start.known.with_unconfirmed(*(("close", k) for k in outage.start.half_open))
        return cls(outage, None, known, outage.dark_at_start)

    def after(self, move: Move) -> "Step":
        grid, known = self.outage.nominal, self.known.after(move)
        if move[0] == "open" and self._reached.isdisjoint(grid.branches[move[1]].ends):
            return Step(self.outage, move, known, self.dark, self.alike or self)
        return Step(self.outage, move, known, self.dark.after(grid, known.narrowest))

    @cached_property
    def _reached(self) -> set[int]:
        grid, state = self.outage.nominal, self.known.widest
        return set(grid.reach(grid.roots(state.forming), state.conducting))

    @cached_property
    def is_sound(self) -> bool:
        """In every state that it may be in, it is radial and feeds nothing that it must not."""
        outage, state = self.outage, self.known.widest
        return outage.is_isolated(state) and outage.nominal.is_radial(state)

    @cached_property
    def flow(self) -> Flow | None:
        """Of the reported state, under the heaviest condition. None if that has a loop."""
        if self.alike:
            return self.alike.flow
        return power_flow(self.outage.conditions(self.dark)[0], self.known.state)

    @cached_property
    def flows(self) -> list[list[Flow]]:
        """For each radial state that it may be in, under each condition."""
        if self.alike:
            return self.alike.flows
        grids = self.outage.conditions(self.dark)
        return [
            [flow for grid in grids if (flow := power_flow(grid, state))]
            for state in self.known.possible()
        ]

    @cached_property
    def excess(self) -> float:
        return max(sum(flow.excess for flow in flows) for flows in self.flows)

    @property
    def has_collapsed(self) -> bool:
        return any(flow.has_collapsed for flows in self.flows for flow in flows)

    @property
    def violations(self) -> dict[tuple[str, int], float]:
        """Each limit or rule that may be broken. More is worse."""
        limits = broken_limits(flows := [flow for own in self.flows for flow in own])
        rules = {rule: 0.0 for flow in flows for rule in flow.breaches()}
        return rules | {limit: limit.sign * value for limit, value in limits.items()}


def advance(step: Step, move: Move) -> Step | None:
    """None if the move is not safe. Until a step is sound, moves may only take supply away."""
    after = step.after(move)
    if move[0] in SUPPLYING and not after.is_sound:
        return None
    return after if keeps_limits(step, after) else None


def keeps_limits(step: Step, after: Step) -> bool:
    """A fault can itself break a limit: no move may add to that."""
    if after.alike or not (step.is_sound and after.is_sound) or not after.excess:
        return True
    assert after.move
    if step.known.unsure:  # one possible state's overload does not excuse another's
        states = (Known(state) for state in step.known.possible())
        return all(
            keeps_limits(
                Step(step.outage, None, known, step.dark),
                Step(step.outage, after.move, known.after(after.move), after.dark),
            )
            for known in states
        )
    is_supplying = after.move[0] in SUPPLYING
    return after.excess <= step.excess + 1e-12 and not (is_supplying and _worsens(step, after))


def _worsens(step: Step, after: Step) -> bool:
    """Any one limit, whatever else it mends. Without a power flow, none is known to be broken."""
    if step.has_collapsed or after.has_collapsed:
        return True
    before, noise = step.violations, after.flows[0][0].NOISE
    return any(size > before.get(key, -math.inf) + noise for key, size in after.violations.items())


def holds(outage: Outage, state: State) -> bool:
    """Under every condition that the faults alone bring about."""
    flows = (power_flow(grid, state) for grid in outage.conditions(outage.dark))
    return all(flow and not flow.excess for flow in flows)


def sequence(outage: Outage, target: Flow) -> list[Step] | None:
    """The start and the steps from it to the target. None if no safe order is found."""
    if not holds(outage, target.state):
        return None
    first = Step.first(outage)
    for moves in _move_sets(outage, first.known, target):
        if (steps := order(first, moves, set())) is not None:
            return [first, *steps]
    return None


def _move_sets(outage: Outage, known: Known, target: Flow) -> Iterator[list[Move]]:
    """The plan's own moves; failing that, with circuits switched off while they are rebuilt."""
    moves = [move for move in _settings(outage, known, target.state) if known.needs(move)]
    yield moves
    detours: list[list[Move]] = []
    unchanged = {flow.circuit for flow in outage.isolated_flow.circuits}
    for circuit in (flow.circuit for flow in target.circuits if flow.circuit not in unchanged):
        if circuit.former is not None:
            off = ("stop", circuit.former)
        elif (head := circuit.branches[1]) not in outage.unswitchable and (
            "reclose",
            head,
        ) not in moves:
            off = ("open", head)
        else:
            continue
        if opposite(off) not in moves:
            detours.append([off, opposite(off)])
    for detour in detours:
        yield moves + detour
    if len(detours) > 1:
        yield moves + [move for detour in detours for move in detour]


def _settings(outage: Outage, known: Known, target: State) -> Iterator[Move]:
    """How each asset is to be. Nothing is closed that would only join two dark buses."""
    grid, start, widest, narrowest = outage.nominal, outage.start, known.widest, known.narrowest
    lit = set(grid.reach(grid.roots(target.forming), target.closed))
    for k in sorted((widest.closed | target.closed) - start.tagged):
        is_dark = lit.isdisjoint(grid.branches[k].ends)
        if k in start.held and k in narrowest.closed:
            continue  # its assumed breaker is what stays open
        is_closed = k in target.closed and (k in narrowest.closed or not is_dark)
        yield ("close" if is_closed else "open"), k
    for k in sorted(narrowest.breakers_open & target.closed - start.tagged):
        if not grid.sources.keys().isdisjoint(grid.branches[k].ends):
            yield "reclose", k
    for bus in sorted(narrowest.shed | target.shed):
        yield ("shed" if bus in target.shed else "reconnect"), bus
    for g in sorted(widest.forming | target.forming):
        yield ("start" if g in target.forming else "stop"), g


def order(step: Step, moves: list[Move], tried: set) -> list[Step] | None:
    """Depth first, and the likeliest move first."""
    if not moves:
        return [] if step.is_sound and not step.excess else None
    key = (frozenset(moves), step.outage.conditions(step.dark)[0])
    if key in tried or len(tried) > MOST_STATES:
        return None
    tried.add(key)
    for move in _by_preference(step, ready(moves)):
        if after := advance(step, move):
            rest = order(after, [other for other in moves if other != move], tried)
            if rest is not None:
                return [after, *rest]
    return None


def ready(moves: list[Move]) -> list[Move]:
    """The second half of a detour waits for the first.

    A switch waits for its assumed breaker too, since in the field they may be one and the same.
    """
    waiting = {opposite(move) for move in moves if move != supplying(move)}
    waiting |= {("close", k) for action, k in moves if action == "reclose"}
    return [move for move in moves if move not in waiting]


def _by_preference(step: Step, moves: list[Move]) -> Iterator[Move]:
    """An assumed breaker as soon as what it supplies keeps that, isolation, and then the rest."""
    grid, isolation, state = step.outage.nominal, step.outage.start.isolation, step.known.state
    taking = [move for move in moves if move[0] not in SUPPLYING]

    def gain(before: State, move: Move) -> float:
        return worth(grid, before.after(move)) - worth(grid, before)

    first = [
        move
        for move in moves
        if move[0] == "reclose" and gain(state, move) <= gain(state.after(*taking), move) + 1e-9
    ]
    isolating = [k for action, k in moves if action == "open" and k in isolation.switches]
    isolating += [k for action, k in moves if action == "open" and k in isolation.loops]
    first += [("open", k) for k in sorted(isolating, key=step.outage.start.urgency)]
    yield from first
    for action in PREFERENCE:
        alike = (move for move in moves if move[0] == action and move not in first)
        yield from sorted(alike, key=lambda move: -worth(grid, state.after(move)))


def worth(grid: Grid, state: State) -> float:
    """The weighted load that a state serves."""
    return math.fsum(grid.buses[i].worth for i in grid.energised(state) if i not in state.shed)
