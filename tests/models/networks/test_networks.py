"""Branches, islands, pockets and losses."""

import numpy as np
import pytest
from pytest import approx

from tests.cases import at, series
from tests.models.references import assert_power_flow_agrees
from tests.models.runs import NETWORKS, branch, buses, solved, unit
from tests.tasks.audit.judging import outage

everywhere = pytest.mark.parametrize("network", NETWORKS)


def two_buses(network, branches, load=(60,), **tables):
    tables = {"thermal_units": [unit()], "load_forecast": series(load, bus="2"), **tables}
    return solved({"network": network}, buses=buses(2), branches=branches, **tables)


@pytest.mark.parametrize("network", ["ac", "dc"])
def test_parallel_branches_in_both_directions_one_with_a_tap(network):
    branches = [branch("12", r_pu=0.01, b_pu=0.1), branch("21", r_pu=0.02, tap_ratio=1.04)]
    assert_power_flow_agrees(two_buses(network, branches))


@pytest.mark.parametrize(("network", "rating"), [("dc", 0), ("dc-losses", None), ("ac", 0)])
def test_a_rating_of_zero_or_none_is_no_limit(network, rating):
    run = two_buses(network, [branch("12", rating_mva=rating)])
    assert run.of("G") == approx([60])
    assert run.of("12", "loading", "branches") == [0]


@everywhere
def test_a_phase_shifter_in_a_loop(network):
    run = solved(
        {"network": network},
        buses=buses(3),
        branches=[branch("12"), branch("23"), branch("13", shift_deg=10)],
        thermal_units=[unit()],
        load_forecast=series([60], bus="3"),
    )
    circulating = 100 * np.radians(10) / 0.3
    flow = run.of("13", "p_from_mw", "branches")
    assert flow == approx([40 - circulating], abs=0.5 if network == "ac" else 1e-4)
    assert_power_flow_agrees(run)


def test_negative_reactance_resistance_and_load():
    run = solved(
        {"network": "ac"},
        buses=buses(3),
        branches=[branch("12", x_pu=0.2, r_pu=-0.002), branch("23", x_pu=-0.05), branch("13")],
        thermal_units=[unit()],
        load_forecast=series([-5], bus="2") + series([60], bus="3"),
    )
    assert run.summary.status == "ok"
    assert run.of("G") == approx([55], abs=0.1)
    assert_power_flow_agrees(run)


@everywhere
def test_each_island_balances_alone_with_its_own_reference(network):
    run = solved(
        {"network": network},
        buses=[*buses(3), {"bus": "4", "v_min_pu": 0.95, "v_max_pu": 1.05, "is_reference": True}],
        branches=[branch("12"), branch("23"), branch("34")],
        thermal_units=[unit("A"), unit("B", bus="3", cost_per_mwh=30)],
        load_forecast=series([20, 20], bus="2") + series([50, 50], bus="4"),
        outages=[outage("23", 1, 2)],
    )
    assert run.of("A") + run.of("B") == approx([70, 20, 0, 50], abs=1e-4)
    assert run.of("4", "lmp_energy", "buses") == approx([10, 30], abs=1e-3)
    assert run.of("4", "angle_deg", "buses") == approx([0, 0])
    assert run.of("1", "angle_deg", "buses")[1] == approx(0)


def test_an_outage_that_cuts_off_a_bus_sheds_only_that_bus():
    load = series([10, 10], bus="1") + [row | {"q_mvar": 9} for row in series([60, 40], bus="2")]
    outages = [outage("12", 1, 2)]
    run = two_buses("ac", [branch("12", b_pu=0.1)], load_forecast=load, outages=outages)
    assert run.shortfalls() == [("unserved", 1, "2", approx(40))]
    assert run.of("2", "v_pu", "buses")[1] == 0
    assert run.summary.objective == approx(800 + 400_000)


def test_load_above_a_pockets_import_limit():
    run = two_buses("ac", [branch("12", x_pu=0.01, rating_mva=50)], load=(40, 70))
    assert run.shortfalls() == [("unserved", 1, "2", approx(20, abs=0.01))]
    assert "12" in run["shortfalls"].cause[0]
    assert run.of("12", "shadow_price", "branches") == approx([0, 9990], abs=1)


