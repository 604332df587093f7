"""Warnings about input that is valid, but so unlikely that its unit must be wrong."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import Problem
from gridahead.schemas.table import SOURCE_ROW

WRONG_UNIT = 20.0
"""A ratio that no real data shows, and that a factor of 1,000 always does."""

_RATINGS = {
    "thermal_units": "p_max_mw",
    "ccgt_modes": "p_max_mw",
    "hydro_plants": "p_max_mw",
    "renewables": "p_max_mw",
    "batteries": "discharge_max_mw",
}
_KW = "is it in kW, not MW?"


def wrong_units(dataset: Dataset) -> list[Problem]:
    """Values that are out of all proportion to the rest of the dataset."""
    if isinstance(dataset, Case):
        return list(_case_units(dataset))
    return list(_feeder_units(dataset)) if isinstance(dataset, Feeder) else []


def _case_units(case: Case) -> Iterator[Problem]:
    ratings = pd.concat([case[t].groupby("unit")[c].max() for t, c in _RATINGS.items()])
    ratings = ratings[np.isfinite(ratings)].groupby(level=0).max()
    load = case["load_forecast"]
    load = load[np.isfinite(load.p_mw)]
    totals = load.groupby("time").p_mw.sum()
    peak, capacity = totals.max(), ratings.sum()
    if peak > WRONG_UNIT * capacity > 0:
        message = f"load peaks at {peak:,.0f} MW, and all units have {capacity:,.0f} MW; {_KW}"
        yield doubt(case, "load_forecast", load.p_mw.idxmax(), "p_mw", message)
    elif capacity > 10 * WRONG_UNIT * peak > 0:
        table, column = max(_RATINGS.items(), key=lambda pair: case[pair[0]][pair[1]].sum())
        message = (
            f"all units have {capacity:,.0f} MW, and load peaks at {peak:,.4g} MW; "
            "are the ratings in kW, or is the load in GW or per unit?"
        )
        yield doubt(case, table, case[table][column].idxmax(), column, message)
    for table, column in (
        ("renewable_forecast", "p_mw"),
        ("unit_status", "p_mw"),
        ("offers", "size_mw"),
    ):
        rows = case[table]
        rating = rows.unit.map(ratings).astype(float)
        for index in rows.index[(rows[column] > WRONG_UNIT * rating) & (rating > 0)][:1]:
            message = f"found {rows[column][index]:g} for a unit of {rating[index]:g} MW; {_KW}"
            yield doubt(case, table, index, column, message)
    for table, column in (("reserve_requirements", "reserve_mw"), ("demand_bids", "size_mw")):
        mw = case[table][column]
        for index in mw.index[(mw > 2 * capacity) & (capacity > 0)][:1]:
            message = f"found {mw[index]:g}, and all units have {capacity:,.0f} MW; {_KW}"
            yield doubt(case, table, index, column, message)


def _feeder_units(feeder: Feeder) -> Iterator[Problem]:
    buses = feeder["buses"]
    if buses.base_kv.max() > 1200:
        message = f"found {buses.base_kv.max():g}; is it in V, not kV?"
        yield doubt(feeder, "buses", buses.base_kv.idxmax(), "base_kv", message)
        return
    total, kv = buses.p_kw.abs().sum(), buses.base_kv.median()
    amperes = total / (np.sqrt(3) * kv) / max(buses.is_source.sum(), 1) if kv > 0 else 0.0
    if amperes > 20_000 or 0 < amperes < 0.5:
        unit = "W" if amperes > 1 else "MW"
        message = f"all load is {total:,.6g} kW at {kv:g} kV; is it in {unit}, not kW?"
        yield doubt(feeder, "buses", buses.p_kw.abs().idxmax(), "p_kw", message)


def doubt(dataset: Dataset, table: str, index: int, column: str, message: str) -> Problem:
    rows = dataset[table]
    row = rows[SOURCE_ROW][index] if SOURCE_ROW in rows else index + 2
    file = dataset.files.get(table, table)
    return Problem(file, message, int(row), column, "warning", is_doubtful=True)
