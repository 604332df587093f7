"""On seeded small cases, trying every commitment gives the same optimum."""

from itertools import compress, pairwise, product
from math import inf

import numpy as np
import pytest

from tests.models import enumeration, markets
from tests.models.ac_optimum import cheapest_hour
from tests.models.draws import Draw
from tests.models.runs import seeds, solved


def assert_optimal(run, optimum):
    if optimum == inf:
        assert run.summary.status == "shortfall"
        return
    assert run.summary.status == "ok"
    assert run.summary.objective == pytest.approx(optimum, rel=1e-5, abs=1e-3)
    assert run.summary.lower_bound <= optimum + 1e-6 * abs(optimum)


def compare(draw, histories, low=40, high=170):
    load = draw.feed("load_forecast", low, high, bus="1")
    reserve = draw.one_of(0, 0.2)
    run = solved(draw.settings | {"reserve": {"fraction_of_load": reserve}}, **draw.tables)
    assert_optimal(run, enumeration.least_cost(histories, load, reserve, draw.period_h))


@pytest.mark.parametrize("seed", seeds(3, 5, 2))
def test_thermal_units(seed):
    draw = Draw(seed)
    units = [
        enumeration.thermal_histories(*draw.thermal(name), draw.perhaps_outage(name), draw.period_h)
        for name in "AB"
    ]
    backup = draw.flexible("F", most=draw.one_of(110, 200))
    compare(draw, [*units, enumeration.always_on(backup, draw.periods)])


@pytest.mark.parametrize("seed", seeds(3, 5, 2))
def test_a_combined_cycle_plant(seed):
    draw = Draw(seed, periods=5)
    plant = enumeration.ccgt_histories(*draw.ccgt("C"), draw.perhaps_outage("C"), draw.period_h)
    backup = draw.flexible("F", most=draw.one_of(170, 220), price=55)
    compare(draw, [plant, enumeration.always_on(backup, draw.periods)])


@pytest.mark.parametrize("seed", seeds(3, 2, 1))
def test_a_battery_also_where_wasting_energy_would_pay(seed):
    draw = Draw(seed, periods=5)
    battery = enumeration.battery_histories(*draw.battery("B"), draw.periods, draw.period_h)
    cheap = draw.flexible("F1", most=draw.one_of(110, 160), price=draw.one_of(-20, 10))
    dear = draw.flexible("F2", most=draw.one_of(50, 100))
    compare(draw, [battery, *(enumeration.always_on(u, draw.periods) for u in (cheap, dear))])


@pytest.mark.parametrize("seed", seeds(3, 10, 17))
def test_reserve_products_and_limits(seed):
    draw = markets.small_market(Draw(seed, periods=3))
    assert_optimal(solved(draw.settings, **draw.tables), markets.least_objective(draw))


@pytest.mark.parametrize("has_interface", [False, True])
@pytest.mark.parametrize("seed", seeds(0, 2, 2))
def test_three_buses_on_ac(seed, has_interface):
    draw = Draw(seed, periods=3)
    for bus, other in ("12", "23", "31"):
        draw.add("buses", bus=bus, v_min_pu=0.95, v_max_pu=1.05)
        impedance = {"r_pu": draw.between(0.01, 0.04), "x_pu": draw.between(0.08, 0.2)}
        rating = {"b_pu": 0.03, "rating_mva": draw.one_of(45, 150, 150)}
        draw.add("branches", branch=bus + other, from_bus=bus, to_bus=other, **impedance, **rating)
        draw.add(
            "thermal_units",
            unit=f"G{bus}",
            bus=bus,
            p_min_mw=draw.between(10, 30),
            p_max_mw=draw.between(90, 140),
            q_min_mvar=-20,
            q_max_mvar=draw.between(25, 70),
            no_load_cost_per_h=draw.between(100, 500),
            cost_per_mwh=draw.between(10, 40),
            cost_per_mw2h=draw.between(0, 0.05),
            startup_cost=draw.between(0, 400),
        )
    loads = np.array([draw.feed("load_forecast", 15, 60, bus=bus) for bus in "123"]).T
    for row in draw.tables["load_forecast"]:
        row["q_mvar"] = 0.4 * row["p_mw"]

    interface = (np.array([1, 0, -1]), draw.between(5, 25)) if has_interface else None
    if interface:
        draw.add("limits", limit="export", min=-interface[1], max=interface[1])
        for name, weight in (("12", 1), ("31", -1)):
            draw.add("limit_terms", limit="export", asset=name, quantity="flow", weight=weight)

    buses, branches, units = (draw.tables[t] for t in ("buses", "branches", "thermal_units"))
    states = list(product((0, 1), repeat=3))[1:]
    hourly = [
        {
            on: cheapest_hour(buses, branches, list(compress(units, on)), load, interface=interface)
            for on in states
        }
        for load in loads * (1 + 0.4j)
    ]
    start = np.array([unit["startup_cost"] for unit in units])
    optimum = min(
        draw.period_h * sum(costs[on] for costs, on in zip(hourly, day, strict=True))
        + sum(start @ np.greater(on, was) for was, on in pairwise(day))
        for day in product(states, repeat=draw.periods)
    )
    assert_optimal(solved(draw.settings | {"network": "ac"}, **draw.tables), optimum)
