"""Each override's price signals: at the margin, and as what its unit forgoes."""

import numpy as np
import pandas as pd

from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.part import Solution
from gridahead.models.problem.self_schedule import overridden, profit
from gridahead.models.results.prices import NOISE
from gridahead.schemas.case.overrides import overrides_of
from gridahead.schemas.results.schedule import OVERRIDE_RESULTS


def override_table(formulation: Formulation, solution: Solution, lmp: np.ndarray) -> pd.DataFrame:
    case, parts = formulation.case.operating_day, []
    prices = dict(zip(formulation.grid.buses, lmp, strict=True))
    buses = {unit.name: unit.bus for unit in formulation.units}
    for alone in overridden(case):
        orders = overrides_of(alone)
        earned = profit(alone, orders, prices)
        for order in orders:
            row, saving = order.row, np.full(len(case.times), np.nan)
            if pd.notna(row.p_mw):
                fixed = formulation.overridden[row.unit]
                during = fixed.during[: len(saving)]
                saving[during] = -solution.row_prices[fixed.rows[: during.sum()]] / case.period_h
            forgone = profit(alone, [each for each in orders if each is not order], prices) - earned
            columns = {
                "time": case.times,
                **{name: getattr(row, name) for name in ("unit", "is_on", "p_mw", "reason")},
                "lmp": prices[buses[row.unit]],
                "shadow_price": saving * (np.abs(saving) > NOISE) + 0.0,
                "opportunity_cost": np.maximum(forgone, 0.0) / order.during.sum(),
            }
            parts.append(OVERRIDE_RESULTS.typed(pd.DataFrame(columns)[order.during]))
    if not parts:
        return OVERRIDE_RESULTS.typed()
    return pd.concat(parts).sort_values("time", kind="stable", ignore_index=True)
