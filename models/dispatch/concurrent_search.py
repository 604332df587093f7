"""Concurrent primal and dual search: one core lowers the cost while another raises the bound.

Each does a round of a set size, and only then sees what the other found. So a run is repeatable.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.search import PROOF
from gridahead.models.dispatch.bounding import CONVERGED
from gridahead.models.dispatch.heuristics.recommit import recommit
from gridahead.models.dispatch.heuristics.repair import repair
from gridahead.models.dispatch.heuristics.surrogate import Surrogate
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.solvers.budget import Budget

NODES, GROWTH = 60, 6
"""The second round's nodes, and their factor in each later one. The first stays at the root."""
MOST_FRUITLESS = 3
LARGE = 4500
"""Buses times periods."""


def recommit_once_if_large(state: RefinementState, budget: Budget) -> None:
    """Recommit before the cones are tightened, on a large day or a warm-started one.

    On a large day a repaired schedule is seldom cheap, and tighter cones could take all the time.
    After a warm start, the cuts already hold what the last run's tighter cones showed.
    """
    is_large = state.relaxed.formulation.grid.load_mw.size >= LARGE
    if state.is_ac and state.best and (is_large or state.relaxed.is_warm_started):
        surrogate = Surrogate(state)
        with _raising_the_bound(state, 0, budget.share(0.5)):
            recommit(state, surrogate, budget)


def recommit_while_searching(state: RefinementState, budget: Budget) -> None:
    """Until recommitting has come to nothing a few times."""
    nodes, fruitless = 0, 0
    while state.is_ac and state.best and fruitless < MOST_FRUITLESS and budget.left:
        surrogate, before = Surrogate(state), state.rank
        with _raising_the_bound(state, nodes, budget.share(0.5)):
            is_new = recommit(state, surrogate, budget)
        if not state.is_proven and (x := state.relaxed.incumbent.x) is not None:
            is_new |= not state.has_tried(x)
            repair(state, x, budget)
        if state.is_proven or not is_new:
            return
        nodes, fruitless = GROWTH * nodes or NODES, fruitless + (not state.has_gained_on(before))


@contextmanager
def _raising_the_bound(state: RefinementState, nodes: int, budget: Budget) -> Iterator[None]:
    """Branch in another thread while the caller's block runs, or until its schedule is proven."""
    if state.needs_repair or not state.best:
        yield
        return
    relaxed, bound, is_settled, is_over = state.relaxed, state.relaxed.bound.value, Event(), Event()

    def is_enough(now: float) -> bool:
        return is_over.is_set() or (is_settled.is_set() and now >= state.bound_needed)

    gap, start = CONVERGED * state.requested_gap, state.best.solution.x
    goal = Goal(gap, budget, None, nodes, state.bound_needed, start, is_enough)
    with relaxed.reporting_afterwards(), ThreadPoolExecutor(1) as thread:
        steps = [thread.submit(step, relaxed, goal) for step in PROOF]
        try:
            yield
            is_settled.set()
            for step in steps:
                step.result()
        finally:
            is_over.set()
    if relaxed.is_infeasible:  # which the schedule in hand disproves
        relaxed.distrust_solver()
        relaxed.bound.raise_to(bound)
