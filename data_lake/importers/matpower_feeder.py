"""A MATPOWER distribution case, as a feeder."""

import numpy as np
import pandas as pd

from gridahead.data_lake.importers import matpower_format as columns
from gridahead.data_lake.importers import radial
from gridahead.data_lake.importers.imported import Notes
from gridahead.data_lake.importers.matpower import Matpower
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.problems import InputError, Problem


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
    notes.leave_out("Generators out of service", mpc.gen.index[mpc.gen.GEN_STATUS <= 0])
    gen = mpc.gen[mpc.gen.GEN_STATUS > 0]
    is_source = bus.BUS_TYPE == columns.REFERENCE
    held = gen.groupby("GEN_BUS").VG.first().reindex(bus.index).fillna(bus.VM)
    buses = pd.DataFrame(
        {
            "base_kv": bus.BASE_KV,
            "p_kw": 1000 * (bus.PD + bus.GS),
            "q_kvar": 1000 * (bus.QD - bus.BS - _charging_mvar(mpc)),
            "v_set_pu": held.where(is_source),
        }
    )
    notes.assume(
        "Buses whose shunts and line charging are part of their load, at 1 pu",
        bus.index[(bus.GS != 0) | (bus.BS != 0) | (_charging_mvar(mpc) != 0)],
    )
    generators = _generators(gen[~gen.GEN_BUS.map(is_source).astype(bool)], bus, buses, notes)
    notes.leave_out("The sources' limits, and all costs")
    notes.leave_out("DC lines", mpc.dcline.index)
    notes.assume("Every branch has a switch, and one that is out of service is an open tie")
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
            "is_closed": branch.BR_STATUS > 0,
            "rating_kva": 1000 * branch.RATE_A.replace(np.inf, 0.0),
            "is_switchable": True,
            "tap": branch.TAP.replace(0.0, 1.0),
        }
    )
    low, high = bus.VMIN[~is_source], bus.VMAX[~is_source]
    limits = radial.voltage_range(low.min(), high.max(), low.nunique() + high.nunique() > 2, notes)
    return radial.Radial(buses, branches, generators, limits).feeder(name, notes)


def _charging_mvar(mpc: Matpower) -> pd.Series:
    closed = mpc.branch[mpc.branch.BR_STATUS > 0]
    halves = pd.concat([closed.BR_B.set_axis(closed[end]) / 2 for end in ("F_BUS", "T_BUS")])
    return mpc.base_mva * halves.groupby(level=0).sum().reindex(mpc.bus.index, fill_value=0.0)


def _generators(gen: pd.DataFrame, bus: pd.DataFrame, buses: pd.DataFrame, notes: Notes) -> list:
    """What a generator's row cannot state goes into the load of `buses`."""
    generators, in_load = [], []
    for unit in gen.itertuples():
        p_kw, q_kvar = 1000 * unit.PG, 1000 * unit.QG
        if p_kw > 0 and bus.BUS_TYPE[unit.GEN_BUS] == columns.PV:
            reach = 1000 * max(min(unit.QMAX, -unit.QMIN), 0.0) or 1000 * max(unit.QMAX, 0.0)
            generators.append(radial.generator(unit.Index, unit.GEN_BUS, p_kw, reach, unit.VG))
        elif p_kw > 0 and q_kvar >= 0:
            generators.append(radial.generator(unit.Index, unit.GEN_BUS, p_kw, q_kvar, None))
        else:
            buses.loc[unit.GEN_BUS, ["p_kw", "q_kvar"]] -= p_kw, q_kvar
            in_load.append(unit.Index)
    notes.assume(
        "Generators that give PG, within even reactive limits", (g["unit"] for g in generators)
    )
    notes.assume("Generators whose PG and QG are part of their bus's load", in_load)
    return generators


def _note_single_phase(base_kv: pd.Series, notes: Notes) -> None:
    def is_round(kv: pd.Series) -> bool:
        return bool(np.allclose(kv, kv.round(2), rtol=0, atol=1e-7))

    if is_round(base_kv * np.sqrt(3)) and not is_round(base_kv):
        notes.assume(
            "Voltages look line to neutral, so the source describes one phase. Values stay as "
            "they are: kW and kVA are a third of the three-phase ones"
        )
