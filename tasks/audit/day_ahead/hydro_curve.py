"""A hydro plant's power curve, read both ways."""

from itertools import product

import numpy as np
import pandas as pd

from gridahead.tasks.audit.day_ahead.evidence import column


def limits_of(records: pd.DataFrame, name: str, unit: str) -> tuple[np.ndarray, np.ndarray]:
    return column(records, f"{name}_min_{unit}"), column(records, f"{name}_max_{unit}")


def _terms(plants: pd.DataFrame) -> list[np.ndarray]:
    return [column(plants, f"curve_{term}") for term in ("vv", "qq", "vq", "v", "q", "0")]


def curve(plants: pd.DataFrame, volume: np.ndarray, discharge: np.ndarray) -> np.ndarray:
    vv, qq, vq, v, q, constant = _terms(plants)
    return (vv * volume + vq * discharge + v) * volume + (qq * discharge + q) * discharge + constant


def output_range(plants: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Over a box, a quadratic is extreme at a corner, or where it is flat on an edge or inside."""
    vv, qq, vq, v, q, _ = _terms(plants)
    volumes, discharges = limits_of(plants, "volume", "hm3"), limits_of(plants, "discharge", "m3s")
    with np.errstate(divide="ignore", invalid="ignore"):
        determinant = 4 * vv * qq - vq**2
        points = [
            *product(volumes, discharges),
            *((volume, -(q + vq * volume) / (2 * qq)) for volume in volumes),
            *((-(v + vq * discharge) / (2 * vv), discharge) for discharge in discharges),
            ((vq * q - 2 * qq * v) / determinant, (vq * v - 2 * vv * q) / determinant),
        ]
    volume, discharge = (np.nan_to_num(np.hstack(axis)) for axis in zip(*points, strict=True))
    heights = curve(plants, np.clip(volume, *volumes), np.clip(discharge, *discharges))
    return heights.min(axis=1, keepdims=True), heights.max(axis=1, keepdims=True)


def turning_points(
    plants: pd.DataFrame, volume: np.ndarray, mw: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """The discharges, stacked, among which are those of the extreme outputs at this volume, and
    the least and the greatest that give `mw`.
    """
    _, qq, vq, _, q, _ = _terms(plants)
    slope, rest = q + vq * volume, curve(plants, volume, 0 * volume) - mw
    most = column(plants, "discharge_max_m3s")
    with np.errstate(divide="ignore", invalid="ignore"):
        # In this form the roots are exact for a straight line too.
        half = -(slope + np.copysign(np.sqrt(slope**2 - 4 * qq * rest), slope)) / 2
        points = np.broadcast_arrays(least, most, -slope / (2 * qq), half / qq, rest / half)
    return np.clip(np.nan_to_num(points), least, most)
