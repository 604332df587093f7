"""Switching times, customers, cold load, and generators that return late."""

import pytest

from tests.models.restoration.feeders import (
    bus,
    complaints,
    feeder,
    line,
    planned,
    published,
    shipped,
    source,
    steps,
    tie,
    unserved,
)


def two_laterals(**first_tie):
    """The fault on 0-1 darkens both, and neither tie can carry more than its own."""
    buses = [source(0), bus(1, 0), bus(2, 300, customers=30), bus(3, customers=10)]
    branches = [line("0-1"), line("1-2"), line("1-3")]
    branches += [tie("0-2", rating_kva=350, **first_tie), tie("0-3", rating_kva=150)]
    return feeder(buses, branches)


def test_a_remote_step_that_restores_load_comes_before_a_manual_one():
    assert steps(planned(two_laterals(), "0-1")[0])[-2:] == ["close 0-2", "close 0-3"]
    plan, summary = planned(two_laterals(operate_minutes=45), "0-1")
    assert steps(plan)[-2:] == ["close 0-3", "close 0-2"]
    switching = plan.frames["switching"]
    assert list(switching.elapsed_minutes) == [1, 2, 3, 48]
    assert list(switching.customers_dark) == [40, 40, 30, 0]
    assert (summary.customers_dark, summary.customer_minutes) == (0, 10 * 3 + 30 * 48)
    for name in ("customers_dark", "customer_minutes"):
        found, spoilt = two_laterals(operate_minutes=45), summary.model_copy(update={name: 7})
        assert name in complaints(found, plan, spoilt)


def test_three_remote_steps_are_better_than_one_slow_one():
    buses = [source(0), bus(1), bus(2)]
    ties = [tie("0-1-a", rating_kva=150), tie("0-2-a", rating_kva=150)]
    for minutes, operations in ((2, 1), (30, 3)):
        branches = [line("0-1"), line("1-2"), tie("0-2-b", operate_minutes=minutes), *ties]
        summary = planned(feeder(buses, branches), "0-1")[1]
        assert (summary.switch_operations, summary.customers_dark) == (operations, None)


def test_load_that_was_dark_comes_back_higher_and_other_load_does_not():
    def ring(factor):
        buses = [source(0), *(bus(i, cold_load_factor=factor) for i in (1, 2, 3))]
        branches = [line("0-1"), line("1-2"), line("0-3", rating_kva=330), tie("2-3")]
        return feeder(buses, branches)

    plan, summary = planned(ring(1), "0-1")
    assert unserved(plan) == []
    assert complaints(ring(2), plan, summary)
    plan, summary = planned(ring(2), "0-1")
    assert (unserved(plan), summary.restored_kw) == (["1"], 200)
    assert plan.frames["branches"].p_kw[2] == pytest.approx(100 + 200, abs=2)


def test_a_plan_holds_without_dark_generators_unless_a_setting_says_otherwise():
    plan, summary = planned(shipped(), "2-3")
    assert (summary.restored_kw, summary.is_optimal) == (3515, True)
    assert not plan.frames["switching"].needs_generators.any()

    plan, summary = planned(found := published(), "2-3")
    assert list(plan.frames["switching"].needs_generators) == [False, True]
    assert "only with generators that were dark" in summary.cautions[0]
    assert "voltage_pu" in complaints(shipped(), plan, summary)
    plan.frames["switching"]["needs_generators"] = False
    assert "said to be within limits" in complaints(found, plan, summary)
