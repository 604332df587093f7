"""Each feature on a feeder so small that its best plan is plain. All plans pass the audit."""

import pytest

from gridahead.schemas.feeder.feeder import priority_weights
from gridahead.schemas.results.plan import NoPlanError
from gridahead.schemas.results.situation import Position
from tests.models.restoration.feeders import (
    bus,
    feeder,
    line,
    moves,
    planned,
    shipped,
    source,
    steps,
    tie,
    unit,
    unserved,
)


def ring(*buses, generators=(), **tie_options):
    """0-1-2-3, with a tie from the source to the far end."""
    rows = {row["bus"]: row for row in (source(0), bus(1), bus(2), bus(3), *buses)}
    branches = [line("0-1"), line("1-2"), line("2-3"), tie("0-3", **tie_options)]
    return feeder(list(rows.values()), branches, generators)


def test_priority_decides_who_is_left_dark():
    buses = [source(0), bus(1, 0), bus(2, 100, priority=1), bus(3, 140), bus(4, 0)]
    branches = [line("0-1"), line("1-4"), line("4-2"), line("4-3"), tie("0-4", rating_kva=160)]
    buses[3]["priority"], buses[1] = 3, bus(1, 150)
    plan, summary = planned(feeder(buses, branches), "1-4")
    assert steps(plan) == ["open 1-4", "open 4-3", "close 0-4"]
    assert (summary.restored_kw, summary.unserved_weighted) == (250, 140)
    assert list(plan.frames["switching"].restored_kw) == [150, 150, 250]


@pytest.mark.parametrize("rating", [{"rating_kva": 215}, {"rating_a": 12.5}])
def test_ratings_in_kva_and_in_amperes(rating):
    plan, _ = planned(ring(**rating), "0-1")
    assert unserved(plan) == ["1"]
    assert 0.95 < plan.frames["branches"].loading.max() < 1


def test_a_sheddable_load_goes_off_so_that_the_line_can_pass_through_it():
    buses = bus(1, priority=1), bus(2, 120, is_sheddable=True)
    plan, summary = planned(ring(*buses, rating_kva=215), "0-1")
    assert steps(plan) == ["open 0-1", "shed 2", "close 0-3"]
    assert plan.frames["buses"].is_energized.all()
    assert (unserved(plan), summary.switch_operations) == (["2"], 1)


def test_two_parallel_ties_are_never_both_closed():
    """Together they would carry all of the load."""
    ties = [tie("0-2-a", rating_kva=150), tie("2-0-b", rating_kva=150, r_ohm=0.5)]
    plan, _ = planned(feeder([source(0), bus(1), bus(2)], [line("0-1"), line("1-2"), *ties]), "0-1")
    assert steps(plan) == ["open 0-1", "open 1-2", "close 2-0-b"]


def test_two_sources_are_never_joined():
    buses = [source("a"), source("b", v_set_pu=1.04), source("c"), bus(1), bus(2)]
    branches = [line("a-1"), line("1-2"), tie("b-1", rating_kva=150), tie("c-2", rating_kva=150)]
    plan, _ = planned(feeder(buses, branches), "a-1")
    assert steps(plan) == ["open a-1", "open 1-2", "close b-1", "close c-2"]
    assert list(plan.frames["buses"].v_pu.round(2)) == [1, 1.04, 1, 1.04, 1]


def test_a_fault_without_a_switch_darkens_its_section_which_is_isolated():
    solid = {"is_switchable": False}
    branches = [line("0-1"), line("3-4"), line("2-3", **solid), line("2-5", **solid), line("1-2")]
    branches += [tie("0-4"), tie("0-5"), tie("1-4", **solid)]
    plan, summary = planned(feeder([source(0), *map(bus, range(1, 6))], branches), "2-3")
    assert steps(plan) == ["open 1-2", "open 3-4", "close 0-4"]
    assert list(plan.frames["switching"].is_isolation) == [True, True, False]
    assert (unserved(plan), summary.switch_operations) == (["2", "3", "5"], 3)


@pytest.mark.parametrize("is_switchable", [True, False])
def test_a_fault_at_the_only_source_gives_an_all_dark_plan(is_switchable):
    found = shipped()
    found["branches"].loc[0, "is_switchable"] = is_switchable
    plan, summary = planned(found, "1-2")
    assert (summary.restored_kw, summary.is_optimal) == (0, True)
    assert summary.v_min_pu == (1.05 if is_switchable else None)
    assert not plan.frames["generators"].p_kw.any()


def test_a_fault_on_an_open_tie_needs_no_step():
    plan, summary = planned(ring(), "0-3")
    assert (steps(plan), summary.restored_kw) == ([], 300)


