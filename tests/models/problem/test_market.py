"""Batteries, renewables, offers, bids and combined-cycle plants, on cases with a plain answer."""

import pytest
from pytest import approx

from tests.cases import at, series
from tests.models.runs import BACKUP, MAIN_NETWORKS, solved, status, unit
from tests.tasks.audit.judging import outage

everywhere = pytest.mark.parametrize("network", MAIN_NETWORKS)

BATTERY = {
    "unit": "B",
    "bus": "1",
    "charge_max_mw": 50,
    "discharge_max_mw": 50,
    "energy_min_mwh": 0,
    "energy_max_mwh": 90,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.8,
}


@everywhere
def test_a_full_battery_does_not_waste_a_must_run_surplus(network):
    run = solved(
        {"network": network},
        thermal_units=[unit(p_min_mw=60, must_run=True)],
        batteries=[BATTERY],
        battery_status=[{"unit": "B", "energy_mwh": 90}],
        load_forecast=series([55], bus="1"),
    )
    assert run.shortfalls() == [("surplus", 0, "1", approx(5))]
    assert run.of("B", "charge_mw", "batteries") == approx([0], abs=1e-4)


def test_a_battery_carries_its_losses_into_the_price():
    run = solved(
        {"network": "dc-losses"},
        thermal_units=[unit(), BACKUP],
        batteries=[BATTERY],
        battery_status=[{"unit": "B", "energy_mwh": 0}],
        load_forecast=series([40, 118], bus="1"),
    )
    assert run.of("B") == approx([-25, 18], abs=1e-4)
    assert run.of("1", "lmp", "buses") == approx([10, 10 / 0.72], abs=1e-3)


@pytest.mark.parametrize("is_curtailable", [True, False])
def test_spare_wind_is_curtailed_or_else_a_surplus(is_curtailable):
    run = solved(
        {"network": "ac"},
        renewables=[{"unit": "W", "bus": "1", "p_max_mw": 80, "is_curtailable": is_curtailable}],
        renewable_forecast=series([50, 70], unit="W"),
        load_forecast=series([50, 50], bus="1"),
    )
    assert run.summary.curtailed_mwh == approx(20 * is_curtailable, abs=1e-4)
    assert run.shortfalls() == ([] if is_curtailable else [("surplus", 1, "1", approx(20))])


def test_offers_and_bids_clear_where_they_cross():
    blocks = [(30, 25, None), (40, 5, None), (30, 45, None), (35, 8, at(1))]
    run = solved(
        {"network": "dc"},
        thermal_units=[unit(cost_per_mwh=999)],
        load_forecast=series([20, 20], bus="1"),
        offers=[{"unit": "G", "size_mw": s, "price_per_mwh": p, "time": t} for s, p, t in blocks],
        demand_bids=[
            {"bid": "D", "bus": "1", "size_mw": size, "price_per_mwh": price}
            for size, price in ((40, 20), (35, 60))
        ],
    )
    assert run.of("D") == approx([-35, -15], abs=1e-4)
    assert run.of("1", "lmp", "buses") == approx([25, 60], abs=1e-3)
    assert run.summary.cost == approx(200 + 15 * 25 + 35 * 8)
    assert run.summary.objective == approx(run.summary.cost - 50 * 60)


def test_no_load_is_shed_to_serve_a_bid_above_the_penalty():
    run = solved(
        thermal_units=[unit()],
        load_forecast=series([90], bus="1"),
        demand_bids=[{"bid": "D", "bus": "1", "size_mw": 50, "price_per_mwh": 20_000}],
    )
    assert (run.summary.status, run.of("D")) == ("ok", approx([-10]))


def combined_cycle(load, network="dc", first=("0", 9, 0), **tables):
    """A gas turbine must run for 2 hours before the cheap steam turbine joins it."""
    modes = [("CT", 20, 60, 40, 2), ("CT+ST", 50, 100, 15, 9)]
    columns = ("mode", "p_min_mw", "p_max_mw", "cost_per_mwh", "min_up_h")
    moves = [("0", "CT"), ("CT", "0"), ("CT", "CT+ST"), ("CT+ST", "CT")]
    mode, hours, mw = first
    return solved(
        {"network": network},
        thermal_units=[BACKUP],
        ccgt_plants=[{"unit": "C", "bus": "1"}],
        ccgt_modes=[{"unit": "C", **dict(zip(columns, row, strict=True))} for row in modes],
        ccgt_transitions=[{"unit": "C", "from_mode": a, "to_mode": b, "cost": 7} for a, b in moves],
        unit_status=[status(mode != "0", hours, mw) | {"unit": "C", "mode": mode}],
        load_forecast=series(load, bus="1"),
        **tables,
    )


def test_a_plant_climbs_through_its_modes():
    run = combined_cycle([100] * 3, "ac")
    assert run.of("C", "mode") == ["CT", "CT", "CT+ST"]
    assert run.summary.cost == approx(2 * (60 * 40 + 40 * 100) + 1500 + 14)


@pytest.mark.parametrize(("available", "mode"), [(10, "0"), (40, "CT"), (70, "CT+ST")])
def test_an_outage_overrides_a_modes_minimum_up_time(available, mode):
    outages = [outage("C", 1, 9, available)]
    run = combined_cycle([100] * 2, first=("CT+ST", 1, 100), outages=outages)
    assert run.of("C", "mode") == ["CT+ST", mode]
