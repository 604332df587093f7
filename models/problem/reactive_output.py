"""A thermal unit's reactive power, where it depends on the real power or has a cost."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.schemas.case.case import Case


class ReactiveOutput(NamedTuple):
    free_range: tuple[float, float]
    """What it adds to the range that all units of its bus share."""
    own: Linear | None
    hourly_cost: Linear
    room: Callable[[np.ndarray], np.ndarray] | None = None
    """How far `own` could fall and rise from a solution, as two rows, if it is chosen."""


def reactive_output(
    model: Model, case: Case, unit: Any, is_on: Linear, p: Linear
) -> ReactiveOutput:
    """Only reactive power with a cost or a capability line needs a variable of its own."""
    low, high = unit.q_min_mvar, unit.q_max_mvar
    tied = unit.mvar_per_mw * p if unit.mvar_per_mw else None
    has_upper, has_lower = np.isfinite([unit.q_upper_mvar, unit.q_lower_mvar])
    is_own = has_upper or has_lower or unit.cost_per_mvarh or unit.cost_per_mvar2h
    if case.settings.network != "ac" or not is_own:
        return ReactiveOutput((low, high), tied, model.zero)
    name = f"{unit.unit}: q"
    chosen = model.variable(name, min(low, 0.0), max(high, 0.0))
    model.require(name, chosen >= low * is_on)
    model.require(name, chosen <= high * is_on)
    q = chosen if tied is None else chosen + tied
    curve = f"{unit.unit}: capability"
    if has_upper:
        model.require(curve, q <= unit.q_upper_mvar * is_on + unit.q_upper_mvar_per_mw * p)
    if has_lower:
        model.require(curve, q >= unit.q_lower_mvar * is_on + unit.q_lower_mvar_per_mw * p)
    cost = unit.cost_per_mvarh * q
    if unit.cost_per_mvar2h:
        ends = unit.mvar_per_mw * np.array([unit.p_min_mw, unit.p_max_mw])
        squared = model.square(f"{name}²", q, low + ends.min(), high + ends.max(), is_on)
        cost += unit.cost_per_mvar2h * squared

    def room(x: np.ndarray) -> np.ndarray:
        mw = p.at(x)
        least = np.maximum(
            low + unit.mvar_per_mw * mw, unit.q_lower_mvar + unit.q_lower_mvar_per_mw * mw
        )
        most = np.minimum(
            high + unit.mvar_per_mw * mw, unit.q_upper_mvar + unit.q_upper_mvar_per_mw * mw
        )
        return np.where(is_on.at(x) > 0.5, np.array([least, most]) - q.at(x), 0.0)

    return ReactiveOutput((0.0, 0.0), q, cost, room)
