"""Offers to sell and bids to buy."""

from gridahead.schemas.case import common
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table

_BLOCK = (
    Column("size_mw", "number", "The block's size", required=True, at_least=0),
    Column("price_per_mwh", "number", "Its price; may be negative", required=True),
    common.BLOCK_TIME,
)


def offer_starts(case: TimedDataset) -> dict[str, float]:
    """The units whose offers stack from below 0 MW, and from where."""
    units = case["thermal_units"]
    units = units[units.offers_from_mw < 0]
    return dict(zip(units.unit, units.offers_from_mw, strict=True))


def _below_minimum(case: TimedDataset) -> Findings:
    least = {
        unit: p_min
        for table in ("thermal_units", "hydro_plants")
        for unit, p_min in zip(case[table].unit, case[table].p_min_mw, strict=True)
    }
    offers, starts = case[OFFERS].dropna(subset="unit"), offer_starts(case)
    offered = offers.groupby(["unit", "time"], dropna=False).size_mw.transform("sum")
    for index, unit in offers.drop_duplicates(["unit", "time"]).unit.items():
        start, p_min = starts.get(unit, 0.0), least.get(unit, 0.0)
        if start + offered[index] < max(p_min, 0.0) - 1e-6:
            goal = f"at least its minimum output, {p_min:g} MW" if p_min > 0 else "them to reach 0"
            message = (
                f"{unit!r} offers {offered[index]:g} MW in all; blocks stack from {start:g} MW, "
                f"so expected {goal}"
            )
            yield index, message


def _at_two_buses(case: TimedDataset) -> Findings:
    bids = case[DEMAND_BIDS].dropna(subset=["bid", "bus"])
    first = bids.groupby("bid").bus.transform("first")
    for bid in bids[bids.bus != first].itertuples():
        yield bid.Index, f"bid {bid.bid!r} is also at bus {first[bid.Index]!r}; expected one bus"


def _two_power_factors(case: TimedDataset) -> Findings:
    bids = case[DEMAND_BIDS].dropna(subset="bid")
    first = bids.groupby("bid").mvar_per_mw.transform("first")
    for bid in bids[bids.mvar_per_mw != first].itertuples():
        message = (
            f"found {bid.mvar_per_mw:g}, and {first[bid.Index]:g} in the first row of bid "
            f"{bid.bid!r}; expected the same in all its rows"
        )
        yield bid.Index, message


OFFERS = Table(
    "offers",
    "Blocks that stack from 0 MW, or a thermal unit's `offers_from_mw`, cheapest first. "
    "They replace the unit's energy cost, and their top caps its output.",
    (common.unit_of("thermal_units", "ccgt_plants", "hydro_plants", "renewables"), *_BLOCK),
    rules=(common.starts_a_period("offers"), Rule("size_mw", _below_minimum)),
    dated_by=("unit",),
)

DEMAND_BIDS = Table(
    "demand_bids",
    "Load beside the forecast, served only where it is worth its price. A row is one block.",
    (
        Column("bid", "text", "Its name", required=True),
        common.BUS,
        *_BLOCK,
        Column("mvar_per_mw", "number", "Mvar drawn with each MW; below 0: leading", default=0.0),
    ),
    rules=(
        common.starts_a_period("demand_bids"),
        common.has_own_name("demand_bids", "bid"),
        Rule("bus", _at_two_buses),
        Rule("mvar_per_mw", _two_power_factors),
    ),
    dated_by=("bid",),
)
