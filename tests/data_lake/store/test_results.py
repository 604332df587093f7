"""Results of format 1, whose tables and cost had the look-ahead in them."""

import pandas as pd
from pytest import approx

from gridahead.data_lake.store.lake import parquet
from gridahead.data_lake.store.migrations.results import current_results
from gridahead.tasks.audit.day_ahead import audit
from tests.cases import series
from tests.models.runs import unit
from tests.solving import solve


def test_the_look_ahead_of_format_1_is_set_apart():
    tables = {"thermal_units": [unit()], "load_forecast": series([50] * 6, minutes=360, bus="1")}
    whole, day = (
        solve({"period_minutes": 360, **settings}, **tables)
        for settings in ({}, {"day": "2026-01-15"})
    )
    old = {"format_version": 1, "look_ahead_h": 12, "day_cost": 12_000}
    summary = whole.summary.model_copy(update=old).model_dump_json().encode()
    schedule, summary = current_results(parquet(whole.schedule.frames) | {"summary.json": summary})
    assert (summary.cost, summary.objective) == approx((12_000, 18_000))
    pd.testing.assert_frame_equal(schedule.frames["dispatch"], day["dispatch"])
    assert audit(day.case, schedule, summary).violations == []
