"""Thermal units, on cases so small that the answer is plain."""

import pytest
from pytest import approx

from tests.cases import at, series
from tests.models.runs import BACKUP, solved, status, unit
from tests.tasks.audit.judging import outage


def beside_backup(load, own, settings=None, **tables):
    minutes = (settings or {}).get("period_minutes", 60)
    load = series(load, minutes=minutes, bus="1")
    return solved(settings, thermal_units=[own, BACKUP], load_forecast=load, **tables)


def test_minimum_up_time_counts_the_hours_before_the_day():
    dear = unit(p_min_mw=20, cost_per_mwh=150, min_up_h=4)
    run = beside_backup([50] * 5, dear, {"network": "dc"}, unit_status=[status(True, 1, 20)])
    assert run.of("G", "is_on") == [True] * 3 + [False] * 2


def test_a_minimum_up_time_beyond_the_horizon_runs_to_its_end():
    dear = unit(p_min_mw=20, cost_per_mwh=150, min_up_h=48)
    run = beside_backup([50] * 5 + [540] + [50] * 18, dear, unit_status=[status(False, 9)])
    assert run.of("G", "is_on") == [False] * 5 + [True] * 19


def test_minimum_down_time_counts_the_hours_before_the_day():
    run = beside_backup([50] * 4, unit(min_down_h=3.5), unit_status=[status(False, 1)])
    assert run.of("G") == approx([0, 0, 0, 50])


def test_the_start_up_limit_holds_in_the_first_period():
    own = unit(startup_limit_mw=30, ramp_up_mw_per_h=50)
    run = beside_backup([100] * 3, own, unit_status=[status(False, 9)])
    assert run.of("G") == approx([30, 80, 100])


def test_ramps_count_from_an_initial_output_below_the_minimum():
    own = unit(p_min_mw=180, p_max_mw=400, ramp_up_mw_per_h=50)
    run = beside_backup([400] * 2, own, unit_status=[status(True, 9, 150)])
    assert run.of("G") == approx([200, 250])


def test_a_unit_without_history_neither_starts_nor_ramps_into_the_first_period():
    own = unit(startup_cost=1e6, startup_limit_mw=10, ramp_up_mw_per_h=1, min_down_h=9)
    assert beside_backup([100], own).summary.cost == approx(1000)


def test_a_unit_whose_shutdown_limit_is_below_its_minimum_never_stops():
    dear = unit(p_min_mw=10, cost_per_mwh=150, shutdown_limit_mw=5)
    run = solved(
        thermal_units=[dear, BACKUP],
        unit_status=[status(False, 9)],
        load_forecast=series([520, 50, 50], bus="1"),
    )
    assert run.of("G") == pytest.approx([20, 10, 10])


def test_a_unit_ramps_down_to_its_shutdown_limit_before_it_stops():
    dear = unit(p_min_mw=10, cost_per_mwh=150, ramp_down_mw_per_h=30, shutdown_limit_mw=40)
    run = beside_backup([100] * 4, dear, unit_status=[status(True, 9, 100)])
    assert run.of("G") == approx([70, 40, 0, 0])


