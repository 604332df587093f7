"""Try the commitment that the search was given."""

from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.state import SearchState


def warm_start(state: SearchState, goal: Goal) -> None:
    if goal.start is not None and not state.meets(goal):
        state.try_commitment(goal.start, state.time_for(goal))
