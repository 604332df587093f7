"""AC optimal power flow of a tiny case, by scipy's SLSQP on the bus admittance matrix."""

from functools import cache
from math import inf

import numpy as np
from scipy.optimize import minimize

BASE_MVA = 100


def cheapest_hour(buses, branches, units, load, starts=(0.5,), interface=None):
    """The least cost of an hour with `units` on; infinite if no dispatch is found.

    `load` is each bus's complex power in MVA. Each start is a place within the voltage limits,
    from 0 to 1. An `interface` is a weight a branch, and the most MW either way.
    """
    size, place = len(buses), {bus["bus"]: i for i, bus in enumerate(buses)}
    near, far = (np.eye(size)[[place[b[end]] for b in branches]] for end in ("from_bus", "to_bus"))
    series = np.array([1 / complex(b["r_pu"], b["x_pu"]) for b in branches])[:, None]
    own = series + 0.5j * np.array([[b["b_pu"]] for b in branches])
    n = np.array([[b.get("tap_ratio", 1) * 1j ** (b.get("shift_deg", 0) / 90)] for b in branches])
    y_near = own / abs(n) ** 2 * near - series / n.conj() * far
    y_far = own * far - series / n * near
    y_bus = near.T @ y_near + far.T @ y_far
    y_bus += np.diag([1j * bus.get("shunt_mvar", 0) / BASE_MVA for bus in buses])
    rating = np.array([b["rating_mva"] or 1e3 for b in branches]) / BASE_MVA
    at_bus = np.eye(size)[:, [place[unit["bus"]] for unit in units]]

    @cache
    def figures(*names):
        return np.array([[unit[name] for unit in units] for name in names])

    def state(x):
        v, angle, p, q = np.split(x, np.cumsum([size, size, len(units)]))
        return v * np.exp(1j * angle), p + 1j * q

    def mismatch(x):
        v, power = state(x)
        error = at_bus @ power - load / BASE_MVA - v * np.conj(y_bus @ v)
        return np.concatenate([error.real, error.imag, x[size : size + 1]])

    def room(x):
        v, _ = state(x)
        ends = (near @ v) * np.conj(y_near @ v), (far @ v) * np.conj(y_far @ v)
        weights, most = interface or (np.zeros(len(branches)), 1.0)
        across = most / BASE_MVA + np.array([-1, 1]) * (weights @ ends[0].real)
        return np.concatenate([across, *(rating**2 - np.abs(power) ** 2 for power in ends)])

    no_load, linear, square = figures("no_load_cost_per_h", "cost_per_mwh", "cost_per_mw2h")

    def cost(x):
        p = BASE_MVA * state(x)[1].real
        return (no_load + linear * p + square * p**2).sum()

    bounds = np.vstack(
        [
            [(bus["v_min_pu"], bus["v_max_pu"]) for bus in buses],
            [(-1, 1)] * size,
            figures("p_min_mw", "p_max_mw").T / BASE_MVA,
            figures("q_min_mvar", "q_max_mvar").T / BASE_MVA,
        ]
    )

    def from_start(place):
        start = bounds.mean(axis=1)
        start[:size] = bounds[:size] @ [1 - place, place]
        x = minimize(
            lambda x: cost(x) / 1e4,
            start,
            method="SLSQP",
            bounds=bounds,
            constraints=[{"type": "eq", "fun": mismatch}, {"type": "ineq", "fun": room}],
            options={"ftol": 1e-12, "maxiter": 60},
        ).x
        return cost(x) if np.abs(mismatch(x)).max() < 1e-7 and room(x).min() > -1e-7 else inf

    return min(map(from_start, starts))
