"""Judge candidate plans by power flow, and keep the best."""

import time
from dataclasses import dataclass
from typing import NamedTuple

from gridahead.models.restoration.grid import Move, State
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.power_flow import Flow, power_flow
from gridahead.models.restoration.sequence import sequence


class Score(NamedTuple):
    """The objective. Tuples compare in order, as it does."""

    unserved: float
    operations: int
    """Those after isolation, which is the same in every plan."""
    losses_kw: float


@dataclass(frozen=True)
class Verified:
    flow: Flow
    moves: list[Move]
    score: Score


class Judge:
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
        changed = len(state.closed ^ outage.isolated.closed)
        score = Score(outage.unserved(flow.served), changed, flow.losses * outage.grid.base_kva)
        if self._would_win(score) and (moves := sequence(outage, flow)) is not None:
            score = score._replace(operations=sum(a in ("open", "close") for a, _ in moves))
            if self._would_win(score):
                self.best = Verified(flow, moves, score)
        return flow

    def _would_win(self, score: Score) -> bool:
        return self.best is None or score < self.best.score
