"""The best dispatch as a whole schedule: its tables, and those that explain them."""

import pandas as pd

from gridahead.models.dispatch.state import RefinementState
from gridahead.models.results.causes import causes
from gridahead.models.results.screening import screen
from gridahead.models.results.settlement import settlement
from gridahead.models.results.shortfalls import shortfalls
from gridahead.models.results.tables import exact_tables
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule


def explain(
    refinement: RefinementState, dc_dispatch: pd.DataFrame, budget: Budget
) -> dict[str, pd.DataFrame]:
    dispatcher, best = refinement.dispatcher, refinement.best
    assert best
    formulation, is_proven = dispatcher.formulation, refinement.relaxed.is_shortfall_proven
    schedule = Schedule(
        exact_tables(dispatcher, best) | {results.SCREENING.name: screen(dispatcher, best, budget)}
    )
    short = shortfalls(formulation, schedule)
    short["cause"] = causes(formulation, best, schedule, short, is_proven)
    before = dc_dispatch[["time", "unit"]].assign(
        dc_is_on=dc_dispatch.is_on, dc_p_mw=dc_dispatch.p_mw
    )
    return {
        **schedule.frames,
        results.SHORTFALLS.name: results.SHORTFALLS.typed(short),
        results.SETTLEMENT.name: settlement(schedule, formulation.case.period_h),
        results.CHANGES.name: results.CHANGES.typed(schedule[results.DISPATCH].merge(before)),
    }
