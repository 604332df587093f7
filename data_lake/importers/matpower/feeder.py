"""A MATPOWER distribution case, as a feeder."""

import networkx as nx
import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common import radial
from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.matpower import columns
from gridahead.data_lake.importers.matpower.source import Matpower
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import SUPPLY_LIMITS
from gridahead.schemas.problems import InputError, Problem

WIDE_ANGLE_DEG = 30


def is_feeder(mpc: Matpower) -> bool:
    closed = mpc.branch[mpc.branch.BR_STATUS > 0]
    sources = set(mpc.bus.index[mpc.bus.BUS_TYPE == columns.REFERENCE])
    ends = list(zip(closed.F_BUS, closed.T_BUS, strict=True))
    return radial.looks_like_feeder(mpc.bus.BASE_KV, ends, sources)


def to_feeder(mpc: Matpower, file: str, name: str, notes: Notes) -> Dataset:
    bus, branch = mpc.bus, mpc.branch
    for unrated in bus.index[bus.BASE_KV <= 0][:1]:
        message = f"bus {unrated} has no BASE_KV, which a feeder's ohms need"
        raise InputError([Problem(file, message)])
    _note_single_phase(bus.BASE_KV, notes)
    _refuse_unfit(mpc, file, notes)
    notes.leave_out("Generators out of service", mpc.gen.index[mpc.gen.GEN_STATUS <= 0])
    gen = mpc.gen[mpc.gen.GEN_STATUS > 0]
    is_source = bus.BUS_TYPE == columns.REFERENCE
    is_supply = gen.GEN_BUS.map(is_source).astype(bool)
    held = gen.groupby("GEN_BUS").VG.first().reindex(bus.index).fillna(bus.VM)
    buses = pd.DataFrame(
        {
            "base_kv": bus.BASE_KV,
            "p_kw": 1000 * bus.PD,
            "q_kvar": 1000 * bus.QD,
            "shunt_g_us": 1e6 * bus.GS / bus.BASE_KV**2,
            "shunt_b_us": 1e6 * bus.BS / bus.BASE_KV**2,
            "v_set_pu": held.where(is_source),
            "v_min_pu": bus.VMIN,
            "v_max_pu": bus.VMAX,
        }
    ).join(_supply_limits(mpc, gen[is_supply], gen[~is_supply], notes))
    notes.leave_out("All costs")
    notes.assume("Every branch has a switch at each end, and one out of service is an open tie")
    ohms = branch.F_BUS.map(bus.BASE_KV) ** 2 / mpc.base_mva
    names = branch.F_BUS + "-" + branch.T_BUS
    repeat = names.groupby(names).cumcount()
    branches = pd.DataFrame(
        {
            "branch": names.where(repeat == 0, names + "/" + (repeat + 1).astype(str)),
            "from_bus": branch.F_BUS,
            "to_bus": branch.T_BUS,
            "r_ohm": branch.BR_R * ohms,
            "x_ohm": branch.BR_X * ohms,
            "b_us": 1e6 * branch.BR_B / ohms,
            "is_closed": branch.BR_STATUS > 0,
            "rating_kva": 1000 * branch.RATE_A.replace(np.inf, 0.0),
            "is_switchable": True,
            "switch_at": "both",
            "tap_ratio": branch.TAP.replace(0.0, 1.0),
            "shift_deg": branch.SHIFT,
        }
    )
    network = radial.Radial(buses, branches)
    for unit in gen[~is_supply].itertuples():
        if bus.BUS_TYPE[unit.GEN_BUS] == columns.PV:
            q_kvar = 1000 * unit.QMIN, 1000 * unit.QMAX
            network.add_regulating(unit.Index, unit.GEN_BUS, 1000 * unit.PG, q_kvar, unit.VG)
        else:
            network.add_fixed(unit.Index, unit.GEN_BUS, 1000 * unit.PG, 1000 * unit.QG)
    notes.assume("Generators that give PG", gen.index[~is_supply])
    return network.feeder(file, name, notes)


def _refuse_unfit(mpc: Matpower, file: str, notes: Notes) -> None:
    angles = mpc.branch[["ANGMIN", "ANGMAX"]].abs()
    tightest = angles.mask(angles == 0).min(axis="columns")
    unfit = {
        "DC lines": mpc.dcline.index[mpc.dcline.BR_STATUS > 0],
        "limits on angles": mpc.branch.index[tightest < WIDE_ANGLE_DEG],
    }
    radial.refuse(file, unfit)
    notes.leave_out(
        f"Angle limits of {WIDE_ANGLE_DEG}° or more, which no feeder reaches",
        mpc.branch.index[tightest < 360],
    )


def _supply_limits(
    mpc: Matpower, supply: pd.DataFrame, others: pd.DataFrame, notes: Notes
) -> pd.DataFrame:
    """The format demands limits, so many files have a placeholder, which their own load passes."""
    limits = supply.groupby("GEN_BUS")[["PMIN", "PMAX", "QMIN", "QMAX"]].sum()
    graph = nx.from_pandas_edgelist(mpc.branch[mpc.branch.BR_STATUS > 0], "F_BUS", "T_BUS")
    graph.add_nodes_from(limits.index)
    net_mw = mpc.bus.PD.sub(others.groupby("GEN_BUS").PG.sum(), fill_value=0)
    fed = {bus: net_mw[list(nx.node_connected_component(graph, bus))].sum() for bus in limits.index}
    passed = limits[pd.Series(fed, dtype=float) > limits.PMAX]
    is_placeholder = pd.MultiIndex.from_frame(limits).isin(pd.MultiIndex.from_frame(passed))
    notes.leave_out(
        "Limits of sources that the normal load passes, and their copies, taken for placeholders",
        limits.index[is_placeholder],
    )
    limits = limits[~is_placeholder]
    return 1000 * limits.set_axis(SUPPLY_LIMITS, axis="columns")


def _note_single_phase(base_kv: pd.Series, notes: Notes) -> None:
    def is_round(kv: pd.Series) -> bool:
        return bool(np.allclose(kv, kv.round(2), rtol=0, atol=1e-7))

    if is_round(base_kv * np.sqrt(3)) and not is_round(base_kv):
        notes.assume(
            "Voltages look line to neutral, so the source describes one phase. Values stay as "
            "they are: kW and kVA are a third of the three-phase ones"
        )
