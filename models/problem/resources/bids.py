"""Demand bids. Their value counts as a negative cost, so the objective is minus the welfare."""

from typing import Any

from gridahead.models.algebra.program import Model
from gridahead.models.problem.blocks import Blocks, Book
from gridahead.models.problem.part import Part, Reading, Unit
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.market import DEMAND_BIDS
from gridahead.schemas.results.schedule import BID_RESULTS


def add(model: Model, case: Case) -> Part:
    if case[DEMAND_BIDS].empty:
        return Part(readings={BID_RESULTS: []})
    bids = {bid.bid: bid for bid in case[DEMAND_BIDS].drop_duplicates("bid").itertuples()}
    book = Book(case, DEMAND_BIDS, "bid")
    built = [_bid(model, case, bids[name], blocks) for name, blocks in book.items()]
    return Part([unit for unit, _ in built], readings={BID_RESULTS: [r for _, r in built]})


def _bid(model: Model, case: Case, bid: Any, blocks: Blocks) -> tuple[Unit, Reading]:
    name = bid.bid
    taken = [model.variable(f"{name}: block {n}", 0.0, size) for n, size in enumerate(blocks.size)]
    accepted = model.sum(taken)
    value = model.sum(price * block for price, block in zip(blocks.price, taken, strict=True))
    unit = Unit(
        name=name,
        kind="bid",
        bus=bid.bus,
        is_on=model.zero + 1.0,
        p=-accepted,
        cost=-case.period_h * value,
        q=-bid.mvar_per_mw * accepted if bid.mvar_per_mw else None,
    )
    return unit, lambda solution: {
        "bid": name,
        "size_mw": blocks.size.sum(axis=0),
        "accepted_mw": accepted.at(solution.x),
    }
