"""The audit's own AC power flow, by Newton's method on the complex admittance matrix.

The outages of a period are solved together, as the islands of one large network.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

BUSES_AT_ONCE = 20_000
MOST_STEPS = 40
SOLVED, CLOSE, HOPELESS = 1e-9, 1e-2, 1e3
"""Mismatches, in per unit."""
LEAST_RANGE = 1e-6
GRADUALLY = (0.5, 0.25, 0.12, 0.06, 0.03, 0.01, 0.0)
"""What is left of the lost branches, step by step, where losing them at once finds no solution."""


@dataclass(frozen=True, eq=False)
class Network:
    """One period before any outage, in per unit."""

    from_bus: np.ndarray
    to_bus: np.ndarray
    was_closed: np.ndarray
    series: np.ndarray
    charging: np.ndarray
    limits_current: np.ndarray
    ratio: np.ndarray
    shunt: np.ndarray
    references: np.ndarray
    voltage: np.ndarray
    real: np.ndarray
    reactive: np.ndarray
    """The least and the greatest net injections, as two rows."""

    def admittances(self, closed: np.ndarray) -> np.ndarray:
        """By end and end, and then like `closed`."""
        own, n = self.series + 0.5j * self.charging, self.ratio
        matrix = [[own / abs(n) ** 2, -self.series / n.conj()], [-self.series / n, own]]
        return np.array(matrix)[:, :, None] * closed

    def matrix(self, closed: np.ndarray) -> sparse.csr_array:
        size, count = len(self.voltage), len(closed)
        ends = np.array([self.from_bus, self.to_bus])[:, None] + size * np.arange(count)[:, None]
        rows, columns = np.broadcast_arrays(ends[:, None], ends[None])
        entries = self.admittances(closed).ravel(), (rows.ravel(), columns.ravel())
        shunts = sparse.diags_array(np.tile(self.shunt, count))
        return sparse.csr_array(entries, shape=shunts.shape) + shunts


def solve(
    network: Network, is_closed: np.ndarray, is_live: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Voltages and each branch's fuller end, with a row an outage; NaN where there is no flow."""
    voltage = np.tile(network.voltage, (len(is_live), 1))
    for some in np.array_split(np.arange(len(voltage)), 1 + voltage.size // BUSES_AT_ONCE):
        voltage[some] = _newton(network, is_closed[some], is_live[some], voltage[some])
    failed = np.flatnonzero(np.isnan(voltage).any(axis=1))
    voltage[failed] = network.voltage
    for left in GRADUALLY:
        closed = np.where(is_closed[failed], 1.0, left * network.was_closed)
        voltage[failed] = _newton(network, closed, is_live[failed], voltage[failed])
        failed = failed[~np.isnan(voltage[failed]).any(axis=1)]
    at_ends = np.array([voltage[:, network.from_bus], voltage[:, network.to_bus]])
    currents = (network.admittances(is_closed) * at_ends).sum(axis=1)
    return np.abs(voltage), np.abs(currents * np.where(network.limits_current, 1, at_ends)).max(
        axis=0
    )


def _newton(
    network: Network, closed: np.ndarray, is_live: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """A bus keeps its voltage until its units reach a reactive limit, and again once it can."""
    (low, high), wanted = network.reactive, np.abs(network.voltage)
    has_units, is_slack = high - low > LEAST_RANGE, np.isin(range(len(low)), network.references)
    solved, cases = np.full(start.shape, np.nan + 0j), np.arange(len(start))
    size, angle = np.abs(start), np.angle(start)
    limited = np.sign((wanted - size).round(9)) * has_units
    for _ in range(MOST_STEPS if len(cases) else 0):
        matrix, v = network.matrix(closed[cases]), size * np.exp(1j * angle)
        power = v * (matrix @ v.ravel()).conj().reshape(v.shape)
        has_p = is_live[cases] & ~is_slack
        for is_settled in (False, True):
            has_q = is_live[cases] & ~(has_units & (limited == 0))
            lack_q = np.where(has_q, np.where(limited > 0, high, low) - power.imag, wanted - size)
            lack = np.array([np.where(has_p, network.real - power.real, 0.0), lack_q])
            worst = np.abs(lack).max(axis=(0, 2))
            if not is_settled:
                spent = 1.0 * (power.imag > high + 1e-8) - (power.imag < low - 1e-8)
                still = np.where(limited * (size - wanted) > 1e-8, 0.0, limited)
                may_change = (worst < CLOSE)[:, None] & has_units & is_live[cases]
                limited = np.where(may_change, np.where(limited == 0, spent, still), limited)
        is_done = (worst <= SOLVED) & (size > 0).all(axis=1)
        solved[cases[is_done]] = v[is_done]
        goes_on = (worst > SOLVED) & (worst < HOPELESS)
        if not goes_on.any():
            break
        is_equation = np.array([has_p, has_q]) & goes_on[:, None]
        jacobian = _jacobian(matrix, size.ravel(), angle.ravel(), is_equation.ravel())
        step = (
            splu(jacobian).solve(np.where(goes_on[:, None], lack, 0.0).ravel()).reshape(lack.shape)
        )
        angle, size = (np.array([angle, size]) + step)[:, goes_on]
        cases, limited = cases[goes_on], limited[goes_on]
    return solved


def _jacobian(
    matrix: sparse.csr_array, size: np.ndarray, angle: np.ndarray, is_equation: np.ndarray
) -> sparse.csc_array:
    """Of real and reactive power, by angle and by size. What is given has a row of the identity."""
    v, unit = (sparse.diags_array(each * np.exp(1j * angle)) for each in (size, 1.0))
    current = sparse.diags_array(matrix @ v.diagonal())
    by_angle = 1j * v @ (current - matrix @ v).conj()
    by_size = v @ (matrix @ unit).conj() + current.conj() @ unit
    whole = sparse.block_array(
        [[by_angle.real, by_size.real], [by_angle.imag, by_size.imag]], format="csr"
    )
    kept = sparse.diags_array(1.0 * is_equation) @ whole
    return (kept + sparse.diags_array(~is_equation + 1e-12)).tocsc()
