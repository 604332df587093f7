"""A cost as a function of power. It is held as a row of MATPOWER's cost matrices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from gridahead.data_lake.importers.common.cost_curves import Curve, Point, curve_through

PIECEWISE, POLYNOMIAL = 1, 2
CHORD_ERROR = 1e-5
"""Straight pieces stand in for a polynomial, to this share of its rise over the range."""


@dataclass(frozen=True, eq=False)
class Cost:
    row: np.ndarray
    """MODEL, STARTUP, SHUTDOWN, NCOST, and the coefficients or the points."""

    @cached_property
    def polynomial(self) -> Polynomial | None:
        """None for a piecewise cost that has a bend."""
        if self.row[0] == POLYNOMIAL:
            return Polynomial(self.row[:3:-1]).trim()
        mw, cost = self.row[4::2], self.row[5::2]
        slopes = np.diff(cost) / np.diff(mw)
        if not np.allclose(slopes, slopes[:1], rtol=1e-12, atol=0):
            return None
        slope = slopes[0] if len(slopes) else 0.0
        return Polynomial([cost[0] - slope * mw[0], slope]).trim()

    @cached_property
    def terms(self) -> np.ndarray | None:
        """The constant, the price and the square's factor, if it is a line or a convex parabola."""
        if self.polynomial is None or self.polynomial.degree() > 2:
            return None
        terms = np.pad(self.polynomial.coef, (0, 2))[:3]
        return terms if terms[2] >= 0 else None

    @property
    def is_free(self) -> bool:
        return not self.row[4:].any()

    @property
    def mirrored(self) -> "Cost":
        """The same cost, for power counted the other way."""
        if self.polynomial is None:
            return piecewise_cost(-self.row[-2:3:-2], self.row[:3:-2])
        return polynomial_cost(*self.polynomial(Polynomial([0, -1])).coef[::-1])

    def price_at(self, mw: float) -> float:
        if self.polynomial is not None:
            return float(self.polynomial.deriv()(mw))
        outputs, costs = self.row[4::2], self.row[5::2]
        return float((np.diff(costs) / np.diff(outputs))[np.searchsorted(outputs[1:-1], mw)])

    def curve(self, low: float, high: float) -> Curve:
        """For powers from `low` to `high`. Its blocks reach 0 MW, if that range does not."""
        return curve_through(self._points(low, high), max(high, 0.0), start=min(low, 0.0))

    def _points(self, low: float, high: float) -> list[Point]:
        if self.polynomial is None:
            return list(zip(self.row[4::2], self.row[5::2], strict=True))
        sample = np.linspace(low, high, 101)
        bend, rise = abs(self.polynomial.deriv(2)(sample)).max(), np.ptp(self.polynomial(sample))
        # A chord of width w is at most bend·w²/8 from the curve.
        pieces = (high - low) * np.sqrt(bend / (8 * CHORD_ERROR * rise)) if rise else 0
        mw = np.linspace(low, high, int(pieces) + 2)
        return list(zip(mw, self.polynomial(mw), strict=True))


def polynomial_cost(*falling_powers: float) -> Cost:
    return Cost(np.array([POLYNOMIAL, 0, 0, len(falling_powers), *falling_powers], dtype=float))


def piecewise_cost(mw: np.ndarray, cost: np.ndarray) -> Cost:
    return Cost(np.array([PIECEWISE, 0, 0, len(mw), *np.column_stack([mw, cost]).ravel()]))


FREE = polynomial_cost(0.0)
