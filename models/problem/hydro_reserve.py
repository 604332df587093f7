"""The reserve that a hydro plant can really give: at its present head, with the water to last.

Called reserve takes another discharge, which is a variable on the same curve. As the shorter
products run out, that discharge steps back, so there is one for each duration.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from gridahead.models.algebra.linear import Linear
from gridahead.models.problem.cascade import Reservoir
from gridahead.models.problem.hydro_curve import Curve
from gridahead.schemas.case.hydro import HM3_PER_M3S_HOUR

Held = Iterable[tuple[float, Linear]]
"""Each amount of reserve, after the hours that it must last."""


def require_upward(curve: Curve, reservoir: Reservoir, p: Linear, held: Held, hours: float) -> None:
    """What is spilt can go through the turbines, but is sure for only this period of `hours`."""
    model, plant, needed = curve.model, curve.plant, []
    steps = list(_steps(held))
    spilt = reservoir.spill * (hours / max(hours, sum(lasts_h for lasts_h, _ in steps)))
    for number, (lasts_h, mw) in enumerate(steps):
        name = f"{plant.unit}: raised {number}"
        flow = curve.discharge(f"{name} discharge", plant.discharge_min_m3s)
        model.require(f"{plant.unit}: head", p + mw <= curve.at(name, flow), curve.applies)
        if lasts_h:
            drawn = model.variable(f"{name} drawn", 0.0, plant.discharge_max_m3s)
            model.require(name, drawn >= flow - reservoir.discharge - spilt)
            needed.append(lasts_h * drawn)
    _within(curve, needed, reservoir.volume - plant.volume_min_hm3)


def require_downward(curve: Curve, reservoir: Reservoir, output: Linear, held: Held) -> None:
    """What the turbines no longer take must be spilt, or else fit into the reservoir."""
    model, plant, needed = curve.model, curve.plant, []
    least = max(plant.discharge_min_m3s, plant.release_min_m3s - plant.spill_max_m3s)
    is_limited = plant.spill_max_m3s < np.inf
    for number, (lasts_h, mw) in enumerate(_steps((h * is_limited, mw) for h, mw in held)):
        name = f"{plant.unit}: lowered {number}"
        flow = curve.discharge(f"{name} discharge", min(least, plant.discharge_max_m3s))
        model.require(f"{plant.unit}: head", output - mw >= curve.at(name, flow), curve.applies)
        model.require(f"{plant.unit}: head", output - mw >= curve.floor())
        if lasts_h:
            kept = model.variable(f"{name} kept", 0.0, plant.discharge_max_m3s)
            release = reservoir.discharge + reservoir.spill
            model.require(name, kept >= release - flow - plant.spill_max_m3s)
            needed.append(lasts_h * kept)
    _within(curve, needed, plant.volume_max_hm3 - reservoir.volume)


def _steps(held: Held) -> Iterator[tuple[float, Linear]]:
    """From the call on: for how long each amount is given, until the shortest part of it ends."""
    by_hours = defaultdict(list)
    for hours, mw in held:
        by_hours[hours].append(mw)
    ends = sorted(by_hours)
    for number, (end, before) in enumerate(zip(ends, [0.0, *ends], strict=False)):
        first, *others = (mw for hours in ends[number:] for mw in by_hours[hours])
        yield end - before, sum(others, first)


def _within(curve: Curve, m3s_hours: list[Linear], hm3: Linear) -> None:
    if m3s_hours:
        rule = curve.model.sum(m3s_hours) <= hm3 * (1 / HM3_PER_M3S_HOUR)
        curve.model.require(f"{curve.plant.unit}: endurance", rule)
