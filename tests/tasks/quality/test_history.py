import shutil

import pytest

from gridahead.data_lake.store.amendments import Amendments
from gridahead.data_lake.store.datasets import load_problems
from gridahead.data_lake.store.lake import parquet
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.manifests import Publication
from gridahead.schemas.results.schedule import DISPATCH
from gridahead.tasks.day_ahead import ingest as ingest_module
from gridahead.tasks.day_ahead.ingest import ingest, parse
from gridahead.tasks.quality.check import check
from tests.cases import at, case_files, series, write_case


def day(level):
    return [level + hour for hour in range(24)]


def third_day(**tables):
    """The warnings about the third day of feeds that hold three."""
    usual = {"load_forecast": series(day(100) + day(104) + day(102), bus="1")}
    buses = [{"bus": "1"}, {"bus": "2"}]
    _, problems = parse(case_files(buses=buses, **usual | tables), Options(day="2026-01-17"))
    assert {problem.severity for problem in problems} <= {"warning"}
    return "\n".join(map(str, problems))


def test_ordinary_days_pass():
    steady = series([5.0] * 72, "inflow_m3s", unit="H")
    windy = series(day(0) + day(1) + day(900), unit="W")
    assert third_day(inflows=steady, renewable_forecast=windy) == ""


@pytest.mark.parametrize("level", [40, 200])
def test_load_far_from_the_previous_days(level):
    warning = third_day(load_forecast=series(day(100) + day(104) + day(level), bus="1"))
    assert f"load averages {level + 11.5} MW, far from the previous 111.5 to 115.5 MW" in warning


def test_one_bus_that_jumps_or_vanishes():
    large = series(day(1000) + day(1004) + day(1002), bus="1")
    for last in (day(200), []):
        warning = third_day(load_forecast=large + series(day(10) + day(12) + last, bus="2"))
        assert "bus '2' averages" in warning


def test_load_in_the_look_ahead_counts_too():
    load = series(day(100) + day(104) + day(1000), bus="1")
    _, (problem,) = parse(case_files(load_forecast=load), Options(day="2026-01-16", look_ahead_h=6))
    assert (problem.is_doubtful, "load at 2026-01-17 05:00" in problem.message) == (True, True)


def test_a_flood():
    inflows = series([5] * 48 + [5000] * 24, "inflow_m3s", unit="H")
    assert "unit 'H' averages 5,000 m³/s" in third_day(inflows=inflows)


def test_a_feed_that_repeats_an_earlier_day():
    warning = third_day(renewable_forecast=series(day(0) + day(7) + day(7), unit="W"))
    assert (
        "renewable_forecast.csv, row 50, column p_mw: every value is the same as on 2026-01-16"
        in warning
    )


def test_a_feed_that_ends_before_the_day():
    reserve = series([5] * 48, "reserve_mw", zone="z")
    assert "nothing is listed for 2026-01-17" in third_day(reserve_requirements=reserve)
    offer = {"unit": "G", "size_mw": 5, "price_per_mwh": 9}
    assert "Is it stale?" in third_day(offers=[offer | {"time": at(3)}])
    assert third_day(offers=[offer]) == ""


def test_previous_days_come_from_the_lake_too(tmp_path):
    def checked(number, level):
        load = [
            row | {"time": at(24 * number + h)} for h, row in enumerate(series(day(level), bus="1"))
        ]
        unit = {"unit": "G", "bus": "1", "p_min_mw": 0, "p_max_mw": 500}
        run = ingest(
            write_case(tmp_path / "case", thermal_units=[unit], load_forecast=load), Options()
        )
        check(run, Case)
        return run, "\n".join(problem.message for problem in load_problems(run.artifact("curated")))

    assert checked(0, 100)[1] == ""
    assert checked(0, 100)[1] == ""  # the same day again is no stale feed
    assert "the same as on 2026-01-15" in checked(1, 100)[1]
    run, warnings = checked(2, 300)
    assert "far from the previous 111.5 MW" in warnings
    (run.artifact("curated").folder / "load_forecast.parquet").write_bytes(b"damaged")
    assert checked(3, 101)[1] == ""