def test_only_a_grid_forming_generator_carries_an_island_and_only_what_it_can():
    assert unserved(planned(ring(generators=[unit(3, 250)]), "0-1", "0-3")[0]) == ["1", "2", "3"]
    former = unit(3, 250, is_grid_forming=True, v_set_pu=1.02)
    plan, _ = planned(ring(generators=[former]), "0-1", "0-3")
    assert steps(plan) == ["open 0-1", "open 1-2", "start G3"]
    assert list(plan.frames["switching"].restored_kw) == [0, 200]
    assert plan.frames["buses"].v_pu.iloc[3] == pytest.approx(1.02)
    assert plan.frames["generators"].p_kw[0] == pytest.approx(200.1, abs=0.01)


def test_an_island_is_stopped_before_it_rejoins_the_grid():
    found = ring(generators=[unit(3, 250, is_grid_forming=True)])
    plan, _ = planned(found, "0-1", start=Position(closed=["2-3"], forming=["G3"]))
    assert steps(plan)[0] == "stop G3"
    assert not unserved(plan)


def test_a_generator_that_would_raise_the_voltage_too_far_is_left_dark():
    """The cones can hide such a rise as losses; the power flow cannot."""
    found = ring(bus(1, is_sheddable=True), generators=[unit(1, 5000)], r_ohm=3)
    plan, summary = planned(found, "0-1")
    assert (unserved(plan), summary.is_optimal) == (["1"], True)


def test_a_limit_that_the_fault_itself_breaks_is_mended():
    """The fault cuts off the generator that kept the first branch within its rating."""
    buses = [source(0), bus(1), bus(2), bus(3, 0)]
    branches = [line("0-1", rating_kva=150), line("1-2"), line("1-3", device="fuse"), tie("0-2")]
    plan, _ = planned(feeder(buses, branches, [unit(3, 100)]), "1-3")
    assert steps(plan) == ["open 1-3", "open 1-2", "close 0-2"]
    assert list(plan.frames["switching"].is_within_limits) == [False, True, True]


def test_a_generator_is_connected_before_the_load_that_needs_it():
    buses = [source(0), bus(1), bus(2, 200), bus(3, 0)]
    branches = [line("0-1", rating_kva=200), line("0-2"), line("0-3"), tie("1-2"), tie("1-3")]
    found = feeder(buses, branches, [unit(3, 200)], rely_on_dark_generators=True)
    plan, _ = planned(found, "0-2", "0-3")
    assert steps(plan)[2:] == ["close 1-3", "close 1-2"]


def test_a_circuit_is_switched_off_meanwhile_if_no_live_order_is_safe():
    """The load alone overloads the first branch, and so does the generator alone."""
    buses = [source(0), bus(1, 10), bus(2, 400), bus(3, 0)]
    branches = [line("0-1", rating_kva=200), line("0-2"), line("0-3"), tie("1-2"), tie("1-3")]
    found = feeder(buses, branches, [unit(3, 400)], rely_on_dark_generators=True)
    plan, summary = planned(found, "0-2", "0-3")
    assert steps(plan)[2:] == ["open 0-1", "close 1-2", "close 1-3", "close 0-1"]
    assert (summary.switch_operations, summary.is_optimal) == (4, True)


@pytest.mark.parametrize("ohms", [(0, 0), (1e-7, 1e-7), (1, -0.5)])
def test_no_impedance_and_negative_reactance(ohms):
    buses = bus(1, is_sheddable=True), bus(2, -40)
    plan, summary = planned(ring(*buses, r_ohm=ohms[0], x_ohm=ohms[1], rating_kva=110), "0-1")
    assert (unserved(plan), summary.total_kw, summary.is_optimal) == (["1"], 200, True)


def test_no_plan_where_no_switch_can_mend_a_limit():
    """The fault cuts off the generator that relieved the first branch."""
    branches = [line("0-1", rating_kva=50, is_switchable=False), line("1-2", device="fuse")]
    with pytest.raises(NoPlanError, match="No plan is within limits"):
        planned(feeder([source(0), bus(1), bus(2, 0)], branches, [unit(2, 90)]), "1-2")


def test_a_breaker_that_would_close_on_an_overload_stays_open():
    branches = [line("0-1", rating_kva=50, is_switchable=False), line("1-2")]
    plan, summary = planned(feeder([source(0), bus(1), bus(2, 0)], branches, [unit(2, 90)]), "1-2")
    assert (moves(plan), summary.served) == (["open 1-2"], "nothing")
    assert "A breaker stays open" in summary.message


def test_an_empty_priority_class_is_skipped():
    found = ring(bus(1, 50, priority=1), bus(2, 0, priority=2))
    assert priority_weights(found) == {3: 1, 2: 1, 1: 2}
