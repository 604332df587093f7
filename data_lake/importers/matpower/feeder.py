"""A MATPOWER distribution case, as a feeder."""

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common import radial
from gridahead.data_lake.importers.common.comparison import Comparison
from gridahead.data_lake.importers.common.feeder_comparison import (
    SAME_PU,
    Solved,
    Stated,
    compare_totals,
    compare_voltages,
)
from gridahead.data_lake.importers.common.imported import Imported, Notes
from gridahead.data_lake.importers.matpower import columns
from gridahead.data_lake.importers.matpower.source import Matpower
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import SUPPLY_LIMITS
from gridahead.schemas.problems import InputError, Problem

WIDE_ANGLE_DEG = 30
SOLVED_SHARE = 1e-3
"""Of the load. A larger mismatch could itself move the voltages by more than is allowed."""


def is_feeder(mpc: Matpower) -> bool:
    closed = mpc.branch[mpc.branch.BR_STATUS > 0]
    sources = set(mpc.bus.index[mpc.bus.BUS_TYPE == columns.REFERENCE])
    ends = list(zip(closed.F_BUS, closed.T_BUS, strict=True))
    return radial.looks_like_feeder(mpc.bus.BASE_KV, ends, sources)


def to_feeder(mpc: Matpower, file: str, name: str, notes: Notes) -> Imported:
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
    ).join(_supply_limits(gen[is_supply]))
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
    feeder = network.feeder(file, name, notes)
    comparison = _compared(mpc, branches.branch, network, feeder)
    return Imported(feeder, "MATPOWER", notes, comparison=comparison)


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


def _supply_limits(supply: pd.DataFrame) -> pd.DataFrame:
    limits = supply.groupby("GEN_BUS")[["PMIN", "PMAX", "QMIN", "QMAX"]].sum()
    return 1000 * limits.set_axis(SUPPLY_LIMITS, axis="columns")


def _compared(
    mpc: Matpower, names: pd.Series, network: radial.Radial, feeder: Dataset
) -> Comparison:
    bus, branch, gen = mpc.bus, mpc.branch, mpc.gen[mpc.gen.GEN_STATUS > 0]
    is_supply = gen.GEN_BUS.map(bus.BUS_TYPE) == columns.REFERENCE
    most_mw = gen[is_supply].groupby("GEN_BUS").PMAX.sum()
    stated = Stated(
        (1000 * (bus.PD + 1j * bus.QD)).to_dict(),
        (1000 * gen.PG[~is_supply]).to_dict(),
        (1000 * most_mw[np.isfinite(most_mw)]).to_dict(),
        list(names[branch.BR_STATUS > 0]),
        list(names[branch.RATE_A.between(0, np.inf, inclusive="neither")]),
    )
    found = compare_totals(stated, network, feeder)
    if bus.VM[bus.BUS_TYPE == columns.PQ].nunique() < 2 and not bus.VA.diff().abs().max() > 0:
        found.state.append("The source has no solved voltages, so none are compared")
        return found
    solved = Solved("the stored voltages", bus.VM, (1000 * gen.QG[[*network.fixed_kvar]]).to_dict())
    if not (difference := compare_voltages(solved, network, feeder, found)):
        return found
    if _is_solved(mpc):
        found.unexplained.append(difference)
    else:
        found.state.append(
            "They do not solve the source either, so they are out of date or a guess"
        )
    return found


def _is_solved(mpc: Matpower) -> bool:
    """Whether the stored state balances in MATPOWER's own equations, at all but the sources."""
    bus, gen = mpc.bus, mpc.gen[mpc.gen.GEN_STATUS > 0]
    branch = mpc.branch[mpc.branch.BR_STATUS > 0]
    volts = bus.VM * np.exp(1j * np.radians(bus.VA))
    tap = branch.TAP.replace(0.0, 1.0) * np.exp(1j * np.radians(branch.SHIFT))
    near, far = branch.F_BUS.map(volts) / tap, branch.T_BUS.map(volts)
    current, charging = (near - far) / (branch.BR_R + 1j * branch.BR_X), 0.5j * branch.BR_B
    load = bus.PD + 1j * bus.QD
    leaving = [
        load + (bus.GS - 1j * bus.BS) * bus.VM**2,
        -(gen.PG + 1j * gen.QG).set_axis(gen.GEN_BUS),
        (mpc.base_mva * near * np.conj(current + charging * near)).set_axis(branch.F_BUS),
        (mpc.base_mva * far * np.conj(charging * far - current)).set_axis(branch.T_BUS),
    ]
    mismatch = (
        pd.concat(leaving).groupby(level=0).sum()[bus.index[bus.BUS_TYPE != columns.REFERENCE]]
    )
    off_set = (gen.VG - gen.GEN_BUS.map(bus.VM))[gen.GEN_BUS.map(bus.BUS_TYPE) == columns.REFERENCE]
    is_balanced = mismatch.abs().sum() <= SOLVED_SHARE * load.abs().sum()
    return bool(is_balanced and (off_set.abs() < SAME_PU / 10).all())


def _note_single_phase(base_kv: pd.Series, notes: Notes) -> None:
    def is_round(kv: pd.Series) -> bool:
        return bool(np.allclose(kv, kv.round(2), rtol=0, atol=1e-7))

    if is_round(base_kv * np.sqrt(3)) and not is_round(base_kv):
        notes.assume(
            "Voltages look line to neutral, so the source describes one phase. Values stay as "
            "they are: kW and kVA are a third of the three-phase ones"
        )
