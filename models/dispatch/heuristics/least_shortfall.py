"""One unavoidable shortfall excuses no other: reserve and targets that can be kept are kept.

Once the day may fall short, the search accepts any shortfall that is cheaper than its cure. So this
finds the commitment that falls least short, whatever it costs. If that keeps something which the
best schedule gives up, the day may from then on fall short only where that commitment does.
"""

from dataclasses import replace

import numpy as np

from gridahead.models.commitment.master import Master
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.slack import NOISE_MW
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import solve_once
from gridahead.models.solvers.interface import MilpRequest

KEPT_APART = ("reserve", "target")
"""Compared one by one, in each period. Of any other kind, only its presence is compared."""
MOST_NODES, MOST_ROUNDS = 200, 8
CHANGE = 0.01
"""A token price on each binary that changes, which keeps what is known to work."""


def confine_shortfalls(state: RefinementState, budget: Budget) -> bool:
    """Whether the best schedule gave up something that could be kept, and has been replaced."""
    exact, best = state.dispatcher.formulation, state.best
    if not (best and best.is_short) or state.forbids_shortfalls or not budget.left:
        return False
    if state.is_ac and not any(k in KEPT_APART for k, *_ in _given_up(exact, best.solution.x)):
        return False  # there, repair has done all that can be
    if (x := _least_short(state.relaxed.master, best.solution.x, budget.share(0.6))) is None:
        return False
    least = state.least_short = state.dispatch(x, budget)
    if not least or not least.keeps_all_rules:
        return False
    is_less = least.network.penalties.sum() < best.network.penalties.sum()
    if is_less and _given_up(exact, best.solution.x) - _given_up(exact, x := least.solution.x):
        state.confine_shortfalls({s.name: x[s.columns] >= NOISE_MW for s in exact.slack}, least)
        return True
    if _past_kinds(exact) and best.objective < least.objective:  # the day is short either way
        state.best = best
    return False


def _past_kinds(formulation: Formulation) -> set[str]:
    revision = formulation.case.revision
    return set(revision.past("shortfalls").kind) if revision else set()


def _given_up(formulation: Formulation, x: np.ndarray) -> set[tuple]:
    """What a solution fails to give. A kind that occurred before a revision is not new."""
    had, found = _past_kinds(formulation), set[tuple]()
    for kind, name, columns, _ in formulation.slack:
        periods = np.flatnonzero(x[columns[: formulation.grid.periods]] >= NOISE_MW).tolist()
        if kind in KEPT_APART:
            found.update((kind, name, t) for t in periods)
        elif periods and kind not in had:
            found.add((kind,))
    return found


def _least_short(master: Master, known: np.ndarray, budget: Budget) -> np.ndarray | None:
    formulation, x = master.formulation, None
    request = MilpRequest(1e-6, budget, lambda _, __, nodes: nodes > MOST_NODES)
    binaries = np.flatnonzero(formulation.program.is_integer[: formulation.decisions])
    for _ in range(MOST_ROUNDS):
        milp = master.highs.snapshot()
        # The columns after the program's own are overloads, or else free.
        is_penalty = np.pad(
            formulation.is_slack,
            (0, len(milp.cost) - len(formulation.is_slack)),
            constant_values=True,
        )
        cost = milp.cost * is_penalty
        cost[binaries] = CHANGE * (1 - 2 * known[binaries].round())
        x = solve_once(replace(milp, cost=cost, offset=0.0), request).x
        if x is None or not any(master.add_violated_cuts(x)):
            break
    return x
