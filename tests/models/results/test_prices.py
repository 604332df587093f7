import pytest
from pytest import approx

from tests.cases import series
from tests.models.pglib import pglib
from tests.models.runs import (
    MAIN_NETWORKS,
    branch,
    buses,
    offer,
    product,
    solved,
    status,
    term,
    unit,
)


def test_the_published_dc_prices_of_the_five_bus_case():
    run = solved(**pglib("5_pjm"))
    prices, branches = run["buses"], run["branches"]
    assert run.summary.cost == approx(17_479.90, abs=0.005)
    assert list(prices.lmp) == approx([16.98, 26.38, 30.00, 39.94, 10.00], abs=0.005)
    assert list(prices.lmp_energy) == approx([39.94] * 5, abs=0.005)
    assert list(prices.lmp_loss) == approx([0] * 5, abs=1e-4)
    assert list(branches.branch[branches.shadow_price > 1e-6]) == ["L6"]
    paid = (prices.lmp * run.case["load_forecast"].p_mw).sum()
    assert branches.congestion_rent.sum() == approx(paid - run["settlement"].revenue.sum())


def slope(run, table, column, row, step=0.02):
    """The change in the five-bus case's cost per unit of one input."""
    tables = pglib("5_pjm")
    tables[table].loc[tables[table].index[row], column] += step
    changed = solved({"network": run.case.settings.network}, gap=0.2, **tables)
    return (changed.summary.cost - run.summary.cost) / step


@pytest.mark.parametrize("network", ["ac", pytest.param("dc-losses", marks=pytest.mark.slow)])
def test_each_price_is_the_change_in_cost_from_a_small_change_of_load(network):
    run = solved({"network": network}, gap=0.2, **pglib("5_pjm"))
    slopes = [slope(run, "load_forecast", "p_mw", bus) for bus in range(5)]
    assert list(run["buses"].lmp) == approx(slopes, rel=1e-3)
    saving = -slope(run, "branches", "rating_mva", 5)
    assert run.of("L6", "shadow_price", "branches") == approx([saving], rel=1e-3)


@pytest.mark.parametrize("network", ["ac", "dc-losses"])
def test_without_a_binding_branch_prices_differ_by_losses_alone(network):
    run = solved(
        {"network": network},
        buses=buses(2),
        branches=[branch("12", r_pu=0.03, rating_mva=100)],
        thermal_units=[unit()],
        load_forecast=series([60], bus="2"),
    )
    far = run["buses"].iloc[1]
    assert (far.lmp_energy, far.lmp_congestion) == approx((10, 0), abs=1e-4)
    assert far.lmp_loss == approx(10 * 2 * 0.03 * 0.6, rel=0.15)


def test_prices_come_from_the_fixed_commitment():
    """B must start and sits at its minimum, so A sets the price and B needs a payment."""
    run = solved(
        {"network": "ac"},
        thermal_units=[unit("A"), unit("B", p_min_mw=40, cost_per_mwh=30, startup_cost=500)],
        unit_status=[status(False, 9) | {"unit": "B"}],
        load_forecast=series([110], bus="1"),
    )
    assert run.of("1", "lmp", "buses") == approx([10], abs=1e-3)
    assert run.of("B", "make_whole", "settlement") == approx([500 + 40 * 20], abs=0.1)


def test_a_ramp_makes_a_price_negative():
    run = solved(
        {"network": "dc"},
        thermal_units=[
            unit("A", ramp_up_mw_per_h=20, must_run=True),
            unit("B", cost_per_mwh=50, must_run=True),
        ],
        load_forecast=series([30, 90], bus="1"),
    )
    assert run.of("1", "lmp", "buses") == approx([-30, 50], abs=1e-3)


def with_markets(network, **steps):
    """The five-bus case with a binding interface, output cap and two nested products."""
    tables = pglib("5_pjm")
    time, names = tables["load_forecast"].time.iloc[0], list(tables["thermal_units"].unit)
    tables["load_forecast"].loc[tables["load_forecast"].index[2], "p_mw"] += steps.get("load", 0)
    needs = {"fast": 60 + steps.get("fast", 0), "R": 200 + steps.get("R", 0)}
    return solved(
        {"network": network},
        gap=0.2,
        **tables,
        limits=[
            {"limit": "X", "min": -380 - steps.get("X", 0)},
            {"limit": "cap", "max": 400 + steps.get("cap", 0), "over": "horizon"},
        ],
        limit_terms=[term("L3", "flow"), term("L6", "flow"), term(names[1], weight=3, limit="cap")],
        reserve_products=[product("fast", counts_towards="R"), product()],
        reserve_requirements=[
            {"time": time, "product": k, "reserve_mw": v} for k, v in needs.items()
        ],
        reserve_offers=[
            offer(names[0], 4, "fast"),
            offer(names[2], 3, "fast"),
            offer(names[4], 1.5),
        ],
    )


@pytest.mark.slow
@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_prices_of_reserve_and_limits_are_the_changes_in_cost_from_small_steps(network):
    run = with_markets(network)
    prices = {
        **run["reserves"].set_index("product").shadow_price,
        **-run["limits"].set_index("limit").shadow_price,
        "load": run["buses"].lmp[2],
    }
    assert min(map(abs, prices.values())) > 0.1
    for name, price in prices.items():
        change = with_markets(network, **{name: 0.02}).summary.objective - run.summary.objective
        assert price == approx(change / 0.02, rel=2e-3), name
    assert run["buses"].lmp_loss.abs().max() < 0.1 * run["buses"].lmp_congestion.abs().max()
