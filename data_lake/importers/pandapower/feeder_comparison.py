"""A feeder beside the pandapower network that it was made of, and that network's power flow."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.comparison import Comparison
from gridahead.data_lake.importers.common.feeder_comparison import (
    SAME_PU,
    Solved,
    Stated,
    compare_totals,
    compare_voltages,
)
from gridahead.data_lake.importers.common.radial import Radial
from gridahead.data_lake.importers.pandapower.net import given, live
from gridahead.schemas.dataset import Dataset

_OTHER_LOADS = ("storage", "motor", "ward", "asymmetric_load", "asymmetric_sgen")


def compared(net: Any, network: Radial, feeder: Dataset) -> Comparison:
    """The network is solved anew, since its results may be older than its tables."""
    import pandapower

    found, stored = compare_totals(_stated(net), network, feeder), net.res_bus.vm_pu.dropna()
    # pandapower would keep the charging of a line to a bus that is out of service.
    net.line["in_service"] = net.line.index.isin(
        live(net, "line", None, "from_bus", "to_bus").index
    )
    try:
        pandapower.runpp(net, numba=False, voltage_depend_loads=False, max_iteration=50)
    except Exception as error:  # it has many kinds, such as for a line without impedance
        found.state.append(f"No voltages are compared, as pandapower finds no power flow: {error}")
        return found
    kvar = (1000 * net.res_gen.q_mvar.fillna(0)).rename(index="gen {}".format)[
        [*network.fixed_kvar]
    ]
    solved = Solved("pandapower's power flow", net.res_bus.vm_pu.rename(index=str), kvar.to_dict())
    if difference := compare_voltages(solved, network, feeder, found):
        found.unexplained.append(difference)
    if len(gaps := (stored - net.res_bus.vm_pu).abs().dropna()):
        older = ". It is older than the tables, or was solved with other options"
        found.state.append(
            f"The stored res_bus differs most from that power flow at bus {gaps.idxmax()} "
            f"({gaps.max():.6f} pu){older * bool(gaps.max() > SAME_PU)}"
        )
    return found


def _stated(net: Any) -> Stated:
    buses, load, gen = live(net, "bus").index, live(net, "load"), live(net, "gen")
    kva = (1000 * load.scaling * (load.p_mw + 1j * load.q_mvar)).groupby(load.bus).sum()
    is_slack = gen.slack.astype(bool)
    units = {"gen": gen[~is_slack], "sgen": live(net, "sgen")}
    most_mw = pd.concat(
        given(rows, "max_p_mw", np.inf).astype(float).set_axis(rows.bus)
        for rows in (live(net, "ext_grid"), gen[is_slack])
    )
    most_kw = 1000 * most_mw.groupby(level=0).sum().rename(index=str)
    others = [str(bus) for table in _OTHER_LOADS for bus in live(net, table).bus]
    return Stated(
        kva.reindex(buses, fill_value=0).rename(index=str).to_dict(),
        {
            f"{table} {row.Index}": 1000 * row.p_mw * row.scaling
            for table, rows in units.items()
            for row in rows.itertuples()
        },
        most_kw[np.isfinite(most_kw)].to_dict(),
        *_closed_and_rated(net),
        {"Storage, motors, wards and asymmetric loads": others},
    )


def _closed_and_rated(net: Any) -> tuple[list[str], list[str]]:
    switch = net.switch
    is_open = ~switch.closed.astype(bool)
    is_rated = given(switch, "in_ka", 0).astype(float).between(0, np.inf, inclusive="neither")
    closed, rated = [], []
    for table, rating, *ends in (
        ("line", "max_i_ka", "from_bus", "to_bus"),
        ("trafo", "sn_mva", "hv_bus", "lv_bus"),
    ):
        rows, is_own = live(net, table, None, *ends), switch.et == table[0]
        closed += [f"{table} {n}" for n in rows.index.difference(switch.element[is_own & is_open])]
        if table == "line" and switch.empty:  # then one that is out of service is a tie
            rows = net.line[net.line[ends].isin([*live(net, "bus").index]).all(axis="columns")]
        has_rating = (rows[rating] * rows.df).between(0, np.inf, inclusive="neither")
        has_rating |= rows.index.isin(switch.element[is_own & is_rated])
        rated += [f"{table} {n}" for n in rows.index[has_rating]]
    between = switch[["bus", "element"]].isin([*live(net, "bus").index]).all(axis="columns")
    is_coupler = (switch.et == "b") & between
    closed += [f"switch {n}" for n in switch.index[is_coupler & ~is_open]]
    return closed, rated + [f"switch {n}" for n in switch.index[is_coupler & is_rated]]
