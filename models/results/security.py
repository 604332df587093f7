"""The limits after an outage that bind, as a table."""

import numpy as np
import pandas as pd

from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.opf.dispatcher import Dispatcher
from gridahead.models.networks.limits import NOWHERE, Limit
from gridahead.models.problem.slack import NOISE_MW
from gridahead.models.results.prices import NOISE
from gridahead.schemas.results.schedule import SECURITY_LIMITS


def binding_limits(dispatcher: Dispatcher, dispatch: Dispatch) -> pd.DataFrame:
    """A rating that binds on both the DC and the AC flow is listed once, with the greater."""
    case, grid = dispatcher.formulation.case, dispatcher.formulation.grid
    extremes = dispatcher.formulation.extremes.at(dispatch.solution.x)
    on_dc = {k: abs(price) / case.period_h for k, price in dispatch.network.security_prices.items()}
    on_ac = {k: price / case.period_h for k, price in dispatch.network.limit_prices.items()}

    rows: dict[Limit, dict] = {}
    for limit, price in on_dc.items():
        flow, rating = dispatcher.limits.flow_mw(limit, extremes)
        if price > NOISE or abs(flow) - rating >= NOISE_MW:
            rows[limit] = {"flow_mw": flow, "limit_mw": rating, "shadow_price": price}
    binding = [limit for limit, price in on_ac.items() if price > 10 * NOISE]
    for limit, value in _ac_values(dispatcher, dispatch, binding).items():
        if limit.branch == NOWHERE:
            rows[limit] = {"v_pu": value, "shadow_price": grid.base_mva * on_ac[limit]}
            continue
        rating = grid.topology_at[limit.period].emergency_rating[limit.branch]
        rows[limit] = {
            "flow_mw": max(rows.get(limit, {}).get("flow_mw", 0), grid.base_mva * value, key=abs),
            "limit_mw": grid.base_mva * rating,
            "shadow_price": on_ac[limit] + on_dc.get(limit, 0.0),
        }
    for (t, outage, branch, bus), row in rows.items():
        row |= {"time": case.times[t], "outage": dispatcher.limits.outages.names[outage]}
        row |= {"bus": grid.buses[bus]} if branch == NOWHERE else {"branch": grid.branches[branch]}
    return SECURITY_LIMITS.typed(pd.DataFrame([rows[limit] for limit in sorted(rows)]))


def _ac_values(
    dispatcher: Dispatcher, dispatch: Dispatch, limits: list[Limit]
) -> dict[Limit, float]:
    """In per unit, where the outage leaves a power flow."""
    if not limits:
        return {}
    wanted = {(limit.period, limit.outage) for limit in limits}
    outages = {
        t: [o for o in dispatcher.limits.outages.guarded_in(t) if (t, o.number) in wanted]
        for t in dispatcher.periods.tolist()
    }
    flows = dispatcher.analysis.run(dispatcher.operating_points(dispatch), outages)
    after = {each.period: each for each in flows}
    found = {k: after[k.period].values[after[k.period].place_of(k)] for k in limits}
    return {limit: value for limit, value in found.items() if np.isfinite(value)}
