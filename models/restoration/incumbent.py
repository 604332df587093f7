"""The incumbent: candidate plans are verified by power flow, and the best is kept."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.power_flow import Flow, power_flow
from gridahead.models.restoration.sequence import Step, sequence
from gridahead.models.restoration.state import State, is_step, opposite


class Score(NamedTuple):
    """The objective. Tuples compare in order, as it does."""

    unserved: float
    operations: int
    """The `Grid.effort` of those that depart from the isolated state."""
    losses_kw: float


@dataclass(frozen=True)
class Verified:
    steps: list[Step]
    """The start, and a safe order of all moves."""
    target: State
    """As the searches know it: with every trip reclosed that can be."""
    score: Score

    @classmethod
    def of(cls, outage: Outage, target: State, steps: list[Step]) -> "Verified":
        moves = [step.move for step in steps if step.move]
        detours = [move[1] for move in moves if is_step(move) and opposite(move) in moves]
        flow = steps[-1].flow
        assert flow is not None
        return cls(
            steps, target, _score(outage, flow, [*target.closed ^ outage.isolated.closed, *detours])
        )


def _score(outage: Outage, flow: Flow, switched: Iterable[int]) -> Score:
    effort = sum(outage.grid.effort[k] for k in switched)
    return Score(outage.unserved(flow.served), effort, flow.losses * outage.grid.base_kva)


class Incumbent:
    def __init__(self, outage: Outage, deadline: float) -> None:
        self.outage = outage
        self.deadline = deadline
        self.best: Verified | None = None

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def consider(self, state: State) -> Flow | None:
        """A state's power flow. It becomes the best if it is safe, better, and safely reached."""
        outage = self.outage
        flow = power_flow(outage.grid, state)
        if flow is None or flow.excess:
            return flow
        best_case = _score(outage, flow, state.closed ^ outage.isolated.closed)
        if self._would_win(best_case) and (steps := sequence(outage, flow)):
            plan = Verified.of(outage, state, steps)
            self.best = plan if self._would_win(plan.score) else self.best
        return flow

    def _would_win(self, score: Score) -> bool:
        return score < self.best.score if self.best else score.unserved < math.inf
