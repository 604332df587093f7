"""Where one stage's network misleads it, and the next must put that right."""

import json

import pytest

from tests.cases import at, series
from tests.models.stressed import GAP, stressed_day
from tests.solving import solve, solve_case

BUSES = [{"bus": bus, "v_min_pu": 0.95, "v_max_pu": 1.05} for bus in "123"]
UNITS = [
    {"unit": "far", "bus": "1", "p_min_mw": 0, "p_max_mw": 300, "cost_per_mwh": 10},
    {"unit": "near", "bus": "3", "p_min_mw": 0, "p_max_mw": 90, "cost_per_mwh": 40}
    | {"no_load_cost_per_h": 500},
]


def line(ends, **columns):
    return {
        "branch": ends,
        "from_bus": ends[0],
        "to_bus": ends[1],
        "r_pu": 0.01,
        "x_pu": 0.1,
    } | columns


def test_a_commitment_that_only_the_cone_can_dispatch_is_repaired_and_the_bound_follows():
    """Two thirds of the transfer take the direct line. The cone sends them the long way round."""
    solved = solve(
        {"network": "ac"},
        gap=0.01,
        buses=BUSES,
        branches=[line("12"), line("23"), line("13", rating_mva=60)],
        thermal_units=UNITS,
        load_forecast=series([60, 120], bus="3"),
    )
    summary, rounds = solved.summary, solved["rounds"]
    assert (summary.status, solved.of("near", "is_on")) == ("ok", [False, True])
    assert "repair" in set(rounds.step)
    assert summary.lower_bound > 1.4 * summary.stages[1].objective


@pytest.mark.parametrize("seed", [7, 15])
def test_the_rounds_of_stage_3_show_the_cost_of_schedules_and_not_of_the_relaxation(seed):
    day = stressed_day(seed)
    solved = solve(day.settings | {"network": "ac"}, GAP, **day.tables)
    rounds = solved["rounds"].query("stage == 'exact'")
    assert "relaxation" in set(rounds.step)
    assert rounds.objective.min() == pytest.approx(solved.summary.objective)


def test_a_rating_that_only_reactive_power_breaks_is_added_and_recorded_in_stage_2():
    solved = solve(
        {"network": "ac"},
        gap=0.01,
        buses=BUSES,
        branches=[line("12", rating_mva=300), line("23", rating_mva=65)],
        thermal_units=UNITS,
        load_forecast=[{"time": at(0), "bus": "3", "p_mw": 60, "q_mvar": 30}],
    )
    added = [
        (row.stage, name)
        for row in solved["rounds"].itertuples()
        for name in json.loads(row.branches_added)
    ]
    assert added == [("cone", "23")]
    against_dc = solved.summary.dc_comparison
    assert (against_dc.changed_unit_periods, against_dc.is_dc_commitment_feasible) == (1, False)


@pytest.mark.slow
def test_ieee118_is_repaired_until_nothing_is_shed():
    solved = solve_case("ieee118", gap=0.015)
    assert solved.summary.status == "ok"
    assert "repair" in set(solved["rounds"].step)
    assert solved.summary.cost >= 2_212_054
    assert solved.summary.lower_bound <= 2_271_899


def test_a_rating_that_the_dc_flow_is_far_from_still_holds_in_the_exact_dispatch():
    """Real power fills a third of the line. The load's Mvar must then come from the near unit."""
    limits = {"q_min_mvar": -99, "q_max_mvar": 99, "must_run": True}
    far, near = (unit | limits for unit in UNITS)
    load = [row | {"q_mvar": 90} for row in series([20], bus="3")]
    solved = solve(
        {"network": "ac"},
        gap=0.01,
        buses=[BUSES[0], BUSES[2]],
        branches=[line("13", rating_mva=60, x_pu=0.02)],
        thermal_units=[far, near | {"q_max_mvar": 32}],
        load_forecast=load,
    )
    assert solved.summary.status == "ok"
    assert solved["branches"].loading.tolist() == pytest.approx([1.0], abs=1e-4)
    assert 2 < solved.of("near")[0] < 20
