"""Linear rows that every AC power flow within some ranges keeps, as `rows · variables ≥ level`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from gridahead.models.networks.grid import Grid
from gridahead.models.networks.lifted import Lifted, Nodes, scaled

Rows = tuple[sparse.csr_array, np.ndarray]


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each has the least values in its first row and the greatest in its second, in per unit."""

    w: np.ndarray
    p: np.ndarray
    """At the branches' ends."""
    q: np.ndarray
    injection: np.ndarray
    """As in `Lifted`."""

    @classmethod
    def of(cls, grid: Grid) -> Self:
        """What holds whatever the load."""
        ends, tied = (
            np.ones(2 * len(grid.branches)),
            np.ones(2 * len(grid.buses) + grid.readings),
        )
        p, q, injection = (np.outer([-np.inf, np.inf], each) for each in (ends, ends, tied))
        return cls(Nodes.of(grid).voltages ** 2, p, q, injection)


def valid_rows(lifted: Lifted, ranges: Ranges) -> Rows:
    rows, levels = zip(
        *_within(lifted.w, ranges.w),
        *_within(lifted.injection, ranges.injection),
        *_angles(lifted, np.sqrt(ranges.w)),
        *_taps(lifted),
        *_shunts(lifted),
        *_rated_currents(lifted, ranges),
        *_ranged_currents(lifted, ranges),
        strict=True,
    )
    return sparse.vstack(rows, format="csr"), np.concatenate(levels)


def _within(quantity: sparse.csr_array, ends: np.ndarray) -> Iterator[Rows]:
    for sign, end in zip((1, -1), ends, strict=True):
        yield sign * quantity[np.isfinite(end)], sign * end[np.isfinite(end)]


def _angles(lifted: Lifted, voltages: np.ndarray) -> Iterator[Rows]:
    grid, closed, count = lifted.grid, lifted.topology.is_closed, len(lifted.pairs)
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    sections = np.array([grid.angle_min, grid.angle_max]) - grid.shift_range[::-1]
    least, most = np.hstack([sections[:, closed], grid.shift_range[:, lifted.nodes.changers]])
    forward = lifted.edges[:, 0] < lifted.edges[:, 1]
    np.maximum.at(low, lifted.pair_of, np.where(forward, least, -most))
    np.minimum.at(high, lifted.pair_of, np.where(forward, most, -least))
    held = np.flatnonzero((low > -np.pi / 2) & (high < np.pi / 2))
    low, high, c, s = low[held], high[held], lifted.c[held], lifted.s[held]
    yield scaled(np.cos(low), s) - scaled(np.sin(low), c), np.zeros(len(held))
    yield scaled(np.sin(high), c) - scaled(np.cos(high), s), np.zeros(len(held))

    # Coffrin, Hijazi and Van Hentenryck's lifted nonlinear cuts keep c + js off the origin.
    i, j = lifted.pairs[held].T
    middle, cosine, total = (low + high) / 2, np.cos((high - low) / 2), voltages.sum(axis=0)
    along = scaled(np.cos(middle), c) + scaled(np.sin(middle), s)
    for near, far in (voltages[::-1], voltages):
        yield (
            scaled(total[i] * total[j], along)
            - scaled(near[j] * cosine * total[j], lifted.w[i])
            - scaled(near[i] * cosine * total[i], lifted.w[j]),
            near[i] * near[j] * cosine * (far[i] * far[j] - near[i] * near[j]),
        )


def _taps(lifted: Lifted) -> Iterator[Rows]:
    """`V_from = τ·V_behind` for any `τ` in the range, and so `(τ − least)(most − τ) ≥ 0`."""
    grid, changers = lifted.grid, lifted.nodes.changers
    before, behind = lifted.w[grid.from_bus[changers]], lifted.w[lifted.nodes.near[changers]]
    (least, most), zeros = grid.tap_range[:, changers], np.zeros(len(changers))
    yield before - scaled(least**2, behind), zeros
    yield scaled(most**2, behind) - before, zeros
    pairs, shifts = (
        lifted.pair_of[len(lifted.edges) - len(changers) :],
        grid.shift_range[:, changers],
    )
    middle, cosine = shifts.mean(axis=0), np.cos(np.minimum(np.ptp(shifts, axis=0), np.pi) / 2)
    along = scaled(np.cos(middle), lifted.c[pairs]) + scaled(np.sin(middle), lifted.s[pairs])
    secant = scaled(least + most, along) - scaled(cosine, before + scaled(least * most, behind))
    is_narrow = np.ptp(shifts, axis=0) < np.pi
    yield secant[is_narrow], zeros[is_narrow]


def _shunts(lifted: Lifted) -> Iterator[Rows]:
    """A switched shunt gives `b·w`, for any `b` in its range."""
    controls = lifted.grid.controls
    w = lifted.w[np.array([controls.each[number].place for number in lifted.shunts], dtype=int)]
    for sign, end in zip((1, -1), controls.range[:, lifted.shunts], strict=True):
        yield sign * (lifted.switched - scaled(end, w)), np.zeros(len(end))


def _rated_currents(lifted: Lifted, ranges: Ranges) -> Iterator[Rows]:
    """`|I|² ≤ rating² / w`, under its secant. Excess current means fictitious losses."""
    grid = lifted.grid
    rating, size, is_current = (
        np.tile(each, 2)
        for each in (lifted.topology.rating, abs(grid.impedance), grid.limits_current)
    )
    # Where the rating is of current, that is the limit itself. A tap passes it on times its ratio.
    ends = np.flatnonzero(np.isfinite(rating) & is_current)
    most = rating * np.append(grid.tap_range[1], np.ones(len(grid.branches)))
    yield scaled(-size[ends], lifted.current_squared[ends]), -size[ends] * most[ends] ** 2

    ends = np.flatnonzero(np.isfinite(rating) & ~is_current)
    bus = lifted.node_at[ends]
    low, high = ranges.w[:, bus]
    slope = rating[ends] ** 2 / (low * high)
    row = lifted.current_squared[ends] + scaled(slope, lifted.w[bus])
    yield scaled(-size[ends], row), -size[ends] * slope * (low + high)


def _ranged_currents(lifted: Lifted, ranges: Ranges) -> Iterator[Rows]:
    """`|I|²·w = P² + Q²`, with secants over the squares and McCormick under the product."""
    ends = np.flatnonzero(np.isfinite([ranges.p, ranges.q]).all(axis=(0, 1)))
    bus, size = lifted.node_at[ends], np.tile(abs(lifted.grid.impedance), 2)[ends]
    p, q, w, power = ranges.p[:, ends], ranges.q[:, ends], ranges.w[:, bus], lifted.power[ends]
    secants = scaled(p.sum(axis=0), power.real) + scaled(q.sum(axis=0), power.imag)
    squares = (
        np.clip(0.0, *p) ** 2 + np.clip(0.0, *q) ** 2,
        (p**2).max(axis=0) + (q**2).max(axis=0),
    )
    for own, current in zip(w, squares / w[::-1], strict=True):
        row = secants - scaled(own, lifted.current_squared[ends]) - scaled(current, lifted.w[bus])
        yield scaled(size, row), size * (p.prod(axis=0) + q.prod(axis=0) - own * current)
