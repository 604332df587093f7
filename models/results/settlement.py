"""What each unit earns at the LMPs, and what it needs on top."""

import pandas as pd

from gridahead.schemas.results.schedule import BUS_RESULTS, DISPATCH, SETTLEMENT, Schedule


def settlement(schedule: Schedule, period_h: float) -> pd.DataFrame:
    rows = schedule[DISPATCH].merge(schedule[BUS_RESULTS][["time", "bus", "lmp"]])
    rows["energy_mwh"] = period_h * rows.p_mw
    rows["revenue"] = rows.energy_mwh * rows.lmp
    totals = rows.groupby(["unit", "kind"], sort=False)[["energy_mwh", "revenue", "cost"]].sum()
    totals["make_whole"] = (totals.cost - totals.revenue).clip(lower=0.0)
    return SETTLEMENT.typed(totals.reset_index())
