"""Stops, pumps, the river, water values, measured curves, and reserve that is really there."""

from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridahead
from tests.cases import series, write_case
from tests.models import cascades
from tests.models.draws import everything
from tests.models.markets import add_everything
from tests.models.runs import (
    MAIN_NETWORKS,
    NETWORKS,
    plant,
    product,
    required,
    reservoir,
    seeds,
    solved,
    unit,
)
from tests.models.test_random_mixes import assert_bounds
from tests.solving import solve_case

pytestmark = pytest.mark.slow

HOUR = 0.0036
UNITS = [unit("cheap", must_run=True), unit("dear", cost_per_mwh=50, p_max_mw=300, must_run=True)]


def day(load, plants, reservoirs, settings=None, **tables):
    given = {"thermal_units": UNITS, "load_forecast": series(load, bus="1")}
    return solved(settings, hydro_plants=plants, reservoir_status=reservoirs, **given | tables)


def flows(run, column, name="H"):
    return run.of(name, column, "reservoirs")


@pytest.mark.parametrize("network", MAIN_NETWORKS)
@pytest.mark.parametrize(
    ("startup_cost", "is_on", "cost"),
    [(100, [False, True, False, True], 4000), (1000, [False, True, True, True], 5600)],
)
def test_a_plant_stops_between_peaks_unless_a_start_costs_more(network, startup_cost, is_on, cost):
    """Its 100 MWh cover both peaks. Running on takes 20 of them, which then cost 40 more each."""
    own = plant(can_stop=True, discharge_min_m3s=20, startup_cost=startup_cost)
    run = day(
        [90, 150, 90, 150],
        [own],
        [reservoir(volume=100 * HOUR, end_min_hm3=0)],
        {"network": network},
        unit_status=[{"unit": "H", "is_on": False, "hours_in_state": 5}],
    )
    assert (run.of("H", "is_on"), run.summary.cost) == (is_on, approx(cost, abs=0.01))
    assert run.summary.lower_bound == approx(cost, rel=1e-5)


def test_a_plant_that_stands_gives_nothing_whatever_its_curve_says_without_water():
    own = plant(can_stop=True, discharge_min_m3s=20, curve_0=7, curve_v=9, curve_qq=-0.002)
    run = day([150], [own], [reservoir(volume=10 * HOUR)], {"network": "ac"})
    assert (run.of("H", "is_on"), run.of("H"), run.of("H", "q_mvar")) == ([False], [0], [0])


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_it_pumps_at_night_from_an_endless_pool(network):
    own = plant(pump_max_mw=50, pump_mw_per_m3s=1.25)
    run = day([40, 200], [own], [reservoir(volume=0)], {"network": network})
    assert run.of("H") == approx([-50, 40], abs=1e-3)
    assert flows(run, "pumped_m3s") == approx([40, 0], abs=1e-3)
    assert run.of("H", "mode")[0] == "pumping"
    assert run.summary.cost == approx(900 + 1000 + 60 * 50, abs=0.01)


def test_it_pumps_only_what_the_reservoir_below_holds():
    upper = plant(pump_max_mw=50, pump_mw_per_m3s=1.25, downstream="L", delay_h=3)
    below = [reservoir(volume=0), reservoir("L", 10 * HOUR, end_min_hm3=0)]
    run = day([40, 200], [upper, plant("L", discharge_max_m3s=0)], below)
    assert run.of("H") == approx([-12.5, 10], abs=1e-3)
    assert flows(run, "volume_hm3", "L") == approx([0, 0], abs=1e-6)


def test_it_never_wastes_power_by_pumping_and_generating_together():
    own = plant(pump_max_mw=50, pump_mw_per_m3s=2, spill_max_m3s=0)
    run = day([10], [own], [reservoir(volume=2)], thermal_units=[unit(p_min_mw=30, must_run=True)])
    assert run.shortfalls() == [("surplus", 0, "1", approx(20))]


