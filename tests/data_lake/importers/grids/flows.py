"""A case's power flow by pandapower's PYPOWER, beside its source's by pypowsybl."""

from collections import defaultdict

import numpy as np
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.makeYbus import makeYbus
from pandapower.pypower.newtonpf import newtonpf
from scipy.sparse.csgraph import connected_components

OPTIONS = {"tolerance_mva": 1e-9, "max_iteration": 20, "algorithm": "nr", "permc_spec": None}
OPTIONS |= dict.fromkeys(
    ("numba", "voltage_depend_loads", "distributed_slack", "v_debug", "use_umfpack"), False
)
WHOLE_TIES = {"iidm.import.cgmes.convert-boundary": "true"}
"""Otherwise pypowsybl puts all of a tie's charging at its inland end."""


def power_flow(case, given_mw, voltages):
    """Complex voltages by bus. Buses in `given_mw` hold the magnitude that `voltages` has."""
    buses, branches, base = case["buses"].set_index("bus"), case["branches"], case.settings.base_mva
    place = pd.Series(range(len(buses)), buses.index)

    def by_bus(values, at):
        return values.groupby(at.to_numpy()).sum().reindex(buses.index, fill_value=0.0).to_numpy()

    shunts, load, links = case["shunts"], case["load_forecast"], case["dc_links"]
    bus = np.zeros((len(buses), idx_bus.bus_cols))
    bus[:, idx_bus.GS] = buses.shunt_mw
    bus[:, idx_bus.BS] = buses.shunt_mvar + by_bus(shunts.steps * shunts.step_mvar, shunts.bus)
    branch = np.zeros((len(branches), idx_brch.branch_cols))
    branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]] = np.c_[
        place[branches.from_bus], place[branches.to_bus]
    ]
    columns = [idx_brch.BR_R, idx_brch.BR_X, idx_brch.BR_B, idx_brch.TAP, idx_brch.SHIFT]
    branch[:, columns] = branches[["r_pu", "x_pu", "b_pu", "tap_ratio", "shift_deg"]]
    branch[:, idx_brch.BR_STATUS] = 1

    assert (links.p_min_mw == links.p_max_mw).all()
    arriving = links.p_max_mw * (1 - links.loss_share) - links.fixed_loss_mw
    mva = by_bus(given_mw, given_mw.index) - by_bus(load.p_mw + 1j * load.q_mvar, load.bus)
    mva += by_bus(arriving, links.to_bus) - by_bus(links.p_max_mw, links.from_bus)
    admittances = makeYbus(base, bus, branch)[0]
    # Each AC island needs a slack, and only one of them may have its reference marked.
    island = connected_components(abs(admittances), directed=False)[1]
    is_held = buses.index.isin(given_mw.index)
    rank = pd.Series(2 * buses.is_reference.to_numpy(dtype=int) + is_held)
    slack = rank.groupby(island).idxmax().to_numpy()
    pv, pq = (np.setdiff1d(np.flatnonzero(kind), slack) for kind in (is_held, ~is_held))
    start = voltages.reindex(buses.index)
    for row in branches.itertuples():  # a star or a boundary starts like its neighbour
        if np.isnan(start[row.to_bus]):
            start[row.to_bus] = start[row.from_bus] * np.exp(-1j * np.radians(row.shift_deg))
    start = start.fillna(start.iloc[slack[0]]).to_numpy()
    start[pq] /= abs(start[pq])
    absent = ("gen", "bus_dc", "branch_dc", "tcsc", "svc", "ssc", "vsc", "source_dc")
    ppc = {"baseMVA": base, "bus": bus, "branch": branch, "internal": {}}
    ppc |= dict.fromkeys(absent, np.zeros((0, 40)))
    solved, converged, *_ = newtonpf(admittances, mva / base, start, slack, pv, pq, ppc, OPTIONS)
    assert converged
    return pd.Series(solved, buses.index)


def voltage_error(case, network, is_raw):
    """The greatest distance between the two flows' complex voltages, in pu."""
    from pypowsybl import loadflow

    exact = {"newtonRaphsonConvEpsPerEq": "1e-9", "slackBusPMaxMismatch": "1e-4"}
    exact |= {"maxNewtonRaphsonIterations": "50", "plausibleActivePowerLimit": "1e6"}
    parameters = loadflow.Parameters(
        voltage_init_mode=loadflow.VoltageInitMode.DC_VALUES,
        use_reactive_limits=False,
        component_mode=loadflow.ComponentMode.ALL_CONNECTED,
        provider_parameters=exact,
    )
    assert loadflow.run_ac(network, parameters)[0].status.name == "CONVERGED"
    names = _raw_names(network) if is_raw else _node_names(network, case)
    buses = network.get_buses().dropna(subset="v_mag")
    is_known = np.array([names(bus) is not None for bus in buses.index])
    assert is_known.mean() > 0.8
    buses = buses[is_known]
    kv = buses.voltage_level_id.map(network.get_voltage_levels().nominal_v)
    theirs = (buses.v_mag / kv * np.exp(1j * np.radians(buses.v_angle))).rename(names)
    units = network.get_generators()
    units = units[~units.name.str.endswith("_EI")]  # those are the exchanges of whole ties
    held = [units, network.get_vsc_converter_stations().assign(p=0.0)]
    held = pd.concat([*held, network.get_static_var_compensators().assign(p=0.0)])
    held = held[held.bus_id.isin(buses.index)]
    ours = power_flow(case, -held.p.set_axis(held.bus_id.map(names)), theirs)
    return (ours[theirs.index] - theirs).abs().max()


def _raw_names(network):
    """pypowsybl's identifiers of lines and transformers hold the numbers of their buses."""
    names = {}
    for frame in (network.get_branches(), network.get_3_windings_transformers()):
        for identifier, ends in frame.filter(regex=r"^bus\d_id$").iterrows():
            names |= dict(zip(ends, identifier.split("-")[1:], strict=False))
    for station in (network.get_lcc_converter_stations(), network.get_vsc_converter_stations()):
        names |= {row.bus_id: row.Index.split("-")[1] for row in station.itertuples()}
    return names.get


def _node_names(network, case):
    """A bus is known by the names of the branches and units that meet there."""
    ours, theirs = defaultdict(set), defaultdict(set)
    for row in case["branches"].itertuples():
        for bus in (row.from_bus, row.to_bus):
            ours[bus].add(row.branch.partition(" winding ")[0])
    for row in case["thermal_units"].itertuples():
        ours[row.bus].add(row.unit)
    known = set().union(*ours.values())
    kinds = ("lines", "boundary_lines", "2_windings_transformers", "3_windings_transformers")
    for kind in (*kinds, "generators", "vsc_converter_stations"):
        frame = getattr(network, f"get_{kind}")()
        for key, ends in frame.filter(regex=r"^bus\d?_id$").iterrows():
            for bus in ends:
                label = " ".join((frame.name[key] or key).split()).replace(" _", "_")
                theirs[bus] |= {label} & known
    by_equipment = {frozenset(names): bus for bus, names in ours.items()}
    return {bus: by_equipment.get(frozenset(names)) for bus, names in theirs.items()}.get
