"""Each store's target at midnight. The look-ahead is to end no lower, lest it drain the store."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridahead.models.algebra.linear import Relation
from gridahead.models.algebra.program import Model
from gridahead.models.problem.part import Part
from gridahead.models.problem.slack import Slack
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.targets import Target


def ends(case: Case, target: Target) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By period: the least and the greatest level, and the price of each MWh beyond them."""
    period = np.arange(len(case.times))
    is_midnight = period == case.day_periods - 1
    return (
        np.where((is_midnight | (period == period[-1])) & (target.low > 0), target.low, -np.inf),
        np.where(is_midnight, target.high, np.inf),
        np.where(is_midnight, target.price(case), case.settings.penalties.target_per_mwh),
    )


def require(
    model: Model, case: Case, parts: Sequence[Part], wanted: Mapping[str, Target], slack: Slack
) -> None:
    levels = {unit: level for part in parts for unit, level in part.levels.items()}
    for unit, target in wanted.items():
        (low, high, price), level = ends(case, target), levels[unit]
        for side, end, sign in (("below", low, 1), ("above", high, -1)):
            if np.isfinite(end).any():
                name, most = f"{unit}: {side} target", np.where(np.isfinite(end), np.inf, 0.0)
                level += (
                    sign / target.mwh * slack.priced("target", name, price / case.period_h, most)
                )
        model.require(
            f"{unit}: target", Relation(level, low, high), np.isfinite(low) | np.isfinite(high)
        )
