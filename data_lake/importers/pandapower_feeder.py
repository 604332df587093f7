"""A radial pandapower network, as a feeder."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers import radial
from gridahead.data_lake.importers.imported import Notes
from gridahead.data_lake.importers.pandapower_net import (
    live,
    names,
    note_other_tables,
    pandapower_at_work,
)
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.problems import InputError, Problem

_LOADS = ("load", "storage")
_READ = ("bus", "line", "trafo", "switch", "ext_grid", "gen", "sgen", "shunt", *_LOADS)


def is_feeder(net: Any) -> bool:
    branches = _branches(net, Notes())
    closed = branches[branches.is_closed]
    ends = list(zip(closed.from_bus, closed.to_bus, strict=True))
    return radial.looks_like_feeder(net.bus.vn_kv, ends, set(map(str, _sources(net).index)))


def to_feeder(net: Any, file: str, name: str, notes: Notes) -> Dataset:
    if len(unfit := names(net, "trafo3w")[net.trafo3w.in_service.astype(bool)]):
        message = f"a feeder has no three-winding transformers; replace {', '.join(unfit)}"
        raise InputError([Problem(file, message)])
    note_other_tables(net, _READ, notes)
    bus = live(net, "bus", notes)
    drawn = pd.Series(0j, index=bus.index)
    for table in _LOADS:
        rows = live(net, table, notes)
        drawn = _added(drawn, rows.bus, rows.scaling * (rows.p_mw + 1j * rows.q_mvar))
    generators, offsets = _generators(net, notes)
    drawn = _added(drawn, offsets.index, -offsets)
    drawn += _shunts(net, notes).reindex(bus.index) * _voltages(net, file, notes)[bus.index] ** 2
    buses = pd.DataFrame(
        {
            "base_kv": bus.vn_kv,
            "p_kw": 1000 * drawn.to_numpy().real,
            "q_kvar": 1000 * drawn.to_numpy().imag,
            "v_set_pu": _sources(net).reindex(bus.index),
        }
    ).rename(index=str)
    notes.leave_out("Transformers' iron losses and magnetising current", live(net, "trafo").index)
    limits = _voltage_limits(bus.drop(_sources(net).index), notes)
    return radial.Radial(buses, _branches(net, notes), generators, limits).feeder(name, notes)


def _added(total: pd.Series, buses: Any, values: pd.Series) -> pd.Series:
    return total + values.groupby(np.asarray(buses)).sum().reindex(total.index, fill_value=0)


def _sources(net: Any) -> pd.Series:
    """The voltage of each bus that has an external grid or a slack generator."""
    gen = live(net, "gen")
    held = [rows.set_index("bus").vm_pu for rows in (live(net, "ext_grid"), gen[gen.slack])]
    return pd.concat(held).groupby(level=0).first()


def _generators(net: Any, notes: Notes) -> tuple[list[dict], pd.Series]:
    """The generators, and the MVA by bus of those that only a negative load can state."""
    generators, offsets, in_load = [], [], []
    for table in ("gen", "sgen"):
        for index, unit in live(net, table, notes).iterrows():
            if unit.get("slack"):
                continue
            p_kw, name = 1000 * unit.p_mw * unit.scaling, f"{table} {index}"
            q_kvar = 1000 * unit.get("q_mvar", 0.0) * unit.scaling
            if table == "gen" and p_kw > 0:
                reach = 1000 * np.nanmin([unit.get("max_q_mvar", np.inf), np.inf])
                generators.append(radial.generator(name, str(unit.bus), p_kw, reach, unit.vm_pu))
            elif p_kw >= 0 and q_kvar >= 0 and (p_kw > 0 or q_kvar == 0) and table == "sgen":
                generators.append(radial.generator(name, str(unit.bus), p_kw, q_kvar, None))
            else:
                offsets.append((unit.bus, (p_kw + 1j * q_kvar) / 1000))
                in_load.append(name)
    notes.assume("Generators whose fixed output is part of their bus's load", in_load)
    return generators, pd.Series([mva for _, mva in offsets], [b for b, _ in offsets], complex)


def _shunts(net: Any, notes: Notes) -> pd.Series:
    """What shunts and line charging draw at 1 pu. A line open at one end hangs on the other."""
    kv = net.bus.vn_kv
    shunt = live(net, "shunt", notes)
    rated = shunt.step * (shunt.p_mw + 1j * shunt.q_mvar) * (shunt.bus.map(kv) / shunt.vn_kv) ** 2
    drawn = _added(pd.Series(0j, index=kv.index), shunt.bus, rated)
    line = live(net, "line", None, "from_bus", "to_bus")
    siemens = line.g_us_per_km * 1e-6 - 2j * np.pi * net.f_hz * line.c_nf_per_km * 1e-9
    whole = siemens * line.length_km * line.parallel * line.from_bus.map(kv) ** 2
    opened = net.switch[(net.switch.et == "l") & ~net.switch.closed]
    is_joined = {
        end: ~pd.MultiIndex.from_arrays([line.index, line[end]]).isin(
            list(zip(opened.element, opened.bus, strict=True))
        )
        for end in ("from_bus", "to_bus")
    }
    ends = np.maximum(np.sum(list(is_joined.values()), axis=0), 1)
    for end, is_on in is_joined.items():
        drawn = _added(drawn, line[end], whole * is_on / ends)
    if drawn.to_numpy().any():
        notes.assume(
            "Line charging and shunts are part of their buses' load, at the voltages before a fault"
        )
    return drawn


def _voltages(net: Any, file: str, notes: Notes) -> pd.Series:
    try:
        with pandapower_at_work(file) as pandapower:
            pandapower.runpp(net, numba=False)
    except InputError:
        notes.assume("pandapower finds no power flow, so voltages before a fault are taken as 1 pu")
        return pd.Series(1.0, index=net.bus.index)
    return net.res_bus.vm_pu.fillna(1.0)


def _branches(net: Any, notes: Notes) -> pd.DataFrame:
    parts = [_lines(net, notes), _transformers(net, notes), _couplers(net)]
    branches = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return branches.astype({"from_bus": str, "to_bus": str, "is_closed": bool})


def _switched(net: Any, kind: str, index: pd.Index) -> dict[str, Any]:
    switches = net.switch[net.switch.et == kind]
    return {
        "is_closed": ~index.isin(switches.element[~switches.closed]),
        "is_switchable": index.isin(switches.element) | net.switch.empty,
    }


def _lines(net: Any, notes: Notes) -> pd.DataFrame:
    if net.switch.empty:
        notes.assume("With no switch given, every branch has one; a line out of service is a tie")
        buses = net.bus.index[net.bus.in_service]
        line = net.line[net.line.from_bus.isin(buses) & net.line.to_bus.isin(buses)]
    else:
        notes.assume("A branch's switches act as one, and a branch without any cannot be switched")
        line = live(net, "line", notes, "from_bus", "to_bus")
    state = _switched(net, "l", line.index)
    return pd.DataFrame(
        {
            "branch": names(net, "line")[line.index],
            "from_bus": line.from_bus,
            "to_bus": line.to_bus,
            "r_ohm": line.r_ohm_per_km * line.length_km / line.parallel,
            "x_ohm": line.x_ohm_per_km * line.length_km / line.parallel,
            "rating_a": 1000 * line.max_i_ka * line.df * line.parallel,
            "is_closed": state["is_closed"] & line.in_service,
            "is_switchable": state["is_switchable"],
            "tap": 1.0,
        }
    )


def _transformers(net: Any, notes: Notes) -> pd.DataFrame:
    trafo = live(net, "trafo", notes, "hv_bus", "lv_bus")
    steps = ((trafo.tap_pos - trafo.tap_neutral) * trafo.tap_step_percent / 100).fillna(0.0)
    if "tap_changer_type" in trafo:  # without a type, pandapower leaves the ratio alone
        steps = steps.where(trafo.tap_changer_type.isin(["Ratio", "Symmetrical"]), 0.0)
    high, low = (
        trafo[f"vn_{side}_kv"]
        * (1 + steps.where(trafo.tap_side == side, 0.0))
        / trafo[f"{side}_bus"].map(net.bus.vn_kv)
        for side in ("hv", "lv")
    )
    if trafo.shift_degree.any():
        notes.leave_out("Transformers' phase shifts, which move no power in a radial network")
    base_ohm = trafo.hv_bus.map(net.bus.vn_kv) ** 2 / (trafo.sn_mva * trafo.parallel) * low**2
    return pd.DataFrame(
        {
            "branch": names(net, "trafo")[trafo.index],
            "from_bus": trafo.hv_bus,
            "to_bus": trafo.lv_bus,
            "r_ohm": base_ohm * trafo.vkr_percent / 100,
            "x_ohm": base_ohm * np.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2) / 100,
            "rating_kva": 1000 * trafo.sn_mva * trafo.df * trafo.parallel,
            **_switched(net, "t", trafo.index),
            "tap": high / low,
        }
    )


def _couplers(net: Any) -> pd.DataFrame:
    """Switches between two buses. pandapower gives their impedance twice as much R as X."""
    buses = net.bus.index[net.bus.in_service]
    switch = net.switch[net.switch.et == "b"]
    switch = switch[switch.bus.isin(buses) & switch.element.isin(buses)]
    x_ohm = switch.z_ohm.fillna(0.0) / np.sqrt(5)
    return pd.DataFrame(
        {
            "branch": names(net, "switch")[switch.index],
            "from_bus": switch.bus,
            "to_bus": switch.element,
            "r_ohm": 2 * x_ohm,
            "x_ohm": x_ohm,
            "rating_a": 1000 * switch.in_ka,
            "is_closed": switch.closed,
            "is_switchable": True,
            "tap": 1.0,
        }
    )


def _voltage_limits(bus: pd.DataFrame, notes: Notes) -> tuple[float, float]:
    limits = bus.reindex(columns=["min_vm_pu", "max_vm_pu"])
    low, high = limits.min_vm_pu.min(), limits.max_vm_pu.max()
    return radial.voltage_range(low, high, limits.nunique().max() > 1, notes)
