"""Trouble in one place neither stops the schedule nor excuses another shortfall."""

import pytest
from pytest import approx

from tests.cases import at, series
from tests.models.runs import MAIN_NETWORKS, branch, buses, plant, reservoir, solved, status, unit

BIG = unit("big", startup_cost=50_000, min_down_h=2)
JUST_STOPPED = status(False, 0) | {"unit": "big"}
STORE = {"unit": "B", "bus": "2", "charge_max_mw": 20, "discharge_max_mw": 20}
STORE |= {"energy_min_mwh": 0, "energy_max_mwh": 60}
TWO = {"buses": buses(2), "branches": [branch("12")]}


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_reserve_that_can_be_held_is_held(network):
    run = solved(
        {"network": network},
        gap=1e-4,
        thermal_units=[unit(), BIG],
        unit_status=[JUST_STOPPED],
        reserve_requirements=series([5] * 3, "reserve_mw"),
        load_forecast=series([110, 50, 96], bus="1"),
    )
    assert sorted(run.shortfalls()) == [
        ("reserve", 0, None, approx(5)),
        ("unserved", 0, "1", approx(10)),
    ]
    assert run.of("big", "is_on") == [False, False, True]
    assert run.summary.gap <= 1e-4


@pytest.mark.parametrize("network", MAIN_NETWORKS)
@pytest.mark.parametrize("asset", ["B", "12", "G"])
def test_a_target_that_any_outage_puts_out_of_reach_is_missed_and_named(asset, network):
    run = solved(
        {"network": network},
        gap=1e-4,
        **TWO,
        thermal_units=[unit()],
        batteries=[STORE],
        battery_status=[{"unit": "B", "energy_mwh": 0, "end_min_mwh": 50}],
        outages=[
            {"asset": asset, "start": at(1), "end": at(9), "available_mw": 70 * (asset == "G")}
        ],
        load_forecast=series([70] * 3, bus="1"),
    )
    (row,) = run["shortfalls"].itertuples()
    assert (row.kind, row.unit, row.mw) == ("target", "B", approx(30, abs=1e-3))


def test_a_missed_target_excuses_neither_shed_load_nor_another_target():
    run = solved(
        **TWO,
        thermal_units=[unit(), BIG],
        unit_status=[JUST_STOPPED],
        batteries=[STORE],
        battery_status=[{"unit": "B", "energy_mwh": 0, "end_min_mwh": 50}],
        hydro_plants=[plant()],
        reservoir_status=[reservoir(end_min_hm3=1)],
        outages=[{"asset": "B", "start": at(0), "end": at(9)}],
        load_forecast=series([100, 100, 101], bus="1"),
    )
    assert list(run["shortfalls"].unit) == ["B"]


def test_a_reservoir_that_cannot_be_drawn_down_names_its_excess():
    run = solved(
        thermal_units=[unit()],
        hydro_plants=[plant(spill_max_m3s=0)],
        reservoir_status=[reservoir(end_max_hm3=0.5)],
        outages=[{"asset": "H", "start": at(1), "end": at(9)}],
        load_forecast=series([100] * 2, bus="1"),
    )
    assert run.shortfalls() == [("target", 1, None, approx(0.5 - 0.64))]
