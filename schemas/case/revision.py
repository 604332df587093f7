"""What a revision of a running day knows beside its case: when it begins, and what it replaces."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

SERIES = (
    "load_forecast",
    "renewable_forecast",
    "inflows",
    "reserve_requirements",
    "offers",
    "demand_bids",
)
"""Feeds whose past periods stay as the schedule in force had them."""
STATUS = ("unit_status", "reservoir_status", "battery_status")
MOVE_MW = 0.5
"""A smaller change of output is no instruction."""


@dataclass(frozen=True, eq=False)
class Revision:
    asked: pd.Timestamp
    """When word goes out. Notice counts from here."""
    start: pd.Timestamp
    """Of the first period that may change."""
    run: str
    """The one in force."""
    results: Mapping[str, pd.DataFrame]
    """Its tables."""
    inputs: Mapping[str, pd.DataFrame]
    """The past periods of its `SERIES`, and the `STATUS` with which its day began."""

    def past(self, name: str) -> pd.DataFrame:
        rows = self.results[name]
        return rows[rows.time < self.start]

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """In force, with whether each unit `was_before` on in the period before, if known."""
        rows = self.results["dispatch"].sort_values("time", kind="stable")
        began = rows.unit.map(self.inputs["unit_status"].set_index("unit").is_on).astype("boolean")
        return rows.assign(was_before=rows.groupby("unit").is_on.shift().fillna(began))

    @property
    def spent(self) -> float:
        """On units and water, before it begins."""
        return float(self.past("dispatch").cost.sum() + self.past("reservoirs").water_cost.sum())
