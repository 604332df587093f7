"""Valid cases at the edge: very large and very small figures, and rules that clash."""

import pytest
from pytest import approx

from gridahead import InputError, NoScheduleError
from tests.cases import at, series
from tests.models.runs import BACKUP, branch, buses, plant, reservoir, solved, status, unit
from tests.tasks.audit.judging import outage

AC = {"network": "ac"}
LINE = {"buses": buses(2), "branches": [branch("12", r_pu=0.01)]}


def test_no_load_at_all():
    run = solved(AC, thermal_units=[unit(p_min_mw=10)], load_forecast=series([0], bus="1"), **LINE)
    assert (run.summary.status, run.summary.cost, run.summary.gap) == ("ok", 0, 0)


def test_ratings_of_99999_mw_do_not_let_a_unit_run_while_off():
    units = [unit(p_max_mw=1e6), unit("B", p_max_mw=99_999, no_load_cost_per_h=900, cost_per_mwh=1)]
    run = solved(thermal_units=units, load_forecast=series([0.05, 200], bus="1"))
    assert run.summary.cost == approx(0.5 + 1100)


@pytest.mark.slow
def test_a_reservoir_of_thousands_of_hm3():
    volume = 35_000
    run = solved(
        thermal_units=[BACKUP],
        hydro_plants=[plant(volume_max_hm3=2 * volume, curve_vq=0.4 / volume, curve_qq=-1e-3)],
        reservoir_status=[reservoir(volume=volume, end_min_hm3=volume)],
        inflows=series([50, 50], "inflow_m3s", unit="H"),
        load_forecast=series([160, 160], bus="1"),
    )
    assert run.of("H") == approx([1.4 * 50 - 2.5] * 2, abs=0.05)


@pytest.mark.parametrize("x_pu", [1e-5, 1e-6])
def test_a_bus_tie_of_almost_no_impedance(x_pu):
    run = solved(
        AC,
        buses=buses(3),
        branches=[
            branch("12", x_pu=x_pu, rating_mva=30),
            branch("23", r_pu=0.01),
            branch("13", x_pu=2),
        ],
        thermal_units=[unit(), unit("B", bus="3", cost_per_mwh=30)],
        load_forecast=series([60], bus="3"),
    )
    assert run.of("G") == approx([31.5], abs=0.05)


def test_a_dead_bus_with_reactive_load_but_none_to_shed():
    load = [{"time": at(t), "bus": "2", "p_mw": p, "q_mvar": 3} for t, p in enumerate((-10, 0))]
    run = solved(
        AC, thermal_units=[unit()], load_forecast=load, outages=[outage("12", 0, 9)], **LINE
    )
    assert run.shortfalls() == [("surplus", 0, "2", approx(10))]


def test_a_unit_that_draws_power():
    run = solved(
        thermal_units=[unit(p_min_mw=-50, cost_per_mwh=40, ramp_up_mw_per_h=20), unit("B")],
        unit_status=[status(False, 3)],
        load_forecast=series([10, 10], bus="1"),
    )
    assert run.of("G") == approx([-50, -50])


@pytest.mark.parametrize("history", [[], [status(True, 3, 60)]])
def test_a_must_run_unit_that_can_never_stop_trips_at_each_outage(history):
    run = solved(
        thermal_units=[unit(p_min_mw=50, shutdown_limit_mw=30, must_run=True), BACKUP],
        unit_status=history,
        outages=[outage("G", 1, 2), outage("G", 3, 4)],
        load_forecast=series([60] * 4, bus="1"),
    )
    assert run.of("G") == approx([60, 0, 60, 0])


CLASHES = {
    "an offer below what the unit can ramp down to": (
        r"G.*(offer|ramp_down)",
        {
            "thermal_units": [unit(ramp_down_mw_per_h=10, min_up_h=9), BACKUP],
            "unit_status": [status(True, 3, 100)],
            "offers": [{"unit": "G", "size_mw": 50, "price_per_mwh": 20}],
        },
    ),
    "a derating below the output at the least discharge": (
        "Dam",
        {
            "hydro_plants": [plant("Dam", discharge_min_m3s=30)],
            "reservoir_status": [reservoir("Dam")],
            "outages": [outage("Dam", 0, 1, 10)],
        },
    ),
    "a phase shift that overloads its own loop": (
        "12|21",
        {"branches": [branch("12", rating_mva=20), branch("21", rating_mva=20, shift_deg=10)]},
    ),
    "a cable whose charging is above its rating": (
        "12",
        {"branches": [branch("12", rating_mva=20, b_pu=1)]},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("clash", CLASHES)
def test_where_no_schedule_exists_the_asset_is_named(clash):
    words, tables = CLASHES[clash]
    tables = {"thermal_units": [BACKUP], "load_forecast": series([60], bus="2"), **LINE, **tables}
    with pytest.raises((NoScheduleError, InputError), match=words):
        solved(AC, **tables)
