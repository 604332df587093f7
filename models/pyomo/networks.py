"""The four networks in plain Pyomo, as a textbook states them.

Each ties `m.flow_mw` and `m.flow_to_mw`, the power into a branch at its two ends, to the buses'
voltages. The balances, the same for all, then tie those to `m.injection_mw`.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from gridahead.models.networks.grid import Grid
from gridahead.models.networks.lifted import Nodes
from gridahead.models.pyomo.controls import shift, tap


class Branch(NamedTuple):
    """A closed branch in one period."""

    name: str
    t: int
    k: int
    from_bus: str
    to_bus: str
    rating_mva: float


def closed_branches(grid: Grid) -> Iterator[Branch]:
    for t, topology in enumerate(grid.topology_at):
        for k in np.flatnonzero(topology.is_closed).tolist():
            ends = grid.buses[grid.from_bus[k]], grid.buses[grid.to_bus[k]]
            yield Branch(grid.branches[k], t, k, *ends, grid.base_mva * float(topology.rating[k]))


def for_branches(branches: list[Branch], rule: Callable[[Branch], Any]) -> pyo.Constraint:
    rules = {(branch.name, branch.t): rule(branch) for branch in branches}
    return pyo.Constraint(list(rules), rule=rules)


def angles(m: pyo.ConcreteModel, name: str, grid: Grid) -> pyo.Var:
    """In radians, over each island's reference."""
    m.add_component(name, angle := pyo.Var(m.buses, m.periods, initialize=0.0))
    for t, topology in enumerate(grid.topology_at):
        for bus in grid.buses[topology.references]:
            angle[bus, t].fix(0.0)
    return angle


def behind_shifter(m: pyo.ConcreteModel, angle: pyo.Var, b: Branch) -> Any:
    """The angle across a branch, less what a control shifts."""
    return angle[b.from_bus, b.t] - angle[b.to_bus, b.t] - shift(m, b.name, b.t)


def dc(m: pyo.ConcreteModel, grid: Grid, *, has_losses: bool) -> None:
    branches, angle, base = list(closed_branches(grid)), angles(m, "angle_rad", grid), grid.base_mva

    def at_end(b: Branch, sign: float) -> Any:
        delta = behind_shifter(m, angle, b) - float(grid.shift[b.k])
        flow, g = sign * base * float(grid.susceptance[b.k]) * delta, float(grid.conductance[b.k])
        return flow + base * g / 2 * delta**2 if has_losses and g else flow

    m.flow_from = for_branches(branches, lambda b: m.flow_mw[b.name, b.t] == at_end(b, 1.0))
    m.flow_to = for_branches(branches, lambda b: m.flow_to_mw[b.name, b.t] == at_end(b, -1.0))
    rated = [branch for branch in branches if branch.rating_mva < np.inf]
    for name, flow in (("rating_from", m.flow_mw), ("rating_to", m.flow_to_mw)):
        rules = {(b.name, b.t): (-b.rating_mva, flow[b.name, b.t], b.rating_mva) for b in rated}
        m.add_component(name, pyo.Constraint(list(rules), rule=rules))
    _limit_angles(m, grid, branches)
    m.balance_mw = _balance(
        m, grid, m.injection_mw, (m.flow_mw, m.flow_to_mw), grid.shunt.real, None
    )


def ac(m: pyo.ConcreteModel, grid: Grid) -> None:
    """In polar form."""
    branches, angle = list(closed_branches(grid)), angles(m, "angle_rad", grid)
    voltages = _ranges(grid.buses, np.array([grid.v_min, grid.v_max]), m)
    m.v_pu = pyo.Var(m.buses, m.periods, bounds=voltages, initialize=1.0)

    def product(b: Branch) -> tuple[Any, Any, Any]:
        near, across = m.v_pu[b.from_bus, b.t] / tap(m, b.name, b.t), behind_shifter(m, angle, b)
        size = near * m.v_pu[b.to_bus, b.t]
        return near**2, size * pyo.cos(across), size * pyo.sin(across)

    w, buses = {key: v**2 for key, v in m.v_pu.items()}, _shunt_buses(grid)
    switched = {(name, t): b * w[buses[name], t] for (name, t), b in m.shunt_pu.items()}
    _pi_model(m, grid, branches, w, product, switched)
    _limit_angles(m, grid, branches)


