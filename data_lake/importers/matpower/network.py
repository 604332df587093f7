"""A MATPOWER transmission case, as a grid."""

from collections.abc import Mapping
from math import inf, isfinite, nan
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.grid.admittances import Admittances
from gridahead.data_lake.importers.common.grid.costs import FREE
from gridahead.data_lake.importers.common.grid.grid import (
    BRANCH,
    LINK,
    UNIT,
    Branch,
    Bus,
    Grid,
    Inventory,
    Link,
    Unit,
)
from gridahead.data_lake.importers.common.grid.lasting import lasting_names
from gridahead.data_lake.importers.common.grid.open_limits import OPEN_MW
from gridahead.data_lake.importers.common.grid.reduction import (
    LEAST_REACTANCE_PU,
    further_references,
    reduce,
)
from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.matpower import columns
from gridahead.data_lake.importers.matpower.source import Matpower
from gridahead.schemas.problems import InputError, Problem

_FIELDS = {"p_min_mw": "PMIN", "p_max_mw": "PMAX", "cost": "gencost", "link_cost": "dclinecost"}
_FIELDS |= {"fixed_loss_mw": "LOSS0", "loss_share": "LOSS1"}
_TRAITS = {
    UNIT: ["PMIN", "PMAX", "QMIN", "QMAX", "cost"],
    BRANCH: ["BR_R", "BR_X", "BR_B", "RATE_A"],
    LINK: ["PMIN", "PMAX", "LOSS0", "LOSS1"],
}


def to_grid(mpc: Matpower, earlier_names: Mapping[str, str], notes: Notes) -> Grid:
    if mpc.user_fields:
        what = "extends the optimal power flow, which a case cannot follow; remove it"
        raise InputError(Problem(mpc.file, f"mpc.{name} {what}") for name in mpc.user_fields)
    grid = Grid(mpc.base_mva, earlier_names, is_optimisation=True, place=mpc.file, fields=_FIELDS)
    grid.lasting_names |= earlier_names
    costs = [mpc.gencost.get(place, FREE).row[4:].sum() for place in mpc.gen.index]
    gen = _in_service(mpc.gen.assign(cost=costs), UNIT, ["GEN_BUS"], "Generators", grid)
    branch = _in_service(mpc.branch, BRANCH, ["F_BUS", "T_BUS"], "Branches", grid)
    dcline = _in_service(mpc.dcline, LINK, ["F_BUS", "T_BUS"], "DC lines", grid)
    for row in mpc.bus.itertuples():
        grid.add_bus(_bus(row))
    grid.branches = [_branch(row) for row in branch.itertuples()]
    grid.units = [_unit(row, mpc) for row in gen.itertuples()]
    for row in dcline.itertuples():
        _add_link(row, mpc, grid)
    for bus in further_references(grid):
        what = "is its island's second reference, whose angle MATPOWER fixes; expected type 1 or 2"
        raise mpc.refusal(f"bus {bus}", "BUS_TYPE", what)
    if not mpc.gencost:
        notes.assume("The source has no costs, so every unit is free")
    if (gen.RAMP_30 > 0).any():
        notes.assume("Hourly ramps are twice RAMP_30, and do not limit a start or a stop")
    if ((branch.RATE_B > 0) & (branch.RATE_B != branch.RATE_C)).any():
        notes.leave_out("RATE_B; the emergency rating is RATE_C, or RATE_A where that is 0")
    grid.inventory = _inventory(mpc.bus, gen, branch, dcline)
    grid.own_admittance_mva = list(grid.buses), _admittances(mpc, branch).matrix
    reduce(grid)
    return grid


def _in_service(
    rows: pd.DataFrame, kind: str, ends: list[str], what: str, grid: Grid
) -> pd.DataFrame:
    """With a column `name`: its place in the file, unless an earlier import had it elsewhere."""
    sites = [f"at {'-'.join(buses)}" for buses in rows[ends].to_numpy()]
    names = lasting_names(kind, sites, rows[_TRAITS[kind]], grid)
    rows = rows.assign(
        name=[
            grid.name(kind, names[place], place * (names[place] != place)) for place in rows.index
        ]
    )
    is_on = rows["GEN_STATUS" if kind == UNIT else "BR_STATUS"] > 0
    grid.left_out[f"{what} out of service"] += list(rows.name[~is_on])
    return rows[is_on]


def _bus(row: Any) -> Bus:
    return Bus(
        row.Index,
        row.BASE_KV,
        row.BUS_AREA,
        row.VMIN,
        row.VMAX,
        is_reference=row.BUS_TYPE == columns.REFERENCE,
        v_pu=row.VM,
        angle_deg=row.VA,
        shunt_mva=complex(row.GS, row.BS),
        load_mva=complex(row.PD, row.QD),
    )


