"""A radial pandapower network, as a feeder."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common import radial
from gridahead.data_lake.importers.common.imported import Imported, Notes
from gridahead.data_lake.importers.pandapower.branches import branches, closed_ends
from gridahead.data_lake.importers.pandapower.feeder_comparison import compared
from gridahead.data_lake.importers.pandapower.net import (
    given,
    live,
    names,
    note_other_tables,
)
from gridahead.schemas.feeder.feeder import SAME_KV, SUPPLY_LIMITS

_READ = (
    *("bus", "line", "trafo", "switch", "ext_grid", "gen", "sgen", "shunt", "ward"),
    *("load", "storage", "motor", "asymmetric_load", "asymmetric_sgen"),
)
_UNFIT = {
    "three-winding transformers": ("trafo3w",),
    "bare impedances or extended wards": ("impedance", "xward"),
    "DC lines or converters": ("dcline", "line_dc", "vsc", "vsc_stacked", "vsc_bipolar"),
    "controlled compensators": ("svc", "ssc", "tcsc"),
}
_SUPPLY = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")


def is_feeder(net: Any) -> bool:
    sources = set(map(str, _sources(net).index))
    return radial.looks_like_feeder(net.bus.vn_kv, closed_ends(net), sources)


def to_feeder(net: Any, file: str, name: str, notes: Notes) -> Imported:
    _refuse_unfit(net, file)
    note_other_tables(net, _READ, notes)
    bus = live(net, "bus", notes)
    drawn, shunts = _loads(net, notes), _shunts(net, notes)[bus.index].to_numpy()
    buses = pd.DataFrame(
        {
            "base_kv": bus.vn_kv,
            "p_kw": 1000 * drawn[bus.index].to_numpy().real,
            "q_kvar": 1000 * drawn[bus.index].to_numpy().imag,
            "shunt_g_us": shunts.real,
            "shunt_b_us": shunts.imag,
            "v_min_pu": given(bus, "min_vm_pu", np.nan).astype(float),
            "v_max_pu": given(bus, "max_vm_pu", np.nan).astype(float),
        }
    )
    network = radial.Radial(buses.join(_sources(net)).rename(index=str), branches(net, notes))
    _add_generators(net, network, notes)
    feeder = network.feeder(file, name, notes)
    return Imported(feeder, "pandapower", notes, comparison=compared(net, network, feeder))


def _refuse_unfit(net: Any, file: str) -> None:
    unfit = {
        what: [name for t in tables if t in net for name in names(net, t)[live(net, t).index]]
        for what, tables in _UNFIT.items()
    }
    shunt = live(net, "shunt")
    has_table = given(shunt, "step_dependency_table", False).astype(bool)
    unfit["shunts with a table of steps"] = list(names(net, "shunt")[shunt.index[has_table]])
    line = live(net, "line")
    kv = np.sort([line[end].map(net.bus.vn_kv) for end in ("from_bus", "to_bus")], axis=0)
    unfit["lines between two voltages"] = list(
        names(net, "line")[line.index[kv[1] > SAME_KV * kv[0]]]
    )
    radial.refuse(file, unfit)


def _added(total: pd.Series, buses: Any, values: pd.Series) -> pd.Series:
    return total + values.groupby(np.asarray(buses)).sum().reindex(total.index, fill_value=0)


def _sources(net: Any) -> pd.DataFrame:
    """The voltage and the limits of each bus that has an external grid or a slack generator."""
    gen = live(net, "gen")
    parts = (live(net, "ext_grid"), gen[gen.slack.astype(bool)])
    rows = pd.concat(p.set_index("bus").reindex(columns=["vm_pu", *_SUPPLY]) for p in parts)
    by_bus = rows.astype(float).groupby(level=0)
    limits = 1000 * by_bus[list(_SUPPLY)].agg(lambda given: given.sum(skipna=False))
    return limits.set_axis(SUPPLY_LIMITS, axis="columns").assign(v_set_pu=by_bus.vm_pu.first())


def _loads(net: Any, notes: Notes) -> pd.Series:
    """The constant MVA that each bus draws."""
    drawn = pd.Series(0j, index=net.bus.index)
    for table in ("load", "storage"):
        rows = live(net, table, notes)
        drawn = _added(drawn, rows.bus, rows.scaling * (rows.p_mw + 1j * rows.q_mvar))
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        rows = live(net, table, notes)
        mva = sum(rows[f"p_{phase}_mw"] + 1j * rows[f"q_{phase}_mvar"] for phase in "abc")
        drawn = _added(drawn, rows.bus, sign * rows.scaling * mva)
        notes.assume(f"Rows of net.{table}, spread evenly over the phases", rows.index)
    motor, ward = live(net, "motor", notes), live(net, "ward", notes)
    mw = motor.scaling * motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent
    drawn = _added(drawn, motor.bus, mw * (1 + 1j * np.tan(np.arccos(motor.cos_phi))))
    return _added(drawn, ward.bus, ward.ps_mw + 1j * ward.qs_mvar)


def _add_generators(net: Any, network: radial.Radial, notes: Notes) -> None:
    gen = live(net, "gen", notes)
    limits = 1000 * gen.reindex(columns=["min_q_mvar", "max_q_mvar"]).astype(float)
    for row in gen[~gen.slack.astype(bool)].itertuples():
        p_kw, (low, high) = 1000 * row.p_mw * row.scaling, limits.loc[row.Index]
        network.add_regulating(f"gen {row.Index}", str(row.bus), p_kw, (low, high), row.vm_pu)
    for row in live(net, "sgen", notes).itertuples():
        p_kw, q_kvar = 1000 * row.p_mw * row.scaling, 1000 * row.q_mvar * row.scaling
        network.add_fixed(f"sgen {row.Index}", str(row.bus), p_kw, q_kvar)


def _shunts(net: Any, notes: Notes) -> pd.Series:
    """The admittance at each bus, in µS."""
    kv, shunt, ward = net.bus.vn_kv, live(net, "shunt", notes), live(net, "ward")
    rated = shunt.step * (shunt.p_mw - 1j * shunt.q_mvar) / shunt.vn_kv**2
    siemens = _added(pd.Series(0j, index=kv.index), shunt.bus, rated)
    return 1e6 * _added(siemens, ward.bus, (ward.pz_mw - 1j * ward.qz_mvar) / ward.bus.map(kv) ** 2)
