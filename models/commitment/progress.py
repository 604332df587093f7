"""How a search reports: each round, the gap, and failure."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

Step = Literal["relaxation", "neighbourhood", "commitment", "dispatch", "repair"]
SMALLEST_GAP = 1e-7
"""The solvers' own tolerances allow no finer proof."""
ROUNDING = 1e-4
"""So little money is no gap, even beside an objective of 0."""


@dataclass(frozen=True)
class Progress:
    step: Step
    objective: float
    bound: float
    cuts: int = 0
    branches: tuple[str, ...] = ()


Listener = Callable[[Progress], None]


def gap_between(objective: float, bound: float) -> float:
    if bound >= objective - ROUNDING:
        return 0.0
    return (objective - bound) / max(abs(objective), 1e-9) if objective < math.inf else math.inf
