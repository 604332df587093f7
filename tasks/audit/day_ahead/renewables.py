"""Renewables: output within the forecast."""

import numpy as np
import pandas as pd

from gridahead.schemas.results.schedule import DISPATCH
from gridahead.tasks.audit.day_ahead.blocks import Blocks
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column
from gridahead.tasks.audit.day_ahead.findings import Check
from gridahead.tasks.audit.day_ahead.resource import (
    Fleet,
    Output,
    Resource,
    check_footroom,
    check_reactive,
)


def check_renewables(evidence: Evidence, units: pd.DataFrame, check: Check) -> Fleet:
    output, offers = Output.of(evidence, units.unit), Blocks.offered(evidence, units.unit)
    forecast = evidence.feed("renewable_forecast", "unit", units.unit, "p_mw")
    left = evidence.left_by_outages(units.unit)
    most = np.minimum(np.minimum(forecast, column(units, "p_max_mw")), np.minimum(left, offers.cap))
    least = most * (column(units, "is_curtailable") == 0)

    check.within("renewable_output_mw", "output", output.p, (least, most))
    check.equal("renewable_reserve_mw", "reserve beside its products", output.unnamed, 0.0)
    check.at_most(
        "renewable_reserve_mw",
        "output plus reserve",
        output.p + output.r,
        most,
        output.awards.total("up") > 0,
    )
    check_footroom(check, output, least)
    check_reactive(check, "renewable", units, output, left > 0)
    # What an outage or a short offer takes from the forecast may count as curtailed, or not.
    curtailed = evidence.result(DISPATCH, units.unit, "curtailed_mw")
    unused = most - output.p, forecast - output.p
    check.within("renewable_curtailment_mw", "curtailment", curtailed, unused, ~np.isnan(curtailed))
    cost = evidence.case.period_h * offers.per_hour(output.p)
    return Fleet(units.unit, units.bus, output, most, cost, left > 0)


RESOURCE = Resource("renewable", "renewables", check_renewables)