def cone(m: pyo.ConcreteModel, grid: Grid) -> None:
    """Jabr's relaxation, with `w = |V|²` and `c + js = V_i·conj(V_j)` for each joined pair.

    A tap changer or phase shifter has a node behind it, which is named after its branch.
    """
    branches, nodes = list(closed_branches(grid)), Nodes.of(grid)
    names = [*grid.buses, *(f"behind {name}" for name in grid.branches[nodes.changers])]
    ends = {b: (names[nodes.near[b.k]], b.to_bus) for b in branches}
    pairs = list(dict.fromkeys((*sorted(ends[b]), b.t) for b in branches))
    highest = dict(zip(names, nodes.voltages[1].tolist(), strict=True))
    reach = {(i, j, t): (-highest[i] * highest[j], highest[i] * highest[j]) for i, j, t in pairs}
    m.w_pu = pyo.Var(names, m.periods, bounds=_ranges(names, nodes.voltages**2, m), initialize=1.0)
    m.c_pu = pyo.Var(pairs, bounds=reach, initialize=0.0)
    m.s_pu = pyo.Var(pairs, bounds=reach, initialize=0.0)
    cones = {
        (i, j, t): m.c_pu[i, j, t] ** 2 + m.s_pu[i, j, t] ** 2 <= m.w_pu[i, t] * m.w_pu[j, t]
        for i, j, t in pairs
    }
    m.cone = pyo.Constraint(pairs, rule=cones)

    def product(b: Branch) -> tuple[Any, Any, Any]:
        (near, far), pair = ends[b], (*sorted(ends[b]), b.t)
        return m.w_pu[near, b.t], m.c_pu[pair], m.s_pu[pair] * (1 if near < far else -1)

    def beyond(b: Branch, limit: np.ndarray) -> Any:
        _, c, s = product(b)
        return s - float(np.tan(limit[b.k])) * c

    def above_tap(b: Branch, ratio: np.ndarray) -> Any:
        return m.w_pu[b.from_bus, b.t] - float(ratio[b.k]) ** 2 * product(b)[0]

    _pi_model(m, grid, branches, m.w_pu, product, _relaxed_shunts(m, grid))
    least, most = np.array([grid.angle_min, grid.angle_max]) - grid.shift_range[::-1]
    narrow = [b for b in branches if least[b.k] > -np.pi / 2 and most[b.k] < np.pi / 2]
    m.angle_min = for_branches(narrow, lambda b: beyond(b, least) >= 0)
    m.angle_max = for_branches(narrow, lambda b: beyond(b, most) <= 0)
    changers = [branch for branch in branches if branch.k in nodes.changers]
    m.tap_min = for_branches(changers, lambda b: above_tap(b, grid.tap_range[0]) >= 0)
    m.tap_max = for_branches(changers, lambda b: above_tap(b, grid.tap_range[1]) <= 0)


def _shunt_buses(grid: Grid) -> dict[str, str]:
    return {c.name: grid.buses[c.place] for c in grid.controls if c.kind == "shunt"}


def _relaxed_shunts(m: pyo.ConcreteModel, grid: Grid) -> pyo.Var:
    """Each gives `b·w`, for any `b` in its range."""
    m.shunt_q_pu, buses, rules = pyo.Var(list(m.shunt_pu)), _shunt_buses(grid), dict[tuple, Any]()
    for (name, t), b in m.shunt_pu.items():
        q, w = m.shunt_q_pu[name, t], m.w_pu[buses[name], t]
        rules |= {(name, t, "least"): q >= b.lb * w, (name, t, "most"): q <= b.ub * w}
    m.shunt_range = pyo.Constraint(list(rules), rule=rules)
    return m.shunt_q_pu


def _ranges(names: Any, ends: np.ndarray, m: pyo.ConcreteModel) -> dict[tuple, tuple]:
    ranges = zip(names, *ends.tolist(), strict=True)
    return {(name, t): (low, high) for name, low, high in ranges for t in m.periods}


