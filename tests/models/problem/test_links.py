"""DC links with losses, one direction or a least transfer, on cases with a plain answer."""

import numpy as np
import pytest
from pytest import approx

from gridahead.models.pyomo.problem import pyomo_model
from tests.cases import series
from tests.models.pyomo.test_problem import optimum
from tests.models.runs import branch, buses, solved, term, unit
from tests.tasks.audit.judging import outage

slow = pytest.mark.slow


def link(**more):
    return {"link": "K", "from_bus": "1", "to_bus": "2", "p_max_mw": 50, "loss_share": 0.1, **more}


def two_islands(network, prices, loads, outages=(), **more):
    """Each has a unit and a load, and the link alone joins them."""
    return solved(
        {"network": network},
        buses=buses(2),
        dc_links=[link(**more)],
        thermal_units=[
            unit(f"G{bus}", bus=bus, p_max_mw=200, cost_per_mwh=price, must_run=True)
            for bus, price in zip("12", prices, strict=True)
        ],
        load_forecast=series(loads[0], bus="1") + series(loads[1], bus="2"),
        outages=outages,
    )


@pytest.mark.parametrize("network", ["ac", pytest.param("dc-losses", marks=slow)])
def test_it_loses_either_way_and_prices_follow(network):
    run = two_islands(network, (10, 40), ([0, 218], [27, 0]))
    assert run.of("K", table="links") == approx([30, -20], abs=1e-3)
    assert run.of("K", "loss_mw", "links") == approx([3, 2], abs=1e-3)
    assert run.of("2", "lmp", "buses") == approx([10 / 0.9, 40], abs=1e-3)
    assert run.of("1", "lmp", "buses") == approx([10, 40 / 0.9], abs=1e-3)


@pytest.mark.parametrize("network", ["dc", pytest.param("ac", marks=slow)])
def test_it_wastes_no_power_at_negative_prices(network):
    """Sending 50 MW each way would earn 100 more."""
    run = two_islands(network, (-10, -10), ([30], [18]))
    assert run.of("K", table="links") == approx([-30 / 0.9], abs=1e-3)
    assert run.summary.objective == approx(-10 * (18 + 30 / 0.9), abs=1e-2)


@slow
def test_it_wastes_no_surplus():
    run = solved(
        {"network": "ac"},
        buses=buses(2),
        dc_links=[link()],
        thermal_units=[unit(p_min_mw=60, must_run=True)],
        load_forecast=series([55], bus="1"),
    )
    assert run.summary.status == "shortfall"
    lost = run.of("K", "loss_mw", "links")[0]
    assert lost == approx(0.1 * abs(run.of("K", table="links")[0]), abs=1e-4)
    assert sum(row[3] for row in run.shortfalls()) == approx(5 - lost, abs=1e-3)


@slow
def test_a_link_may_run_only_backwards():
    run = two_islands("dc", (40, 10), ([90], [0]), p_min_mw=-70, p_max_mw=0)
    assert run.of("K", table="links") == approx([-70], abs=1e-6)


def test_a_least_transfer_and_a_fixed_loss_give_way_to_outages():
    outages = [outage("K", 1, 2, available_mw=8), outage("K", 2, 3)]
    run = two_islands("dc", (40, 10), ([5] * 3, [60] * 3), outages, p_min_mw=20, fixed_loss_mw=1)
    assert run.of("K", table="links") == approx([20, 8, 0], abs=1e-3)
    assert run.of("K", "loss_mw", "links") == approx([3, 1.8, 0], abs=1e-3)
    assert run.of("G2") == approx([43, 53.8, 60], abs=1e-3)


@slow
@pytest.mark.parametrize(
    ("least", "why"),
    [(0, "carries nothing in this direction"), (10, "must carry at least 10 MW the other way")],
)
def test_a_shortfall_names_the_link_that_cannot_turn(least, why):
    run = two_islands("dc", (10, 10), ([230], [40]), p_min_mw=least)
    assert run.shortfalls() == [("unserved", 0, "1", approx(30 + least))]
    assert f"Link limit: K {why}" in run["shortfalls"].cause[0]


@slow
def test_a_limit_counts_what_arrives_at_from_bus():
    run = solved(
        buses=buses(2),
        dc_links=[link()],
        thermal_units=[unit(cost_per_mwh=40), unit("far", bus="2")],
        load_forecast=series([60], bus="1"),
        limits=[{"limit": "X", "min": -18}],
        limit_terms=[term("K", "flow")],
    )
    assert run.of("K", table="links") == approx([-20])


@slow
def test_a_least_transfer_that_nothing_can_feed_is_a_shortfall():
    run = solved(
        {"network": "ac"},
        buses=buses(2),
        dc_links=[link(p_min_mw=20)],
        thermal_units=[unit(p_max_mw=15), unit("far", bus="2")],
        load_forecast=series([60], bus="2"),
    )
    assert run.shortfalls() == [("unserved", 0, "1", approx(5, abs=1e-3))]


@slow
@pytest.mark.parametrize("seed", range(2))
def test_pyomo_finds_the_same_optimum_with_links_in_a_mesh(seed):
    rng = np.random.default_rng(seed)
    links = [
        link(link=ends, from_bus=ends[0], to_bus=ends[1], p_min_mw=rng.choice([-60, -20, 0, 5]))
        | {"loss_share": rng.uniform(0, 0.1), "fixed_loss_mw": rng.uniform(0, 1)}
        for ends in ("13", "32", "24")
    ]
    run = solved(
        buses=buses(4),
        branches=[branch(name, rating_mva=30) for name in ("12", "23", "31")],
        dc_links=links,
        thermal_units=[
            unit(bus, bus=bus, cost_per_mwh=rng.uniform(-20, 40), no_load_cost_per_h=50)
            for bus in "1234"
        ],
        load_forecast=[row for bus in "1234" for row in series(rng.uniform(10, 60, 3), bus=bus)],
    )
    assert optimum(pyomo_model(run.case), "highs") == approx(run.summary.objective, rel=1e-6)
