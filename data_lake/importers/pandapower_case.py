"""A meshed pandapower network in MATPOWER's terms, from which it becomes a case."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers import matpower_format as columns
from gridahead.data_lake.importers.imported import Notes
from gridahead.data_lake.importers.matpower import Matpower
from gridahead.data_lake.importers.pandapower_net import (
    given,
    live,
    names,
    note_other_tables,
    pandapower_at_work,
)

_BRANCHES = ("line", "trafo", "trafo3w", "impedance")
_READ = (
    *_BRANCHES,
    *("bus", "switch", "ext_grid", "gen", "sgen", "load", "storage", "motor", "shunt", "ward"),
    *("poly_cost", "pwl_cost"),
)


def to_matpower(net: Any, file: str, notes: Notes) -> Matpower:
    """pandapower's own conversion gives the network: it knows every kind of tap and switch."""
    note_other_tables(net, _READ, notes)
    for table in _READ:
        if "in_service" in net[table]:
            live(net, table, notes)
    for table in ("dcline", "xward"):
        net[table] = net[table].iloc[:0]
    for table in ("line", "trafo", "trafo3w"):
        net[table]["max_loading_percent"] = given(net[table], "max_loading_percent", 100.0)
    sgen = live(net, "sgen")
    sgen = sgen[given(sgen, "controllable", False).astype(bool)]
    net.sgen.loc[sgen.index, "in_service"] = False
    notes.assume("Loads, storage and static generators that are not controllable are fixed load")
    for table in ("load", "storage"):
        is_free = given(net[table], "controllable", False).astype(bool)
        notes.leave_out(
            f"The freedom of controllable rows of net.{table}", net[table].index[is_free]
        )
    with pandapower_at_work(file):
        from pandapower.converter.pypower import to_ppc

        ppc = to_ppc(net, init="flat", mode="pf")
    places = pd.Series(net._pd2ppc_lookups["bus"][net.bus.index], index=net.bus.index)
    places = places[net.bus.in_service & (places < len(ppc["bus"]))]
    notes.leave_out("Buses that no source reaches", live(net, "bus").index.difference(places.index))
    notes.assume("Buses that closed switches join to another", places.index[places.duplicated()])
    bus = _buses(net, ppc, places, notes)
    branch = _branches(net, ppc, bus, notes)
    units = {"ext_grid": live(net, "ext_grid"), "gen": live(net, "gen"), "sgen": sgen}
    gen, costs = _units(net, units, places.map(dict(enumerate(bus.index))), notes)
    return Matpower(ppc["baseMVA"], bus, gen, branch, pd.DataFrame(columns=columns.DCLINE), costs)


def _buses(net: Any, ppc: dict, places: pd.Series, notes: Notes) -> pd.DataFrame:
    """The ends of open lines and the star points of transformers are buses of their own."""
    bus = pd.DataFrame(ppc["bus"][:, : len(columns.BUS)].real, columns=columns.BUS)
    limits = net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"]).groupby(places)
    bus["VMIN"], bus["VMAX"] = limits.min_vm_pu.max(), limits.max_vm_pu.min()
    is_open = ~((bus.VMIN > 0) & (bus.VMAX < 2))
    if is_open.any():
        notes.assume("Buses without voltage limits get 0.9 to 1.1 pu")
        bus.loc[is_open, ["VMIN", "VMAX"]] = 0.9, 1.1
    first = {place: str(index) for index, place in reversed(list(places.items()))}
    named = [first.get(place, f"inner {place}") for place in bus.index]
    return bus.assign(BUS_AREA=None).set_axis(named)


def _branches(net: Any, ppc: dict, bus: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    is_live = ppc["internal"]["branch_is"]
    labels = np.array([f"branch {row}" for row in range(len(is_live))], dtype=object)
    for table, (start, end) in net._pd2ppc_lookups["branch"].items():
        sides = (" hv", " mv", " lv") if table == "trafo3w" else ("",)
        if table in _BRANCHES:
            labels[start:end] = [name + side for side in sides for name in names(net, table)]
    matrix = ppc["branch"][:, : len(columns.BRANCH)].real
    branch = pd.DataFrame(matrix, index=labels[is_live], columns=columns.BRANCH)
    for end in ("F_BUS", "T_BUS"):
        branch[end] = bus.index[branch[end].astype(int)]
    if "branch_g" in ppc:  # a branch has no conductance to ground, but its buses do
        halves = ppc["baseMVA"] * ppc["branch_g"][is_live].real / 2
        for end, mw in (("F_BUS", halves / branch.TAP**2), ("T_BUS", halves + 0 * branch.TAP)):
            bus["GS"] += mw.groupby(branch[end]).sum().reindex(bus.index, fill_value=0.0)
    if any(key.endswith("_asym") for key in ppc):
        notes.leave_out("The asymmetry of impedances: each has its from-side values")
    notes.assume("Current limits become MVA limits at nominal voltage")
    return branch.assign(RATE_B=0.0, RATE_C=0.0)


def _units(
    net: Any, units: dict[str, pd.DataFrame], bus_of: pd.Series, notes: Notes
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    parts, costs = [], {}
    for table, rows in units.items():
        rows = rows[rows.bus.isin(bus_of.index)]
        output = given(rows, "p_mw", np.nan) * given(rows, "scaling", 1.0)
        is_fixed = ~given(rows, "controllable", True).astype(bool) & (table == "gen")
        is_slack = given(rows, "slack", table == "ext_grid").astype(bool)
        least = given(rows, "min_p_mw", output.mask(is_slack, -np.inf))
        most = given(rows, "max_p_mw", output.mask(is_slack, np.inf))
        part = {
            "GEN_BUS": rows.bus.map(bus_of),
            "PMIN": least.mask(is_fixed & ~is_slack, output),
            "PMAX": most.mask(is_fixed & ~is_slack, output),
            "QMIN": given(rows, "min_q_mvar", -np.inf),
            "QMAX": given(rows, "max_q_mvar", np.inf),
            "GEN_STATUS": 1.0,
        }
        parts.append(pd.DataFrame(part).set_axis(names(net, table)[rows.index]))
    notes.assume("A generator without limits of real power keeps its output")
    for row in net.poly_cost.itertuples():
        terms = row.cp2_eur_per_mw2, row.cp1_eur_per_mw, row.cp0_eur
        costs[f"{row.et} {row.element}"] = np.array([columns.POLYNOMIAL, 0, 0, 3, *terms])
    for row in net.pwl_cost[net.pwl_cost.power_type == "p"].itertuples():
        low, _, price = row.points[0]
        points = [low, low * price]
        for low, high, price in row.points:
            points += [high, points[-1] + (high - low) * price]
        costs[f"{row.et} {row.element}"] = np.array([columns.PIECEWISE, 0, 0, 0, *points])
    if net.poly_cost.filter(like="cq").any(axis=None) or (net.pwl_cost.power_type != "p").any():
        notes.leave_out("Costs of reactive power")
    gen = pd.concat([part for part in parts if len(part)])
    notes.leave_out("Costs of what is not dispatched", sorted(costs.keys() - set(gen.index)))
    if costs:
        notes.assume("Units without a cost, which are free", gen.index.difference(list(costs)))
    return gen.reindex(columns=columns.GEN, fill_value=0.0), costs