def usual_feeds(number, **factors):
    def scaled(name, column, **owner):
        values = [factors.get(name, 1) * (value + number) for value in day(100)]
        return [
            row | {"time": at(24 * number + h)}
            for h, row in enumerate(series(values, column, **owner))
        ]

    tables = {
        "load_forecast": scaled("load", "p_mw", bus="1"),
        "renewable_forecast": scaled("wind", "p_mw", unit="W"),
        "reserve_requirements": scaled("reserve", "reserve_mw", zone="z"),
        "offers": [{"unit": "G", "size_mw": 500, "price_per_mwh": 20 * factors.get("price", 1)}],
        "buses": [{"bus": "1", "zone": "z"}],
        "thermal_units": [{"unit": "G", "bus": "1", "p_min_mw": 0, "p_max_mw": 500}],
        "renewables": [{"unit": "W", "bus": "1", "p_max_mw": 200}],
    }
    tables["load_forecast"][7]["p_mw"] *= factors.get("hour", 1)
    return {name: rows for name, rows in tables.items() if name not in factors}


def doubts(folder, tables, *, comes_into_force=True):
    """Where a daily run of these feeds finds any."""
    shutil.rmtree(folder, ignore_errors=True)
    run = ingest(write_case(folder, {"name": "north"}, **tables), Options(carry=True))
    check(run, Case)
    if comes_into_force:
        nothing = parquet({DISPATCH.name: DISPATCH.typed()})
        run.artifact("published").write(nothing, Publication(is_trial=False))
    found = load_problems(run.artifact("curated"))
    return {(p.file.removesuffix(".csv"), p.column) for p in found if p.is_doubtful}


@pytest.fixture
def without_state(monkeypatch):
    """These days are checked, and not solved."""
    monkeypatch.setattr(ingest_module, "carried", lambda *_: Amendments())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wrong", "place"),
    [
        ({"load": 1000}, ("load_forecast", "p_mw")),
        ({"load": 0.5}, ("load_forecast", "p_mw")),
        ({"hour": 2}, ("load_forecast", "p_mw")),
        ({"hour": 0}, ("load_forecast", "p_mw")),
        ({"wind": 0.001}, ("renewable_forecast", "p_mw")),
        ({"reserve": 0.001}, ("reserve_requirements", "reserve_mw")),
        ({"price": -1}, ("offers", "price_per_mwh")),
        ({"price": 1000}, ("offers", "price_per_mwh")),
        ({"reserve_requirements": None}, ("reserve_requirements", None)),
        ({"load": 1.15, "wind": 0.02, "price": 3}, None),
    ],
)
def test_a_feed_far_from_the_days_in_force_is_doubtful(tmp_path, without_state, wrong, place):
    assert doubts(tmp_path / "case", usual_feeds(0)) == set()
    assert doubts(tmp_path / "case", usual_feeds(1, **wrong)) == {place} - {None}


@pytest.mark.slow
def test_a_day_that_stayed_out_of_force_sets_no_standard(tmp_path, without_state):
    folder, wrong = tmp_path / "case", usual_feeds(1, load=3)
    doubts(folder, usual_feeds(0))
    assert doubts(folder, wrong, comes_into_force=False)
    for number in (2, 40):
        assert doubts(folder, usual_feeds(number, load=3), comes_into_force=False)
    right = usual_feeds(2)
    right["load_forecast"] = wrong["load_forecast"] + right["load_forecast"]
    shutil.rmtree(folder)
    run = ingest(
        write_case(folder, {"name": "north"}, **right), Options(day="2026-01-17", carry=True)
    )
    check(run, Case)
    assert not any(problem.is_doubtful for problem in load_problems(run.artifact("curated")))
