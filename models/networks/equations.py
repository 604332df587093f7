"""One period's exact network equations, with their derivatives, for all three networks."""

from functools import cached_property

import numpy as np
from scipy import sparse

from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Grid, Topology
from gridahead.models.solvers.autodiff import as_casadi, ca
from gridahead.schemas.case.settings import Network


class Equations:
    """Functions of the state (angles, on AC voltages, then settings) and of what is closed.

    Their rows are the power that the network draws from each bus (real, then on AC reactive),
    the meters' readings, the controls' settings, the load on both ends of each rated branch, and
    the angle across each branch that limits it.
    """

    def __init__(self, grid: Grid, network: Network) -> None:
        self._grid, self._is_ac = grid, network == "ac"
        self.buses = buses = len(grid.buses)
        self.balances = 2 * buses if self._is_ac else buses
        self.size = self.balances + len(grid.controls)
        self.tied = self.balances + grid.readings
        """So many rows equal what the resources say. The rest are the network's own limits."""
        self.rated = np.flatnonzero(np.isfinite(grid.by_period("rating")).any(axis=1))
        self.angled = np.flatnonzero(np.isfinite(grid.angle_min) | np.isfinite(grid.angle_max))
        self.names = [
            *[f"bus {bus}: balance" for bus in grid.buses] * (self.balances // buses),
            *["the flows in a limit"] * len(grid.meters),
            *[f"{control.name}: its range" for control in grid.controls],
            *[f"{branch}: rating" for branch in grid.branches[self.rated]] * 2,
            *[f"{branch}: angle limit" for branch in grid.branches[self.angled]],
        ]

        state = ca.SX.sym("state", self.size)
        switches = ca.SX.sym("switches", len(grid.branches) + buses)
        is_closed, is_live = ca.vertsplit(switches, [0, len(grid.branches), switches.numel()])
        angle = state[:buses]
        voltage = state[buses : self.balances] if self._is_ac else ca.SX.ones(buses)
        settings = _pick(state, np.arange(self.balances, self.size))
        tap, shift, switched = self._set_by(settings)
        across = _pick(angle, grid.from_bus) - _pick(angle, grid.to_bus)
        behind = across - shift
        flows = self._ac(voltage, tap, behind) if self._is_ac else self._dc(behind, network)
        p_from, q_from, p_to, q_to = (is_closed * flow for flow in flows)

        at_from, at_to = (as_casadi(end.T) for end in grid.ends)
        shunted = is_live * voltage**2
        rows = [at_from @ p_from + at_to @ p_to + ca.DM(grid.shunt.real) * shunted]
        if self._is_ac:
            given = (ca.DM(grid.shunt.imag) + switched) * shunted
            rows.append(at_from @ q_from + at_to @ q_to - given)
        if len(grid.meters):
            rows.append(as_casadi(sparse.csr_array(grid.meters.weights)) @ p_from)
        rows.append(settings)
        v_from, v_to = (self._rated_at(voltage, end) for end in (grid.from_bus, grid.to_bus))
        loads = [p_from / v_from, q_from / v_from, p_to / v_to, q_to / v_to]
        for p, q in (loads[:2], loads[2:]):
            rows.append(_pick(p**2 + q**2 if self._is_ac else p, self.rated))
        values = ca.densify(ca.vertcat(*rows, _pick(across, self.angled)))

        duals = ca.SX.sym("duals", values.numel())
        curvature = ca.triu(ca.hessian(ca.dot(duals, values), state)[0])
        self.values = ca.Function("values", [state, switches], [values])
        self.jacobian = ca.Function("jacobian", [state, switches], [ca.jacobian(values, state)])
        self.hessian = ca.Function("hessian", [state, switches, duals], [curvature])
        self.flows = ca.Function("flows", [state, switches], [p_from, q_from, p_to, q_to])
        self.loads = ca.Function("loads", [state, switches], [ca.densify(f) for f in loads])
        """The flows as their ratings count them."""

    @cached_property
    def load_slopes(self) -> ca.Function:
        """The Jacobian of `loads`, one below the other."""
        state, switches = self.loads.sx_in()
        loads = ca.vertcat(*self.loads(state, switches))
        return ca.Function("load_slopes", [state, switches], [ca.jacobian(loads, state)])

    def _rated_at(self, voltage: ca.SX, buses: np.ndarray) -> ca.SX:
        """What divides each branch's power at one end: the voltage if it limits current, or 1."""
        return _pick(ca.vertcat(voltage, 1), np.where(self._grid.limits_current, buses, self.buses))

    def _set_by(self, settings: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
        """The ratio and the shift before each branch, and the susceptance at each bus."""
        controls, branches = self._grid.controls, len(self._grid.branches)
        tap, shift, switched = ca.SX.ones(branches), ca.SX.zeros(branches), ca.SX.zeros(self.buses)
        for number, control in enumerate(controls):
            if control.kind == "shunt":
                switched[control.place] += settings[number]
            else:
                (tap if control.kind == "tap" else shift)[control.place] = settings[number]
        return tap, shift, switched

    def _ac(self, voltage: ca.SX, tap: ca.SX, across: ca.SX) -> list[ca.SX]:
        v_from, v_to = _pick(voltage, self._grid.from_bus) / tap, _pick(voltage, self._grid.to_bus)
        c, s = v_from * v_to * ca.cos(across), v_from * v_to * ca.sin(across)
        y_ff, y_ft, y_tf, y_tt = self._grid.admittances
        flows = []
        for own, mutual, v, sine in ((y_ff, y_ft, v_from, s), (y_tt, y_tf, v_to, -s)):
            g, b = ca.DM(mutual.real), ca.DM(mutual.imag)
            flows.append(ca.DM(own.real) * v**2 + g * c + b * sine)
            flows.append(-ca.DM(own.imag) * v**2 - b * c + g * sine)
        return flows

    def _dc(self, across: ca.SX, network: Network) -> list[ca.SX]:
        delta = across - ca.DM(self._grid.shift)
        flow = ca.DM(self._grid.susceptance) * delta
        half_loss = ca.DM(self._grid.conductance / 2) * delta**2 if network == "dc-losses" else 0
        return [flow + half_loss, 0 * flow, half_loss - flow, 0 * flow]

    @staticmethod
    def switches(topology: Topology) -> np.ndarray:
        return np.append(topology.is_closed, topology.is_live).astype(float)

    @cached_property
    def switches_by_period(self) -> np.ndarray:
        return np.array([self.switches(topology) for topology in self._grid.topology_at]).T

    def state_range(self, topology: Topology) -> np.ndarray:
        """The least and the greatest state, as two rows."""
        swing = np.full(len(self._grid.buses), np.inf)
        swing[topology.references] = 0.0
        voltages = np.where(topology.is_live, [self._grid.v_min, self._grid.v_max], 1.0)
        # The MILP's columns keep the settings in range. This only keeps a ratio off 0.
        settings = self._grid.controls.range + np.array([[-0.1], [0.1]])
        return np.hstack([np.hstack([[-swing, swing], voltages])[:, : self.balances], settings])

    def estimate(self, injection: np.ndarray) -> np.ndarray:
        """States near those of these injections and readings, with a column a period."""
        grid = self._grid
        states = np.ones((self.size, injection.shape[1]))
        settings = injection[len(injection) - len(grid.controls) :]
        states[self.balances :] = settings / grid.base_mva
        buses, load = len(grid.buses), np.maximum(grid.load_mw, 0.0)
        for topology in grid.topologies:
            factors, periods = Factors.of(grid, topology), topology.periods
            net, own_load = injection[:buses, periods], load[:, periods]
            # What an island has over is its losses. They are drawn where its load is.
            members = sparse.csr_array((np.ones(buses), (topology.island, np.arange(buses))))
            losses = members @ (net - factors.shunt_mw[:, None])
            shares = losses / np.maximum(members @ own_load, 1.0)
            net = net - own_load * shares[topology.island]
            states[:buses, periods] = factors.angles(net, settings[:, periods])
        return states

    def scattered(self, seed: int) -> np.ndarray:
        """AC states far from the usual: voltages all low, then all high, then at random."""
        grid, rng = self._grid, np.random.default_rng(seed)
        shape = grid.load_mw.shape
        share = np.full(shape, seed) if seed < 2 else rng.integers(2, size=shape)
        voltages = grid.v_min[:, None] + share * (grid.v_max - grid.v_min)[:, None]
        settings = np.tile(grid.controls.before[:, None], shape[1])
        return np.vstack([np.zeros(shape), np.clip(voltages, 0.8, 1.2), settings])

    def beyond(self, states: np.ndarray, periods: np.ndarray, share: float = 1.0) -> np.ndarray:
        """Which limits any of these periods' states breaks, or fills by more than a share."""
        switches, (low, high) = (
            self.switches_by_period[:, periods],
            self._limit_ranges[..., periods],
        )
        values = self.values.map(len(periods))(states, switches).full()[self.tied :]
        is_beyond = (values < np.maximum(low, share * low)) | (
            values > np.minimum(high, share * high)
        )
        return is_beyond.any(axis=1)

    @cached_property
    def _limit_ranges(self) -> np.ndarray:
        return np.stack([self.limit_range(at) for at in self._grid.topology_at], axis=-1)

    def limit_range(self, topology: Topology) -> np.ndarray:
        """The least and the greatest value of the rows after the tied ones, as two rows."""
        rating = np.tile(topology.rating[self.rated], 2)
        loads = [np.full_like(rating, -np.inf), rating**2] if self._is_ac else [-rating, rating]
        grid, free = self._grid, [[-np.inf], [np.inf]]
        angles = np.where(topology.is_closed, [grid.angle_min, grid.angle_max], free)
        return np.hstack([loads, angles[:, self.angled]])

    def branch_prices(self, duals: np.ndarray, topology: Topology) -> np.ndarray:
        """What the duals of those rows say that a branch's limit costs, per unit of flow."""
        ends, angles = np.split(np.abs(duals), [2 * len(self.rated)])
        slope = 2 * np.nan_to_num(topology.rating[self.rated], posinf=0.0) if self._is_ac else 1.0
        prices = np.zeros(len(self._grid.branches))
        prices[self.rated] = ends.reshape(2, -1).sum(axis=0) * slope
        prices[self.angled] += angles / np.abs(self._grid.susceptance[self.angled])
        return prices


def _pick(vector: ca.SX, entries: np.ndarray) -> ca.SX:
    return vector[entries.tolist(), 0] if len(entries) else ca.SX(0, 1)
