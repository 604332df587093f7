"""Demand bids: accepted within their blocks, and worth the dearest of them."""

import numpy as np
import pandas as pd

from gridahead.schemas.results.schedule import BID_RESULTS
from gridahead.tasks.audit.day_ahead.blocks import Blocks
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column
from gridahead.tasks.audit.day_ahead.findings import Check
from gridahead.tasks.audit.day_ahead.resource import Fleet, Output, Resource


def check_bids(evidence: Evidence, bids: pd.DataFrame, check: Check) -> Fleet:
    output, blocks = Output.of(evidence, bids.bid), Blocks.bid(evidence, bids.bid)
    accepted = -output.p
    check.within("bid_accepted_mw", "accepted demand", accepted, (0.0, blocks.total))
    tied = column(bids, "mvar_per_mw") * output.p * (evidence.case.settings.network == "ac")
    check.equal("bid_reactive_mvar", "reactive output", output.q, tied)
    check.equal("bid_reserve_mw", "reserve", output.r, 0.0)
    for name, expected in (("accepted_mw", accepted), ("size_mw", blocks.total)):
        given = evidence.result(BID_RESULTS, bids.bid, name)
        check.equal("bid_table_mw", f"{name} in bids", given, expected, ~np.isnan(given))
    value = evidence.case.period_h * blocks.per_hour(accepted)
    nothing = np.zeros(value.shape)
    return Fleet(bids.bid, bids.bus, output, nothing, -value, nothing == 0, is_demand=True)


RESOURCE = Resource("bid", "demand_bids", check_bids, key="bid")
