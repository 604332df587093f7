"""Small days on which the relaxation misleads. Their optima are by hand, or by enumeration."""

import subprocess
import sys
from math import inf
from pathlib import Path

import pytest
from pytest import approx

from gridahead.models.commitment.search import solve_root_once
from gridahead.models.dispatch import refinement
from gridahead.models.dispatch.heuristics import repair
from tests.cases import at, series
from tests.models import stressed
from tests.models.runs import branch, buses, seeds, solved
from tests.solving import solve_case

AC, LOSSY = {"network": "ac"}, {"network": "dc-losses"}
COLUMNS = ("bus", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
COLUMNS += ("no_load_cost_per_h", "cost_per_mwh")


def units(*rows):
    return [
        {"unit": f"G{number}", **dict(zip(COLUMNS, row, strict=True))}
        for number, row in enumerate(rows, 1)
    ]


def load(p_mw, q_mvar=0, bus="2"):
    return [{"time": at(0), "bus": bus, "p_mw": p_mw, "q_mvar": q_mvar}]


def running(run):
    return run["dispatch"].unit[run["dispatch"].is_on].tolist()


@pytest.mark.parametrize(
    ("first", "second_bus", "p_mw", "optimum"),
    [
        pytest.param((36, 80, -40, 15), 2, 59, 3250.0, id="both together give a surplus"),
        pytest.param((36, 80, -40, 21), 1, 59, 3277.59, id="the first lacks Mvar"),
        pytest.param((36, 58.99, -40, 45), 1, 58.5, 3252.17, id="shedding would be cheaper"),
    ],
)
def test_a_unit_is_swapped_for_a_dearer_one(first, second_bus, p_mw, optimum):
    run = solved(
        AC,
        0.01,
        buses=buses(2),
        branches=[branch("12", r_pu=0.015, x_pu=0.07)],
        thermal_units=units((1, *first, 0, 28), (second_bus, 34, 110, -55, 70, 300, 50)),
        load_forecast=load(p_mw, 20),
    )
    assert (run.summary.status, running(run)) == ("ok", ["G2"])
    assert run.summary.objective == approx(optimum, abs=0.01)
    assert run.summary.is_shortfall_proven is None


def test_repair_goes_on_when_no_schedule_lies_near_its_lp(monkeypatch):
    monkeypatch.setattr(repair, "solve_root", solve_root_once)
    monkeypatch.setattr(refinement, "IMPROVEMENTS", ())
    run = solved(
        AC,
        0.01,
        buses=buses(2),
        branches=[branch("12", r_pu=0.015, x_pu=0.07)],
        thermal_units=units((1, 36, 80, -40, 21, 0, 28), (1, 34, 110, -55, 70, 300, 50)),
        load_forecast=load(59, 20),
    )
    assert run.summary.status == "ok"


def test_a_feasible_schedule_is_not_kept_where_one_with_fewer_units_is_cheaper():
    band = {"v_min_pu": 0.97, "v_max_pu": 1.03}
    run = solved(
        AC,
        0.01,
        buses=[{"bus": 1, **band}, {"bus": 2, **band, "shunt_mvar": 30}],
        branches=[branch("12", r_pu=0.07, x_pu=0.18, b_pu=0.16, rating_mva=75)],
        thermal_units=units(
            (1, 13, 42, -5, 5, 769, 34),
            (2, 93, 109, -30, 0, 736, 41),
            (1, 28, 103, -8, 10, 452, 42),
            (2, 69, 90, 0, 25, 0, 38),
            (1, 0, 157, 9, 34, 0, 27),
        ),
        load_forecast=load(57, 20, "1") + load(57, 2),
    )
    assert run.summary.objective == approx(5229.22, abs=0.01)


def test_an_ac_day_goes_on_where_dc_has_no_schedule():
    """On DC the shifter drives 87 MW round the loop. At a low voltage that fits the ratings."""
    line = {"r_pu": 0.01, "rating_mva": 80}
    run = solved(
        AC,
        0.01,
        buses=[{"bus": bus, "v_min_pu": 0.9, "v_max_pu": 1.1} for bus in "12"],
        branches=[branch("12", **line), branch("12s", **line, shift_deg=10)],
        thermal_units=units((1, 0, 100, -100, 100, 0, 20), (2, 0, 100, -100, 100, 0, 50)),
        load_forecast=load(10),
    )
    assert (run.summary.objective, run.summary.dc_comparison) == (approx(224.56, abs=0.01), None)


@pytest.mark.parametrize(
    ("cheap", "optimum"),
    [
        pytest.param((25, 10), 1009.91, id="a minimum output above the load"),
        pytest.param((0, -10), -202.354, id="a negative price"),
    ],
)
def test_the_bound_has_no_fictitious_losses(cheap, optimum):
    """The load and its lowest voltage cap the losses at 0.05 × 0.0425 / 0.95², or 0.2354 MW."""
    summary = solved(
        AC,
        0.01,
        buses=buses(2),
        branches=[branch("12", r_pu=0.05)],
        thermal_units=units((1, cheap[0], 100, -60, 60, 0, cheap[1]), (1, 0, 50, -30, 30, 0, 50)),
        load_forecast=load(20, 5),
    ).summary
    assert summary.objective == approx(optimum, abs=0.01)
    assert summary.gap <= 0.01


@pytest.mark.parametrize(
    ("line", "fleet", "p_mw", "optimum"),
    [
        pytest.param(
            {"r_pu": 0.05},
            [(1, 0, 60, 0, 0, 0, 20), (2, 10, 50, 0, 0, 500, 50)],
            p_mw,
            optimum,
            id=f"losses exceed the first unit by {excess}",
        )
        for p_mw, optimum, excess in ((59.5, 2010, "0.9 MW"), (58.594, 1991.15, "0.0005 MW"))
    ]
    + [
        pytest.param({"r_pu": 0.1}, [(1, 0, 200, 0, 0, 0, 80)], 50, 4102.58, id="no rating"),
        pytest.param(
            {"x_pu": 1, "angle_min_deg": -360, "angle_max_deg": 360},
            [(1, 0, 500, 0, 0, 0, 20), (2, 400, 500, 0, 0, 0, 90)],
            400,
            8000,
            id="an angle of 229 degrees",
        ),
    ],
)
def test_dc_losses_are_in_the_commitment_and_in_the_bound(line, fleet, p_mw, optimum):
    tables = {"thermal_units": units(*fleet), "load_forecast": load(p_mw)}
    summary = solved(LOSSY, 0.01, buses=buses(2), branches=[branch("12", **line)], **tables).summary
    assert (summary.status, summary.objective) == ("ok", approx(optimum, abs=0.2))
    assert summary.gap <= 0.01


SOURCES = {
    "solar at night": {
        "renewables": [{"unit": "S", "bus": "2", "p_max_mw": 20}],
        "renewable_forecast": series([0], unit="S"),
    },
    "a unit that must stay off": {
        "thermal_units": [
            units((1, 0, 100, -50, 50, 0, 20))[0],
            {"unit": "S", "bus": "2", "p_min_mw": 0, "p_max_mw": 20, "min_down_h": 4},
        ],
        "unit_status": [{"unit": "S", "is_on": False, "hours_in_state": 1}],
    },
    "too little sun": {
        "renewables": [{"unit": "S", "bus": "2", "p_max_mw": 20}],
        "renewable_forecast": series([0.25], unit="S"),
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("network", ["dc", "dc-losses", "ac"])
@pytest.mark.parametrize("source", SOURCES)
def test_an_island_that_cannot_feed_its_shunt_is_shed_and_the_rest_is_served(source, network):
    tables = {"thermal_units": units((1, 0, 100, -50, 50, 0, 20))} | SOURCES[source]
    run = solved(
        {"network": network},
        0.01,
        buses=[buses(2)[0], buses(2)[1] | {"shunt_mw": 1}],
        branches=[branch("12", r_pu=0.01)],
        outages=[{"asset": "12", "start": at(0), "end": at(1)}],
        load_forecast=load(30, bus="1") + load(10),
        **tables,
    )
    shunt_mw = (0.95**2 if network == "ac" else 1) - 0.25 if source == "too little sun" else 0
    assert run.shortfalls() == [("unserved", 0, "2", approx(10 + shunt_mw, abs=1e-3))]
    assert (run.summary.cost, run.summary.is_shortfall_proven) == (approx(600), True)


@pytest.mark.parametrize("seed", seeds(1, 7, 12, first=17))
def test_a_stressed_day_has_no_false_shortfall_is_not_dear_and_has_a_true_bound(seed):
    day = stressed.stressed_day(seed)
    summary, optimum = stressed.run(day), stressed.optimum(day)
    assert stressed.faults(summary, optimum) == []
    assert summary.lower_bound <= summary.objective
    assert optimum == inf or summary.is_shortfall_proven is None


def test_an_island_with_an_empty_battery_sheds_its_shunt_too():
    battery = {"unit": "B", "bus": "2", "charge_max_mw": 9, "discharge_max_mw": 9}
    run = solved(
        AC,
        0.01,
        buses=[buses(2)[0], buses(2)[1] | {"shunt_mw": 2}],
        branches=[branch("12", r_pu=0.01)],
        batteries=[battery | {"energy_min_mwh": 0, "energy_max_mwh": 9}],
        battery_status=[{"unit": "B", "energy_mwh": 0}],
        load_forecast=load(10),
    )
    assert run.summary.unserved_mwh == approx(10 + 2 * 0.95**2, abs=1e-3)


def test_a_negative_shunt_feeds_its_island():
    summary = solved(
        buses=[{"bus": "1", "shunt_mw": -10}, {"bus": "2", "shunt_mw": 1}],
        branches=[branch("12")],
        load_forecast=load(9),
        **SOURCES["solar at night"],
    ).summary
    assert summary.status == "ok"


def test_a_dear_cure_is_preferred_to_a_cheap_penalty():
    summary = solved(
        AC | {"penalties": {"unserved_per_mwh": 80}},
        0.01,
        buses=buses(2),
        branches=[branch("12")],
        thermal_units=units((1, 0, 50, -50, 50, 0, 5), (2, 0, 60, -50, 50, 0, 100)),
        load_forecast=load(100),
    ).summary
    assert (summary.status, summary.cost) == ("ok", approx(5250))


@pytest.mark.slow
def test_a_peak_is_served_though_it_takes_a_large_unit_for_the_rest_of_the_day(tmp_path):
    """The congested 89-bus network needs G2 at 18:00 alone, which adds over 2% to the cost."""
    maker = Path(__file__).parents[3] / "benchmarks" / "yardstick_days.py"
    subprocess.run([sys.executable, maker, "89_pegase__api", "100", tmp_path / "day"], check=True)
    run = solve_case(tmp_path / "day", gap=0.2)
    assert run.summary.status == "ok"
    assert run.of("G2", "is_on")[18]
