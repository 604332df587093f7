"""The problem that `runopp` solves on a pandapower network, in MATPOWER's terms."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.matpower import columns
from gridahead.data_lake.importers.matpower.costs import Cost, polynomial_row
from gridahead.data_lake.importers.matpower.source import Matpower, further_references, refusal
from gridahead.data_lake.importers.pandapower import units
from gridahead.data_lake.importers.pandapower.costs import read_costs
from gridahead.data_lake.importers.pandapower.net import (
    given,
    live,
    names,
    note_other_tables,
    pandapower_at_work,
)
from gridahead.schemas.problems import InputError, Problem

_RATED = ("line", "trafo", "trafo3w")
_BRANCHES = (*_RATED, "impedance", "xward")
_READ = (
    *_BRANCHES,
    *("bus", "switch", "ext_grid", "gen", "sgen", "load", "storage", "motor", "shunt", "ward"),
    *("asymmetric_load", "asymmetric_sgen", "poly_cost", "pwl_cost"),
)
_CURVES = ("trafo_characteristic_table", "shunt_characteristic_table")
_CAPABILITY = ("q_capability_curve_table", "q_capability_characteristic")
_POWER_ELECTRONICS = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")
_COLUMNS = {"PMIN": "min_p_mw", "PMAX": "max_p_mw", "LOSS0": "loss_mw", "LOSS1": "loss_percent"}


def to_matpower(net: Any, file: str, notes: Notes) -> Matpower:
    """pandapower's own conversion gives the network: it knows every kind of tap and switch."""
    _refuse_power_electronics(net, file)
    note_other_tables(net, (*_READ, *_CURVES, *_CAPABILITY, "dcline"), notes)
    for table in _READ:
        if "in_service" in net[table]:
            live(net, table, notes)
    for table in (*_READ, "dcline"):
        _limits_as_numbers(net, table, file)
    ppc, lookups = _converted(net, file, notes)
    places = pd.Series(lookups["bus"][net.bus.index], index=net.bus.index)
    places = places[net.bus.in_service & (places < len(ppc["bus"]))]
    notes.leave_out("Buses that no source reaches", live(net, "bus").index.difference(places.index))
    notes.assume("Buses that closed switches join to another", places.index[places.duplicated()])
    bus = _buses(net, ppc, lookups, places, notes)
    bus_of = places.map(dict(enumerate(bus.index)))
    for name, v_pu in units.held_voltages(net, bus_of, file).items():
        bus.loc[name, ["VMIN", "VMAX"]] = v_pu
    branch = _branches(net, ppc, lookups, bus, file, notes)
    bus.loc[further_references(bus, branch), "BUS_TYPE"] = columns.PV
    gen = units.generators(net, bus_of, file, notes)
    for name in branch.index[branch.index.str.startswith("xward")]:  # its inner voltage source
        source = {"GEN_BUS": branch.T_BUS[name], "QMIN": -np.inf, "QMAX": np.inf}
        gen.loc[f"{name} source"] = source | {"PMIN": 0.0, "PMAX": 0.0}
    gen = gen.assign(GEN_STATUS=1.0).reindex(columns=columns.GEN, fill_value=0.0)
    dcline = units.dc_lines(net, bus_of, notes)
    mpc = Matpower(ppc["baseMVA"], bus, gen, branch, dcline, {}, file, column_names=_COLUMNS)
    return _with_costs(net, mpc, notes)


def _refuse_power_electronics(net: Any, file: str) -> None:
    what = "is in service, and a case has no such device; replace it or take it out of service"
    problems = [
        Problem(file, f"{name} {what}", column="in_service")
        for table in _POWER_ELECTRONICS
        if table in net
        for name in names(net, table)[live(net, table).index]
    ]
    if problems:
        raise InputError(problems)


def _limits_as_numbers(net: Any, table: str, file: str) -> None:
    """None, in a column of objects, is no limit."""
    rows = net[table]
    for column in rows.filter(regex=r"^(min|max)_([pq]_.*(mw|mvar)|vm_pu|loading_percent)$"):
        numbers = pd.to_numeric(rows[column], errors="coerce").astype(float)
        for index, found in rows[column][numbers.isna() & rows[column].notna()].items():
            raise refusal(file, f"{table} {index}", column, f"has {found!r}; expected a number")
        rows[column] = numbers


def _converted(net: Any, file: str, notes: Notes) -> tuple[dict, dict]:
    """The network with its fixed load, and where each element went in it."""
    fixed = copy.deepcopy(net)
    for table in units.OPTIONAL:
        fixed[table].loc[units.dispatched(net, table).index, "in_service"] = False
    for table in _RATED:
        fixed[table]["max_loading_percent"] = given(net[table], "max_loading_percent", 0.0)
    limits = given(net.sgen, "min_p_mw", -np.inf), given(net.sgen, "max_p_mw", np.inf)
    fixed.sgen["p_mw"] = net.sgen.p_mw.clip(*limits)
    # Set points that disagree stop a power flow's conversion, and mean nothing to it here.
    fixed.gen["vm_pu"] = fixed.ext_grid["vm_pu"] = 1.0
    fixed.ext_grid["va_degree"] = 0.0
    notes.assume("Loads, storage and static generators that are not controllable are fixed load")
    notes.assume("Taps and shunts keep their positions")
    with pandapower_at_work(file):
        from pandapower.converter.pypower import to_ppc

        return to_ppc(fixed, init="flat", mode="pf"), fixed._pd2ppc_lookups


