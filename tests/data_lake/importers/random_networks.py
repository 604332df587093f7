"""Seeded pandapower networks with every kind of element and limit, and pandapower's verdicts."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd


class Draw:
    """A 110 kV ring with a chord, and 20 and 10 kV buses below it."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.net = pp.create_empty_network(sn_mva=self.among(1, 10, 100))
        self.is_piecewise, self.has_costs = self.maybe(0.4), self.maybe(0.92)
        self.ring = [self.bus(110) for _ in range(self.among(4, 5, 6))]
        self.low = []
        for add in (self.lines, self.transformers, self.fixed, self.sources, self.flexible):
            add()
        self.dc_line()

    def maybe(self, chance=0.5):
        return bool(self.rng.random() < chance)

    def among(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def within(self, low, high):
        return float(self.rng.uniform(low, high))

    def limit(self, low, high, absent=0.25):
        return np.nan if self.maybe(absent) else self.within(low, high)

    def bus(self, kv, **more):
        index = int(self.net.bus.index.max() + self.among(1, 3)) if len(self.net.bus) else 2
        pp.create_bus(self.net, kv, index=index, **more)
        self.net.bus.loc[index, "min_vm_pu"] = self.limit(0.9, 0.97)
        self.net.bus.loc[index, "max_vm_pu"] = self.limit(1.04, 1.1, 0.15)
        return index

    def anywhere(self):
        return self.among(*self.ring, *self.low)

    def line(self, a, b, **more):
        return pp.create_line_from_parameters(
            self.net, a, b, self.within(10, 40), 0.12, 0.39, self.among(0, 9),
            self.within(0.2, 0.5), df=self.among(1, 0.9), parallel=self.among(1, 1, 2),
            g_us_per_km=self.among(0, 0, 0.02), max_loading_percent=self.limit(50, 100), **more,
        )  # fmt: skip

    def lines(self):
        net, ring = self.net, self.ring
        for a, b in zip(ring, ring[1:] + ring[:1], strict=True):
            self.line(a, b)
        chord = self.line(ring[0], ring[2], in_service=self.maybe(0.7))
        pp.create_switch(net, ring[2], chord, "l", closed=self.maybe())
        if self.maybe():
            shunts = {"bf_pu": self.among(0, 0.004), "bt_pu": self.among(0, 0.002)}
            pp.create_impedance(net, ring[1], ring[3], 0.01, 0.05, self.within(30, 80), **shunts)
        if self.maybe(0.3):
            self.line(ring[1], self.bus(110, in_service=False))
        if self.maybe():
            bar = self.bus(110)
            pp.create_switch(net, ring[1], bar, "b", z_ohm=self.among(0, 0, 0.5))
            net.bus.loc[bar] = net.bus.loc[ring[1]]  # runopp reads the limits of only one of them
            if self.maybe(0.3):
                self.line(ring[1], bar)
            ring.append(bar)

    def transformers(self):
        net, low = self.net, self.bus(20)
        pp.create_transformer_from_parameters(
            net, self.among(*self.ring), low, 40, 110, self.among(20, 20.5), 0.3, 12,
            self.among(0, 25), self.among(0, 0.08), shift_degree=self.among(0, 0, 30),
            tap_side=self.among("hv", "lv"), tap_neutral=0, tap_min=-9, tap_max=9,
            tap_pos=self.among(-1, 0, 1), tap_step_percent=1.25, tap_changer_type="Ratio",
            max_loading_percent=self.limit(45, 100),
        )  # fmt: skip
        self.low.append(low)
        if self.maybe():
            self.low += [self.bus(20), self.bus(10)]
            pp.create_transformer3w(
                net, self.among(*self.ring), *self.low[1:], "63/25/38 MVA 110/20/10 kV",
                tap_pos=self.among(-1, 0, 1), max_loading_percent=self.limit(70, 100),
            )  # fmt: skip

    def fixed(self):
        net, at = self.net, self.anywhere
        for bus in self.ring + self.low:
            mw = self.within(5, 25) if bus in self.ring else self.within(1, 6)
            scaling, is_on = self.among(1, 0.8), self.maybe(0.9)
            pp.create_load(
                net, bus, mw, mw * self.within(0, 0.3), scaling=scaling, in_service=is_on
            )
        makers = (
            lambda: pp.create_sgen(net, at(), 6, 1, scaling=0.5, max_p_mw=self.limit(2, 8)),
            lambda: pp.create_storage(net, at(), self.within(-3, 3), 10, scaling=0.7),
            lambda: pp.create_shunt(net, at(), self.within(-2, 1), 0.01, step=2, max_step=4),
            lambda: pp.create_ward(net, at(), 2, 0.5, 1, -0.5),
            lambda: pp.create_xward(net, self.among(*self.ring), 2, 0.5, 1, 0.3, 5, 60, 1.01),
            lambda: pp.create_motor(net, at(), 1, 0.85, efficiency_percent=95),
        )
        for make in makers:
            if self.maybe(0.4):
                make()

    def cost(self, table, index, low, high, price):
        """Convex as runopp reads it, which negates a consumer's."""
        sign = -1 if table in ("load", "storage", "dcline") else 1
        if not self.has_costs or self.maybe(0.08):
            return
        if self.is_piecewise and (self.maybe(0.7) or np.isnan(low + high)):
            edges = np.sort(self.rng.uniform(-40, 60, self.among(2, 3, 4)))
            prices = sign * (price + np.sort(self.rng.uniform(-8, 8, len(edges) - 1)))
            points = np.column_stack([edges[:-1], edges[1:], prices]).tolist()
            pp.create_pwl_cost(self.net, index, table, points)
            return
        terms = {"cp0_eur": self.among(0, 40)}
        if not self.is_piecewise:
            terms["cp2_eur_per_mw2"] = sign * self.among(0, self.within(0.02, 0.3))
            if self.maybe(0.15) and table != "dcline":
                terms |= {"cq2_eur_per_mvar2": sign * 0.05, "cq1_eur_per_mvar": self.within(-1, 1)}
        pp.create_poly_cost(self.net, index, table, sign * price, **terms)

    def limited(self, table, index, p_mw, q_mvar, price):
        """`p_mw` and `q_mvar` are pairs of limits."""
        names = ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]
        self.net[table].loc[index, names] = *p_mw, *q_mvar
        self.cost(table, index, *p_mw, price)

    def mvar(self, most):
        return -self.limit(most / 2, most, 0.1), self.limit(most / 2, most, 0.1)

    def sources(self):
        net = self.net
        for bus in (self.ring[0], self.ring[3])[: self.among(1, 1, 2)]:
            grid = pp.create_ext_grid(net, bus, self.within(1, 1.02), controllable=self.maybe())
            p_mw = self.among(0, -30, np.nan), self.limit(150, 250, 0.4)
            self.limited("ext_grid", grid, p_mw, self.mvar(150), self.within(20, 50))
        for bus in self.ring[1 : self.among(2, 3)]:
            is_free = self.maybe(0.8)
            gen = pp.create_gen(
                net, bus, self.within(5, 20), 1.01, controllable=is_free,
                scaling=self.among(1, 0.9), max_vm_pu=self.among(2.0, 1.03),
            )  # fmt: skip
            p_mw = self.among(0, 5, -10), self.limit(30, 90)
            self.limited("gen", gen, p_mw, self.mvar(30 if is_free else 90), self.within(10, 60))

    def flexible(self):
        net, free = self.net, {"controllable": True}
        if self.maybe(0.6):
            sgen = pp.create_sgen(net, self.anywhere(), 3, scaling=0.5, **free)
            self.limited("sgen", sgen, (0, self.within(5, 35)), self.mvar(4), self.within(-5, 30))
        if self.maybe(0.6):
            load = pp.create_load(net, self.anywhere(), 3, **free)
            p_mw = self.among(0, 2), self.within(5, 35)
            q_mvar = self.among((0, 0), (0, 3), (-2, 0), (1, 2))
            self.limited("load", load, p_mw, q_mvar, self.within(20, 60))
        if self.maybe():
            storage = pp.create_storage(net, self.anywhere(), 1, 50, **free)
            p_mw = -self.within(2, 10), self.within(2, 10)
            self.limited("storage", storage, p_mw, self.mvar(3), self.within(20, 50))

    def dc_line(self):
        """Only with losses that runopp gets right: see docs/reference/formats.md."""
        if self.maybe():
            p_mw, (a, b) = self.among(5, 5, -5), self.rng.choice(self.ring[:4], 2, replace=False)
            mvar = dict(zip(("min_q_from_mvar", "max_q_from_mvar"), self.mvar(8), strict=True))
            losses = self.among(0, 1, 4) * (p_mw > 0), self.among(0, 0.3) * (self.net.sn_mva == 1)
            line = pp.create_dcline(
                self.net, a, b, p_mw, *losses, 1.01, 1.01, max_p_mw=self.within(10, 40),
                min_q_to_mvar=0, max_q_to_mvar=self.among(0, 5), **mvar,
            )  # fmt: skip
            if self.maybe(0.4):
                self.cost("dcline", line, 0, 40, -self.within(0, 3))


