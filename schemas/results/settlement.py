"""What each unit earns at the prices of energy and reserve, and what it needs on top."""

import pandas as pd

from gridahead.schemas.results.schedule import (
    BUS_RESULTS,
    DISPATCH,
    OMITS_RAMPS,
    RESERVE_AWARDS,
    SETTLEMENT,
    Schedule,
)


def settlement(schedule: Schedule, period_h: float) -> pd.DataFrame:
    rows = schedule[DISPATCH].merge(schedule[BUS_RESULTS][["time", "bus", "lmp"]])
    rows["energy_mwh"] = period_h * rows.p_mw
    rows["revenue"] = rows.energy_mwh * rows.lmp
    totals = rows.groupby(["unit", "kind"], sort=False)[["energy_mwh", "revenue", "cost"]].sum()
    totals, awards = totals.reset_index(), schedule[RESERVE_AWARDS]
    totals["reserve_revenue"] = 0.0
    if len(awards):
        paid = (period_h * awards.reserve_mw * awards.price).groupby(awards.unit).sum()
        totals["reserve_revenue"] = paid.reindex(totals.unit, fill_value=0.0).to_numpy()
    totals["revenue"] += totals.reserve_revenue
    totals["make_whole"] = (totals.cost - totals.revenue).clip(lower=0.0)
    totals[OMITS_RAMPS.name] = schedule[BUS_RESULTS][OMITS_RAMPS.name].any()
    return SETTLEMENT.typed(totals)
