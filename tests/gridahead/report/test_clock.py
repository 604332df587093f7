import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridahead.report.clock import MOST_TICKS, Clock


def clock(start, periods, minutes=60, zone="Europe/Paris"):
    period = pd.Timedelta(minutes=minutes)
    first = pd.Timestamp(start, tz=zone).tz_convert("UTC")
    return Clock(pd.date_range(first, periods=periods, freq=period), period, zone)


@pytest.mark.parametrize(
    ("day", "periods", "night"),
    [
        ("2026-03-29", 23, ["00:00", "01:00", "03:00", "04:00"]),
        ("2026-10-25", 25, ["00:00", "01:00", "02:00 CEST", "02:00 CET"]),
    ],
)
def test_days_on_which_the_clocks_change(day, periods, night):
    edges = clock(day, periods).edges
    assert (edges[:4], edges[-2:]) == (night, ["23:00", "24:00"])


def test_neighbouring_periods_merge_into_spans():
    day = clock("2026-01-15", 96, minutes=15)
    assert day.spans(day.times[[95, 4, 5, 6]]) == "01:00–01:45, 23:45–24:00"
    assert day.spans(day.times[:8:2], most=1) == "00:00–00:15 and 3 more"


def test_a_week_is_named_by_day():
    week = clock("2026-01-15", 168)
    assert week.name(week.times[25]) == "16 Jan 01:00"
    assert week.axis()["ticktext"][:3] == ["00:00<br>Thu 15 Jan", "12:00", "00:00<br>Fri 16 Jan"]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(["2026-03-28", "2026-04-04 23:07", "2026-10-25", "2026-12-31 22:00"]),
    st.integers(1, 400),
    st.sampled_from([1, 5, 7, 15, 30, 60, 90, 720, 1440]),
    st.sampled_from(["UTC", "Europe/Paris", "Asia/Kathmandu", "Australia/Lord_Howe"]),
)
def test_any_horizon_has_distinct_names_and_a_few_ticks(start, periods, minutes, zone):
    horizon = clock(start, periods, minutes, zone)
    assert len(set(horizon.edges)) == periods + 1
    assert 1 <= len(horizon.axis()["tickvals"]) <= MOST_TICKS
