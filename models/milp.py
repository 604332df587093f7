"""What is asked of a MILP solver, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridahead.models.budget import Budget

Bounds = tuple[np.ndarray, np.ndarray]
"""The least and the greatest value of each column."""
Stop = Callable[[float, float, int], bool]
"""Sees the objective, the bound and the node count of a search, and may end it."""


@dataclass(frozen=True, eq=False)
class Milp:
    """Minimise `cost·x + offset` for `low ≤ x ≤ high` and `row_low ≤ matrix·x ≤ row_high`."""

    cost: np.ndarray
    offset: float
    low: np.ndarray
    high: np.ndarray
    is_integer: np.ndarray
    matrix: sparse.csr_array
    row_low: np.ndarray
    row_high: np.ndarray


@dataclass(frozen=True, eq=False)
class Quest:
    gap: float
    budget: Budget
    is_enough: Stop
    start: np.ndarray | None = None
    """Values for the first columns."""
    improves: bool = True
    """Whether to spend time on better solutions. Without, it all goes into the bound."""


@dataclass(frozen=True, eq=False)
class Outcome:
    x: np.ndarray | None
    objective: float
    bound: float
    """Infinite if the program is infeasible; minus infinity if nothing is known."""
    is_finished: bool = True


Solver = Callable[[Milp, Quest], Outcome]


def is_whole(values: np.ndarray, tolerance: float = 1e-6) -> bool:
    return bool((np.abs(values - values.round()) <= tolerance).all())
