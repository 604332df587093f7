import pytest

from gridahead.data_lake.store.datasets import load_problems
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.tasks.day_ahead.ingest import ingest, parse
from gridahead.tasks.quality.check import check
from gridahead.tasks.quality.plausibility import wrong_units
from tests.cases import at, case_files, series, write_case
from tests.schemas.everything import FEEDER, altered


def feeder_load(kw):
    return {"buses": [bus | {"p_kw": kw} for bus in FEEDER["buses"]]}


@pytest.mark.parametrize(
    ("kind", "changes", "place", "words"),
    [
        (Case, {("load_forecast", 1): {"p_mw": 120_000}}, "load_forecast.csv, row 3", "in kW"),
        (Case, {("thermal_units", 0): {"p_max_mw": 200_000}}, "thermal_units.csv, row 2", "in kW"),
        (
            Case,
            {("renewable_forecast", 2): {"p_mw": 30_000}},
            "renewable_forecast.csv, row 4",
            "kW",
        ),
        (Case, {("unit_status", 0): {"p_mw": 80_000}}, "unit_status.csv, row 2", "in kW"),
        (Case, {("offers", 0): {"size_mw": 200_000}}, "offers.csv, row 2", "in kW"),
        (Case, {("demand_bids", 1): {"size_mw": 5000}}, "demand_bids.csv, row 3", "in kW"),
        (Case, {("reserve_requirements", 0): {"reserve_mw": 5000}}, "reserve_req", "in kW"),
        (Feeder, feeder_load(0.1), "buses.csv, row 2, column p_kw", "in MW, not kW"),
        (Feeder, feeder_load(500_000), "buses.csv, row 2, column p_kw", "in W, not kW"),
        (Feeder, {("buses", 1): {"base_kv": 11_000}}, "buses.csv, row 3", "in V, not kV"),
    ],
)
def test_a_factor_of_a_thousand(kind, changes, place, words):
    (problem,) = wrong_units(altered(kind, changes))
    assert problem.severity == "warning"
    assert str(problem).startswith(place)
    assert words in problem.message


def test_a_real_shortage_is_no_wrong_unit():
    assert wrong_units(altered(Case, {("load_forecast", 1): {"p_mw": 900}})) == []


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
