"""Each store's target at midnight. The look-ahead is to end no lower, lest it drain the store."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridahead.models.algebra.linear import Relation
from gridahead.models.algebra.program import Model
from gridahead.models.problem.part import Part
from gridahead.models.problem.slack import Slack
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.targets import Target


def ends(case: Case, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """By period, the least and the greatest level."""
    period = np.arange(len(case.times))
    is_midnight = period == case.day_periods - 1
    return (
        np.where((is_midnight | (period == period[-1])) & (target.low > 0), target.low, -np.inf),
        np.where(is_midnight, target.high, np.inf),
    )


def price(case: Case, target: Target, *, is_below: bool) -> np.ndarray:
    """By period, of each MWh that it is missed by."""
    ahead = case.settings.penalties.target_per_mwh
    return np.where(case.is_advisory, ahead, target.price(case, is_below=is_below))


def require(
    model: Model, case: Case, parts: Sequence[Part], wanted: Mapping[str, Target], slack: Slack
) -> None:
    levels = {unit: level for part in parts for unit, level in part.levels.items()}
    for unit, amount in (pair for part in parts for pair in part.imbalances.items()):
        paid = slack.advised("water", unit, "imbalance") * (case.period_h / wanted[unit].mwh)
        model.require(f"{unit}: imbalance", amount.equals(paid), case.is_advisory)
    for unit, target in wanted.items():
        (low, high), level = ends(case, target), levels[unit]
        for side, end, sign in (("below", low, 1), ("above", high, -1)):
            if np.isfinite(end).any():
                most = np.where(np.isfinite(end), np.inf, 0.0)
                hourly = price(case, target, is_below=sign > 0) / case.period_h
                miss = slack.priced("target", f"{unit}: {side} target", hourly, most)
                level += sign / target.mwh * miss
        model.require(
            f"{unit}: target", Relation(level, low, high), np.isfinite(low) | np.isfinite(high)
        )
