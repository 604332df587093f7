"""A piecewise-linear relaxation of the squares, refined where a solution strays from them.

Tangents hold a square from below, and cost nothing but rows. Secants hold it from above. Every
further secant takes a binary, so those are added only on request.
"""

import bisect

import numpy as np
from scipy import sparse

from gridahead.models.algebra.program import Squares
from gridahead.models.solvers.highs import Highs

FIRST_TANGENTS = np.linspace(0.0, 1.0, 5)
LOOSE = 1e-6
"""A square gets a breakpoint only if it is this much too high, relative to its range."""
OWN_SIZES = 7.0
"""A wider range, in multiples of the root, says nothing about the errors that matter."""


class Envelope:
    def __init__(self, squares: Squares, highs: Highs) -> None:
        self._squares, self._highs = squares, highs
        self._span = squares.high - squares.low
        self._knots: dict[int, list[float]] = {}
        self._dips: dict[int, list[int]] = {}
        self._is_sharp = False
        every = np.arange(len(squares.root))
        for share in FIRST_TANGENTS:
            self._add_lines(every, *[squares.low + share * self._span] * 2, below=True)
        self._add_lines(every, squares.low, squares.high, below=False)

    def sharpen(self) -> bool:
        """From now on, tolerate no square that is too low. False if that is so already."""
        was_sharp, self._is_sharp = self._is_sharp, True
        return not was_sharp

    def add_tangents(self, x: np.ndarray, tolerance: float) -> int:
        """Add a tangent wherever `x` has a square too low, relative to its range and its size."""
        squares = self._squares
        switch = np.where(squares.switch < 0, 1.0, x[squares.switch])
        at = np.clip(x[squares.root] / np.maximum(switch, 1e-9), squares.low, squares.high)
        lacking = 2 * at * x[squares.root] - at**2 * switch - x[squares.square]
        allowed = (
            tolerance * np.minimum(self._span, OWN_SIZES * np.abs(at)) ** 2 * (not self._is_sharp)
        )
        low = np.flatnonzero(lacking > np.maximum(allowed, 1e-6))
        self._add_lines(low, at[low], at[low], below=True)
        return len(low)

    def add_breakpoints(self, x: np.ndarray) -> int:
        """Add secants, and binaries to choose between them, wherever `x` has a square too high."""
        squares = self._squares
        excess = x[squares.square] - x[squares.root] ** 2
        # Switched off, a root is 0. The secants hold there too if that lies within its range.
        is_plain = (squares.switch < 0) | ((squares.low < 0) & (squares.high > 0))
        loose = np.flatnonzero((excess > LOOSE * self._span**2 + 1e-6) & is_plain)
        for k in map(int, loose):
            knots = self._knots.setdefault(k, [squares.low[k], squares.high[k]])
            at = x[squares.root[k]]
            piece = min(max(bisect.bisect(knots, at), 1), len(knots) - 1)
            left, right = knots[piece - 1], knots[piece]
            # Knots on both sides keep the next solution from sliding a little along a steep secant.
            for knot in (at, at - 0.15 * (at - left), at + 0.15 * (right - at)):
                if min(abs(knot - known) for known in knots) > 1e-4 * self._span[k]:
                    self._add_knot(k, knot)
            self._add_secants(k)
        return len(loose)

    def _add_lines(self, which: np.ndarray, a: np.ndarray, b: np.ndarray, *, below: bool) -> None:
        """The line through the parabola at `a` and `b`, scaled by the switch if there is one."""
        squares, count = self._squares, len(which)
        is_switched = squares.switch[which] >= 0
        columns = np.array([squares.square, squares.root, np.maximum(squares.switch, 0)])[:, which]
        weights = np.array([np.ones(count), -(a + b), a * b * is_switched])
        entries = weights.ravel(), (np.tile(np.arange(count), 3), columns.ravel())
        matrix = sparse.csr_array(entries, shape=(count, self._highs.width))
        level, free = -a * b * ~is_switched, np.full(count, np.inf)
        self._highs.add_rows(matrix, *((level, free) if below else (-free, level)))

    def _add_knot(self, k: int, knot: float) -> None:
        """A knot lowers the secant over its piece by a tent, which takes one binary to state."""
        knots, root = self._knots[k], self._squares.root[k]
        place = bisect.bisect(knots, knot)
        left, right = knots[place - 1], knots[place]
        knots.insert(place, knot)
        bounds = np.zeros(2), np.array([np.inf, 1.0])
        dip, is_right = self._highs.add_columns(np.zeros(2), *bounds, np.array([False, True]))
        self._dips.setdefault(k, []).append(dip)
        rise, fall = right - knot, knot - left
        most_left, most_right = rise * (knots[-1] - left), fall * (right - knots[0])
        self._add_row({dip: 1, root: -rise, is_right: most_left}, low=-rise * left)
        self._add_row({dip: 1, root: fall, is_right: -most_right}, low=fall * right - most_right)

    def _add_secants(self, k: int) -> None:
        squares = self._squares
        low, high = squares.low[k], squares.high[k]
        terms = {squares.square[k]: -1.0, squares.root[k]: low + high}
        self._add_row(terms | dict.fromkeys(self._dips.get(k, ()), -1.0), low=low * high)

    def _add_row(self, terms: dict[int, float], low: float) -> None:
        entries = list(terms.values()), list(terms), [0, len(terms)]
        row = sparse.csr_array(entries, shape=(1, self._highs.width), dtype=float)
        self._highs.add_rows(row, np.array([low]), np.array([np.inf]))
