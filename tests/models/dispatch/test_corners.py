"""Cases in which the stages could disagree with each other, or with the audit."""

import pytest

from tests.cases import at, series
from tests.solving import solve

BUSES = [{"bus": bus, "v_min_pu": 0.95, "v_max_pu": 1.05} for bus in "12"]
LINE = {"branch": "L1", "from_bus": "1", "to_bus": "2", "x_pu": 0.1}


def unit(name, bus="1", **columns):
    return {"unit": name, "bus": bus, "p_min_mw": 0, "p_max_mw": 200, "cost_per_mwh": 20, **columns}


def test_a_commitment_that_lacks_capacity_is_never_passed_as_without_shortfall():
    solved = solve(
        {"network": "dc-losses", "reserve": {"rule": "capacity", "fraction_of_load": 0.1}},
        buses=BUSES,
        branches=[LINE | {"r_pu": 0.03}],
        thermal_units=[
            unit("base", p_min_mw=101, p_max_mw=107, must_run=True),
            unit("dear", no_load_cost_per_h=30_000),
        ],
        load_forecast=series([100], bus="2"),
    )
    assert (solved.summary.status, solved.of("dear", "is_on")) == ("ok", [True])


def test_covering_the_largest_unit_still_asks_for_capacity_when_none_runs():
    solved = solve(
        {"reserve": {"rule": "capacity", "cover_largest_unit": True}},
        thermal_units=[unit("A"), unit("B")],
        outages=[{"asset": name, "start": at(0), "end": at(1)} for name in "AB"],
        load_forecast=series([50, 50], bus="1"),
    )
    assert solved["shortfalls"][["kind", "mw"]].values.tolist() == [
        ["unserved", 50],
        ["reserve", 50],
    ]


def test_an_island_whose_only_unit_is_out_is_dead():
    solved = solve(
        {"network": "ac"},
        gap=0.01,
        buses=BUSES,
        branches=[LINE | {"b_pu": 0.2}],
        thermal_units=[unit("G")],
        outages=[{"asset": "G", "start": at(1), "end": at(2)}],
        load_forecast=series([50, 50], bus="2"),
    )
    dark = solved["buses"][solved["buses"].time == at(1)]
    assert solved["shortfalls"].kind.tolist() == ["unserved"]
    assert (dark.v_pu.tolist(), dark.lmp.tolist()) == ([0, 0], [10_000, 10_000])


def test_a_limit_after_an_outage_earns_the_rent_that_load_pays():
    solved = solve(
        {"security": "n-1"},
        buses=BUSES,
        branches=[LINE | {"branch": name, "rating_mva": 60} for name in ("L1", "L2")],
        thermal_units=[unit("near", "2", cost_per_mwh=50), unit("far")],
        load_forecast=series([100], bus="2"),
    )
    assert solved["branches"].congestion_rent.sum() == pytest.approx(60 * (50 - 20))


def test_a_day_that_costs_nothing_has_no_gap():
    summary = solve(
        {"network": "ac"},
        gap=0.01,
        buses=BUSES,
        branches=[LINE | {"r_pu": 0.01}],
        thermal_units=[unit("G", must_run=True)],
        renewables=[{"unit": "W", "bus": "1", "p_max_mw": 200}],
        renewable_forecast=series([200] * 24, unit="W"),
        load_forecast=series([50] * 24, bus="2"),
    ).summary
    assert (summary.gap, summary.message) == (0, "")
