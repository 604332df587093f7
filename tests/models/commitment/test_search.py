"""The search's tightenings change its speed, never its answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridahead.models.commitment.cut_pool import SavedCuts
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.master import Master
from gridahead.models.commitment.relaxation import RootLp
from gridahead.models.commitment.search import search, solve_root
from gridahead.models.commitment.state import SearchState
from gridahead.models.commitment.tightening.identical_units import clusters
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import Highs
from tests.cases import series
from tests.models.commitment.fleets import fleet, plain_optimum, stated
from tests.models.runs import branch, buses, seeds, unit
from tests.solving import solve


def cluster_sizes(formulation):
    return [len(group) for group in clusters(formulation.separable) if len(group) > 1]


@pytest.mark.parametrize("seed", seeds(1, 7, 12))
def test_the_search_brackets_the_plain_milps_optimum_at_any_gap(seed):
    formulation = stated(fleet(seed))
    assert cluster_sizes(formulation) == [3, 3]
    optimum = plain_optimum(Master(formulation, SavedCuts(), 0.0).highs)
    for gap in (0.0, 0.002, 0.02):
        state = SearchState(formulation, SavedCuts(), gap, lambda _: None)
        search(state, Goal(gap, Budget.of(600)))
        assert state.bound.value <= optimum * (1 + 1e-7)
        assert state.incumbent.objective >= optimum * (1 - 1e-7)
        assert state.gap <= max(gap, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(1, 1, 2))
def test_no_schedule_overrules_the_lp_for_less_than_its_reduced_cost(seed):
    formulation, budget = stated(fleet(seed)), Budget.of(600)
    lp, master = RootLp(lambda *_: None), Master(formulation, SavedCuts(), 0.0)
    lp.solve(master, budget, np.inf)
    reduced = lp.reduced_costs(master, np.inf, budget)
    assert reduced.costs.max() > 100
    plain = Master(formulation, SavedCuts(), 0.0).highs.snapshot()
    for k in np.random.default_rng(seed).permutation(len(reduced.columns))[:6]:
        low, high = plain.low.copy(), plain.high.copy()
        low[reduced.columns[k]] = high[reduced.columns[k]] = 1 - reduced.values[k]
        overruled = plain_optimum(Highs.of(replace(plain, low=low, high=high)))
        assert overruled >= reduced.bound + reduced.costs[k] - 1e-3


def test_roundings_prove_what_the_lp_alone_cannot():
    """230 MW take three units of 100, where the LP makes do with 2.3."""
    units = [unit(f"G{n}", p_min_mw=10, no_load_cost_per_h=1000 + n) for n in range(5)]
    formulation, bounds = (
        stated({"thermal_units": units, "load_forecast": series([230], bus="1")}),
        [],
    )
    lp = RootLp(lambda bound, _: bounds.append(bound))
    lp.solve(Master(formulation, SavedCuts(), 0.0), Budget.of(60), np.inf)
    assert (bounds[0], bounds[-1]) == pytest.approx((2300 + 2301.6, 2300 + 3003))


@pytest.mark.parametrize(
    "difference",
    [
        {"unit_status": [{"unit": "A0", "is_on": True, "hours_in_state": 9, "p_mw": 50}]},
        {"offers": [{"unit": "A0", "size_mw": 100, "price_per_mwh": 5}]},
        {"startup_costs": [{"unit": "A0", "after_off_h": 3, "cost": 900}]},
        {"outages": [{"asset": "A0", "start": "2026-01-15 01:00Z", "end": "2026-01-15 02:00Z"}]},
    ],
    ids=lambda difference: next(iter(difference)),
)
def test_a_unit_that_differs_in_any_table_is_in_no_cluster(difference):
    tables = fleet(0)
    tables |= {name: tables.get(name, []) + rows for name, rows in difference.items()}
    assert cluster_sizes(stated(tables)) == [2, 3]


def test_a_heuristic_is_one_function_in_a_list_and_cannot_move_the_bound(monkeypatch):
    def all_on(state, goal):
        x = np.zeros(state.formulation.decisions)
        x[[each.decisions[0] for each in state.formulation.separable]] = 1
        state.try_commitment(x, goal.budget)

    units = [unit(f"G{n}", p_min_mw=10, no_load_cost_per_h=1000 + n) for n in range(5)]
    formulation = stated({"thermal_units": units, "load_forecast": series([230], bus="1")})
    state, goal = SearchState(formulation, SavedCuts(), 0.0, lambda _: None), Goal(0, Budget.of(60))
    monkeypatch.setattr("gridahead.models.commitment.search.ROOT_HEURISTICS", [all_on])
    solve_root(state, goal)
    assert (state.incumbent.objective, state.bound.value) == pytest.approx((7310, 5303))
    search(state, goal)
    assert state.incumbent.objective == pytest.approx(5303)


def test_the_same_input_gives_the_same_schedule():
    first, second = (solve(gap=0.01, **fleet(1)) for _ in range(2))
    for table in ("dispatch", "buses"):
        pd.testing.assert_frame_equal(first[table], second[table], check_exact=True)


def test_an_aggregation_is_dropped_once_the_goal_is_finer_than_what_it_loses():
    state = SearchState(stated(fleet(7)), SavedCuts(), 0.04, lambda _: None)
    search(state, Goal(0.008, Budget.of(600)))
    assert state.gap <= 0.008


def test_the_periods_programs_take_in_the_columns_that_new_limits_bring():
    """After an outage one line carries 100 MW at most, so the near unit must give the rest."""
    tables = {
        "settings": {"network": "ac", "security": "n-1"},
        "buses": buses(3),
        "branches": [branch(name, rating_mva=100, r_pu=0.01) for name in ("12", "23", "13")],
        "thermal_units": [unit("far", p_max_mw=300), unit("near", bus="3", cost_per_mwh=50)],
        "load_forecast": series([140], bus="3"),
    }
    formulation = stated(tables, "ac", elastic=True)
    state = SearchState(formulation, SavedCuts(), 0.01, lambda _: None)
    all_on = np.zeros(formulation.decisions)
    all_on[[each.decisions[0] for each in formulation.separable]] = 1
    assert state.try_commitment(all_on, Budget.of(60))
    assert formulation.units[1].p.at(state.incumbent.x) == pytest.approx([40], abs=2)


def test_probing_commits_a_unit_where_a_fraction_would_give_the_mvar():
    """The line cannot carry bus 2's Mvar, and a fifth of the dear unit would make up the rest."""
    mvar = {"q_min_mvar": -200, "q_max_mvar": 200}
    tables = {
        "settings": {"network": "ac"},
        "buses": buses(2),
        "branches": [branch("12", x_pu=0.3)],
        "thermal_units": [unit(**mvar), unit("near", bus="2", no_load_cost_per_h=5000, **mvar)],
        "load_forecast": [row | {"q_mvar": 70} for row in series([20], bus="2")],
    }
    state = SearchState(stated(tables, "ac"), SavedCuts(), 0.01, lambda _: None)
    state.root.solve(state.master, Budget.of(60), np.inf)
    assert state.bound.value == pytest.approx(5200, rel=1e-3)
