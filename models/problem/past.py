"""The quantities that limits name, as they were in the periods before a revision."""

from collections.abc import Callable

import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.hydro import PUMPING, has_history


def past_quantities(case: Case) -> Callable[[str, str, str, int], float]:
    """By asset, quantity, product and period of the whole day. What was not scheduled is 0."""
    revision = case.revision
    assert revision
    times, values = case.whole_day.times, dict[tuple[str, str, str, int], float]()

    def note(rows: pd.DataFrame, key: str, quantity: str, amounts: pd.Series) -> None:
        products = rows["product"].fillna("") if "product" in rows else [""] * len(rows)
        places = zip(rows[key], products, times.get_indexer(rows.time), amounts, strict=True)
        values.update({(name, quantity, own, t): float(mw) for name, own, t, mw in places})

    dispatch = revision.dispatch[revision.dispatch.time < revision.start]
    for quantity, column in (("output", "p_mw"), ("is_on", "is_on"), ("reserve", "reserve_mw")):
        note(dispatch, "unit", quantity, dispatch[column].fillna(0))
    note(dispatch, "unit", "start", _starts(case, dispatch))
    awards = revision.past("reserve_awards").dropna(subset="product")
    note(awards, "unit", "reserve", awards.reserve_mw)
    note(branches := revision.past("branches"), "branch", "flow", branches.p_from_mw)
    links = revision.past("links")
    lost = links.link.map(case["dc_links"].set_index("link").loss_share).astype(float)
    note(links, "link", "flow", links.p_mw * (1 - lost * (links.p_mw < 0)))
    return lambda *key: values.get(key, 0.0)


def _starts(case: Case, dispatch: pd.DataFrame) -> pd.Series:
    """A hydro plant's turbines start after pumping too."""
    plants, status = case["hydro_plants"], case.whole_day["unit_status"]
    is_pumping = dispatch["mode"].isin([PUMPING]) & (dispatch.kind == "hydro")
    pumped = status.unit[status["mode"].isin([PUMPING]) | (status.p_mw < 0)]
    at_first = dispatch.unit.isin(pumped) & (dispatch.kind == "hydro")
    was_pumping = is_pumping.groupby(dispatch.unit).shift().fillna(at_first)
    starts = dispatch.is_on & ~is_pumping & (~dispatch.was_before.fillna(True) | was_pumping)
    return starts & ~dispatch.unit.isin(plants.unit[~has_history(plants)])
