"""Measured points of a hydro plant's output, and the quadratic that is fitted to them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridahead.schemas.case import common
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Findings, Rule, Table

TERMS = {
    "curve_0": (0, 0),
    "curve_q": (0, 1),
    "curve_v": (1, 0),
    "curve_qq": (0, 2),
    "curve_vq": (1, 1),
    "curve_vv": (2, 0),
}
"""Each coefficient, and the powers of V and Q that it multiplies."""
POOR = 0.05
"""A fit is refused if it misses a point by this share of the largest measured output."""
UNMEASURED = 0.15
"""A curve that runs beyond its points by this share of the plant's range gets a warning."""


@dataclass(frozen=True, eq=False)
class Fit:
    plant: Any
    points: pd.DataFrame
    coefficients: dict[str, float] | None
    """None if the points do not settle them."""
    errors_mw: pd.Series
    """The curve less each point."""

    @property
    def worst_mw(self) -> float:
        return float(self.errors_mw.abs().max())

    @property
    def worst_share(self) -> float:
        return self.worst_mw / max(self.points.p_mw.abs().max(), 1e-9)

    @property
    def is_good(self) -> bool:
        return self.coefficients is not None and self.worst_share <= POOR


def fits(case: TimedDataset) -> dict[str, Fit]:
    rows = case[HYDRO_CURVES]
    if rows.empty:
        return {}
    rows = rows[np.isfinite(rows[["volume_hm3", "discharge_m3s", "p_mw"]]).all(axis="columns")]
    points = dict(iter(rows.groupby("unit")))
    plants = case["hydro_plants"].dropna(subset="unit").itertuples()
    return {plant.unit: _fit(plant, points[plant.unit]) for plant in plants if plant.unit in points}


def plants_with_curves(case: TimedDataset) -> pd.DataFrame:
    """`hydro_plants`, with the fitted coefficients wherever there are points."""
    plants = case["hydro_plants"].copy()
    for fit in fits(case).values():
        for name in TERMS if fit.coefficients else ():
            plants.loc[fit.plant.Index, name] = (fit.coefficients or {}).get(name, 0.0)
    return plants


def _fit(plant: Any, points: pd.DataFrame) -> Fit:
    """By least squares, with those terms that the numbers of volumes and discharges allow."""
    is_shut = points.discharge_m3s == 0
    gives_nothing = is_shut.any() and not points.p_mw[is_shut].any()
    if gives_nothing and plant.discharge_min_m3s > 0 and not is_shut.all():
        points, gives_nothing = points[~is_shut], False  # that is the plant at rest
    volumes, discharges = points.volume_hm3.nunique(), points.discharge_m3s.nunique()
    terms = {name: (v, q) for name, (v, q) in TERMS.items() if v < volumes and q < discharges}
    if discharges < 2 and plant.discharge_min_m3s < plant.discharge_max_m3s:
        return Fit(plant, points, None, 0 * points.p_mw)
    if gives_nothing and discharges > 1:  # so no error of the fit gives power without water
        through_zero = _least_squares(plant, points, {k: p for k, p in terms.items() if p[1]})
        if through_zero.is_good:
            return through_zero
    return _least_squares(plant, points, terms)


def _least_squares(plant: Any, points: pd.DataFrame, terms: dict[str, tuple[int, int]]) -> Fit:
    volume, discharge = points.volume_hm3.to_numpy(), points.discharge_m3s.to_numpy()
    columns = np.column_stack([volume**v * discharge**q for v, q in terms.values()])
    size = np.abs(columns).max(axis=0).clip(min=1e-300)
    weights, _, rank, _ = np.linalg.lstsq(columns / size, points.p_mw.to_numpy(), rcond=1e-11)
    # What is only the rounding of a term that the curve lacks would make it seem not concave.
    weights[np.abs(weights) < 1e-9 * np.abs(weights).max()] = 0.0
    coefficients = dict(zip(terms, weights / size, strict=True)) if rank == len(terms) else None
    return Fit(plant, points, coefficients, columns / size @ weights - points.p_mw)


def _unsettled(case: TimedDataset) -> Findings:
    for unit, fit in fits(case).items():
        if fit.coefficients is None:
            message = (
                f"the {len(fit.points)} points of {unit!r} do not settle a curve; expected several "
                "discharges at each of several volumes, or all at one volume"
            )
            yield fit.points.index[0], message


def _worst_point(fit: Fit) -> tuple[int, str]:
    worst = fit.errors_mw.abs().round(6).idxmax()
    return worst, (
        f"the curve of {fit.plant.unit!r} is fitted to {len(fit.points)} points. Its worst error, "
        f"here, is {fit.worst_mw:.3f} MW, or {fit.worst_share:.2%} of the largest output"
    )


def _poor(case: TimedDataset) -> Findings:
    for fit in fits(case).values():
        if fit.coefficients and not fit.is_good:
            index, message = _worst_point(fit)
            advice = "Check this point, or keep to the range in which the plant runs"
            yield index, f"{message}; expected at most {POOR:.0%}. {advice}"


def _good(case: TimedDataset) -> Findings:
    return (_worst_point(fit) for fit in fits(case).values() if fit.is_good)


def _extrapolated(column: str) -> Rule:
    quantity, unit = column.split("_")

    def find(case: TimedDataset) -> Findings:
        for name, fit in fits(case).items():
            low, high = (getattr(fit.plant, f"{quantity}_{end}_{unit}") for end in ("min", "max"))
            first, last = fit.points[column].min(), fit.points[column].max()
            if fit.is_good and max(first - low, high - last) > UNMEASURED * (high - low) > 0:
                message = (
                    f"the points of {name!r} run from {first:g} to {last:g}, and the plant from "
                    f"{low:g} to {high:g}; beyond the points, the curve's error is not known"
                )
                yield fit.points.index[0], message

    return Rule(column, find, "warning")


HYDRO_CURVES = Table(
    "hydro_curves",
    "Measured output, in place of a plant's `curve_` coefficients, which are then fitted to it.",
    (
        common.unit_of("hydro_plants"),
        common.quantity("volume_hm3", "The reservoir's volume"),
        common.quantity("discharge_m3s", "The flow through the turbines"),
        common.quantity("p_mw", "The output there"),
    ),
    rules=(
        Rule("unit", _unsettled),
        Rule("p_mw", _poor),
        Rule("p_mw", _good, "warning"),
        _extrapolated("volume_hm3"),
        _extrapolated("discharge_m3s"),
    ),
)