def test_quarter_hours_give_the_same_cost_and_prices_as_hours():
    dear = unit(p_min_mw=20, cost_per_mwh=150, no_load_cost_per_h=40, min_up_h=2)
    hours, quarters = (
        beside_backup(
            [50] * (4 * 60 // minutes),
            dear,
            {"period_minutes": minutes, "network": "ac"},
            unit_status=[status(True, 0, 20)],
        )
        for minutes in (60, 15)
    )
    assert quarters.of("G", "is_on") == [True] * 8 + [False] * 8
    for run in (hours, quarters):
        assert run.summary.cost == approx(4 * 5000 + 2 * (40 + 20 * 50))
        assert set(run["buses"].lmp.round(3)) == {100}


@pytest.mark.parametrize(
    ("day", "first", "periods"), [("2026-03-29", 72, 23), ("2026-10-25", 282, 25)]
)
def test_a_day_on_which_the_clocks_change(day, first, periods):
    load = [{"time": at(24 * first + t), "bus": "1", "p_mw": 20 + t} for t in range(72)]
    run = solved(
        {"timezone": "Europe/Paris", "day": day}, thermal_units=[unit()], load_forecast=load
    )
    midnight = 43 if periods == 23 else 42
    assert run.of("G") == approx(list(range(midnight, midnight + periods)))


def test_quadratic_costs_meet_at_equal_marginal_cost():
    units = [unit("A", cost_per_mw2h=0.1), unit("B", cost_per_mwh=14, cost_per_mw2h=0.05)]
    run = solved({"network": "dc"}, thermal_units=units, load_forecast=series([110], bus="1"))
    assert run.of("A") + run.of("B") == approx([50, 60], abs=1e-3)
    assert run.of("1", "lmp", "buses") == approx([20], abs=1e-3)


@pytest.mark.parametrize(("hours_off", "start"), [(1, 100), (2, 300), (5, 700)])
def test_start_up_cost_by_time_off(hours_off, start):
    steps = [{"unit": "G", "after_off_h": h, "cost": cost} for h, cost in ((2, 300), (5, 700))]
    history = [status(False, hours_off)]
    run = beside_backup([50], unit(startup_cost=100), unit_status=history, startup_costs=steps)
    assert run.summary.cost == approx(500 + start)


def test_a_unit_off_for_ever_starts_cold():
    steps = [{"unit": "G", "after_off_h": 50, "cost": 700}]
    run = beside_backup([0, 50], unit(p_min_mw=20, startup_cost=100), startup_costs=steps)
    assert run.summary.cost == run.summary.objective == approx(1200)
    assert run.summary.lower_bound == approx(1200)


def test_a_unit_ramps_down_ahead_of_an_outage_if_it_can_and_trips_if_not():
    own = unit(p_min_mw=10, ramp_down_mw_per_h=20, shutdown_limit_mw=40, min_up_h=24)

    def output(first):
        tables = {"unit_status": [status(True, 1, 100)], "outages": [outage("G", first, 9)]}
        return beside_backup([100] * 4, own, **tables).of("G")

    assert output(3) == approx([80, 60, 40, 0])
    assert output(2) == approx([100, 100, 0, 0])
    assert output(0) == approx([0] * 4)


def test_a_unit_does_not_start_if_an_outage_would_cut_its_minimum_up_time():
    tables = {"unit_status": [status(False, 9)], "outages": [outage("G", 2, 3)]}
    assert beside_backup([50] * 4, unit(min_up_h=3), **tables).of("G") == approx([0, 0, 0, 50])


def test_a_must_run_unit_returns_after_its_outage_and_minimum_down_time():
    dear = unit(p_min_mw=20, cost_per_mwh=150, must_run=True, min_down_h=2, min_up_h=5)
    run = beside_backup([50] * 5, dear, outages=[outage("G", 1, 2)])
    assert run.of("G") == approx([20, 0, 0, 20, 20])


@pytest.mark.parametrize(("rule", "is_needed"), [("spinning", True), ("capacity", False)])
def test_ramps_limit_spinning_reserve_but_not_capacity(rule, is_needed):
    run = solved(
        {"reserve": {"rule": rule, "fraction_of_load": 0.5}},
        thermal_units=[unit(ramp_up_mw_per_h=10), unit("S", no_load_cost_per_h=5)],
        unit_status=[status(True, 9, 50)],
        load_forecast=series([50], bus="1"),
    )
    assert run.of("S", "is_on") == [is_needed]


def test_missing_reserve_is_a_shortfall_and_no_load_is_shed_for_it():
    run = solved(
        {"reserve": {"fraction_of_load": 0.5}},
        thermal_units=[unit()],
        load_forecast=series([50, 80], bus="1"),
    )
    assert run.shortfalls() == [("reserve", 1, None, approx(20))]
    assert run.summary.objective == approx(1300 + 20 * 2000)


def test_a_schedule_without_a_shortfall_is_preferred_at_any_cost():
    run = solved(
        {"network": "ac"},
        thermal_units=[unit(), unit("S", no_load_cost_per_h=1e6)],
        load_forecast=series([100.5], bus="1"),
    )
    assert run.summary.status == "ok"
    assert run.summary.cost == approx(1e6 + 1005)
