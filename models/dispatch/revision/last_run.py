"""A revision's first commitment, by what the exact network has shown earlier in the day."""

from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.heuristics.rins import rins
from gridahead.models.commitment.heuristics.warm_start import follow_last_run
from gridahead.models.commitment.last_commitment import LastCommitment
from gridahead.models.commitment.search import solve_root_once
from gridahead.models.dispatch.heuristics.recommit import ENOUGH
from gridahead.models.dispatch.heuristics.surrogate import Surrogate
from gridahead.models.dispatch.opf.linearisation import Linearisation
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.solvers.budget import Budget

CHANGE_PRICE = 3e-4
"""A token price, as a share of the gap, on each change of a unit's state. It settles ties."""


def begin_from_last_run(
    state: RefinementState,
    last: LastCommitment,
    linearisations: list[Linearisation],
    budget: Budget,
) -> None:
    """Set the state's `start`. That run's linearisations show the surrogate what the cone
    misses."""
    state.linearisations += linearisations
    surrogate, gap = Surrogate(state), state.requested_gap
    copy = surrogate.around(None)
    highs, token = copy.master.highs, CHANGE_PRICE * gap * surrogate.day_cost
    highs.reprice(highs.cost + token * last.price_of_change(highs.width))
    enough = surrogate.bound + ENOUGH * gap * abs(surrogate.bound) - token * last.values.sum()
    solve_root_once(copy, goal := Goal(gap / 3, budget, objective=enough, last=last))
    follow_last_run(copy, goal)
    if copy.incumbent.objective > enough:
        rins(copy, goal)
    found = (x for x in (copy.incumbent.x, copy.candidate, state.start) if x is not None)
    state.start = next((x[: copy.formulation.decisions] for x in found), None)
