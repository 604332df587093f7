import pytest

from gridahead.schemas.case.case import Case
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.tasks.quality.plausibility import wrong_units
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
    assert (problem.severity, problem.is_doubtful) == ("warning", True)
    assert str(problem).startswith(place)
    assert words in problem.message


def test_a_real_shortage_is_no_wrong_unit():
    assert wrong_units(altered(Case, {("load_forecast", 1): {"p_mw": 900}})) == []
