"""Units that also take power, and reactive power that follows real power or has a cost."""

import pytest
from pytest import approx

from gridahead.models.pyomo.problem import pyomo_model
from tests.cases import at, series
from tests.models.pyomo.test_problem import optimum
from tests.models.runs import branch, buses, solved, unit

slow = pytest.mark.slow
TIGHT = {"q_min_mvar": -6, "q_max_mvar": 10, "must_run": True}
NO_MVAR = {"q_min_mvar": 0, "q_max_mvar": 0}


def test_offers_may_begin_below_zero():
    """The tie buys 20 MW at 30 and 30 MW at 5, and sells at 45. In the last hour it only buys."""
    blocks = [(30, 5, None), (20, 30, None), (60, 45, None), (50, 12, at(2))]
    run = solved(
        thermal_units=[unit(), unit("tie", p_min_mw=-50, offers_from_mw=-50, no_load_cost_per_h=1)],
        offers=[{"unit": "tie", "size_mw": s, "price_per_mwh": p, "time": t} for s, p, t in blocks],
        load_forecast=series([40, 130, 70], bus="1"),
    )
    assert run.of("tie") == approx([-20, 30, -30], abs=1e-3)
    assert run.of("tie", "cost") == approx([1 - 600, 1 + 1350, 1 - 360], abs=0.05)


@slow
def test_without_offers_from_mw_blocks_begin_at_zero():
    run = solved(
        thermal_units=[unit(), unit("tie", p_min_mw=-50)],
        offers=[{"unit": "tie", "size_mw": 60, "price_per_mwh": 45}],
        load_forecast=series([40], bus="1"),
    )
    assert run.of("tie") == approx([0])


def buyer(kind, mvar_per_mw):
    """Up to 50 MW, worth 40 each."""
    if kind == "bid":
        bid = {"bid": "D", "bus": "1", "size_mw": 25, "price_per_mwh": 40}
        return {
            "thermal_units": [unit(**TIGHT)],
            "demand_bids": [bid | {"mvar_per_mw": mvar_per_mw}] * 2,
        }
    load = unit("D", p_min_mw=-50, p_max_mw=0, cost_per_mwh=40, mvar_per_mw=mvar_per_mw, **NO_MVAR)
    return {"thermal_units": [unit(**TIGHT), load]}


@pytest.mark.parametrize(
    ("kind", "network", "mvar_per_mw", "taken", "drawn"),
    [
        ("bid", "ac", 0.5, 20, 10),
        pytest.param("unit", "ac", -0.5, 12, -6, marks=slow),
        pytest.param("bid", "dc-losses", 0.5, 50, 0, marks=slow),
    ],
)
def test_a_power_factor_limits_what_is_served(kind, network, mvar_per_mw, taken, drawn):
    tables = buyer(kind, mvar_per_mw)
    run = solved({"network": network}, load_forecast=series([0], bus="1"), **tables)
    assert run.of("D") + run.of("D", "q_mvar") == approx([-taken, -drawn], abs=1e-3)
    assert run.summary.lower_bound == approx(-30 * taken, abs=1e-2)


@slow
@pytest.mark.parametrize("network", ["ac", "dc"])
def test_reactive_power_is_shared_by_its_cost(network):
    """On AC the marginal costs meet: 2·0.5·q = 3 + 2·0.25·(30 − q), so q is 12."""
    both = {"q_min_mvar": -40, "q_max_mvar": 40, "must_run": True}
    run = solved(
        {"network": network},
        thermal_units=[
            unit(cost_per_mvar2h=0.5, **both),
            unit("C", p_max_mw=0, cost_per_mvarh=3, cost_per_mvar2h=0.25, **both),
        ],
        load_forecast=[row | {"q_mvar": 30} for row in series([50], bus="1")],
    )
    is_ac = network == "ac"
    assert run.of("G", "q_mvar") == approx([12 * is_ac], abs=1e-3)
    assert run.summary.cost == approx(500 + (72 + 54 + 81) * is_ac)


@slow
def test_a_unit_gives_up_real_power_along_its_capability_lines():
    lines = {"q_upper_mvar": 50, "q_upper_mvar_per_mw": -0.5}
    lines |= {"q_lower_mvar": -55, "q_lower_mvar_per_mw": 0.5}
    run = solved(
        {"network": "ac"},
        thermal_units=[
            unit(q_min_mvar=-40, q_max_mvar=40, **lines),
            unit("dear", cost_per_mwh=30, **NO_MVAR),
        ],
        load_forecast=[
            {"time": at(t), "bus": "1", "p_mw": 90, "q_mvar": q} for t, q in enumerate([20, -20])
        ],
    )
    assert run.of("G") == approx([60, 70], abs=1e-3)


@slow
def test_the_cone_bounds_a_day_with_all_of_them_as_pyomo_does():
    """It is radial, so the relaxation is exact. The twins A and B may be counted as one."""
    twin = {"bus": "3", "p_min_mw": 10, "p_max_mw": 40, "no_load_cost_per_h": 150}
    twin |= {"cost_per_mwh": 25, "cost_per_mw2h": 0.02, "q_min_mvar": -15, "q_max_mvar": 15}
    twin |= {"cost_per_mvar2h": 0.3, "cost_per_mvarh": 1, "mvar_per_mw": 0.1}
    run = solved(
        {"network": "ac"},
        gap=1e-5,
        buses=buses(3),
        branches=[branch("12", r_pu=0.03), branch("32", r_pu=0.02)],
        thermal_units=[unit(**TIGHT), unit("A", **twin), unit("B", **twin)],
        demand_bids=[
            {"bid": "D", "bus": "2", "size_mw": 60, "price_per_mwh": 29, "mvar_per_mw": 0.6}
        ],
        load_forecast=[row | {"q_mvar": 4} for row in series([20, 70, 150], bus="2")],
    )
    exact = optimum(pyomo_model(run.case, is_cone=True))
    assert run.summary.objective == approx(exact, rel=2e-5)
    assert run.summary.lower_bound <= exact + 1e-5 * abs(exact)
    assert 1 < -run.of("D")[0] < 59
