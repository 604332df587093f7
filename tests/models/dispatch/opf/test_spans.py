"""However the horizon is cut up and shared out, the dispatch keeps every rule."""

import numpy as np
import psutil
import pytest
from pytest import approx

from gridahead.models.dispatch.opf import dispatcher, span_solver
from gridahead.models.dispatch.opf.dispatcher import Dispatcher
from gridahead.models.solvers.budget import Budget
from tests.cases import series
from tests.models.commitment.fleets import stated
from tests.models.draws import everything
from tests.models.runs import branch, buses, plant, reservoir, seeds, solved, unit

RAMPING = {
    "settings": {"network": "ac"},
    "buses": buses(2),
    "branches": [branch("12")],
    "thermal_units": [
        unit(
            "slow",
            q_max_mvar=50,
            p_max_mw=200,
            ramp_up_mw_per_h=20,
            ramp_down_mw_per_h=20,
            must_run=True,
        ),
        unit("fast", bus="2", p_max_mw=200, cost_per_mwh=50, must_run=True),
    ],
    "load_forecast": series([50, 50, 120, 120, 120, 60], bus="2"),
}


def test_periods_are_joined_where_a_ramp_binds():
    run = solved(gap=0.01, **RAMPING)
    assert run.of("slow") == approx([50, 50, 70, 90, 80, 60], abs=1e-3)
    assert run.of("2", "lmp", "buses")[1] < 0  # more load now lets the slow unit climb higher


@pytest.mark.parametrize("is_polished", [True, False])
@pytest.mark.parametrize("seed", seeds(0, 2, 2))
def test_a_horizon_that_is_too_long_at_once_is_dispatched_in_windows(
    seed, is_polished, monkeypatch
):
    draw = everything(seed, "ac")
    joint = solved(draw.settings, 0.02, **draw.tables).summary
    monkeypatch.setattr(dispatcher, "LONGEST_SPAN", 0)
    if not is_polished:  # as if the time had run out
        monkeypatch.setattr(Dispatcher, "polish", lambda *_: None)
    summary = solved(draw.settings, 0.02, **draw.tables).summary
    assert summary.status == joint.status
    assert joint.lower_bound <= summary.objective < joint.objective + 0.03 * abs(joint.objective)
    assert ("one period at a time" in summary.message) is not is_polished


def test_a_period_is_not_left_short_because_its_neighbours_were_held(monkeypatch):
    def dispatch(loads, x=None):
        tables = RAMPING | {"thermal_units": RAMPING["thermal_units"][:1]}
        exact = stated(tables | {"load_forecast": series(loads, bus="2")}, "ac")
        start = np.clip(0.0, exact.program.low, exact.program.high) if x is None else x
        return Dispatcher(exact.case, exact.grid).solve(start, Budget.of(60))

    before = dispatch([50, 50, 50, 64, 80, 80, 80]).solution.x
    monkeypatch.setattr(Dispatcher, "_by_joining", lambda *_: None)
    found = dispatch([50, 50, 50, 69, 88, 88, 88], before)
    assert not found.is_optimised_jointly and not found.is_short
    assert found.objective == approx(10 * (150 + 69 + 264))


def test_worker_processes_give_the_same_schedule_and_end_with_the_run(monkeypatch):
    alone, children = solved(gap=0.01, **RAMPING), psutil.Process().children()
    monkeypatch.setattr(span_solver, "WORTH_WORKERS", 0)
    assert solved(gap=0.01, **RAMPING).of("slow") == approx(alone.of("slow"), abs=1e-6)
    assert psutil.Process().children() == children


@pytest.mark.slow
@pytest.mark.parametrize("network", ["dc", "ac"])
@pytest.mark.parametrize(
    "curve", [{}, {"curve_qq": -0.001, "curve_v": 0.01}], ids=["linear", "head"]
)
def test_water_is_spilt_only_where_no_reservoir_has_room(network, curve):
    """The upper reservoir has room for all its inflow. The lower one is full."""
    size = {"p_max_mw": 50, "volume_min_hm3": 10, "volume_max_hm3": 100, "curve_q": 1}
    run = solved(
        {"network": network},
        0.01,
        thermal_units=[unit(p_max_mw=200, cost_per_mwh=30)],
        hydro_plants=[plant("upper", downstream="lower", **size, **curve), plant("lower", **size)],
        reservoir_status=[
            reservoir("upper", 50, end_min_hm3=10),
            reservoir("lower", 100, end_min_hm3=10),
        ],
        inflows=[
            *series([20, 20], "inflow_m3s", unit="upper"),
            *series([30, 30], "inflow_m3s", unit="lower"),
        ],
        load_forecast=series([130, 140], bus="1"),
    )
    assert run.summary.cost == approx(2100, abs=1e-2)
    assert run.of("upper", "spill_m3s", "reservoirs") == approx([0, 0], abs=1e-3)
    assert run.of("lower", "volume_hm3", "reservoirs") == approx([100, 100], abs=1e-4)
    assert run.of("upper", "water_value_per_hm3", "reservoirs") == approx([0, 0], abs=1e-3)
