"""The operator's own limits, on cases that are worked by hand."""

import pytest
from pytest import approx

from gridahead.schemas.case.options import Options
from gridahead.tasks.day_ahead.ingest import parse
from tests.cases import at, case_files, series
from tests.models.runs import MAIN_NETWORKS, branch, buses, solved, status, term, unit

DEAR = unit("D", p_max_mw=200, cost_per_mwh=30)


def limited(limit, *terms, network="dc", load=(100,), units=None, minutes=60, **tables):
    rows = limit if isinstance(limit, list) else [limit]
    return solved(
        {"network": network, "period_minutes": minutes, **tables.pop("settings", {})},
        thermal_units=units or [unit(), DEAR],
        limits=[{"limit": "X", **row} for row in rows],
        limit_terms=terms,
        **{"load_forecast": series(load, minutes=minutes, bus="1")} | tables,
    )


def pocket(limit, network, load=100, r_pu=0):
    """Bus 2 hangs on two lines, one of them written the other way round, and a link."""
    return limited(
        limit,
        term("12", "flow"),
        term("21", "flow", -1),
        term("K", "flow"),
        network=network,
        buses=buses(2),
        branches=[branch("12", r_pu=r_pu), branch("21", r_pu=r_pu)],
        dc_links=[{"link": "K", "from_bus": "1", "to_bus": "2", "p_max_mw": 10}],
        units=[unit(p_max_mw=500), DEAR | {"bus": "2"}],
        load_forecast=series([load], bus="2"),
    )


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_a_binding_interface_is_the_congestion_in_the_prices(network):
    run = pocket({"max": 60}, network)
    assert (run.summary.cost, run.summary.lower_bound) == approx((1800, 1800), rel=1e-5)
    row, far = run["limits"].iloc[0], run["buses"].iloc[1]
    assert (row.value, row.shadow_price) == approx((60, 20), abs=1e-3)
    assert (far.lmp, far.lmp_congestion, far.lmp_loss) == approx((30, 20, 0), abs=1e-3)


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_a_limit_with_a_penalty_is_passed_where_that_is_cheaper(network):
    run = pocket({"max": 60, "penalty": 5}, network)
    assert (run.summary.status, run.summary.cost) == ("ok", approx(1000))
    assert run.summary.objective == approx(1000 + 40 * 5)
    assert list(run["limits"].iloc[0][["excess", "shadow_price"]]) == approx([40, 5])


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_load_is_shed_behind_an_interface_which_is_named_as_the_cause(network):
    run = pocket({"max": 60}, network, load=300)
    assert run.shortfalls() == [("unserved", 0, "2", approx(40, abs=1e-3))]
    assert run.summary.is_shortfall_proven
    assert run["shortfalls"].cause[0].startswith("Limit: X is at its maximum of 60")


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_a_limit_that_nothing_can_keep_is_itself_the_shortfall(network):
    run = limited({"min": 900}, term("G", "is_on", 300), term("D", "is_on", 400), network=network)
    (row,) = run["shortfalls"].itertuples()
    assert (row.kind, row.limit, row.mw) == ("limit", "X", approx(200))
    assert row.cause == "Limit: no schedule keeps X within its minimum of 900"
    assert run.summary.gap == approx(0, abs=1e-6)


@pytest.mark.parametrize("quantity", ["is_on", "start", "output"])
def test_a_limit_that_keeps_a_unit_off_is_named_as_the_cause(quantity):
    run = limited(
        {"max": 0},
        term("D", quantity),
        load=[120],
        units=[unit(), DEAR | {"p_min_mw": 10}],
        unit_status=[status(False, 9) | {"unit": "D"}],
    )
    assert run.shortfalls() == [("unserved", 0, "1", approx(20))]
    assert run["shortfalls"].cause[0] == "Limit: X is at its maximum of 0"


