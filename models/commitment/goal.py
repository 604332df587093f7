"""When a search may stop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridahead.models.commitment.last_commitment import LastCommitment
from gridahead.models.solvers.budget import Budget


@dataclass(frozen=True, eq=False)
class Goal:
    gap: float
    budget: Budget
    overtime: Budget | None = None
    """Replaces the budget while there is no commitment at all."""
    most_nodes: float = np.inf
    bound: float = np.inf
    """A bound that is enough, whatever the gap."""
    start: np.ndarray | None = None
    """A commitment to begin with, perhaps from another formulation of the case."""
    is_enough: Callable[[float], bool] = lambda _: False
    """Sees each bound, and may end the search."""
    objective: float = -np.inf
    """A heuristic may stop at a commitment that costs no more."""
    last: LastCommitment | None = None
    """The last run's, to begin with where it still holds."""

    @property
    def wants_only_a_proof(self) -> bool:
        return self.bound < np.inf

    @property
    def limits_nodes(self) -> bool:
        return self.most_nodes < np.inf
