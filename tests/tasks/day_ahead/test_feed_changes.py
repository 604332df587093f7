"""What counts as news for the periods that remain."""

import pandas as pd
import pytest

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.settings import CaseSettings
from gridahead.tasks.day_ahead.revision.feed_changes import changed
from tests.tasks.day_ahead.systems import hourly

SETTINGS = CaseSettings(format_version=1, name="north", day="2026-01-15")


def at(clock):
    return pd.Timestamp(f"2026-01-15 {clock}", tz="UTC")


def case(name, rows):
    table = Case(SETTINGS, {}).table(name)
    frames = {} if rows is None else {name: table.typed(pd.DataFrame(rows))}
    return Case(SETTINGS, frames, {name: f"{name}.csv"})


def is_news(name, old, new):
    ahead = Case(SETTINGS, {}).times[12:]
    return changed(case(name, old), case(name, new), [name], ahead) == [name]


def load(values, start="2026-01-15", **more):
    return hourly(values, start, bus="2", **more)


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        pytest.param(load([60] * 12 + [61] + [60] * 11), True, id="the next period"),
        pytest.param(load([60] * 24) + hourly([5] * 24, bus="1"), True, id="another bus"),
        pytest.param(None, True, id="unreadable"),
        pytest.param(load([60] * 24, q_mvar=0)[::-1], False, id="equal values"),
        pytest.param(load([70] * 12 + [60] * 12), False, id="past periods"),
        pytest.param(load([60] * 24 + [70] * 24), False, id="tomorrow"),
        pytest.param(load([70] * 24, "2026-01-16"), False, id="tomorrow alone"),
        pytest.param(load([60] * 10, "2026-01-15 14:00"), False, id="rolled on"),
        pytest.param(load([70] * 18), False, id="half written"),
    ],
)
def test_a_forecast(new, expected):
    assert is_news("load_forecast", load([60] * 24), new) == expected


def test_a_late_forecast_is_news_once_it_has_come():
    yesterday = load([60] * 24, "2026-01-14")
    assert not is_news("load_forecast", yesterday, yesterday)
    assert is_news("load_forecast", yesterday, yesterday + load([60] * 24))


def outage(start, end, **more):
    return {"asset": "cheap", "start": at(start), "end": at(end), **more}


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        pytest.param([], True, id="withdrawn"),
        pytest.param([outage("10:00", "16:01")], True, id="longer"),
        pytest.param([outage("10:00", "16:00", available_mw=30)], True, id="a derating"),
        pytest.param([outage("08:00", "15:30")], False, id="the same periods"),
        pytest.param([outage("14:00", "16:00"), outage("10:00", "14:00")], False, id="cut in two"),
        pytest.param(
            [outage("10:00", "16:00"), outage("11:00", "12:00", asset="dear")], False, id="past"
        ),
    ],
)
def test_an_outage(new, expected):
    assert is_news("outages", [outage("10:00", "16:00")], new) == expected


def test_an_overrides_reason_is_no_news():
    row = {"unit": "dear", "start": at("13:00"), "end": at("15:00"), "is_on": True, "reason": "a"}
    assert not is_news("overrides", [row], [row | {"reason": "b"}])
    assert is_news("overrides", [row], [row | {"is_on": False}])


def test_a_days_limit_counts_whatever_time_of_the_day_it_bears():
    row = {"limit": "gas", "over": "day", "time": at("00:00"), "max": 5}
    assert is_news("limits", [row], [row | {"max": 4}])
    assert not is_news("limits", [row], [row | {"time": row["time"] + pd.Timedelta(days=1)}])
