"""Reserve products, the requirements for them, and the offers of units to hold them."""

import pandas as pd

from gridahead.schemas.case import common
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table


def _nested(case: TimedDataset) -> pd.DataFrame:
    """Each product that counts towards another, with that one's columns ending in `_above`."""
    products = case[RESERVE_PRODUCTS].dropna(subset=["product", "direction"])
    above = products.drop_duplicates("product").set_index("product")
    return products.join(above, on="counts_towards", how="inner", rsuffix="_above")


def _other_direction(case: TimedDataset) -> Findings:
    for row in _nested(case).query("direction != direction_above").itertuples():
        message = (
            f"{row.product!r} is {row.direction} and {row.counts_towards!r} is "
            f"{row.direction_above}; expected the same direction"
        )
        yield row.Index, message


def _lesser_quality(case: TimedDataset) -> Findings:
    for row in _nested(case).itertuples():
        faults = {
            "may come more slowly": pd.notna(row.response_minutes_above)
            and not row.response_minutes <= row.response_minutes_above,
            "may come from an idle unit": row.is_spinning_above and not row.is_spinning,
            "need not last as long": row.duration_minutes < row.duration_minutes_above,
        }
        if found := [fault for fault, is_so in faults.items() if is_so]:
            message = (
                f"{row.product!r} counts towards {row.counts_towards!r}, though it "
                f"{' and '.join(found)}; are they the wrong way round?"
            )
            yield row.Index, message


def _unused(case: TimedDataset) -> Findings:
    products = case[RESERVE_PRODUCTS].dropna(subset="product")
    used = {
        *case[RESERVE_REQUIREMENTS]["product"].dropna(),
        *case["limit_terms"]["product"].dropna(),
    }
    for row in products[products.counts_towards.isna()].itertuples():
        if row.product not in used:
            yield row.Index, f"nothing requires {row.product!r}, so none of it is bought"


def _cannot_start(case: TimedDataset) -> Findings:
    products = case[RESERVE_PRODUCTS]
    if len(case["thermal_units"]) and case["thermal_units"].start_minutes.isna().all():
        for row in products[~products.is_spinning & (products.direction == "up")].itertuples():
            yield row.Index, f"no unit has start_minutes, so no idle unit gives {row.product!r}"


def _not_curtailable(case: TimedDataset) -> Findings:
    units, offers = case["renewables"], case[RESERVE_OFFERS]
    offers = offers[offers.unit.isin(units.unit[~units.is_curtailable])]
    for row in offers.drop_duplicates("unit").itertuples():
        yield row.Index, f"{row.unit!r} is not curtailable, so it can give no reserve"


def product(meaning: str, *, required: bool = False) -> Column:
    targets = ("reserve_products.product",)
    return Column("product", "text", meaning, required=required, refers_to=targets)


RESERVE_PRODUCTS = Table(
    "reserve_products",
    "Kinds of reserve that are bought and paid for, beside the unnamed one of case.toml.",
    (
        Column("product", "text", "Its name", required=True),
        Column(
            "direction", "text", "Which way output moves", required=True, choices=("up", "down")
        ),
        Column("response_minutes", "number", "Time to deliver it; absent: a period", above=0),
        Column(
            "is_spinning", "flag", "False: idle units that start in time give it too", default=True
        ),
        Column(
            "duration_minutes", "number", "How long stored energy or water must last", at_least=0
        ),
        Column(
            "counts_towards",
            "text",
            "A product whose requirements this one also meets",
            refers_to=("reserve_products.product",),
        ),
        Column(
            "is_intertemporal",
            "flag",
            "Ramps, start-up and shutdown limits and minimum down times restrict it",
            default=True,
        ),
    ),
    key=("product",),
    rules=(
        common.has_no_cycle("reserve_products", "product", "counts_towards", "the products count"),
        Rule("counts_towards", _other_direction),
        Rule("counts_towards", _lesser_quality, "warning"),
        Rule("product", _unused, "warning"),
        Rule("is_spinning", _cannot_start, "warning"),
    ),
)

RESERVE_REQUIREMENTS = Table(
    "reserve_requirements",
    "Reserve to hold. Rows with a price are steps of a demand curve, on top of the row without.",
    (
        common.TIME,
        Column(
            "zone",
            "text",
            "A zone of buses; absent: the system",
            refers_to=("buses.zone",),
            is_expected=True,
        ),
        Column("reserve_mw", "number", "The requirement, or the step", required=True, at_least=0),
        product("Absent: the unnamed reserve, by the rule of case.toml"),
        Column(
            "price_per_mwh", "number", "Cost of leaving it unmet; absent: a shortfall", at_least=0
        ),
    ),
    key=("time", "zone", "product", "price_per_mwh"),
    rules=common.series_rules("reserve_requirements", "zone", "product"),
    dated_by=("zone", "product", "price_per_mwh"),
)

RESERVE_OFFERS = Table(
    "reserve_offers",
    "Blocks of a product, taken cheapest first. Where a product has offers, only those units "
    "give it. Without any, all but renewables give it for nothing.",
    (
        common.unit_of(*common.UNIT_TABLES),
        product("What it offers", required=True),
        common.limit("max_mw", "The block's size"),
        common.amount("price_per_mwh", "Its price for each MW and hour"),
        common.BLOCK_TIME,
    ),
    rules=(common.starts_a_period("reserve_offers"), Rule("unit", _not_curtailable, "warning")),
    dated_by=("unit", "product"),
)
