"""A MATPOWER transmission case, as a day-ahead case."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.imported import UNDATED, Notes, assemble
from gridahead.data_lake.importers.common.load_shapes import periods
from gridahead.data_lake.importers.matpower import columns
from gridahead.data_lake.importers.matpower.links import add_links, with_converters
from gridahead.data_lake.importers.matpower.open_limits import with_finite_limits
from gridahead.data_lake.importers.matpower.source import Matpower, further_references
from gridahead.data_lake.importers.matpower.units import Rows, add_units
from gridahead.schemas.case.case import Case
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.problems import InputError, Problem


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
    minutes, times, factors = periods(day, shape)
    mpc = _in_service(mpc, notes)
    _refuse_unfit(mpc)
    mpc = with_finite_limits(with_converters(mpc, notes), max(factors), notes)
    tables: Rows = defaultdict(list)
    converter_costs = add_links(mpc, tables, notes)
    mpc = replace(mpc, gencost={**mpc.gencost, **converter_costs})
    add_units(mpc, shape is None, tables, notes)
    notes.leave_out("The solved state: voltages, outputs and the set points that are free to move")
    return assemble(
        Case,
        {"name": name, "base_mva": mpc.base_mva, "period_minutes": minutes},
        buses=_buses(mpc.bus),
        branches=_branches(mpc.branch, notes),
        load_forecast=_load(mpc.bus, times, np.array(factors)),
        **tables,
    )


def _in_service(mpc: Matpower, notes: Notes) -> Matpower:
    def kept(what: str, rows: pd.DataFrame, status: str) -> pd.DataFrame:
        notes.leave_out(f"{what} out of service", rows.index[rows[status] <= 0])
        return rows[rows[status] > 0]

    return replace(
        mpc,
        gen=kept("Generators", mpc.gen, "GEN_STATUS"),
        branch=kept("Branches", mpc.branch, "BR_STATUS"),
        dcline=kept("DC lines", mpc.dcline, "BR_STATUS"),
    )


def _refuse_unfit(mpc: Matpower) -> None:
    if mpc.user_fields:
        what = "extends the optimal power flow, which a case cannot follow; remove it"
        raise InputError(Problem(mpc.file, f"mpc.{name} {what}") for name in mpc.user_fields)
    for bus in further_references(mpc.bus, mpc.branch):
        what = "is its island's second reference, whose angle MATPOWER fixes; expected type 1 or 2"
        raise mpc.refusal(f"bus {bus}", "BUS_TYPE", what)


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
        "limits_current": branch.get(columns.LIMITS_CURRENT),
        "tap_ratio": branch.TAP.replace(0.0, 1.0),
        "shift_deg": branch.SHIFT,
        "angle_min_deg": branch.ANGMIN.where(is_limited & (branch.ANGMIN > -360)),
        "angle_max_deg": branch.ANGMAX.where(is_limited & (branch.ANGMAX < 360)),
    }


def _load(bus: pd.DataFrame, times: pd.DatetimeIndex, factors: np.ndarray) -> dict[str, Any]:
    is_loaded = (bus.PD != 0) | (bus.QD != 0)
    bus = bus[is_loaded] if is_loaded.any() else bus.head(1)
    return {
        "time": times.repeat(len(bus)),
        "bus": np.tile(bus.index, len(times)),
        "p_mw": np.outer(factors, bus.PD).ravel(),
        "q_mvar": np.outer(factors, bus.QD).ravel(),
    }
