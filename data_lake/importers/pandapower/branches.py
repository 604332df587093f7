"""A pandapower network's lines, transformers and switches, as a feeder's branches."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.pandapower.net import given, live, names

_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}


def closed_ends(net: Any) -> list[tuple[str, str]]:
    parts = [_placed(net, table, _rows(net, table, Notes())) for table in _ENDS]
    every = _together([*parts, _couplers(net)])
    return list(zip(every.from_bus[every.is_closed], every.to_bus[every.is_closed], strict=True))


def branches(net: Any, notes: Notes) -> pd.DataFrame:
    if net.switch.empty:
        notes.assume(
            "With no switch given, every branch has one at each end; a line out of service is a tie"
        )
    else:
        notes.assume("A step operates all switches of its branch; a branch without any stays as is")
    return _together([_lines(net, notes), _transformers(net, notes), _couplers(net)])


def _together(parts: list[pd.DataFrame]) -> pd.DataFrame:
    every = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return every.astype({"from_bus": str, "to_bus": str, "is_closed": bool})


def _rows(net: Any, table: str, notes: Notes) -> pd.DataFrame:
    if table == "line" and net.switch.empty:
        buses = net.bus.index[net.bus.in_service]
        return net.line[net.line.from_bus.isin(buses) & net.line.to_bus.isin(buses)]
    return live(net, table, notes, *_ENDS[table])


def _switches_at(net: Any, table: str, bus: pd.Series) -> pd.DataFrame:
    """For one end of each branch: what switch it has, and the `amperes` that this may carry."""
    switch = net.switch[net.switch.et == table[0]]
    switch = switch[switch.bus == switch.element.map(bus)]
    amperes = 1000 * given(switch, "in_ka", np.nan).astype(float)
    return pd.DataFrame(
        {
            "has_switch": bus.index.isin(switch.element) | net.switch.empty,
            "has_breaker": bus.index.isin(switch.element[_is_breaker(switch)]),
            "is_open": bus.index.isin(switch.element[~switch.closed.astype(bool)]),
            "amperes": amperes[amperes > 0].groupby(switch.element).min().reindex(bus.index),
        },
        index=bus.index,
    )


def _is_breaker(switch: pd.DataFrame) -> pd.Series:
    return given(switch, "type", "") == "CB"


def _placed(net: Any, table: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Each branch's name, buses and switches."""
    near, far = (_switches_at(net, table, rows[end]) for end in _ENDS[table])

    def one_end(column: str) -> pd.Series:
        ends = near[column].map({True: "from", False: "to"}).astype(object)
        return ends.where(near[column] != far[column])

    return pd.DataFrame(
        {
            "branch": names(net, table)[rows.index],
            "from_bus": rows[_ENDS[table][0]],
            "to_bus": rows[_ENDS[table][1]],
            "is_closed": ~(near.is_open | far.is_open) & rows.in_service.astype(bool),
            "is_switchable": near.has_switch | far.has_switch,
            "switch_at": one_end("has_switch").fillna("both"),
            "open_at": one_end("is_open").where(near.has_switch & far.has_switch),
            "device": (near.has_breaker | far.has_breaker).map({True: "breaker"}),
        }
    )


def _usable_share(rows: pd.DataFrame) -> pd.Series:
    """Of the nameplate rating of one of its parallel parts."""
    percent = given(rows, "max_loading_percent", 100.0).astype(float)
    return rows.df * rows.parallel * percent.where(percent > 0, 100.0) / 100


def _least(*limits: pd.Series) -> pd.Series:
    return pd.concat(limits, axis="columns").where(lambda a: (a > 0) & (a < np.inf)).min(axis=1)


def _lines(net: Any, notes: Notes) -> pd.DataFrame:
    line = _rows(net, "line", notes)
    switches = (_switches_at(net, "line", line[end]).amperes for end in _ENDS["line"])
    return _placed(net, "line", line).assign(
        r_ohm=line.r_ohm_per_km * line.length_km / line.parallel,
        x_ohm=line.x_ohm_per_km * line.length_km / line.parallel,
        g_us=line.g_us_per_km * line.length_km * line.parallel,
        b_us=2e-3 * np.pi * net.f_hz * line.c_nf_per_km * line.length_km * line.parallel,
        rating_a=_least(1000 * line.max_i_ka * _usable_share(line), *switches),
        tap_ratio=1.0,
    )


def _transformers(net: Any, notes: Notes) -> pd.DataFrame:
    trafo = _rows(net, "trafo", notes)
    if trafo.empty:
        return _placed(net, "trafo", trafo)
    if trafo.shift_degree.any():
        notes.leave_out("Transformers' phase shifts, which move no power in a radial network")
    own = _per_unit(net, trafo)
    high_kv, low_kv = (trafo[end].map(net.bus.vn_kv) for end in _ENDS["trafo"])
    high, low = (_switches_at(net, "trafo", trafo[end]).amperes for end in _ENDS["trafo"])
    kva = 1000 * trafo.sn_mva * _usable_share(trafo)
    # pandapower's loading is that of each winding's current. Ours is the one behind the tap.
    high = _least(high, kva / (np.sqrt(3) * trafo.vn_hv_kv)) * own.tap
    low = _least(low, kva / (np.sqrt(3) * trafo.vn_lv_kv)) * low_kv / high_kv
    return _placed(net, "trafo", trafo).assign(
        r_ohm=own.r * high_kv**2 / net.sn_mva,
        x_ohm=own.x * high_kv**2 / net.sn_mva,
        g_us=1e6 * own.g * net.sn_mva / high_kv**2,
        b_us=1e6 * own.b * net.sn_mva / high_kv**2,
        rating_kva=kva,
        rating_a=_least(high, low),
        tap_ratio=own.tap,
        shift_deg=own.shift_deg,
    )


def _per_unit(net: Any, trafo: pd.DataFrame) -> pd.DataFrame:
    """By pandapower's own conversion, which knows every kind of tap changer.

    That leaves out what no source reaches, so it is given the transformers alone, all supplied.
    """
    import pandapower
    from pandapower.converter.pypower import to_ppc
    from pandapower.pypower.idx_brch import BR_B, BR_R, BR_X, SHIFT, TAP

    alone = pandapower.create_empty_network(sn_mva=net.sn_mva)
    alone.bus, alone.trafo = net.bus.loc[np.unique(trafo[list(_ENDS["trafo"])])], trafo.copy()
    for table in {"characteristic", "trafo_characteristic_table"}.intersection(net):
        alone[table] = net[table]
    for bus in trafo.hv_bus.unique():
        pandapower.create_ext_grid(alone, bus)
    ppc = to_ppc(alone, init="flat", mode="pf", trafo_model="t", calculate_voltage_angles=True)
    matrix = ppc["branch"][:, [BR_R, BR_X, BR_B, TAP, SHIFT]].real
    own = pd.DataFrame(matrix, trafo.index, ["r", "x", "b", "tap", "shift_deg"])
    return own.assign(g=ppc.get("branch_g", 0.0))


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
            "rating_a": _least(1000 * given(switch, "in_ka", np.nan).astype(float)),
            "is_closed": switch.closed,
            "is_switchable": True,
            "switch_at": "both",
            "is_coupler": True,
            "device": _is_breaker(switch).map({True: "breaker"}),
            "tap_ratio": 1.0,
        }
    )
