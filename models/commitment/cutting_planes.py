"""The cutting-plane method on the master's LP: solve, cut the solution off, solve again."""

from collections.abc import Callable

import numpy as np

from gridahead.models.algebra.milp import Bounds, is_integral
from gridahead.models.commitment.master import Master
from gridahead.models.commitment.progress import gap_between
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.interface import MilpResult

MOST_ROUNDS = 40
FINE = 1e-3
"""A finer gap needs the nearest flows, however slow: only their cuts are sure to converge."""
STANDSTILL = 0.04
"""Cuts are given up when two rounds of them raise the cost by less than this share of the gap."""


def solve_with_fixed_commitment(
    master: Master, x: np.ndarray, budget: Budget, cutoff: float
) -> MilpResult:
    """Dispatch the commitment in `x` on the master's network."""
    highs, fixed = master.highs, master.neighbourhoods.exactly(x)
    highs.restrict(*fixed)
    return cut_until_stalled(master, highs.solve_lp, highs.solve_lp(budget), fixed, budget, cutoff)


def cut_milp_solution(
    master: Master, found: MilpResult, budget: Budget, cutoff: float
) -> MilpResult:
    """The same for a solution under the present rows, which saves the first LP."""
    assert found.x is not None
    # A large unit that is on by a millionth gives power that the real commitment lacks.
    if master.separator or not is_integral(found.x[master.highs.is_integer], 1e-9):
        return solve_with_fixed_commitment(master, found.x, budget, cutoff)
    master.highs.restrict(*(fixed := master.neighbourhoods.exactly(found.x)))
    return cut_until_stalled(master, master.highs.solve_lp, found, fixed, budget, cutoff)


def cut_until_stalled(
    master: Master,
    solve: Callable[[Budget], MilpResult],
    lp: MilpResult,
    bounds: Bounds,
    budget: Budget,
    cutoff: float,
    on_round: Callable[[MilpResult, int], None] | None = None,
) -> MilpResult:
    """Add cuts and solve, until there is none, the cost stalls, or it reaches the cutoff.

    On AC every other round solves the periods' optimal power flows. The rounds between take cuts
    from other periods and, where that is quick, from the nearest flows.
    """
    separator, is_root = master.separator, on_round is not None
    if separator and (
        alternates_with_rounding(master) if is_root else separator.is_slower_than_exact
    ):
        separator = None
    costs: list[float] = []
    while lp.x is not None and lp.objective < cutoff:
        costs.append(lp.objective)
        far = gap_between(cutoff, lp.objective) if is_root and cutoff < np.inf else 0.0
        is_over = stalls(costs, max(master.gap, far)) or len(costs) >= MOST_ROUNDS
        is_over |= not budget.left
        to_finish, cuts = budget.to_finish(), 0
        if separator and not is_over:
            if len(costs) % 2:
                cuts = master.add_optimal_flow_cuts(lp, bounds, budget.share(0.85))
            # A commitment may have no flow at all, and then the nearest gives the deeper cut.
            is_first_round = not is_root and len(costs) == 1 and not separator.has_cliques
            if is_first_round or (not cuts and (separator.is_quick or master.gap < FINE)):
                cuts += master.add_nearest_flow_cuts(lp.x, budget)
        limits, tangents = master.add_violated_cuts(
            lp.x, with_benders=not is_root or len(costs) % 2 == 0 or not cuts
        )
        if on_round:
            on_round(lp, cuts + limits + tangents)
        if not limits and (is_over or not cuts + tangents):
            return lp
        lp = solve(to_finish)
    return lp


def alternates_with_rounding(master: Master) -> bool:
    """Whether to alternate cone programs with rounding cuts, instead of converging first.

    Rounding moves the LP, so slow cone programs would converge on a point that is then left.
    """
    return bool(master.separator and not master.separator.is_quick and master.gap >= FINE)


def stalls(costs: list[float], gap: float) -> bool:
    return len(costs) > 2 and gap_between(costs[-1], costs[-3]) < STANDSTILL * gap