def test_a_derated_branch_and_a_dc_link_beside_it():
    run = two_buses(
        "ac",
        [branch("12", x_pu=0.01)],
        load=(60, 60),
        thermal_units=[unit(), unit("B", bus="2", cost_per_mwh=30)],
        dc_links=[{"link": "K", "from_bus": "2", "to_bus": "1", "p_max_mw": 15}],
        outages=[outage("12", 0, 2, 30), outage("K", 1, 2, 5)],
    )
    assert run.of("K", "p_mw", "links") == approx([-15, -5])
    assert run.of("B") == approx([15, 25], abs=0.01)


@everywhere
def test_an_angle_limit_binds(network):
    units = [unit(), unit("B", bus="2", cost_per_mwh=30)]
    run = two_buses(network, [branch("21", angle_min_deg=-2)], thermal_units=units)
    most = 1000 * (1.05**2 * np.sin(np.radians(2)) if network == "ac" else np.radians(2))
    assert run.of("G") == approx([most], abs=1e-3)


@pytest.mark.parametrize("price", [30, 0, -30])
def test_losses_follow_the_square_of_the_angle_at_any_price_and_rating(price):
    """g = 12, and 99.04 MW arrive at δ = 0.04."""
    line = branch("12", r_pu=0.03, x_pu=0.04, rating_mva=9999)
    units = [unit(p_max_mw=5000, cost_per_mwh=price)]
    run = two_buses("dc-losses", [line], load=(99.04,), thermal_units=units)
    assert run.of("G") == approx([100.96])
    assert run.summary.losses_mwh == approx(1.92, abs=1e-4)
    assert run.summary.gap <= 0.01


@pytest.mark.parametrize("network", ["dc-losses", "ac"])
def test_losses_do_not_swallow_a_must_run_surplus(network):
    units = [unit(p_min_mw=80, must_run=True)]
    run = two_buses(network, [branch("12", r_pu=0.01)], thermal_units=units)
    assert {kind for kind, *_ in run.shortfalls()} == {"surplus"}
    assert run["shortfalls"].mw.sum() == approx(19.3, abs=0.5)


@pytest.mark.parametrize("network", ["dc-losses", "ac"])
def test_a_cheap_unit_stays_off_if_only_false_losses_could_take_its_minimum(network):
    units = [unit(p_min_mw=70), unit("B", cost_per_mwh=50)]
    run = two_buses(network, [branch("12", r_pu=0.02)], thermal_units=units)
    assert run.summary.status == "ok"
    assert run.of("G", "is_on") == [False]


def test_a_unit_is_committed_for_voltage_alone():
    load = [{"time": at(0), "bus": "2", "p_mw": 60, "q_mvar": 50}]
    units = [unit(), unit("B", bus="2", cost_per_mwh=30, no_load_cost_per_h=500)]
    for network, is_on in (("dc", False), ("ac", True)):
        run = two_buses(network, [branch("12", x_pu=0.3)], load_forecast=load, thermal_units=units)
        assert (run.summary.status, run.of("B", "is_on")) == ("ok", [is_on])


def test_zonal_reserve_is_held_inside_its_zone():
    run = solved(
        {"network": "dc"},
        buses=[bus | {"zone": zone} for bus, zone in zip(buses(2), "ab", strict=True)],
        branches=[branch("12")],
        thermal_units=[unit(), unit("B", bus="2", cost_per_mwh=30, no_load_cost_per_h=7)],
        load_forecast=series([50, 50], bus="1"),
        reserve_requirements=series([0, 20], "reserve_mw", zone="b"),
    )
    assert run.of("B", "is_on") == [False, True]


@pytest.mark.parametrize("rule", ["spinning", "capacity"])
def test_reserve_covers_the_largest_unit(rule):
    run = solved(
        {"reserve": {"rule": rule, "cover_largest_unit": True}},
        thermal_units=[unit(name, no_load_cost_per_h=cost) for cost, name in enumerate("ABCD", 1)],
        load_forecast=series([90, 110], bus="1"),
    )
    assert run.summary.cost == approx(2000 + (1 + 2) + (1 + 2 + 3))
