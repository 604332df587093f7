"""The dispatcher's overrides. They are firm, so the check has made sure that units can obey."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Relation
from gridahead.models.algebra.program import Model
from gridahead.models.problem.part import Unit
from gridahead.models.problem.slack import Slack
from gridahead.schemas.case.overrides import Override


@dataclass(frozen=True, eq=False)
class Fixed:
    """A unit's output wherever overrides fix it."""

    during: np.ndarray
    rows: np.ndarray


def require(
    model: Model,
    units: Sequence[Unit],
    overrides: Sequence[Override],
    slack: Slack,
    margin_mw: float = 0.0,
) -> dict[str, Fixed]:
    """Overrides that overlap agree, and share a row."""
    states, outputs = dict[str, np.ndarray](), dict[str, np.ndarray]()
    for override in overrides:
        row = override.row
        for wanted, value in ((states, override.is_on), (outputs, row.p_mw)):
            if pd.notna(value):
                wanted.setdefault(row.unit, np.full(model.periods, np.nan))[override.during] = value
    fixed = {}
    for unit in units:
        name = f"{unit.name}: override"
        if (state := states.get(unit.name)) is not None:
            is_on = unit.is_on + slack.advised("override", unit.name, "state")
            model.require(name, Relation(is_on, state, state), ~np.isnan(state))
            if unit.holding and unit.holding.standby:  # nor may it be started for reserve
                model.require(name, model.sum(unit.holding.standby.values()) <= 0.0, state == 0)
        if (mw := outputs.get(unit.name)) is not None:
            p = unit.p + slack.advised("override", unit.name, "output")
            rule, during = Relation(p, mw - margin_mw, mw + margin_mw), ~np.isnan(mw)
            fixed[unit.name] = Fixed(during, model.require(name, rule, during, priced=True))
    return fixed