def random_network(seed):
    return Draw(seed).net


def least_cost(net):
    """By runopp; None if it finds no optimum from either start."""
    for start in ("flat", "pf"):
        own = copy.deepcopy(net)
        try:
            pp.runopp(own, numba=False, init=start, PDIPM_COSTTOL=1e-8)
        except (pp.OPFNotConverged, UserWarning):
            continue
        return own.res_cost
    return None


def replayed(net, run):
    """The voltages by runpp, and what its slack gives, with every unit at its scheduled power."""
    net, dispatch = copy.deepcopy(net), run["dispatch"].set_index("unit")
    state = run["buses"].set_index("bus")
    net.sgen["p_mw"] = net.sgen.p_mw.clip(upper=net.sgen.get("max_p_mw", np.inf))
    given = []
    for name, row in dispatch.iterrows():
        table, index, *end = name.split()
        element = net[table].loc[int(index)]
        if table == "xward":
            net.xward.loc[int(index), "vm_pu"] = state.v_pu[row.bus]
            continue
        net[table].loc[int(index), "in_service"] = False
        given.append((element[f"{end[0]}_bus" if end else "bus"], row.p_mw, row.q_mvar))
    for link in run["links"].itertuples():
        line = net.dcline.loc[int(link.link.split()[1])]
        ends = (line.from_bus, line.to_bus)[:: 1 if line.p_mw > 0 else -1]
        sent = abs(link.p_mw) + line.loss_mw * (line.p_mw <= 0)
        arrives = (sent - line.loss_mw) / (1 + line.loss_percent / 100)
        given += [(ends[0], -sent, 0.0), (ends[1], arrives, 0.0)]
    net.dcline = net.dcline.iloc[:0]
    pp.create_sgens(net, *map(list, zip(*given, strict=True)))
    first = net.ext_grid.bus.iloc[0]
    slack = pp.create_ext_grid(net, first, state.v_pu[str(first)], controllable=False)
    pp.runpp(net, numba=False, init="dc", calculate_voltage_angles=True)
    voltages = pd.Series(net.res_bus.vm_pu.array, net.bus.index.astype(str)).dropna()
    return voltages, np.hypot(*net.res_ext_grid.loc[slack, ["p_mw", "q_mvar"]])
