"""Power flows by pandapower, which shares nothing with the models or the audit."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd

KV = 100.0
ENDS = {
    "line": ["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"],
    "trafo": ["p_hv_mw", "q_hv_mvar", "p_lv_mw", "q_lv_mvar"],
}


class PowerFlow:
    """One island's power flow. Its reference takes up whatever the injections leave over."""

    def __init__(self, case):
        buses, base = case["buses"], case.settings.base_mva
        self.case, self.net = case, pp.create_empty_network(sn_mva=base, f_hz=50)
        self.reference = int(buses.is_reference.to_numpy(dtype=bool).argmax())
        nodes = pp.create_buses(self.net, len(buses), vn_kv=KV)
        self.node = dict(zip(buses.bus, nodes, strict=True))
        pp.create_ext_grid(self.net, self.reference)
        pp.create_sgens(self.net, nodes, p_mw=0.0)
        pp.create_shunts(self.net, nodes, -buses.shunt_mvar.to_numpy(), buses.shunt_mw.to_numpy())
        self.elements = [self._add(branch, base) for branch in case["branches"].itertuples()]

    def _add(self, branch, base):
        ends, ohms = (self.node[branch.from_bus], self.node[branch.to_bus]), KV**2 / base
        tap, r, x = branch.tap_ratio or 1, branch.r_pu, branch.x_pu
        if tap == 1 and branch.shift_deg == 0:
            nanofarad = branch.b_pu / ohms / (2 * np.pi * 50) * 1e9
            line = pp.create_line_from_parameters(
                self.net, *ends, 1, r * ohms, x * ohms, nanofarad, 99
            )
            return "line", line
        assert branch.b_pu == 0, "pandapower's transformers have no charging"
        trafo = pp.create_transformer_from_parameters(
            self.net,
            *ends,
            base,
            KV * tap,
            KV,
            100 * r,
            100 * np.hypot(r, x),
            0,
            0,
            branch.shift_deg,
        )
        return "trafo", trafo

    def solve(self, injection, v_reference=1.0, **options):
        """The bus and branch results for complex injections in MVA, and the reference's extra."""
        net = self.net
        net.sgen["p_mw"], net.sgen["q_mvar"] = injection.real, injection.imag
        net.ext_grid["vm_pu"] = v_reference
        if self.case.settings.network == "ac":
            pp.runpp(net, init="dc", tolerance_mva=1e-10, numba=False, **options)
        else:
            pp.rundcpp(net, numba=False)
        buses = pd.DataFrame(
            {
                "bus": list(self.node),
                "v_pu": net.res_bus.vm_pu.to_numpy(),
                "angle_deg": net.res_bus.va_degree.to_numpy(),
            }
        )
        flows = [net[f"res_{kind}"].loc[i, ENDS[kind]].to_numpy() for kind, i in self.elements]
        branches = pd.DataFrame(flows, columns=ENDS["line"])
        branches["branch"] = self.case["branches"].branch
        return buses, branches, complex(*net.res_ext_grid.iloc[0])


def as_set(run, time):
    """The case with its taps, shifts and shunts as they are published for a period."""
    case, flows = run.case, run["branches"].query("time == @time").reset_index(drop=True)
    shunts = case["shunts"].set_index("shunt")
    mvar = run["shunts"].query("time == @time").set_index("shunt").steps * shunts.step_mvar
    switched = case["buses"].bus.map(mvar.groupby(shunts.bus).sum()).astype(float).fillna(0.0)
    frames = {
        "branches": case["branches"].assign(tap_ratio=flows.tap_ratio, shift_deg=flows.shift_deg),
        "buses": case["buses"].assign(shunt_mvar=case["buses"].shunt_mvar + switched),
    }
    return replace(case, frames={**case.frames, **frames})


def after_outage(run, t, lost):
    """Voltages by bus and MVA by branch. Units hold their voltage within their reactive limits."""
    case, time = run.case, run.case.times[t]
    flow, buses = PowerFlow(as_set(run, time)), case["buses"].bus
    for name, (kind, i) in zip(case["branches"].branch, flow.elements, strict=True):
        flow.net[kind].loc[i, "in_service"] = name not in lost
    v = run["buses"].query("time == @time").set_index("bus").v_pu
    running = run["dispatch"].query("time == @time and is_on")[["unit", "p_mw"]]
    units = running.merge(case["thermal_units"]).groupby("bus").sum(numeric_only=True)
    for bus, own in units.drop(buses[flow.reference], errors="ignore").iterrows():
        limits = {"min_q_mvar": own.q_min_mvar, "max_q_mvar": own.q_max_mvar + 1e-9}
        pp.create_gen(flow.net, flow.node[bus], own.p_mw, v[bus], **limits)
    load = case["load_forecast"].query("time == @time").set_index("bus")
    load = (load.p_mw + 1j * load.q_mvar).reindex(buses, fill_value=0).to_numpy()
    voltages, ends, _ = flow.solve(-load, v.iloc[flow.reference], enforce_q_lims=True)
    powers = ends.set_index("branch").to_numpy(float).reshape(-1, 2, 2)
    mva = pd.Series(np.linalg.norm(powers, axis=2).max(axis=1), ends.branch)
    return voltages.set_index("bus").v_pu, mva


def assert_power_flow_agrees(run):
    """The published dispatch gives the published voltages and flows in every period."""
    case, flow = run.case, None
    has_controls = len(case["shunts"]) or len(case["tap_steps"])
    has_controls = has_controls or case["branches"][["tap_min", "shift_min_deg"]].notna().any(
        axis=None
    )
    for t, time in enumerate(case.times):
        flow = PowerFlow(as_set(run, time)) if has_controls else flow or PowerFlow(case)
        for name, (kind, i) in zip(case["branches"].branch, flow.elements, strict=True):
            flow.net[kind].loc[i, "in_service"] = case.available_mw(name, np.inf)[t] > 0
        dispatch, buses, branches = (
            frame[frame.time == time]
            for frame in map(run.schedule.frames.get, ("dispatch", "buses", "branches"))
        )
        load = case["load_forecast"][case["load_forecast"].time == time]
        net = dispatch.groupby("bus")[["p_mw", "q_mvar"]].sum()
        net = net.sub(load.set_index("bus")[["p_mw", "q_mvar"]], fill_value=0)
        net = net.reindex(case["buses"].bus, fill_value=0)
        for link in case["dc_links"].itertuples():
            sent = run["links"].set_index(["link", "time"]).p_mw[link.link, time]
            net.loc[[link.from_bus, link.to_bus], "p_mw"] += [-sent, sent]
        buses = buses.set_index("bus").loc[net.index]
        branches = branches.set_index("branch").loc[case["branches"].branch]

        injection = (net.p_mw + 1j * net.q_mvar).to_numpy()
        found_buses, found_branches, extra = flow.solve(injection, buses.v_pu.iloc[flow.reference])
        np.testing.assert_allclose(extra.real, 0, atol=1e-3)
        np.testing.assert_allclose(found_buses.angle_deg, buses.angle_deg, atol=1e-4)
        np.testing.assert_allclose(found_branches.p_from_mw, branches.p_from_mw, atol=1e-3)
        if case.settings.network == "ac":
            np.testing.assert_allclose(found_buses.v_pu, buses.v_pu, atol=1e-5)
            ends = ENDS["line"]
            np.testing.assert_allclose(found_branches[ends], branches[ends], atol=1e-2)
