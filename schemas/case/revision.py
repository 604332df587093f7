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
    """Its tables, without the limits over a day or the horizon."""
    inputs: Mapping[str, pd.DataFrame]
    """The past periods of its `SERIES`, and the `STATUS` with which its day began."""

    def past(self, name: str) -> pd.DataFrame:
        rows = self.results[name]
        return rows[rows.time < self.start]

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """In force, with each unit's state in the period before, where that is known."""
        rows = self.results["dispatch"].sort_values("time", kind="stable")
        began = self.inputs["unit_status"].set_index("unit").reindex(rows.unit).set_axis(rows.index)
        before = rows.groupby("unit")[["is_on", "mode"]].shift().fillna(began)
        return rows.assign(was_before=before.is_on, mode_before=before["mode"])
