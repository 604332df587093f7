"""A MATPOWER transmission case, as a day-ahead case."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from gridahead.data_lake.importers import matpower_format as columns
from gridahead.data_lake.importers.cost_curves import curve_through
from gridahead.data_lake.importers.imported import UNDATED, Notes, assemble
from gridahead.data_lake.importers.matpower import Matpower
from gridahead.schemas.case.case import Case
from gridahead.schemas.dataset import Dataset

SEGMENTS = 20
"""How finely a polynomial cost that is no convex parabola is cut into blocks."""


def to_case(
    mpc: Matpower, name: str, day: date | None, shape: Sequence[float] | None, notes: Notes
) -> Dataset:
    """Without a `shape`, one hour with every unit on: MATPOWER's optimal power flow."""
    if day is None:
        notes.assume(f"The source has no date, so the day is {UNDATED} in UTC")
    if shape is None:
        notes.assume("One hour in which every unit must run: an optimal power flow")
    else:
        notes.assume(
            f"A day of {len(shape)} periods in which every bus's load follows the shape, and "
            "units may be switched. The source has no minimum up or down times, start-up limits "
            "or initial states, so there are none"
        )
    minutes = 60 if shape is None else 1440 // len(shape)
    factors = np.array([1.0] if shape is None else shape)
    times = pd.date_range(day or UNDATED, periods=len(factors), freq=f"{minutes}min", tz="UTC")
    units, offers, drawn = _units(mpc, shape is None, notes)
    notes.leave_out("The solved state: voltages, outputs and voltage set points")
    return assemble(
        Case,
        {"name": name, "base_mva": mpc.base_mva, "period_minutes": minutes},
        buses=_buses(mpc.bus),
        branches=_branches(mpc.branch, notes),
        dc_links=_links(mpc.dcline, notes),
        thermal_units=units,
        offers=offers,
        load_forecast=_load(mpc.bus, drawn, times, factors),
    )


def _buses(bus: pd.DataFrame) -> dict[str, Any]:
    return {
        "bus": bus.index,
        "base_kv": bus.BASE_KV,
        "v_min_pu": bus.VMIN,
        "v_max_pu": bus.VMAX,
        "shunt_mw": bus.GS,
        "shunt_mvar": bus.BS,
        "zone": bus.BUS_AREA,
        "load_share": bus.PD if (bus.PD >= 0).all() else np.nan,
        "is_reference": bus.BUS_TYPE == columns.REFERENCE,
    }


def _branches(branch: pd.DataFrame, notes: Notes) -> dict[str, Any]:
    notes.leave_out("Branches out of service", branch.index[branch.BR_STATUS <= 0])
    branch = branch[branch.BR_STATUS > 0]
    if ((branch.RATE_B > 0) & (branch.RATE_B != branch.RATE_C)).any():
        notes.leave_out("RATE_B; the emergency rating is RATE_C, or RATE_A where that is 0")
    is_limited = (branch.ANGMIN != 0) | (branch.ANGMAX != 0)
    return {
        "branch": branch.index,
        "from_bus": branch.F_BUS,
        "to_bus": branch.T_BUS,
        "r_pu": branch.BR_R,
        "x_pu": branch.BR_X,
        "b_pu": branch.BR_B,
        "rating_mva": branch.RATE_A.replace(np.inf, 0.0),
        "emergency_rating_mva": branch.RATE_C.where(branch.RATE_C > 0).replace(np.inf, 0.0),
        "tap_ratio": branch.TAP.replace(0.0, 1.0),
        "shift_deg": branch.SHIFT,
        "angle_min_deg": branch.ANGMIN.where(is_limited & (branch.ANGMIN > -360)),
        "angle_max_deg": branch.ANGMAX.where(is_limited & (branch.ANGMAX < 360)),
    }


def _links(dcline: pd.DataFrame, notes: Notes) -> dict[str, Any]:
    notes.leave_out("DC lines out of service", dcline.index[dcline.BR_STATUS <= 0])
    dcline = dcline[dcline.BR_STATUS > 0]
    notes.assume(
        "DC lines that carry up to their larger limit either way, without losses or reactive power",
        dcline.index,
    )
    return {
        "link": dcline.index,
        "from_bus": dcline.F_BUS,
        "to_bus": dcline.T_BUS,
        "p_max_mw": dcline[["PMIN", "PMAX"]].abs().max(axis="columns"),
    }


def _load(
    bus: pd.DataFrame, drawn: dict[str, float], times: pd.DatetimeIndex, factors: np.ndarray
) -> dict[str, Any]:
    is_loaded = (bus.PD != 0) | (bus.QD != 0) | bus.index.isin(drawn)
    bus = bus[is_loaded] if is_loaded.any() else bus.head(1)
    constant = np.array([drawn.get(name, 0.0) for name in bus.index])
    return {
        "time": times.repeat(len(bus)),
        "bus": np.tile(bus.index, len(times)),
        "p_mw": (np.outer(factors, bus.PD) + constant).ravel(),
        "q_mvar": np.outer(factors, bus.QD).ravel(),
    }


