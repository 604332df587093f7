"""The rounds of a search, as a caller hears of them."""

from collections.abc import Callable
from dataclasses import dataclass

from gridahead.models.commitment.progress import Progress, gap_between
from gridahead.tasks.day_ahead.artifacts.stage_result import Observer


@dataclass(frozen=True)
class Round:
    """One round of the search. What is not known yet is infinite."""

    stage: str
    number: int
    step: str
    objective: float
    bound: float
    gap: float


OnRound = Callable[[Round], None]


def observer(on_round: OnRound | None) -> Observer:
    def observe(stage: str, number: int, now: Progress) -> None:
        if on_round:
            gap = gap_between(now.objective, now.bound)
            on_round(Round(stage, number, now.step, now.objective, now.bound, gap))

    return observe
