"""The dispatcher's overrides, and what the prices say of each."""

import pandas as pd

from gridahead.report.page import Section
from gridahead.report.view import View
from gridahead.report.words import MISSING, listing, number
from gridahead.schemas.results.schedule import OVERRIDE_RESULTS

NOTE = (
    "The shadow price is what one more MW of a fixed output would save an hour: above 0 the unit is"
    " held back, and below 0 it is held up. The opportunity cost is what the unit would gain at the"
    " published LMPs without this override alone."
)


def overrides(view: View) -> Section:
    table, rows = view.schedule[OVERRIDE_RESULTS], []
    for _, own in table.groupby(["unit", "is_on", "p_mw", "reason"], dropna=False, sort=False):
        first = next(own.itertuples())
        state = [] if pd.isna(first.is_on) else ["on" if first.is_on else "off"]
        output = [] if pd.isna(first.p_mw) else [f"{number(first.p_mw, 1)} MW"]
        rows.append(
            (
                first.unit,
                view.clock.spans(own.time),
                ", ".join(state + output),
                MISSING if pd.isna(first.reason) else first.reason,
                number(own.lmp.mean(), 2),
                number(own.shadow_price.mean(), 2),
                number(own.opportunity_cost.sum(min_count=1)),
            )
        )
    header = (
        "Unit",
        "When",
        "Fixed",
        "Reason",
        "Mean LMP",
        "Mean shadow price",
        "Opportunity cost",
    )
    return Section(
        "overrides", "Overrides", [listing("Every override", header, "llllrrr", rows, NOTE)]
    )
