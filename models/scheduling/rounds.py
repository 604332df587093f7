"""The rounds of a search: as a caller hears of them, and as a table."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from math import isfinite
from time import monotonic

import pandas as pd

from gridahead.models.commitment.progress import Progress, gap_between
from gridahead.schemas.results.schedule import ROUNDS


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


def finite(value: float) -> float | None:
    return float(value) if isfinite(value) else None


@dataclass
class Log:
    """A stage's rounds, and its clock."""

    stage: str
    on_round: OnRound | None = None
    began: float = field(default_factory=monotonic)
    rows: list[dict[str, object]] = field(default_factory=list)

    def __call__(self, now: Progress) -> None:
        number = len(self.rows) + 1
        if self.on_round:
            gap = gap_between(now.objective, now.bound)
            self.on_round(Round(self.stage, number, now.step, now.objective, now.bound, gap))
        self.rows.append(
            {
                "stage": self.stage,
                "round": number,
                "step": now.step,
                "objective": finite(now.objective),
                "bound": finite(now.bound),
                "cuts": now.cuts,
                "branches_added": json.dumps(now.branches, ensure_ascii=False),
                "seconds": self.seconds,
            }
        )

    @property
    def seconds(self) -> float:
        return monotonic() - self.began

    @property
    def table(self) -> pd.DataFrame:
        return ROUNDS.typed(pd.DataFrame(self.rows))
