"""The best dispatch as a whole schedule: its tables, and those that explain them."""

from dataclasses import replace

import pandas as pd

from gridahead.models.dispatch.state import RefinementState
from gridahead.models.results.causes import causes
from gridahead.models.results.screening import screen
from gridahead.models.results.shortfalls import shortfalls
from gridahead.models.results.tables import exact_tables
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.settlement import settlement


def explain(refinement: RefinementState, dc_dispatch: pd.DataFrame, budget: Budget) -> Schedule:
    dispatcher, best = refinement.dispatcher, refinement.best
    assert best
    formulation, case = dispatcher.formulation, dispatcher.formulation.case
    horizon = Schedule(
        exact_tables(dispatcher, best) | {results.SCREENING.name: screen(dispatcher, best, budget)}
    )
    short = shortfalls(formulation, horizon, best.solution.x)
    is_proven, is_today = refinement.relaxed.is_shortfall_proven, short.time < case.day_end
    short.loc[is_today, "cause"] = causes(
        formulation, best, horizon, short[is_today], is_proven, refinement.least_short
    )
    before = dc_dispatch[["time", "unit"]].assign(
        dc_is_on=dc_dispatch.is_on, dc_p_mw=dc_dispatch.p_mw
    )
    explaining = {
        results.SHORTFALLS.name: short,
        results.CHANGES.name: results.CHANGES.typed(horizon[results.DISPATCH].merge(before)),
    }
    day = Schedule({**horizon.frames, **explaining}).split_at(case.day_end)
    return replace(
        day, frames={**day.frames, results.SETTLEMENT.name: settlement(day, case.period_h)}
    )
