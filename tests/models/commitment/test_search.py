"""The shortcuts of the search change its speed, never its answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridahead.models.commitment import relaxation
from gridahead.models.commitment.master import Lessons, Master
from gridahead.models.commitment.relaxation import Relaxation
from gridahead.models.commitment.search import Goal, Search
from gridahead.models.commitment.tightening.identical_units import twins
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import Highs
from tests.cases import series
from tests.models.commitment.fleets import fleet, plain_optimum, stated
from tests.models.runs import branch, buses, seeds, unit
from tests.solving import solve


def twin_sizes(formulation):
    return [len(group) for group in twins(formulation.separable) if len(group) > 1]


@pytest.mark.parametrize("seed", seeds(8, 12))
def test_the_search_brackets_the_plain_milps_optimum_at_any_gap(seed):
    formulation = stated(fleet(seed))
    assert twin_sizes(formulation) == [3, 3]
    optimum = plain_optimum(Master(formulation, Lessons(), 0.0).highs)
    for gap in (0.0, 0.002, 0.02):
        search = Search(formulation, Lessons(), gap, lambda _: None)
        search.run(Goal(gap, Budget.of(600)))
        assert search.bound <= optimum * (1 + 1e-7)
        assert search.objective >= optimum * (1 - 1e-7)
        assert search.gap <= max(gap, 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_no_schedule_overrules_the_lp_for_less_than_its_regret(seed):
    formulation, budget = stated(fleet(seed)), Budget.of(600)
    lp = Relaxation(Master(formulation, Lessons(), 0.0), 0.0, lambda *_: None)
    lp.solve(budget, np.inf)
    regrets = lp.regrets(np.inf, budget)
    assert regrets.regrets.max() > 100
    plain = Master(formulation, Lessons(), 0.0).highs.snapshot()
    for k in np.random.default_rng(seed).permutation(len(regrets.columns))[:6]:
        low, high = plain.low.copy(), plain.high.copy()
        low[regrets.columns[k]] = high[regrets.columns[k]] = 1 - regrets.values[k]
        overruled = plain_optimum(Highs.of(replace(plain, low=low, high=high)))
        assert overruled >= regrets.bound + regrets.regrets[k] - 1e-3


def test_roundings_prove_what_the_lp_alone_cannot():
    """230 MW take three units of 100, where the LP makes do with 2.3."""
    units = [unit(f"G{n}", p_min_mw=10, no_load_cost_per_h=1000 + n) for n in range(5)]
    formulation, bounds = (
        stated({"thermal_units": units, "load_forecast": series([230], bus="1")}),
        [],
    )
    lp = Relaxation(Master(formulation, Lessons(), 0.0), 0.0, lambda bound, _: bounds.append(bound))
    lp.solve(Budget.of(60), np.inf)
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
def test_a_unit_that_differs_in_any_table_is_no_twin(difference):
    tables = fleet(0)
    tables |= {name: tables.get(name, []) + rows for name, rows in difference.items()}
    assert twin_sizes(stated(tables)) == [2, 3]


def test_the_same_input_gives_the_same_schedule():
    first, second = (solve(gap=0.01, **fleet(1)) for _ in range(2))
    for table in ("dispatch", "buses"):
        pd.testing.assert_frame_equal(first[table], second[table], check_exact=True)


def test_a_shortcut_is_dropped_once_the_goal_is_finer_than_what_it_loses():
    search = Search(stated(fleet(7)), Lessons(), 0.04, lambda _: None)
    search.run(Goal(0.008, Budget.of(600)))
    assert search.gap <= 0.008


def test_the_joint_program_takes_in_the_columns_that_new_limits_bring(monkeypatch):
    """After an outage one line carries 100 MW at most, so the near unit must give the rest."""
    monkeypatch.setattr(relaxation, "SLOW_ROUNDS", 1)
    tables = {
        "settings": {"network": "ac", "security": "n-1"},
        "buses": buses(3),
        "branches": [branch(name, rating_mva=100, r_pu=0.01) for name in ("12", "23", "13")],
        "thermal_units": [unit("far", p_max_mw=300), unit("near", bus="3", cost_per_mwh=50)],
        "load_forecast": series([140], bus="3"),
    }
    formulation = stated(tables, "ac", elastic=True)
    search = Search(formulation, Lessons(), 0.01, lambda _: None)
    all_on = np.zeros(formulation.decisions)
    all_on[[each.decisions[0] for each in formulation.separable]] = 1
    assert search.settle(all_on, Budget.of(60))
    assert formulation.units[1].p.at(search.best) == pytest.approx([40], abs=2)
