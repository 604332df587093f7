"""RTS-GMLC's reserve: its zonal spinning reserve alone, or all of its products."""

import re
from typing import Any

import pandas as pd

from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.rts_gmlc.files import SourceData
from gridahead.schemas.problems import InputError, Problem


def spinning_reserve(source: SourceData, notes: Notes) -> dict[str, Any]:
    products = source.reserves.set_index("Reserve Product")
    zones = products["Eligible Regions"].map(_listed)
    is_kept = products.index.str.startswith("Spin_Up") & (zones.map(len) == 1)
    notes.leave_out(
        "Reserve products other than zonal spinning reserve, which --reserve-products takes",
        products.index[~is_kept],
    )
    if is_kept.any():
        notes.assume(
            "Spinning reserve is held by thermal units within an hour's ramp, and by storage; "
            "the source allows ten minutes, and lists wind and solar but not storage or nuclear"
        )
    series = source.series("Reserve", "Requirement", products.index[is_kept])
    notes.leave_out("Reserve without a series", products.index[is_kept].difference(list(series)))
    rows = [_rows(values, zone=zones[product][0]) for product, values in series.items()]
    return {"reserve_requirements": _by_time(rows)}


def all_products(source: SourceData, times: pd.DatetimeIndex, notes: Notes) -> dict[str, Any]:
    """Those that differ only in their region, as `Spin_Up_R1` and `_R2` do, become one."""
    declared, categories = source.reserve_products(), source.categories()
    series, areas = source.series("Reserve", "Requirement"), set(source.bus["Area"])
    declared["kind"] = declared["Reserve Product"].str.replace(r"_R\d+$", "", regex=True)
    traits = ["Timeframe (sec)", "Direction", "Eligible Device SubCategories"]
    is_alike = declared.groupby("kind")[traits].transform("nunique").max(axis=1) == 1
    declared["kind"] = declared.kind.where(is_alike, declared["Reserve Product"])

    products, requirements, offers = {}, [], {}
    for index, row in declared.iterrows():
        name, regions = row["kind"], _listed(row["Eligible Regions"])
        if len(regions) > 1 and set(regions) != areas:
            message = f"found {', '.join(regions)}; expected one region, or all of them"
            raise InputError([Problem("reserves.csv", message, index + 2, "Eligible Regions")])
        products[name] = {
            "product": name,
            "direction": row["Direction"].lower(),
            "response_minutes": row["Timeframe (sec)"] / 60,
        }
        values = series.get(row["Reserve Product"], pd.Series(row["Requirement (MW)"], times))
        requirements.append(_rows(values, product=name, zone=None if regions[1:] else regions[0]))
        eligible = categories.index[categories.isin(_listed(row["Eligible Device SubCategories"]))]
        offers[name] = [{"unit": unit, "product": name} for unit in eligible]
        offers[name] = offers[name] or [{"unit": categories.index[0], "product": name, "max_mw": 0}]
    notes.assume("Eligible units offer all the reserve that they can give, for nothing")
    notes.assume("No reserve product stands in for another", products)
    return {
        "reserve_products": list(products.values()),
        "reserve_requirements": _by_time(requirements),
        "reserve_offers": [offer for own in offers.values() for offer in own],
    }


def _listed(text: str) -> list[str]:
    return [item.strip() for item in re.split(r"[(),]", text) if item.strip()]


def _rows(values: pd.Series, **owner: str | None) -> pd.DataFrame:
    return pd.DataFrame({"time": values.index, **owner, "reserve_mw": values.to_numpy()})


def _by_time(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).sort_values("time", kind="stable") if parts else pd.DataFrame()