def _branch(row: Any) -> Branch:
    branch = Branch(row.name, row.F_BUS, row.T_BUS, complex(row.BR_R, row.BR_X), row.BR_B)
    branch.tap_ratio, branch.shift_deg = row.TAP or 1.0, row.SHIFT
    branch.rating_mva = row.RATE_A if inf > row.RATE_A else 0.0
    if row.RATE_C > 0:
        branch.emergency_rating_mva = row.RATE_C if inf > row.RATE_C else 0.0
    if row.ANGMIN or row.ANGMAX:
        branch.angle_min_deg = row.ANGMIN if row.ANGMIN > -360 else nan
        branch.angle_max_deg = row.ANGMAX if row.ANGMAX < 360 else nan
    return branch


def _unit(row: Any, mpc: Matpower) -> Unit:
    limits = row.PMIN, row.PMAX, row.QMIN, row.QMAX
    unit = Unit(row.name, row.GEN_BUS, *limits, complex(row.PG, row.QG), row.VG, row.GEN_BUS)
    unit.cost = mpc.gencost.get(row.Index, FREE)
    unit.reactive_cost = mpc.reactive_cost.get(row.Index, FREE)
    unit.ramp_mw_per_h = 2 * row.RAMP_30 if row.RAMP_30 > 0 else inf
    # A generator that only draws is a load, whose one reactive limit goes with its full power.
    is_load = row.PMIN < 0 and row.PMAX == 0 and (row.QMIN == 0) != (row.QMAX == 0)
    if is_load and isfinite(ratio := (row.QMIN + row.QMAX) / row.PMIN):
        unit.q_min_mvar, unit.q_max_mvar, unit.mvar_per_mw = 0.0, 0.0, ratio
    elif row.PC1 != row.PC2:
        lines = {"lower": (row.QC1MIN, row.QC2MIN), "upper": (row.QC1MAX, row.QC2MAX)}
        for side, (first, second) in lines.items():
            slope = (second - first) / (row.PC2 - row.PC1)
            unit.capability[side] = first - slope * row.PC1, slope
    return unit


def _add_link(row: Any, mpc: Matpower, grid: Grid) -> None:
    # Backwards, the source's numbers count all that the to-bus gives, and so the fixed loss too.
    low, high, now = (mw + row.LOSS0 * (mw < 0) for mw in (row.PMIN, row.PMAX, row.PF))
    link = Link(row.name, row.F_BUS, row.T_BUS, now, row.LOSS1, row.LOSS0, range_mw=(low, high))
    link.cost = mpc.dclinecost.get(row.Index, FREE)
    grid.links.append(link)
    if row.PMIN < 0 < row.LOSS1:
        note = "DC lines that also lose power when they run backwards, where the source's formula"
        grid.assumed[f"{note} gains"] += [link.name]
    for end, bus, least, most, mvar, v_pu in (
        ("from", row.F_BUS, row.QMINF, row.QMAXF, row.QF, row.VF),
        ("to", row.T_BUS, row.QMINT, row.QMAXT, row.QT, row.VT),
    ):
        if least or most:
            converter = grid.add_converter(f"{link.name} {end}", bus, least, most)
            converter.output_mva, converter.v_set_pu = 1j * mvar, v_pu


def _inventory(
    bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame, dcline: pd.DataFrame
) -> Inventory:
    gen = gen.set_index("name")
    return Inventory(
        load_mva=complex(bus.PD.sum(), bus.QD.sum()),
        output_mw=gen.PG.to_dict(),
        p_max_mw=gen.PMAX[gen.PMAX.abs() < OPEN_MW].to_dict(),
        branches=set(branch.name),
        rated=set(branch.name[branch.RATE_A.between(0, inf, inclusive="neither")]),
        links=set(dcline.name),
    )


def _admittances(mpc: Matpower, branch: pd.DataFrame) -> Admittances:
    z_pu = (branch.BR_R + 1j * branch.BR_X).to_numpy()
    return Admittances.of(
        mpc.base_mva,
        (mpc.bus.GS + 1j * mpc.bus.BS).to_numpy(),
        (mpc.bus.index.get_indexer(branch.F_BUS), mpc.bus.index.get_indexer(branch.T_BUS)),
        np.where(z_pu == 0, 1j * LEAST_REACTANCE_PU, z_pu),
        branch[["BR_B", "TAP", "SHIFT"]].replace({"TAP": {0.0: 1.0}}).to_numpy(float).T,
    )
