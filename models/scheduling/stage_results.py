"""What each stage returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gridahead.models.commitment.cut_pool import SavedCuts
from gridahead.models.commitment.state import SearchState
from gridahead.models.dispatch.revision.reusable_cuts import ReusableCuts
from gridahead.models.problem.part import Solution
from gridahead.models.results.tables import dispatch_table
from gridahead.models.scheduling.rounds import Log, finite
from gridahead.schemas.results.schedule import DISPATCH, Schedule
from gridahead.schemas.results.stages import CommitmentFacts, DispatchFacts


@dataclass(frozen=True, eq=False)
class Committed:
    """Of stage 1 or 2."""

    facts: CommitmentFacts
    rounds: pd.DataFrame
    cuts: SavedCuts
    decisions: np.ndarray | None
    """None if no stage so far has found a commitment. Without an objective, only a guess."""
    variables: Sequence[str]
    """The decisions' names. Each has a value for every period."""
    dispatch: pd.DataFrame
    """The decisions as a table, with the outputs that this stage's network allows."""

    @classmethod
    def of(
        cls,
        state: SearchState,
        log: Log,
        fallback: np.ndarray | None = None,
        gap_share: float = 1.0,
    ) -> Self:
        best, formulation, program = state.incumbent, state.formulation, state.formulation.program
        known = (x for x in (best.x, state.candidate, fallback) if x is not None)
        decisions = next((x[: formulation.decisions] for x in known), None)
        variables, dispatch = [], DISPATCH.typed()
        if decisions is not None:
            variables = list(program.column_names[: len(decisions) // len(formulation.case.times)])
            x = np.pad(decisions, (0, len(program.cost) - len(decisions)))
            dispatch = dispatch_table(formulation, Solution(x, np.zeros(0)))
        facts = CommitmentFacts(
            seconds=log.seconds,
            objective=finite(best.objective),
            bound=finite(state.bound.value),
            is_elastic=formulation.is_elastic,
            is_shortfall_proven=state.is_shortfall_proven,
            gap_share=gap_share,
        )
        return cls(facts, log.table, state.cuts, decisions, variables, dispatch)


@dataclass(frozen=True, eq=False)
class Dispatched:
    """Of stage 3."""

    facts: DispatchFacts
    rounds: pd.DataFrame
    schedule: Schedule
    """Of a revision, without the periods before it."""
    cuts: ReusableCuts | None
