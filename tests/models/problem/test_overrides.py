"""The dispatcher's overrides: obeyed, priced, and refused with the rule that is in the way."""

from math import inf

import pytest
from pytest import approx

import gridahead
from gridahead.schemas.problems import InputError
from tests.cases import at, series, write_case
from tests.models import enumeration
from tests.models.draws import Draw
from tests.models.runs import (
    BACKUP,
    MAIN_NETWORKS,
    plant,
    product,
    required,
    reservoir,
    solved,
    status,
    unit,
)
from tests.tasks.audit.judging import outage

pytestmark = pytest.mark.slow


def order(name, first, end, reason="told to", **fixed):
    return {"unit": name, "start": at(first), "end": at(end), "reason": reason, **fixed}


def day(units, overrides, settings=None, load=(150,) * 4, **tables):
    rows = series(list(load), bus="1")
    return solved(settings, thermal_units=units, load_forecast=rows, overrides=overrides, **tables)


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_a_fixed_output_has_a_shadow_price_and_an_opportunity_cost(network):
    run = day([unit(), BACKUP], [order("G", 0.5, 2, p_mw=60)], {"network": network})
    rows = run["overrides"]
    assert run.of("G") == approx([60, 60, 100, 100], abs=1e-3)
    assert (list(rows.lmp), list(rows.shadow_price)) == (approx([100] * 2), approx([90] * 2))
    assert rows.opportunity_cost.sum() == approx(2 * 40 * 90)
    assert run.summary.lower_bound == approx(run.summary.cost, rel=1e-5)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_unit_that_is_held_at_its_maximum_has_a_negative_price(network):
    units = [unit(cost_per_mwh=130), BACKUP]
    run = day(units, [order("G", 1, 2, p_mw=100)], {"network": network})
    assert list(run["overrides"].shadow_price) == approx([-30], abs=1e-2)


def test_a_fixed_state_costs_what_the_unit_loses():
    units = [unit(), unit("D", p_min_mw=20, cost_per_mwh=120, startup_cost=70), BACKUP]
    run = day(units, [order("D", 1, 2, is_on=True), order("G", 3, 9, is_on=False)])
    assert (run.of("D"), run.of("G")) == ([0, 20, 0, 0], [100, 100, 100, 0])
    assert list(run["overrides"].opportunity_cost) == approx([70 + 20 * 20, 100 * 90])


def test_it_falls_on_the_one_of_two_identical_units_that_it_names():
    twins = [unit(name, p_min_mw=40, no_load_cost_per_h=50) for name in "AB"]
    for name, other in ("AB", "BA"):
        run = day(twins, [order(name, 0, 4, is_on=False)], load=[60] * 4)
        assert (run.of(name), run.of(other)) == ([0] * 4, [60] * 4)


def test_a_unit_that_is_fixed_off_gives_no_standby_and_is_named_as_a_cause():
    run = day(
        [unit(start_minutes=5), unit("F", p_max_mw=140)],
        [order("G", 0, 1, is_on=False)],
        load=[150],
        reserve_products=[product(is_spinning=False, response_minutes=10)],
        reserve_requirements=required([5], price_per_mwh=9),
    )
    assert run.awarded() == {}
    assert list(run["shortfalls"].cause) == ["Override: G (100.0 MW)"]


OTHERS = {
    "ccgt_plants": [{"unit": "C", "bus": "1"}],
    "ccgt_modes": [
        {"unit": "C", "mode": "1", "p_min_mw": 10, "p_max_mw": 40, "min_up_h": 2},
        {"unit": "C", "mode": "2", "p_min_mw": 50, "p_max_mw": 90},
    ],
    "ccgt_transitions": [
        {"unit": "C", "from_mode": old, "to_mode": new} for old, new in ("01", "10", "12", "21")
    ],
    "hydro_plants": [
        plant(curve_qq=-0.002, discharge_min_m3s=10, pump_max_mw=20, pump_mw_per_m3s=2),
        plant("R", discharge_min_m3s=10),
    ],
    "reservoir_status": [reservoir(volume=0.5, end_min_hm3=0.3), reservoir("R", 2)],
    "renewables": [{"unit": "W", "bus": "1", "p_max_mw": 50}],
    "renewable_forecast": series([30] * 4, unit="W"),
    "batteries": [
        {"unit": "B", "bus": "1", "charge_max_mw": 20, "discharge_max_mw": 20}
        | {"energy_min_mwh": 0, "energy_max_mwh": 50}
    ],
    "battery_status": [{"unit": "B", "energy_mwh": 25, "end_min_mwh": 0}],
}
C_OFF = {"unit": "C", "is_on": False, "hours_in_state": 9}


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_every_kind_of_unit_obeys(network):
    fixed = {"C": 70, "H": -12, "R": 33, "W": 4, "B": -9}
    orders = [order(name, 2, 3, p_mw=mw) for name, mw in fixed.items()]
    run = day([BACKUP], orders, {"network": network}, unit_status=[C_OFF], **OTHERS)
    assert {name: run.of(name)[2] for name in fixed} == approx(fixed, abs=1e-3)
    assert run["overrides"].opportunity_cost.notna().all()