def test_the_river_gets_its_water_past_turbines_that_stand():
    own = plant(can_stop=True, discharge_min_m3s=40, release_min_m3s=10)
    run = day([50, 200], [own], [reservoir(volume=70 * HOUR, end_min_hm3=0)])
    assert flows(run, "spill_m3s") == approx([10, 0], abs=1e-3)
    assert run.of("H") == approx([0, 60], abs=1e-3)


def test_a_river_that_cannot_be_fed_is_refused():
    with pytest.raises(gridahead.InputError, match=r"'H' falls below 0 hm³ from .* 01:00"):
        day([50, 50], [plant(release_min_m3s=10)], [reservoir(volume=15 * HOUR)])


@pytest.mark.parametrize("network", MAIN_NETWORKS)
@pytest.mark.parametrize(("per_mwh", "mw"), [(5, [80, 100]), (30, [0, 50]), (60, [0, 0])])
def test_water_is_used_where_it_saves_more_than_its_value(network, per_mwh, mw):
    status = [reservoir(value_per_hm3=per_mwh / HOUR)]
    inflows = series([20, 0], "inflow_m3s", unit="H")
    run = day([80, 150], [plant()], status, {"network": network}, inflows=inflows)
    summary = run.summary
    assert run.of("H") == approx(mw, abs=1e-3)
    assert summary.water_cost == approx(per_mwh * (sum(mw) - 20), abs=0.01)
    assert summary.objective == approx(summary.cost + summary.water_cost)
    assert summary.lower_bound == approx(summary.objective, rel=1e-5)


def test_hydro4_costs_the_same_from_points_on_its_curves(tmp_path):
    case = solve_case("hydro4").case
    plants, terms = case["hydro_plants"], [f"curve_{t}" for t in ("vv", "qq", "vq", "v", "q", "0")]
    points = [
        {"unit": own.unit, "volume_hm3": v, "discharge_m3s": q, "p_mw": mw}
        for _, own in plants.iterrows()
        for v in np.linspace(own.volume_min_hm3, own.volume_max_hm3, 4)
        for q in np.linspace(own.discharge_min_m3s, own.discharge_max_m3s, 6)
        if (mw := own[terms] @ [v * v, q * q, v * q, v, q, 1]) >= 0
    ]
    tables = {name: case[name].drop(columns="source_row") for name in case.files}
    tables = {name: rows.replace([inf, -inf], None) for name, rows in tables.items()}
    tables |= {"hydro_plants": tables["hydro_plants"].drop(columns=terms), "hydro_curves": points}
    result = gridahead.run(write_case(tmp_path, **tables))
    assert result.summary.cost == approx(925_866.41, abs=0.01)
    assert sum("Its worst error" in w.message for w in result.summary.warnings) == 4


def test_a_real_turbine_is_fitted_with_its_error_and_gives_nothing_without_water(tmp_path):
    """Head goes with the root of the volume, and efficiency peaks at 80% of the flow."""

    def true(v, q):
        return 9.81e-3 * q * (80 + 15 * v**0.5) * (0.92 - 0.2 * (q / 100 - 0.8) ** 2)

    grid = [(v, q) for v in (0, 0.5, 1, 1.5, 2) for q in range(0, 101, 20)]
    points = [
        {"unit": "H", "volume_hm3": v, "discharge_m3s": q, "p_mw": true(v, q)} for v, q in grid
    ]
    case = write_case(
        tmp_path,
        thermal_units=UNITS,
        load_forecast=series([50, 250], bus="1"),
        hydro_plants=[plant(curve_q=None)],
        hydro_curves=points,
        reservoir_status=[reservoir(value_per_hm3=5000)],
    )
    result = gridahead.run(case)
    (said,) = (w for w in result.summary.warnings if w.file == "hydro_curves.csv")
    worst = float(said.message.split(" is ")[-1].split()[0])
    rows = pd.merge(*(result.tables[name] for name in ("dispatch", "reservoirs")))
    assert rows.p_mw[0] == approx(0, abs=1e-4)
    assert 0 < abs(rows.p_mw[1] - true(rows.volume_hm3[1], rows.discharge_m3s[1])) <= worst < 4
    page = Path(result.report).read_text(encoding="utf-8")
    assert f">{worst:.3f}<" in page


