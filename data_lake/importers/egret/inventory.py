"""An Egret instance's totals and counts, beside those of the case that it became."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from gridahead.data_lake.importers.common.comparison import Comparison
from gridahead.data_lake.importers.common.grid.grid import Inventory
from gridahead.data_lake.importers.common.grid.inventory import compare_horizon
from gridahead.data_lake.importers.egret.document import Document
from gridahead.schemas.dataset import Dataset


def compare(document: Document, stores: Mapping[str, str], case: Dataset) -> Comparison:
    """`stores` has the name in the case of each storage element."""
    ratings = {unit.name: unit.series("p_max", 0.0).max() for unit in document["generator"]}
    ratings |= {stores[s.name]: s.number("max_discharge_rate", 0.0) for s in document["storage"]}
    branches = document["branch"]
    inventory = Inventory(
        p_max_mw=ratings,
        branches={branch.name for branch in branches},
        rated={b.name for b in branches if (b.series("rating_long_term", np.inf) < np.inf).any()},
        links={link.name for link in document["dc_branch"]},
    )
    units, batteries = case["thermal_units"], case["batteries"]
    empty = [*units.unit[units.p_max_mw == 0], *batteries.unit[batteries.energy_max_mwh == 0]]
    restated = {
        "Units without energy that state a rule of reserve": set(empty) - ratings.keys(),
        "Ratings that are limits": [name.removesuffix(" rating") for name in case["limits"].limit],
    }
    return compare_horizon(_load_mwh(document, case), inventory, case, restated)


def _load_mwh(document: Document, case: Dataset) -> dict[str, float]:
    """By bus. Load with a price is a bid, and does not count."""
    by_bus = defaultdict[str, float](float)
    for load in document["load"]:
        if not load.has("p_price"):
            bus, mwh = (
                load.get("bus"),
                load.series("p_load").sum() * case.settings.period_minutes / 60,
            )
            for each, share in bus["values"].items() if isinstance(bus, dict) else [(str(bus), 1)]:
                by_bus[each] += share * mwh
    return by_bus