@pytest.mark.parametrize(
    ("own", "began", "orders", "words"),
    [
        ({}, None, [order("G", 1, 2, p_mw=101)], "maximum output (p_max_mw 100)"),
        ({"p_min_mw": 30}, None, [order("G", 1, 2, p_mw=20)], "minimum output (p_min_mw 30)"),
        ({}, None, [order("G", 1, 2, p_mw=-1)], "minimum output (p_min_mw)"),
        ({"min_up_h": 4}, (True, 1, 50), [order("G", 2, 3, is_on=False)], "up time (min_up_h 4)"),
        ({"min_up_h": 4, "p_min_mw": 9}, (True, 1, 50), [order("G", 2, 3, p_mw=0)], "(min_up_h 4)"),
        ({"min_down_h": 4}, (False, 1), [order("G", 2, 3, p_mw=5)], "down time (min_down_h 4)"),
        ({"must_run": True}, None, [order("G", 2, 3, is_on=False)], "must-run order (must_run)"),
        ({"startup_limit_mw": 40}, (False, 1), [order("G", 0, 1, p_mw=50)], "startup_limit_mw 40"),
        (
            {"shutdown_limit_mw": 40},
            (True, 1, 50),
            [order("G", 0, 1, is_on=False)],
            "shutdown_limit",
        ),
        (
            {"ramp_up_mw_per_h": 20},
            None,
            [order("G", 3, 4, is_on=True), order("G", 0, 1, p_mw=10), order("G", 1, 2, p_mw=50)],
            "row 4, column p_mw: 'G' cannot give 50 MW from 2026-01-15 01:00 UTC to 2026-01-15 "
            "02:00 UTC, as well as obey row 3: that breaks its ramp up (ramp_up_mw_per_h 20)",
        ),
        (
            {},
            None,
            [order("G", 3, 4, is_on=True), order("B", 3, 4, is_on=True)],
            "'B' cannot be on",
        ),
        ({}, None, [order("C", 0, 1, p_mw=60)], "transitions between modes"),
        ({}, None, [order("C", 0, 1, p_mw=20), order("C", 1, 2, is_on=False)], "(min_up_h 2)"),
        ({}, None, [order("H", 0, 1, p_mw=90)], "power curve, which gives 9.8 to 80 MW"),
        ({}, None, [order("H", 0, 1, p_mw=-21)], "pump's rating (pump_max_mw 20)"),
        ({}, None, [order("H", 2, 4, p_mw=45)], "reservoir's target (end_min_hm3 0.3)"),
        ({}, None, [order("H", 0, 4, p_mw=70)], "water balance"),
        ({}, None, [order("R", 0, 1, is_on=False)], "duty to run (can_stop)"),
        ({}, None, [order("W", 0, 1, p_mw=31)], "forecast (p_mw 30)"),
        ({}, None, [order("B", 0, 2, p_mw=15)], "limit on stored energy (energy_min_mwh 0)"),
    ],
)
def test_a_refusal_names_the_rule(own, began, orders, words):
    history = [C_OFF, *([status(*began)] if began else [])]
    with pytest.raises(InputError) as error:
        day(
            [unit(**own), BACKUP],
            orders,
            unit_status=history,
            outages=[] if "target" in words else [outage("B", 3, 4)],  # It would give way.
            **OTHERS,
        )
    assert words in str(error.value)
    assert len(error.value.problems) == 1


def test_the_check_refuses_and_the_report_shows_the_reason_as_text(tmp_path):
    def case(mw):
        orders = [order("G", 0, 1, "<b>Crew</b> on site", p_mw=mw)]
        load = series([150], bus="1")
        return write_case(
            tmp_path, thermal_units=[unit(), BACKUP], load_forecast=load, overrides=orders
        )

    (problem,) = gridahead.check(case(120))
    assert (problem.file, problem.row, problem.column) == ("overrides.csv", 2, "p_mw")
    gridahead.run(case(60), out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert "&lt;b&gt;Crew&lt;/b&gt; on site" in page
    assert ">3,600<" in page


@pytest.mark.parametrize("seed", range(12))
def test_against_enumeration_a_state_is_refused_or_gives_the_optimum(seed):
    draw = Draw(seed)
    histories = [
        enumeration.thermal_histories(*draw.thermal(name), draw.perhaps_outage(name), draw.period_h)
        for name in "AB"
    ]
    backup = draw.flexible("F", most=200)
    first, is_on = draw.one_of(0, 1, 2), draw.one_of(True, False)
    times = {"start": at(first, draw.minutes), "end": at(first + 2, draw.minutes)}
    draw.add("overrides", unit="A", is_on=is_on, **times)
    histories[0] = [
        own
        for own in histories[0]
        if all((most > 0) == is_on for _, most in own.bounds[first : first + 2])
    ]
    load = draw.feed("load_forecast", 110, 200, bus="1")
    every = [*histories, enumeration.always_on(backup, draw.periods)]
    if (optimum := enumeration.least_cost(every, load, 0, draw.period_h)) == inf:
        with pytest.raises(InputError, match="'A' cannot be"):
            solved(draw.settings, **draw.tables)
    else:
        assert solved(draw.settings, **draw.tables).summary.objective == approx(optimum, rel=1e-5)
