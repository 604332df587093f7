"""Piecewise-linear cost curves, restated as a no-load cost and offer blocks."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

Point = tuple[float, float]
"""An output in MW, and the cost of an hour at it."""


@dataclass(frozen=True)
class Curve:
    no_load_cost_per_h: float
    blocks: tuple[tuple[float, float], ...]
    """Size and price, from where its offers begin up to the unit's rating."""
    is_exact: bool
    """False if the points were not convex, so that the curve passes below some of them."""

    def columns(self) -> dict[str, float]:
        """The unit's columns of thermal_units. A straight line needs no offers."""
        price = self.blocks[0][1] if len(self.blocks) == 1 else 0.0
        return {"no_load_cost_per_h": self.no_load_cost_per_h, "cost_per_mwh": price}

    def offers(self, unit: str) -> list[dict[str, Any]]:
        blocks = self.blocks if len(self.blocks) > 1 else ()
        return [{"unit": unit, "size_mw": size, "price_per_mwh": price} for size, price in blocks]


def curve_through(points: Iterable[Point], p_max: float, start: float = 0.0) -> Curve:
    """The lower convex hull of the points, with its end segments drawn on to `start` and `p_max`.

    Offers stack from `start`, which is at most 0 MW, and the no-load cost is where the curve meets
    the axis. Between the points, the cost is then unchanged.
    """
    hull: list[Point] = []
    is_exact = True
    for mw, cost in sorted(points):
        if hull and mw == hull[-1][0]:
            continue
        while len(hull) > 1 and (excess := _height(hull[-1], hull[-2], (mw, cost))) >= 0:
            is_exact &= excess <= 1e-6 * max(1.0, abs(cost))
            hull.pop()
        hull.append((mw, cost))
    if len(hull) == 1:
        return Curve(hull[0][1], (), is_exact)
    prices = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(hull)]
    edges = [start, *(min(max(mw, start), p_max) for mw, _ in hull[1:-1]), p_max]
    sizes = (high - low for low, high in pairwise(edges))
    blocks = tuple((size, price) for size, price in zip(sizes, prices, strict=True) if size > 0)
    at_zero = max(cost - price * mw for (mw, cost), price in zip(hull, prices, strict=False))
    return Curve(at_zero, blocks, is_exact)


def _height(point: Point, left: Point, right: Point) -> float:
    """How far a point lies above the chord between two others."""
    share = (point[0] - left[0]) / (right[0] - left[0])
    return point[1] - left[1] - share * (right[1] - left[1])
