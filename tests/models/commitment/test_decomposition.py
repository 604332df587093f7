"""What large fleets take, on small ones: the answers must be those of HiGHS alone."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gridahead.models.algebra.milp import is_integral, with_fixed
from gridahead.models.commitment.cut_pool import SavedCuts
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.heuristics.core import search_cores
from gridahead.models.commitment.master import Master
from gridahead.models.commitment.search import search, solve_root_once
from gridahead.models.commitment.state import SearchState
from gridahead.models.commitment.tightening import identical_units
from gridahead.models.solvers import diving
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.diving import NOTHING, Dive, after_a_dive
from gridahead.models.solvers.elimination import without_fixed
from gridahead.models.solvers.highs import Highs, solve_once
from gridahead.models.solvers.interface import MilpRequest
from tests.cases import series
from tests.models.commitment.fleets import fleet, plain_optimum, stated
from tests.models.runs import branch, buses, seeds
from tests.solving import solve


@pytest.fixture
def decomposed(monkeypatch):
    monkeypatch.setattr(identical_units, "MANY_ROWS", 0)


def plain(seed):
    return Master(stated(fleet(seed)), SavedCuts(), 0.0).highs.snapshot()


def assert_solves(milp, x):
    values = milp.matrix @ x
    assert (milp.low - 1e-6 <= x).all() and (x <= milp.high + 1e-6).all()
    assert (milp.row_low - 1e-5 <= values).all() and (values <= milp.row_high + 1e-5).all()


@pytest.mark.parametrize("seed", seeds(1, 5, 6))
def test_the_decomposition_brackets_the_lps_optimum(seed, decomposed):
    master, milp = Master(stated(fleet(seed)), SavedCuts(), 0.001), plain(seed)
    found, optimum = (
        master.clustered.solve_lp(Budget.of(60)),
        Highs.of(milp).solve_lp(Budget.of(60)),
    )
    assert master.clustered.decomposition
    assert found.bound - 1e-4 <= optimum.objective <= found.objective + 1e-4
    assert found.objective == approx(found.bound, rel=5e-5)
    assert_solves(milp, found.x)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(1, 3, 4))
def test_the_cores_give_a_commitment_and_the_search_its_proof(seed, decomposed):
    optimum, goal = plain_optimum(Highs.of(plain(seed))), Goal(0.002, Budget.of(600))
    state = SearchState(stated(fleet(seed)), SavedCuts(), goal.gap, lambda _: None)
    solve_root_once(state, goal)
    search_cores(state, goal)
    assert_solves(plain(seed), state.incumbent.x)
    search(state, goal)
    assert state.bound.value - 1e-3 <= optimum <= state.incumbent.objective + 1e-3
    assert state.gap <= goal.gap


@pytest.mark.slow
@pytest.mark.parametrize("network", ["dc", "ac"])
def test_the_decomposition_takes_in_a_networks_rows(network, monkeypatch):
    tables = fleet(0) | {"buses": buses(2), "branches": [branch("12", rating_mva=150)]}
    tables["settings"] |= {"network": network}
    for unit in tables["thermal_units"]:
        unit["bus"] = "2" if unit["unit"][0] == "A" else "1"
    undivided = solve(gap=0.002, **tables).summary
    monkeypatch.setattr(identical_units, "MANY_ROWS", 0)
    parts = solve(gap=0.002, **tables).summary
    assert parts.status == "ok"
    assert parts.cost == approx(undivided.cost, rel=0.002)
    assert parts.lower_bound <= undivided.cost + 1e-3


def test_too_much_load_for_the_decomposition_is_a_proven_shortfall(decomposed):
    tables = fleet(0) | {"settings": {}, "load_forecast": series([1000, 1700], bus="1")}
    summary = solve(gap=0.001, **tables).summary
    assert (summary.unserved_mwh, summary.is_shortfall_proven) == (approx(60), True)


@pytest.mark.parametrize("gap", [0.01, 10.0], ids=["one at a time", "in batches"])
@pytest.mark.parametrize("seed", seeds(1, 4, 7))
def test_a_dive_ends_at_an_integer_solution(seed, gap):
    found = Dive(milp := plain(seed), gap, Budget.of(60)).run()
    optimum = plain_optimum(Highs.of(milp))
    assert_solves(milp, found.x)
    assert is_integral(found.x[milp.is_integer])
    assert found.objective == approx(milp.offset + milp.cost @ found.x)
    assert found.bound - 1e-3 <= optimum <= found.objective + 1e-3


def test_a_lost_dive_counts_only_where_the_solver_finds_nothing(monkeypatch):
    monkeypatch.setattr(diving, "LOST", 0.0)
    milp, request = plain(0), MilpRequest(0.0, Budget.of(60), lambda *_: False, dives_first=True)
    optimum, dived = plain_optimum(Highs.of(milp)), Dive(milp, 0.0, request.budget).run()
    assert dived.objective > dived.bound + 1
    assert after_a_dive(solve_once, milp, request).objective == approx(optimum)
    assert after_a_dive(lambda *_: NOTHING, milp, request).objective == approx(dived.objective)


def test_interior_point_gives_the_simplex_its_optimum_and_its_start():
    simplex, interior = Highs.of(milp := plain(2)), Highs.of(milp)
    interior.starts_by_interior_point = True
    for low in (milp.low, np.where(milp.is_integer & (milp.cost > 500), milp.high, milp.low)):
        simplex.restrict(low, milp.high)
        interior.restrict(low, milp.high)
        found, known = (each.solve_lp(Budget.of(60)) for each in (interior, simplex))
        assert found.objective == approx(known.objective)
        assert_solves(milp, found.x)


def test_leaving_out_fixed_columns_changes_no_answer():
    milp, request = plain(1), MilpRequest(0.0, Budget.of(60), lambda *_: False)
    best, unit = solve_once(milp, request), stated(fleet(1)).separable[4]
    for values, cost in ((best.x[unit.columns], best.objective), (milp.high[unit.columns], np.inf)):
        low, high = with_fixed(
            (milp.low, milp.high), np.array(unit.columns), np.minimum(values, 999)
        )
        found = without_fixed(solve_once, replace(milp, low=low, high=high), request)
        assert found.objective == approx(cost)
