"""MATPOWER's generators and dispatchable loads, as thermal units."""

from collections import defaultdict
from typing import Any

import numpy as np

from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.matpower.costs import CHORD_ERROR, FREE, Cost
from gridahead.data_lake.importers.matpower.source import Matpower

Rows = defaultdict[str, list[dict[str, Any]]]
"""By table."""

PIECES = f"Polynomial costs cut into straight pieces, to {CHORD_ERROR:g} of their rise"
NOT_CONVEX = "has a cost that is not convex; expected a price that never falls as power rises"
FREE_SWITCHING = {"startup_limit_mw": np.inf, "shutdown_limit_mw": np.inf}


def add_units(mpc: Matpower, must_run: bool, tables: Rows, notes: Notes) -> None:
    gen = mpc.gen
    if not mpc.gencost:
        notes.assume("The source has no costs, so every unit is free")
    if (gen.RAMP_30 > 0).any():
        notes.assume("Hourly ramps are twice RAMP_30, and do not limit a start or a stop")
    is_no_plant = (gen.PMAX <= 0) | (gen.PMIN < 0)
    if not must_run:
        notes.assume(
            "Condensers and units that can draw power, which must run", gen.index[is_no_plant]
        )
    notes.assume("Units whose least intake is a row of limits", gen.index[gen.PMAX < 0])
    cut = []
    for row in gen.itertuples():
        if row.PMIN > row.PMAX:
            raise mpc.refusal(row.Index, "PMIN", "has a least output above its greatest")
        cost = Cost(mpc.gencost.get(row.Index, FREE))
        prices, reactive = _prices(mpc, row, cost, tables), _reactive_prices(mpc, row.Index)
        prices["no_load_cost_per_h"] += reactive.pop("no_load_cost_per_h")
        if cost.terms is None and cost.polynomial is not None:
            cut.append(row.Index)
        if row.PMAX < 0:
            add_limit(tables, f"{row.Index} intake", row.Index, "output", max=row.PMAX)
        ramp = 2 * row.RAMP_30 if row.RAMP_30 > 0 else np.inf
        tables["thermal_units"].append(
            {
                "unit": row.Index,
                "bus": row.GEN_BUS,
                "p_min_mw": row.PMIN,
                "p_max_mw": max(row.PMAX, 0.0),
                **_reactive_range(mpc, row),
                "ramp_up_mw_per_h": ramp,
                "ramp_down_mw_per_h": ramp,
                **(FREE_SWITCHING if ramp < np.inf else {}),
                **prices,
                **reactive,
                "startup_cost": cost.row[1],
                "shutdown_cost": cost.row[2],
                "must_run": must_run or is_no_plant[row.Index],
            }
        )
    notes.assume(PIECES, cut)


def add_limit(tables: Rows, name: str, asset: str, quantity: str, **bounds: float) -> None:
    tables["limits"].append({"limit": name, **bounds})
    tables["limit_terms"].append({"limit": name, "asset": asset, "quantity": quantity})


def _prices(mpc: Matpower, row: Any, cost: Cost, tables: Rows) -> dict[str, float]:
    if cost.terms is not None:
        names = "no_load_cost_per_h", "cost_per_mwh", "cost_per_mw2h"
        return dict(zip(names, cost.terms, strict=True))
    curve = cost.curve(row.PMIN, row.PMAX)
    if not curve.is_exact:
        raise mpc.refusal(row.Index, "gencost", NOT_CONVEX)
    tables["offers"] += (offers := curve.offers(row.Index))
    return curve.columns() | {"offers_from_mw": min(row.PMIN, 0.0) if offers else 0.0}


def _reactive_prices(mpc: Matpower, name: str) -> dict[str, float]:
    terms = Cost(mpc.reactive_cost.get(name, FREE)).terms
    if terms is None:
        what = "has a cost of reactive power that is neither a straight line nor a convex parabola"
        raise mpc.refusal(name, "gencost", what)
    names = "no_load_cost_per_h", "cost_per_mvarh", "cost_per_mvar2h"
    return dict(zip(names, terms, strict=True))


def _reactive_range(mpc: Matpower, row: Any) -> dict[str, float]:
    if row.Index in mpc.mvar_per_mw:
        return {"q_min_mvar": 0.0, "q_max_mvar": 0.0, "mvar_per_mw": mpc.mvar_per_mw[row.Index]}
    stated = {"q_min_mvar": row.QMIN, "q_max_mvar": row.QMAX}
    if row.PC1 == row.PC2:
        return stated
    # A line of the capability curve narrows the range, and is kept if it cuts a corner off that.
    for side, end, sign, at_1, at_2 in (
        ("lower", "q_min_mvar", -1, row.QC1MIN, row.QC2MIN),
        ("upper", "q_max_mvar", 1, row.QC1MAX, row.QC2MAX),
    ):
        slope = (at_2 - at_1) / (row.PC2 - row.PC1)
        reach = sign * (at_1 + slope * (np.array([row.PMIN, row.PMAX]) - row.PC1))
        stated[end] = sign * min(sign * stated[end], reach.max())
        if reach.min() < sign * stated[end]:
            stated |= {f"q_{side}_mvar": at_1 - slope * row.PC1, f"q_{side}_mvar_per_mw": slope}
    return stated
