"""The steps of stage 3 that raise the bound: tighten the relaxation, or search it further."""

from collections.abc import Sequence
from math import inf

from gridahead.models.commitment.confirm_infeasibility import confirm_infeasibility, is_infeasible
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.search import BRIEF, FULL, SearchStep, search
from gridahead.models.commitment.state import SearchState
from gridahead.models.dispatch.heuristics.repair import repair
from gridahead.models.dispatch.state import MOST_FRUITLESS, RefinementState
from gridahead.models.problem.formulate import formulate
from gridahead.models.solvers.budget import Budget

CONE_SHARE = 0.75
"""The share of the requested gap that stage 2 aims for. The rest is left for the cone's error."""
CONVERGED = 0.2
"""The search has converged when its own gap is this share of the requested one."""
BREAKPOINT_NODES = 300
SMALL_CLIQUE = 6


def refine_squares(state: RefinementState, budget: Budget) -> None:
    """Add breakpoints, with binaries, wherever the MILP profits from overstating a square.

    If its commitment falls short, a square may instead have been understated within the tangents'
    tolerance, so that tolerance is tightened first.
    """
    relaxed, fruitless = state.relaxed, 0
    if not len(relaxed.formulation.program.squares.root):
        return
    envelope = relaxed.master.envelope
    if state.start is not None and relaxed.incumbent.x is None:
        relaxed.try_commitment(state.start, budget.share(0.3))
    while budget.left and fruitless < MOST_FRUITLESS and state.is_relaxation_loose:
        before, x = state.objective - relaxed.bound.value, relaxed.incumbent.x
        is_sharpened = state.needs_repair and not state.is_ac and envelope.sharpen()
        if not is_sharpened and (x is None or not envelope.add_breakpoints(x)):
            return
        relaxed.discard_solutions()
        search(relaxed, Goal(state.requested_gap / 2, budget, most_nodes=BREAKPOINT_NODES))
        if relaxed.incumbent.x is not None:
            state.dispatch(relaxed.incumbent.x, budget)
            state.finish_trial(budget)
        has_gained = state.objective - relaxed.bound.value < 0.95 * before
        fruitless = 0 if has_gained or is_sharpened else fruitless + 1


def use_semidefinite_cones(state: RefinementState, budget: Budget) -> None:
    """Strengthen the cone on cliques of buses: small ones first, if there is time for both."""
    if not (state.is_relaxation_loose and (separator := state.relaxed.master.separator)):
        return
    largest = separator.largest_clique(1.5 * budget.left)
    state.is_out_of_time |= largest < separator.largest_clique(inf)
    has_time = separator.largest_clique(0.4 * budget.left) == largest
    for size in sorted({min(SMALL_CLIQUE, largest), largest} if has_time else {largest}):
        if budget.left and not state.is_proven and separator.use_semidefinite_cones(size):
            solve_root_again(state, budget)
            if state.relaxed.master.separator is not separator:
                return


def tighten_bounds_if_quick(state: RefinementState, budget: Budget) -> None:
    if state.is_ac and (separator := state.relaxed.master.separator) and separator.is_quick:
        tighten_bounds(state, budget)


def tighten_bounds(state: RefinementState, budget: Budget) -> None:
    """Tighten flows' ranges for as long as each pass closes a good part of the gap."""
    relaxed, fruitless = state.relaxed, 0
    while state.is_ac and fruitless < MOST_FRUITLESS and budget.left and state.is_relaxation_loose:
        separator = relaxed.master.separator
        assert separator
        # A commitment has more fictitious losses than the LP, and so shows where to tighten.
        if separator.is_quick and relaxed.incumbent.x is None:
            search_to(state, CONE_SHARE * state.requested_gap, budget.share(0.3), BRIEF)
        before = relaxed.bound.value
        if state.is_proven or not separator.tighten_bounds(state.objective, budget.share(0.6)):
            return
        solve_root_again(state, budget)
        if separator.is_quick and not state.is_proven:
            search_to(state, CONE_SHARE * state.requested_gap, budget.share(0.5), BRIEF)
        fruitless += relaxed.bound.value - before <= 0.05 * (state.objective - before)


def solve_root_again(state: RefinementState, budget: Budget) -> None:
    relaxed = state.relaxed
    relaxed.discard_solutions()
    relaxed.root.solve(relaxed.master, budget, state.bound_needed)
    if relaxed.is_infeasible:
        confirm_infeasibility(relaxed, budget.at_least(2.0))
    if relaxed.is_infeasible:
        allow_shortfalls(state, budget)


def allow_shortfalls(state: RefinementState, budget: Budget) -> None:
    """No schedule without one was found, so the bound must hold for those with one too."""
    if state.forbids_shortfalls:
        state.allow_shortfalls(budget)
    if state.is_proven:
        return
    if not (state.best and state.is_ac):
        search_to(state, state.requested_gap / 2, budget, BRIEF)
    elif state.relaxed.bound.value <= state.relaxed.formulation.program.least_objective:
        state.relaxed.root.solve(state.relaxed.master, budget, state.bound_needed)


def prove_shortfall(state: RefinementState, budget: Budget) -> None:
    """Try to prove that every schedule falls short, by the cuts found since that was allowed."""
    relaxed, old = state.relaxed, state.relaxed.formulation
    if relaxed.is_shortfall_proven or not (state.best and state.best.is_short):
        return
    formulation = formulate(old.case, old.grid, old.network, like=old)
    inelastic = SearchState(
        formulation, relaxed.cuts, state.requested_gap, lambda _: None, lambda _: None
    )
    relaxed.is_shortfall_proven = is_infeasible(inelastic, budget)


def continue_search(state: RefinementState, budget: Budget) -> None:
    floor = CONVERGED * state.requested_gap
    if state.needs_repair or state.relaxed.incumbent.x is None:
        search_to(state, CONE_SHARE * state.requested_gap, budget, BRIEF)
    while not state.needs_repair and not state.is_proven and budget.left:
        if state.relaxed.gap <= floor:
            return
        needed = state.requested_gap - state.relaxation_gap
        search_to(state, target := max(min(needed, 0.7 * state.relaxed.gap), floor), budget)
        if state.relaxed.gap > target:
            return


def search_to(
    state: RefinementState, target: float, budget: Budget, steps: Sequence[SearchStep] = FULL
) -> None:
    """Search until the relaxation's own gap is `target`, or its bound proves the best dispatch."""
    share, start = budget.share(0.85), state.best.solution.x if state.best else None
    search(state.relaxed, Goal(target, share, bound=state.bound_needed, start=start), steps)
    state.is_out_of_time |= not share.left
    if (x := state.relaxed.incumbent.x) is not None and not state.is_proven:
        repair(state, x, budget)
