"""A hydro plant's power curve: its output at any discharge, at the head that it has."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model


@dataclass(frozen=True, eq=False)
class Curve:
    """It is 0 while the turbines stand. Where that is a choice, it is in perspective form."""

    model: Model
    plant: Any
    generates: Linear
    volume: Linear
    """Where the turbines may stand, 0 while they do."""

    @classmethod
    def of(cls, model: Model, plant: Any, generates: Linear, volume: Linear) -> Self:
        if not generates.columns.size:
            return cls(model, plant, generates, volume)
        name, parts = f"{plant.unit}: volume", []
        for state, share in (("generating", generates), ("standing", 1 - generates)):
            parts.append(part := model.variable(f"{name} while {state}", 0.0, plant.volume_max_hm3))
            model.require(name, part >= plant.volume_min_hm3 * share)
            model.require(name, part <= plant.volume_max_hm3 * share)
        model.require(name, volume.equals(model.sum(parts)))
        return cls(model, plant, generates, parts[0])

    @property
    def applies(self) -> np.ndarray:
        """The periods for which to state a rule on it."""
        return (self.generates.constant > 0) | bool(self.generates.columns.size)

    def discharge(self, name: str, least: float) -> Linear:
        return turbine_flow(self.model, self.plant, name, self.generates, least)

    def at(self, name: str, discharge: Linear) -> Linear:
        """With its quadratic part as squares along the principal axes.

        A concave curve has negative weights only, so the squares' tangents give the usual cone. A
        positive weight meets the squares' secants instead, which is a valid relaxation too.
        """
        model, plant, generates = self.model, self.plant, self.generates
        switch = generates if generates.columns.size else None
        hessian, slope, low, high = _quadratic(plant)
        centre, radius = (low + high) / 2, np.where(high > low, (high - low) / 2, 1.0)
        weight_of_centre = switch or 1.0
        volume = (self.volume - centre[0] * weight_of_centre) * (1 / radius[0])
        flow = (discharge - centre[1] * weight_of_centre) * (self.applies / radius[1])
        gradient = (slope + 2 * hessian @ centre) * radius
        power = gradient[0] * volume + gradient[1] * flow + output(plant, centre) * weight_of_centre
        weights, axes = np.linalg.eigh(hessian * np.outer(radius, radius))
        for number, (weight, axis) in enumerate(zip(weights, axes.T, strict=True)):
            if abs(weight) > 1e-9:
                along, reach = axis[0] * volume + axis[1] * flow, np.abs(axis).sum()
                power += weight * model.square(f"{name} {number}", along, -reach, reach, switch)
        return power

    def floor(self) -> Linear:
        """It gives no less at this head. The squares' secants alone would allow far less."""
        plant, (_, _, low, high) = self.plant, _quadratic(self.plant)
        if max(plant.curve_vv, plant.curve_qq) > 0 or high[0] == low[0]:
            return output_range(plant)[0] * self.generates
        empty, full = (
            min(output(plant, np.array([volume, flow])) for flow in (low[1], high[1]))
            for volume in (low[0], high[0])
        )
        slope = (full - empty) / (high[0] - low[0])
        return (empty - slope * low[0]) * self.generates + slope * self.applies * self.volume


def turbine_flow(model: Model, plant: Any, name: str, generates: Linear, least: float) -> Linear:
    most = plant.discharge_max_m3s
    if not generates.columns.size:
        return model.variable(name, generates.constant * least, generates.constant * most)
    flow = model.variable(name, 0.0, most)
    model.require(name, flow >= least * generates)
    model.require(name, flow <= most * generates)
    return flow


def output_range(plant: Any) -> tuple[float, float]:
    """The curve's extremes over its box: at a corner, or stationary along an edge or inside."""
    hessian, slope, low, high = _quadratic(plant)
    outputs = []
    for choice in product(*((lo, hi, np.nan) for lo, hi in zip(low, high, strict=True))):
        free, point = np.isnan(choice), np.nan_to_num(choice)
        if free.any():
            gradient = (slope + 2 * hessian @ point)[free]
            point[free] = np.linalg.lstsq(-2 * hessian[np.ix_(free, free)], gradient)[0]
        outputs.append(output(plant, np.clip(point, low, high)))
    return min(outputs), max(outputs)


def output(plant: Any, point: np.ndarray) -> float:
    hessian, slope, _, _ = _quadratic(plant)
    return float(point @ hessian @ point + slope @ point + plant.curve_0)


def _quadratic(plant: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`H`, `g` and the box of `x = (V, Q)` in `output = x·Hx + g·x + curve_0`."""
    cross = plant.curve_vq / 2
    return (
        np.array([[plant.curve_vv, cross], [cross, plant.curve_qq]]),
        np.array([plant.curve_v, plant.curve_q]),
        np.array([plant.volume_min_hm3, plant.discharge_min_m3s]),
        np.array([plant.volume_max_hm3, plant.discharge_max_m3s]),
    )
