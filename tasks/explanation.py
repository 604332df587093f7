"""The best dispatch as a whole schedule: its tables, and those that explain them."""

import pandas as pd

from gridahead.models.budget import Budget
from gridahead.models.refinement import Refinement
from gridahead.models.settlement import settlement
from gridahead.models.shortfalls import shortfalls
from gridahead.models.tables import exact_tables
from gridahead.schemas import results
from gridahead.schemas.results import Schedule


def explain(
    refinement: Refinement, dc_dispatch: pd.DataFrame, budget: Budget
) -> dict[str, pd.DataFrame]:
    dispatcher, best = refinement.dispatcher, refinement.best
    assert best
    case = dispatcher.formulation.case
    schedule = Schedule(exact_tables(dispatcher, best))
    before = dc_dispatch[["time", "unit"]].assign(
        dc_is_on=dc_dispatch.is_on, dc_p_mw=dc_dispatch.p_mw
    )
    return {
        **schedule.frames,
        results.SHORTFALLS.name: shortfalls(schedule),
        results.SETTLEMENT.name: settlement(schedule, case.period_h),
        results.CHANGES.name: results.CHANGES.typed(schedule[results.DISPATCH].merge(before)),
    }
