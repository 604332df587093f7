"""Why each shortfall happens, in an operator's words.

Prices say where to look. Where power is scarce at one bus and plentiful at another, the limit
between them is to blame. Where it is scarce, whatever holds a unit back there is to blame too.
"""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.problem.formulation import Formulation
from gridahead.models.results.causes import network
from gridahead.models.results.causes.limits import Limits
from gridahead.models.results.causes.units import Fleet
from gridahead.schemas.results.schedule import (
    BRANCH_RESULTS,
    BUS_RESULTS,
    LINK_RESULTS,
    RESERVE_AWARDS,
    SECURITY_LIMITS,
    Schedule,
)

SCARCE = 0.5
"""A bus shares a shortfall where its price is at least this share of the penalty."""
AT_MAXIMUM = "Capacity: the units that can reach it give all they have"
NOT_CURED = "Not cured: the search found no commitment without it, but one may exist"
CHEAPER = "Cheaper than its cure: another commitment avoids it, for more than its penalty"
AT_MINIMUM = "Minimum output: the running units can go no lower"


def causes(
    formulation: Formulation,
    dispatch: Dispatch,
    schedule: Schedule,
    shortfalls: pd.DataFrame,
    is_proven: bool,
    least_short: Dispatch | None,
) -> list[str]:
    """One cause for each row of `shortfalls`.

    Unless a shortfall is proven unavoidable, another commitment might cure it. The limits that bind
    under this one are then no cause, and are not named.
    """
    if shortfalls.empty:
        return []
    case, grid = formulation.case, formulation.grid
    periods, penalties = grid.periods, case.settings.penalties
    fleet = Fleet(case, schedule)
    limits, awards = Limits(formulation, schedule, fleet), schedule[RESERVE_AWARDS]
    ratings = schedule[SECURITY_LIMITS].dropna(subset="branch")
    lmp = schedule[BUS_RESULTS].lmp.to_numpy().reshape(periods, -1)
    shadow = schedule[BRANCH_RESULTS].shadow_price.to_numpy().reshape(periods, len(grid.branches))
    has_units = grid.buses.isin(fleet.buses)

    @cache
    def of_balance(t: int, island: int, sign: int) -> str:
        penalty = penalties.unserved_per_mwh if sign > 0 else penalties.surplus_per_mwh
        is_inside = grid.topology_at[t].island == island
        is_sharing = is_inside & (sign * lmp[t] >= SCARCE * penalty)
        buses = set(grid.buses[is_sharing])
        found, limited = limits.binding(t, penalty, buses, sign)
        if (is_inside & ~is_sharing & (has_units | (sign < 0))).any():
            found += network.binding_branches(case, grid, t, is_inside, shadow[t] / penalty)
            found += network.binding_security(ratings, case.times[t], penalty)
            found = found or network.binding_voltages(grid, dispatch, t, is_inside)
        found += network.open_branches(case, grid, t, is_inside, is_congested=bool(found))
        found += network.full_links(case, schedule[LINK_RESULTS], t, buses, sign)
        units = fleet.held_back if sign > 0 else fleet.held_up
        found += units(t, buses, limited)
        return ". ".join(found or [AT_MAXIMUM if sign > 0 else AT_MINIMUM])

    def of_reserve(t: int, row: Any) -> str:
        buses = case["buses"]
        inside = set(buses.bus if pd.isna(row.zone) else buses.bus[buses.zone.isin([row.zone])])
        found, limited = limits.binding(t, penalties.reserve_per_mwh, inside, 1)
        if pd.isna(row.product):
            found += fleet.held_back(t, inside, limited, with_reserve=True)
        else:
            now = awards[awards.time == row.time]
            found += fleet.without_product(t, inside, limited, row.product, now)
        return ". ".join(found or [AT_MAXIMUM])

    def of_target(row: Any) -> str:
        size = f"{abs(row.mw):.4g} {'MWh' if row.unit in set(case['batteries'].unit) else 'hm³'}"
        is_out = case.operating_day.available_mw(row.unit, np.inf).min() < np.inf
        why = "it has an outage" if is_out else "power, water or the network allows no more"
        side = "below" if row.mw > 0 else "above"
        return f"It ends {size} {side} its target" + f": {why}" * is_proven

    def cause(row: Any) -> str:
        t = case.times.get_loc(row.time)
        if row.kind == "target":
            return of_target(row)
        if least_short and not least_short.network.is_short[t] and not least_short.breaches:
            return ". ".join([CHEAPER, *fleet.idle(t)])
        if not is_proven:
            return ". ".join([NOT_CURED, *fleet.idle(t)])
        if row.kind == "overload":
            return f"Branch limit: no dispatch keeps {row.branch} within its emergency rating"
        if row.kind in ("voltage", "collapse"):
            return f"Voltage: no dispatch was found that supports it without {row.outage}"
        if row.kind == "limit":
            return ". ".join(limits.passed(row.limit, t))
        if row.kind == "reserve":
            return of_reserve(t, row)
        bus, topology = grid.buses.get_loc(row.bus), grid.topology_at[t]
        if not topology.is_live[bus]:
            return network.cut_off(case, grid, t, bus)
        if row.kind == "reactive":
            is_inside = np.equal(topology.island, topology.island[bus])
            found = network.binding_voltages(grid, dispatch, t, is_inside)
            found += limits.binding(t, np.inf, set(grid.buses[is_inside]), 1)[0]
            return ". ".join([*found, "Reactive limit: the running units can do no more"])
        return of_balance(t, topology.island[bus], 1 if row.kind == "unserved" else -1)

    return [cause(row) for row in shortfalls.itertuples()]