def held(own, volume, settings=None, **tables):
    """The most reserve that the plant, idle at no load, can hold beside a unit that holds none."""
    tables.setdefault("reserve_requirements", series([500], "reserve_mw"))
    status = [reservoir(volume=volume, value_per_hm3=1e7)]
    run = day([0], [own], status, settings, thermal_units=[unit(p_max_mw=0)], **tables)
    return run["reserves"].held_mw.tolist()


@pytest.mark.parametrize("rule", ["spinning", "capacity"])
@pytest.mark.parametrize("network", ["dc", "ac"])
@pytest.mark.parametrize(
    ("change", "volume", "mw"),
    [
        ({"curve_q": 0.5, "curve_vq": 0.5}, 2, 150),
        ({"curve_q": 0.5, "curve_vq": 0.5}, 0.6, 80),
        ({}, 30 * HOUR, 30),
        ({"curve_qq": -0.005}, 40 * HOUR, 32),
        ({}, 0, 0),
    ],
)
def test_reserve_is_what_head_and_water_allow(rule, network, change, volume, mw):
    settings = {"network": network, "reserve": {"rule": rule}}
    assert held(plant(**change), volume, settings) == approx([mw], abs=0.01)


def test_each_product_needs_water_for_its_own_duration():
    """60 m³/s for an hour give the long one's 20 MW for two, and 80 MW more for a quarter."""
    products = [product("long", duration_minutes=120), product("short", duration_minutes=15)]
    needs = required([20], "long") + required([500], "short", price_per_mwh=1)
    tables = {"reserve_products": products, "reserve_requirements": needs}
    assert held(plant(discharge_max_m3s=150), 60 * HOUR, **tables) == approx([20, 80], abs=0.01)


def test_a_plant_without_storage_holds_what_it_spills():
    inflows = series([45], "inflow_m3s", unit="H")
    assert held(plant(volume_max_hm3=0), 0, inflows=inflows) == approx([45], abs=0.01)


@pytest.mark.parametrize(("spill_max", "mw"), [(None, 60), (25, 25)])
def test_downward_reserve_stops_at_the_present_head_and_needs_room(spill_max, mw):
    """Full, and passing its 70 m³/s, it gives 90 MW; at its least 10 m³/s it would give 30."""
    run = day(
        [300],
        [plant(curve_v=10, discharge_min_m3s=10, spill_max_m3s=spill_max)],
        [reservoir(volume=2, end_min_hm3=2)],
        inflows=series([70], "inflow_m3s", unit="H"),
        reserve_products=[product(direction="down")],
        reserve_requirements=required([500], price_per_mwh=1),
        reserve_offers=[{"unit": "H", "product": "R"}],
    )
    assert run.awarded() == {"H": mw}


@pytest.mark.parametrize("seed", seeds(0, 3, 5))
def test_small_cascades_against_enumeration(seed):
    draw = cascades.small_cascade(seed)
    optimum, run = cascades.least_objective(draw), solved(draw.settings, **draw.tables)
    if optimum == inf:
        assert run.summary.status == "shortfall"
        return
    slack = 1.0  # of the enumeration's tangents
    assert run.summary.status == "ok"
    assert optimum - 1e-3 <= run.summary.objective <= optimum + slack
    assert run.summary.lower_bound <= optimum + slack


@pytest.mark.parametrize("seed", seeds(0, 1, 2, first=300))
def test_beside_everything_else_the_audit_passes_and_the_bound_holds(seed):
    draw = everything(seed, NETWORKS[seed % 3])
    for own in draw.tables["hydro_plants"]:
        draw.operate(own)
    if seed % 2:
        add_everything(draw)
    first = solved(draw.settings, gap=5e-3, **draw.tables)
    second = solved(draw.settings, gap=0.05, **{n: rows[::-1] for n, rows in draw.tables.items()})
    assert_bounds(first, second)
    assert_bounds(second, first)
