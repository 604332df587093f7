"""Which revision is due, as the lake and the files in landing/ have it."""

from datetime import UTC, datetime

import pytest

import gridahead
from gridahead.data_lake.store.lake import lake_root
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.manifests import Failure
from gridahead.schemas.operations import System
from gridahead.schemas.problems import InputError
from gridahead.tasks.day_ahead.ingest import ingest
from gridahead.tasks.day_ahead.results.fallback import record_failure, record_false_start
from gridahead.tasks.day_ahead.revision.trigger import START, outlook
from gridahead.tasks.quality.check import check
from tests.tasks.day_ahead.systems import UNITS, two_buses

pytestmark = pytest.mark.slow
TODAY, TOMORROW = "2026-01-15", "2026-01-16"
NOW = datetime(2026, 1, 15, 11, 20, tzinfo=UTC)
NORTH = System(name="north", revise_on=("outages", "load_forecast"))


def land(*outages, load=(60,) * 48, **tables):
    """Each outage is of the cheap unit, between two hours counted from today's start."""

    def at(hour):
        return f"2026-01-{15 + hour // 24} {hour % 24:02}:00"

    rows = [
        {"asset": "cheap", "start": at(start), "end": at(end)} for start, end in [(0, 1), *outages]
    ]
    two_buses(lake_root() / "landing/north", load, network="dc", **{"outages": rows} | tables)


def schedule(day, **options):
    return gridahead.run("north", day=day, carry=True, **options)


def look(now=NOW, running=(), **options):
    return outlook(NORTH, None, now, lambda run: run in running, **options)


def due(*arguments, **options):
    found = look(*arguments, **options).trigger
    return found and (str(found.day), *found.causes)


@pytest.fixture
def two_days():
    land()
    schedule(TODAY)
    schedule(TOMORROW)


def test_only_a_watched_feeds_news_for_a_period_ahead_of_a_day_in_force_is_due():
    land((14, 16))
    assert due() is None
    land()
    schedule(TODAY)
    land((9, 12), (30, 32), thermal_units=[UNITS[0] | {"cost_per_mwh": 11}, UNITS[1]])
    assert due() is None
    land((14, 16))
    assert (due(), due(NOW.replace(hour=15)), due(NOW.replace(hour=23))) == (
        (TODAY, "outages"),
        None,
        None,
    )


def test_tomorrow_follows_today_and_only_if_today_ends_otherwise(two_days):
    land(load=[60] * 14 + [70] + [60] * 33)
    assert due() == (TODAY, "load_forecast")
    schedule(TODAY, from_time=NOW)
    assert due() is None

    land((22, 26), load=[60] * 14 + [70] + [60] * 33)
    look().trigger.begin(None, "first")
    going = look(running=["first"])
    assert (going.trigger, going.is_going) == (None, True)
    schedule(TODAY, from_time=NOW)
    assert due(running=["first"]) == (TOMORROW, "outages", START)
    schedule(TOMORROW, from_time=NOW)
    assert due() is None


def test_a_revision_by_hand_from_later_on_does_not_hide_an_earlier_change(two_days):
    land((13, 14))
    schedule(TODAY, from_time="18:00")
    assert (due(), due(NOW.replace(hour=14))) == ((TODAY, "outages"), None)


def test_what_was_rejected_is_due_again_only_on_news_or_if_asked_for(two_days):
    land((14, 16))
    look().trigger.begin(None, "first")
    run = ingest("north", Options(day=TODAY, carry=True, from_time=NOW))
    check(run, Case)
    record_failure(run, Failure(message="it was rejected"), render=None)
    assert (due(running=["first"]), due(again=True)) == (None, (TODAY, "outages"))
    land((14, 16), (2, 3), load=[60] * 72)
    assert due() is None
    land((14, 17))
    assert due() == (TODAY, "outages")
    land()
    assert (due(), [str(day) for day in look().needless]) == (None, [TODAY])


def test_bad_input_is_tried_once_and_again_after_any_mending(two_days):
    land((14, 16), thermal_units=[UNITS[0] | {"bus": "7"}, UNITS[1]])
    look().trigger.begin(None, "first")
    with pytest.raises(InputError, match="column bus"):
        schedule(TODAY, from_time=NOW)
    assert due() is None
    land((14, 16))
    assert due() == (TODAY, "outages")


def test_a_case_that_cannot_be_read_and_a_run_that_is_stopped_are_tried_once_a_day(two_days):
    (lake_root() / "landing/north/case.toml").write_text("name =")
    assert due() == (TODAY, "the case's files")
    look().trigger.begin(None, "refused")
    record_false_start(None, "north", TODAY, Failure(message="bad input"))
    look().trigger.begin(None, "stopped by hand")
    assert due() is None


def test_today_is_that_of_the_cases_time_zone():
    land()
    settings = lake_root() / "landing/north/case.toml"
    settings.write_text('timezone = "America/Chicago"\n' + settings.read_text())
    schedule(TODAY)
    land(load=[60] * 29 + [70] * 19)
    settings.write_text('timezone = "America/Chicago"\n' + settings.read_text())
    assert due(datetime(2026, 1, 16, 2, tzinfo=UTC)) == (TODAY, "load_forecast")
