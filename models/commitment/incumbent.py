"""The two ends of the gap. Each changes only through its own method, and only for the better."""

import numpy as np

from gridahead.models.solvers.interface import MilpResult


class Incumbent:
    """The cheapest solution found under the cuts so far."""

    def __init__(self) -> None:
        self.x: np.ndarray | None = None
        self.objective = np.inf

    def offer(self, result: MilpResult) -> None:
        if result.x is not None and result.objective < self.objective:
            self.x, self.objective = result.x, result.objective


class LowerBound:
    """No schedule costs less. Infinite: there is none."""

    def __init__(self, value: float = -np.inf) -> None:
        self.value = value

    def raise_to(self, proven: float) -> None:
        self.value = max(self.value, proven)