def _pi_model(
    m: pyo.ConcreteModel,
    grid: Grid,
    branches: list[Branch],
    w: Any,
    product: Callable[[Branch], tuple[Any, Any, Any]],
    switched: Any,
) -> None:
    """Flows, ratings and balances, from `w = |V|²` and what the `switched` shunts give.

    `product` gives `|V|²` and `V·conj(V_to)` of the voltage behind a branch's controls.
    """
    m.flow_mvar, m.flow_to_mvar = (
        pyo.Var(list(grid.branches), m.periods, initialize=0.0) for _ in "ft"
    )
    y_ff, y_ft, y_tf, y_tt = (grid.base_mva * y for y in grid.admittances)
    for end, own, mutual, sign, p, q in (
        ("from", y_ff, y_ft, 1.0, m.flow_mw, m.flow_mvar),
        ("to", y_tt, y_tf, -1.0, m.flow_to_mw, m.flow_to_mvar),
    ):
        real, reactive, rating = {}, {}, {}
        for b in branches:
            key, (near, c, s) = (b.name, b.t), product(b)
            near = near if end == "from" else w[b.to_bus, b.t]
            y, z = complex(own[b.k]), complex(mutual[b.k])
            real[key] = p[key] == y.real * near + z.real * c + z.imag * sign * s
            reactive[key] = q[key] == -y.imag * near - z.imag * c + z.real * sign * s
            if b.rating_mva < np.inf:
                at = w[getattr(b, f"{end}_bus"), b.t] if grid.limits_current[b.k] else 1.0
                rating[key] = p[key] ** 2 + q[key] ** 2 <= b.rating_mva**2 * at
        for name, rules in (("flow", real), ("reactive_flow", reactive), ("rating", rating)):
            m.add_component(f"{name}_{end}", pyo.Constraint(list(rules), rule=rules))
    m.balance_mw = _balance(m, grid, m.injection_mw, (m.flow_mw, m.flow_to_mw), grid.shunt.real, w)
    flows, given, buses = (
        (m.flow_mvar, m.flow_to_mvar),
        dict(m.injection_mvar.items()),
        _shunt_buses(grid),
    )
    for (name, t), q in switched.items():
        is_live = grid.topology_at[t].is_live[grid.buses.get_loc(buses[name])]
        given[buses[name], t] = given[buses[name], t] + float(grid.base_mva * is_live) * q
    m.balance_mvar = _balance(m, grid, given, flows, -grid.shunt.imag, w)


def _limit_angles(m: pyo.ConcreteModel, grid: Grid, branches: list[Branch]) -> None:
    def within(b: Branch) -> tuple[float, Any, float]:
        across = m.angle_rad[b.from_bus, b.t] - m.angle_rad[b.to_bus, b.t]
        return float(grid.angle_min[b.k]), across, float(grid.angle_max[b.k])

    is_limited = np.isfinite(grid.angle_min) | np.isfinite(grid.angle_max)
    m.angle_limit = for_branches([branch for branch in branches if is_limited[branch.k]], within)


def _balance(
    m: pyo.ConcreteModel,
    grid: Grid,
    injection: Any,
    flows: tuple[Any, Any],
    shunt: np.ndarray,
    w: Any,
) -> pyo.Constraint:
    """Without `w`, voltages are 1 pu. An open branch carries nothing."""
    drawn = {}
    for t, topology in enumerate(grid.topology_at):
        for bus, mw in zip(
            grid.buses, (grid.base_mva * shunt * topology.is_live).tolist(), strict=True
        ):
            drawn[bus, t] = [mw if w is None or not mw else mw * w[bus, t]]
        for name in grid.branches[~topology.is_closed]:
            for flow in flows:
                flow[name, t].fix(0.0)
    for b in closed_branches(grid):
        for bus, flow in zip((b.from_bus, b.to_bus), flows, strict=True):
            drawn[bus, b.t].append(flow[b.name, b.t])
    rules = {key: injection[key] == sum(terms) for key, terms in drawn.items()}
    return pyo.Constraint(m.buses, m.periods, rule=rules)