@pytest.mark.slow
@pytest.mark.parametrize("network", MAIN_NETWORKS)
@pytest.mark.parametrize("minutes", [60, 15])
def test_a_budget_counts_hours_but_a_start_counts_once(network, minutes):
    """Two hours on and a start leave 800 of fuel, which is 100 MWh."""
    run = limited(
        {"max": 1000, "over": "horizon"},
        term("G", weight=8),
        term("G", "is_on", 50),
        term("G", "start", 100),
        network=network,
        minutes=minutes,
        load=[90] * (120 // minutes),
        units=[unit(min_up_h=2), DEAR | {"p_max_mw": 80}],
        unit_status=[status(False, 9)],
    )
    assert run.summary.cost == approx(100 * 10 + 80 * 30)
    (row,) = run["limits"].itertuples()
    assert (row.time, row.value, row.shadow_price) == (at(0), approx(1000), approx(2.5, abs=1e-3))


AHEAD = {"day": "2026-01-15", "look_ahead_h": 6}


@pytest.mark.parametrize(
    ("rows", "unit", "values"),
    [
        ([{"max": 480}], "G", [480, 480]),
        ([{"min": 1000}], "D", [1000, 0]),
        ([{"max": 480, "time": at(12)}, {"max": 70, "time": at(36)}], "G", [480, 70]),
    ],
)
def test_a_daily_limit_begins_again_at_midnight_and_only_caps_the_look_ahead(rows, unit, values):
    rows = [row | {"over": "day"} for row in rows]
    run = limited(rows, term(unit), load=[100] * 48, settings=AHEAD)
    assert [*run["limits"].value, *run.schedule.advice["limits"].value] == approx(values)


def test_a_unit_may_start_in_the_look_ahead_under_a_daily_cap_on_starts():
    run = limited(
        {"max": 2, "over": "day"},
        term("D", "start"),
        units=[unit(), DEAR | {"p_min_mw": 60}],
        load=[50] * 26 + [150] * 22,
        settings=AHEAD,
    )
    running = run.schedule.advice["dispatch"].query("unit == 'D' and is_on")
    assert (run.summary.status, running.time.min()) == ("ok", at(26))


def test_a_budget_over_the_horizon_is_not_shared_with_the_look_ahead():
    run = limited({"max": 480, "over": "horizon"}, term("G"), load=[100] * 48, settings=AHEAD)
    assert sum(run.of("G")) == approx(480)


def test_a_limit_that_the_day_cuts_in_two_is_warned_of():
    files = case_files(
        {"day": "2026-01-16"},
        load_forecast=series([90] * 48, bus="1"),
        limits=[{"limit": "X", "max": 5, "over": "horizon"}],
        limit_terms=[term("G", time=at(24)), term("G", weight=-1, time=at(23))],
    )
    (problem,) = parse(files, Options())[1]
    assert (problem.file, problem.row, problem.severity) == ("limit_terms.csv", 3, "warning")


@pytest.mark.slow
@pytest.mark.parametrize("network", ["dc-losses", "ac"])
@pytest.mark.parametrize("heavy", [0, 1e4])
def test_the_bound_and_the_dispatch_agree_on_a_limit_that_is_worth_much(network, heavy):
    units = [unit(), DEAR | {"cost_per_mwh": 150}, unit("Z", cost_per_mwh=900)]
    terms = term("G"), term("Z", weight=heavy)
    run = limited({"max": 75}, *terms, units=units, load=[80] * 3, network=network)
    assert (run.summary.cost, run.summary.lower_bound) == approx((4500, 4500), abs=0.1)


def test_rows_with_a_time_replace_those_without():
    rows = [{"max": 80}, {"max": 20, "time": at(1)}, {"max": 5, "time": at(99)}]
    run = limited(rows, term("G"), term("G", weight=2, time=at(2)), load=[100] * 3)
    assert run.of("G") == approx([80, 20, 40])


def test_a_limit_applies_only_where_it_has_a_row_and_a_term():
    run = limited({"min": 30}, term("D", time=at(1)), load=[100] * 3)
    assert (run.of("D"), len(run["limits"])) == (approx([0, 30, 0]), 1)


@pytest.mark.parametrize("timed", ["limit", "term"])
def test_a_limit_for_another_day_is_left_out(timed):
    limit, when = ({"time": at(30)} if timed == each else {} for each in ("limit", "term"))
    settings = {"day": "2026-01-15"}
    run = limited({"min": 30, **limit}, term("D", **when), load=[90] * 48, settings=settings)
    assert (run.summary.cost, len(run["limits"])) == (approx(24 * 900), 0)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_identical_units_that_a_limit_tells_apart_are_not_counted_as_one(network):
    twins = [unit(name, p_min_mw=40, no_load_cost_per_h=100) for name in "AB"]
    run = limited({"max": 0}, term("A", "is_on"), network=network, units=[*twins, DEAR])
    assert (run.summary.cost, run.summary.lower_bound) == approx((1100, 1100), rel=1e-5)


@pytest.mark.parametrize("rule", ["spinning", "capacity"])
def test_a_limit_on_reserve_needs_no_requirement(rule):
    run = limited({"min": 25}, term("G", "reserve"), settings={"reserve": {"rule": rule}})
    assert run.of("G") == approx([75])


def test_a_limit_that_holds_a_unit_at_the_end_of_its_range_has_its_true_price():
    run = limited({"max": 0}, term("G"), units=[unit(must_run=True), DEAR], network="ac")
    assert run["limits"].shadow_price.item() == approx(20, abs=0.05)


@pytest.mark.parametrize("weight", [1e-4, 1e5])
def test_the_unit_of_a_limit_does_not_matter(weight):
    run = limited({"max": 30 * weight}, term("G", weight=weight), load=[250], network="ac")
    assert run.shortfalls() == [("unserved", 0, "1", approx(20, abs=1e-3))]
