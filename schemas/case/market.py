"""Offers to sell and bids to buy."""

from gridahead.schemas.case import common
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table

_BLOCK = (
    Column("size_mw", "number", "The block's size", required=True, at_least=0),
    Column("price_per_mwh", "number", "Its price; may be negative", required=True),
    common.BLOCK_TIME,
)


def _below_minimum(case: TimedDataset) -> Findings:
    least = {
        unit: p_min
        for table in ("thermal_units", "hydro_plants")
        for unit, p_min in zip(case[table].unit, case[table].p_min_mw, strict=True)
    }
    offers = case[OFFERS].dropna(subset="unit")
    offered = offers.groupby(["unit", "time"], dropna=False).size_mw.transform("sum")
    for index, unit in offers.drop_duplicates(["unit", "time"]).unit.items():
        if offered[index] < least.get(unit, 0.0) - 1e-6:
            message = (
                f"{unit!r} offers {offered[index]:g} MW in all; blocks stack from 0 MW, so "
                f"expected at least its minimum output, {least[unit]:g} MW"
            )
            yield index, message


def _at_two_buses(case: TimedDataset) -> Findings:
    bids = case[DEMAND_BIDS].dropna(subset=["bid", "bus"])
    first = bids.groupby("bid").bus.transform("first")
    for bid in bids[bids.bus != first].itertuples():
        yield bid.Index, f"bid {bid.bid!r} is also at bus {first[bid.Index]!r}; expected one bus"


OFFERS = Table(
    "offers",
    "Blocks that stack from 0 MW, cheapest first. They replace the unit's energy cost, "
    "and their sum caps its output.",
    (common.unit_of("thermal_units", "ccgt_plants", "hydro_plants", "renewables"), *_BLOCK),
    rules=(common.starts_a_period("offers"), Rule("size_mw", _below_minimum)),
)

DEMAND_BIDS = Table(
    "demand_bids",
    "Load beside the forecast, served only where it is worth its price. A row is one block.",
    (Column("bid", "text", "Its name", required=True), common.BUS, *_BLOCK),
    rules=(
        common.starts_a_period("demand_bids"),
        common.has_own_name("demand_bids", "bid"),
        Rule("bus", _at_two_buses),
    ),
)