def _units(
    mpc: Matpower, must_run: bool, notes: Notes
) -> tuple[list[dict], list[dict], dict[str, float]]:
    """The units, their offers, and the constant load by bus that stands in for negative output."""
    notes.leave_out("Generators out of service", mpc.gen.index[mpc.gen.GEN_STATUS <= 0])
    gen = mpc.gen[mpc.gen.GEN_STATUS > 0]
    notes.leave_out("Sloped reactive capability curves", gen.index[gen.PC1 != gen.PC2])
    notes.leave_out(
        "The fixed power factor of dispatchable loads",
        gen.index[(gen.PMIN < 0) & (gen.PMAX == 0) & ((gen.QMIN != 0) | (gen.QMAX != 0))],
    )
    if not mpc.gencost:
        notes.assume("The source has no costs, so every unit is free")
    if (gen.RAMP_30 > 0).any():
        notes.assume("Hourly ramps are twice RAMP_30")
    # No unit can give more than all that is drawn, so that is as good as no limit.
    plenty = 10 * (mpc.bus.PD.abs().sum() + mpc.bus.GS.abs().sum())
    notes.assume(
        f"Units whose infinite limits become ±{plenty:g} MW",
        gen.index[np.isinf(gen.PMAX) | np.isinf(gen.PMIN)],
    )
    gen = gen.replace({"PMAX": {np.inf: plenty}, "PMIN": {-np.inf: -plenty}})
    units, offers = [], []
    drawn: dict[str, float] = defaultdict(float)
    restated: dict[str, list[str]] = defaultdict(list)
    for row in gen.itertuples():
        cost = mpc.gencost.get(row.Index, np.array([columns.POLYNOMIAL, 0, 0, 1, 0.0]))
        parabola, points = _parabola(cost), _points(cost, row.PMIN, row.PMAX)
        # Ratings and offer blocks count up from 0 MW, so a range below it is moved up.
        shift = row.PMIN if row.PMAX < 0 or (row.PMIN < 0 and parabola is None) else 0.0
        if shift:
            drawn[row.GEN_BUS] -= shift
            restated["Units whose negative PMIN is a constant load that they offset"] += [row.Index]
        if parabola is not None:
            terms = np.pad(parabola(Polynomial([shift, 1])).coef, (0, 2))
            prices = dict(zip(_TERMS, terms, strict=False))
        else:
            curve = curve_through([(mw - shift, y) for mw, y in points], row.PMAX - shift)
            prices = curve.columns()
            offers += curve.offers(row.Index)
            if cost[0] == columns.POLYNOMIAL:
                restated[f"Polynomial costs cut into {SEGMENTS} straight pieces"] += [row.Index]
            if not curve.is_exact:
                restated["Costs that are not convex, lowered to their convex hull"] += [row.Index]
        ramp = 2 * row.RAMP_30 if row.RAMP_30 > 0 else np.inf
        units.append(
            {
                "unit": row.Index,
                "bus": row.GEN_BUS,
                "p_min_mw": row.PMIN - shift,
                "p_max_mw": row.PMAX - shift,
                "q_min_mvar": row.QMIN,
                "q_max_mvar": row.QMAX,
                "ramp_up_mw_per_h": ramp,
                "ramp_down_mw_per_h": ramp,
                **prices,
                "startup_cost": cost[1],
                "shutdown_cost": cost[2],
                "must_run": must_run or row.PMAX <= 0 or row.PMIN < 0,
            }
        )
    for what, names in restated.items():
        notes.assume(what, names)
    if not must_run:
        notes.assume(
            "Condensers and units that can draw power, which must run",
            (unit["unit"] for unit in units if unit["must_run"]),
        )
    return units, offers, drawn


_TERMS = ("no_load_cost_per_h", "cost_per_mwh", "cost_per_mw2h")


def _parabola(cost: np.ndarray) -> Polynomial | None:
    """The cost, if the three cost columns of a unit can state it."""
    if cost[0] != columns.POLYNOMIAL:
        return None
    polynomial = Polynomial(cost[:3:-1]).trim()
    is_convex_parabola = polynomial.degree() == 2 and polynomial.coef[2] > 0
    return polynomial if polynomial.degree() < 2 or is_convex_parabola else None


def _points(cost: np.ndarray, p_min: float, p_max: float) -> list[tuple[float, float]]:
    if cost[0] == columns.PIECEWISE:
        return list(zip(cost[4::2], cost[5::2], strict=True))
    outputs = np.linspace(p_min, p_max, SEGMENTS + 1)
    return list(zip(outputs, np.polyval(cost[4:], outputs), strict=True))