def _buses(net: Any, ppc: dict, lookups: dict, places: pd.Series, notes: Notes) -> pd.DataFrame:
    """The ends of open lines, star points and the sources of extended wards are buses too."""
    bus = pd.DataFrame(ppc["bus"][:, : len(columns.BUS)].real, columns=columns.BUS)
    limits = ["min_vm_pu", "max_vm_pu"]
    own, gen = net.bus.reindex(columns=limits), live(net, "gen")
    parts = [own.loc[places.index].set_axis(places)]
    parts.append(gen.reindex(columns=limits).set_axis(gen.bus.map(places)))
    for table, end in (("trafo3w", "hv_bus"), ("xward", "bus")):
        if len(net[table]):
            parts.append(own.loc[net[table][end]].set_axis(lookups["bus"][lookups["aux"][table]]))
    stated = pd.concat([part for part in parts if len(part)]).groupby(level=0)
    bus["VMIN"] = stated.min_vm_pu.max().reindex(bus.index).fillna(bus.VMIN)
    bus["VMAX"] = stated.max_vm_pu.min().reindex(bus.index).fillna(bus.VMAX)
    if ((bus.VMIN <= 0) | (bus.VMAX >= 2)).any():
        notes.assume("An absent voltage limit is none below and 2 pu above, as in runopp")
    first = {place: str(index) for index, place in reversed(list(places.items()))}
    named = [first.get(place, f"inner {place}") for place in bus.index]
    return bus.assign(BUS_AREA=None).set_axis(named)


def _branches(
    net: Any, ppc: dict, lookups: dict, bus: pd.DataFrame, file: str, notes: Notes
) -> pd.DataFrame:
    """What a π model lacks goes to the shunts of `bus`."""
    is_live = ppc["internal"]["branch_is"]
    labels = np.array([f"branch {row}" for row in range(len(is_live))], dtype=object)
    for table, (start, end) in lookups["branch"].items():
        sides = (" hv", " mv", " lv") if table == "trafo3w" else ("",)
        if table in _BRANCHES:
            labels[start:end] = [name + side for side in sides for name in names(net, table)]
    matrix = ppc["branch"][:, : len(columns.BRANCH)].real
    branch = pd.DataFrame(matrix, index=labels[is_live], columns=columns.BRANCH)
    for end in ("F_BUS", "T_BUS"):
        branch[end] = bus.index[branch[end].astype(int)]

    def extra(key: str) -> pd.Series:
        return pd.Series(np.real(ppc.get(f"branch_{key}", 0.0)), branch.index)

    for key, column in (("r_asym", "rtf_pu"), ("x_asym", "xtf_pu")):
        for name in branch.index[extra(key).abs() > 1e-9 * np.hypot(branch.BR_R, branch.BR_X)]:
            raise refusal(file, name, column, "differs by direction; expected the same both ways")
    at_from = extra("g") / (2 * branch.TAP**2)
    at_to = (extra("g") + extra("g_asym") + 1j * extra("b_asym")) / 2
    is_loop = branch.F_BUS == branch.T_BUS
    at_to += _as_shunt(branch[is_loop]).reindex(branch.index, fill_value=0.0)
    for end, admittance in ((branch.F_BUS, at_from), (branch.T_BUS, at_to)):
        mva = ppc["baseMVA"] * admittance.groupby(end).sum().reindex(bus.index, fill_value=0.0)
        bus["GS"] += np.real(mva)
        bus["BS"] += np.imag(mva)
    notes.assume("Branches that closed switches bypass, which become shunts", branch.index[is_loop])
    rating = branch.RATE_A.where(branch.RATE_A < 1e10, 0.0)
    branch[columns.LIMITS_CURRENT] = rating > 0
    if (rating == 0).any():
        notes.assume("A branch without max_loading_percent has no rating, as in runopp")
    return branch.assign(RATE_A=rating, RATE_B=0.0, RATE_C=0.0)[~is_loop]


def _as_shunt(branch: pd.DataFrame) -> pd.Series:
    """The admittance of each with both its ends at one bus."""
    ratio = branch.TAP * np.exp(1j * np.radians(branch.SHIFT))
    series = (1 - 1 / ratio).abs() ** 2 / (branch.BR_R + 1j * branch.BR_X)
    return series + 0.5j * branch.BR_B * (1 + 1 / branch.TAP**2)


def _with_costs(net: Any, mpc: Matpower, notes: Notes) -> Matpower:
    lines = mpc.dcline
    if net.poly_cost.empty and net.pwl_cost.empty:
        notes.assume("The source has no costs, so each MWh generated costs 1, as in runopp")
        # Both ends of a DC line count as generators there, so its loss is a saving.
        price = (-lines.LOSS1).where(lines.PMAX > 0, lines.LOSS1 / (1 - lines.LOSS1))
        saved = {name: polynomial_row(price[name], -lines.LOSS0[name]) for name in lines.index}
        every = dict.fromkeys(mpc.gen.index, polynomial_row(1.0, 0.0))
        return replace(mpc, gencost=every, dclinecost=saved)
    real, reactive = read_costs(net, [*mpc.gen.index, *lines.index], mpc.file, notes)
    of_lines = {name: Cost(real.pop(name)).mirrored for name in lines.index if name in real}
    reactive = {name + " from" * (name in lines.index): row for name, row in reactive.items()}
    return replace(mpc, gencost=real, reactive_cost=reactive, dclinecost=of_lines)
