"""The audit's own power flow of one tree. `laws.py` then tests it like any that is reported."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

PRECISION = 1e-11
MOST_SWEEPS = 400


class Link(NamedTuple):
    """A branch between a bus and its parent, in per unit and kVA."""

    parent: str
    gain_in: float
    gain_out: float
    """The ratios of the ideal transformers on the parent's side of the impedance, and beyond it."""
    z: complex


class Regulated(NamedTuple):
    v_set: float
    least_kvar: float
    most_kvar: float


def sweep(
    root: str,
    held: float,
    links: dict[str, Link],
    drawn: Callable[[str, complex], complex],
    regulated: Mapping[str, Regulated],
) -> tuple[dict[str, complex], dict[str, float], complex]:
    """The voltages, the kvar given at regulated buses, and what the root supplies.

    `links` lists parents first, and `drawn` is a bus's kVA at a voltage.
    """
    v = {root: complex(held)}
    for bus, link in links.items():
        v[bus] = v[link.parent] * link.gain_in * link.gain_out
    kvar, adjust = dict.fromkeys(regulated, 0.0), _regulator(links, regulated)
    for _ in range(MOST_SWEEPS):
        current = {b: ((drawn(b, u) - 1j * kvar.get(b, 0)) / u).conjugate() for b, u in v.items()}
        for bus, link in reversed(links.items()):
            current[link.parent] += current[bus] * link.gain_out * link.gain_in
        before = dict(v)
        for bus, (parent, gain_in, gain_out, z) in links.items():
            v[bus] = (v[parent] * gain_in - z * current[bus] * gain_out) * gain_out
        change = max(abs(u - before[bus]) for bus, u in v.items())
        adjusted = adjust(v, kvar) if regulated else kvar
        is_settled = change < PRECISION and all(abs(adjusted[b] - kvar[b]) < 1e-5 for b in kvar)
        if is_settled or min(map(abs, v.values())) < held / 10:
            break
        kvar = adjusted
    return v, kvar, held * current[root].conjugate()


def _regulator(
    links: Mapping[str, Link], regulated: Mapping[str, Regulated]
) -> Callable[[Mapping[str, complex], Mapping[str, float]], dict[str, float]]:
    """Holding voltages within reactive limits is a bounded least-squares problem."""

    def path(bus: str) -> set[str]:
        found = set()
        while bus in links:
            found.add(bus)
            bus = links[bus].parent
        return found

    paths = [path(bus) for bus in regulated]
    shared = [[sum(abs(links[bus].z.imag) for bus in a & b) for b in paths] for a in paths]
    scale = max((max(row) for row in shared), default=0.0) or 1e-12
    v_set, least, most = np.reshape(list(regulated.values()), (-1, 3)).T

    def adjust(v: Mapping[str, complex], kvar: Mapping[str, float]) -> dict[str, float]:
        from scipy.optimize import lsq_linear  # slow to import, and few feeders need it

        factor = np.linalg.cholesky(np.array(shared) / scale + 1e-8 * np.eye(len(paths)))
        error = (v_set - np.abs([v[bus] for bus in regulated])) * v_set / scale
        now = np.array(list(kvar.values()))
        bounds = least - now, most - now
        step = lsq_linear(factor.T, np.linalg.solve(factor, error), bounds, "bvls", 1e-14).x
        return dict(zip(regulated, (now + step).tolist(), strict=True))

    return adjust
