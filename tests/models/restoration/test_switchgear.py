"""No plan feeds a fault, wherever the switches are. pandapower's own switch model is the judge."""

import pandapower as pp
import pandapower.networks
import pytest

import gridahead
from gridahead.report.switching_order import in_words
from gridahead.schemas.results.situation import Position
from tests.models.restoration.feeders import (
    bus,
    complaints,
    feeder,
    line,
    planned,
    source,
    steps,
    tie,
    unit,
    unserved,
)
from tests.models.restoration.networks import cable, drawn_network, feeder_of, judge, network
from tests.models.runs import seeds


def ring_main():
    net = network([0, 1, 3, 1, 1])
    cable(net, 0, 1)
    cable(net, 1, 2, switches=[1])
    cable(net, 2, 3)
    cable(net, 0, 4)
    cable(net, 3, 4, switches=[3], opened=[3])
    return net


def ring(*branches, generators=()):
    """0-1-2-3 and the tie 0-3, with some branches in place of the plain ones."""
    plain = line("0-1"), line("1-2"), line("2-3"), tie("0-3")
    rows = {row["branch"]: row for row in (*plain, *branches)}
    return feeder([source(0), bus(1), bus(2), bus(3)], list(rows.values()), generators)


@pytest.mark.parametrize(
    ("fault", "dark", "restored_kw"), [(1, ["2"], 3000), (4, ["4"], 5000)], ids=["line", "tie"]
)
def test_the_bus_at_an_end_without_a_switch_stays_dark(fault, dark, restored_kw, tmp_path):
    plan, summary = planned(feeder_of(ring_main(), tmp_path), f"line {fault}")
    assert (unserved(plan), summary.restored_kw) == (dark, restored_kw)
    assert not judge(ring_main(), fault, plan.frames).is_fed


def test_the_judge_and_the_audit_both_see_a_fault_fed_from_its_other_end(tmp_path):
    true, mistaken = feeder_of(ring_main(), tmp_path), feeder_of(ring_main(), tmp_path)
    mistaken["branches"]["switch_at"] = "both"
    plan, summary = planned(mistaken, "line 1")
    assert judge(ring_main(), 1, plan.frames).is_fed
    assert "the fault on 'line 1' is not isolated" in complaints(true, plan, summary)


@pytest.mark.parametrize("seed", seeds(1, 5, 6))
def test_every_line_fault_of_a_drawn_network(seed, tmp_path):
    net = drawn_network(seed)
    found = feeder_of(net, tmp_path)
    for fault in net.line.index:
        (name,) = (b for b in found["branches"].branch if f"line {fault}" in b.split(" + "))
        plan, _ = planned(found, name)
        verdict = judge(net, fault, plan.frames)
        assert (verdict.is_fed, verdict.is_same_supply) == (False, True)
        assert verdict.voltage_error_pu < 1e-7
        assert (verdict.overload < 1e-6, verdict.voltage_excess_pu < 1e-7) == (True, True)


@pytest.mark.slow
def test_every_line_of_mv_oberrhein_with_one_switch_and_every_tie(tmp_path):
    net = pandapower.networks.mv_oberrhein()
    found = feeder_of(net, tmp_path)
    switches = net.switch.groupby("element").closed.agg(["size", "all"])
    faults = switches.index[(switches["size"] == 1) | ~switches["all"]]
    assert len(faults) == 46
    for fault in faults:
        verdict = judge(net, fault, planned(found, f"line {fault}", time_limit=1)[0].frames)
        assert (verdict.is_fed, verdict.is_same_supply) == (False, True)
        assert (verdict.loading <= 1, verdict.voltage_excess_pu) == (True, 0)


def test_a_step_says_where_its_one_switch_is():
    plan, _ = planned(ring(line("1-2", switch_at="to")), "1-2")
    assert steps(plan) == ["open 0-1", "open 1-2", "close 0-3"]
    assert list(plan.frames["switching"].at_bus.fillna("")) == ["", "2", ""]


def test_a_faulted_tie_that_is_open_at_one_end_is_opened_at_the_other():
    plan, summary = planned(ring(tie("0-3", open_at="to")), "0-3")
    assert (steps(plan), summary.restored_kw) == (["open 0-3"], 300)
    parted = Position(closed=["0-1", "1-2", "2-3"], isolated=["0-3"])
    assert steps(planned(ring(tie("0-3", open_at="to")), "0-3", start=parted)[0]) == []


def test_a_fault_on_a_coupler_is_on_both_of_its_buses(tmp_path):
    net = network([0, 1, 1, 1])
    cable(net, 0, 1)
    coupler = pp.create_switch(net, 1, 2, "b")
    cable(net, 2, 3)
    cable(net, 0, 3, opened=[3])
    assert unserved(planned(feeder_of(net, tmp_path), f"switch {coupler}")[0]) == ["1", "2"]


def test_a_generator_that_no_switch_parts_from_the_fault_is_named_and_carries_no_island():
    former = unit(2, 500, is_grid_forming=True)
    found = ring(line("1-2", switch_at="from"), generators=[former])
    plan, summary = planned(found, "1-2")
    assert (unserved(plan), summary.lock_out) == (["2"], ["2"])
    assert "First lock out the source or generator at bus 2." in in_words(plan, summary)[2]
    silent = summary.model_copy(update={"lock_out": []})
    assert "can feed a fault" in complaints(found, plan, silent)


def test_a_loop_that_crews_have_made_is_opened_before_all_else():
    looped = Position(closed=["0-1", "1-2", "2-3", "0-3", "0-4"])
    branches = [line("0-1"), line("1-2"), line("2-3"), tie("0-3"), line("0-4")]
    plan, _ = planned(feeder([source(0), *map(bus, range(1, 5))], branches), "0-4", start=looped)
    assert sorted(steps(plan)) == ["open 0-3", "open 0-4"]
    assert list(plan.frames["switching"].query("opens_loop").branch) == ["0-3"]


def test_a_step_on_parallel_lines_names_them_all(tmp_path):
    net = ring_main()
    cable(net, 3, 2, switches=[2])
    gridahead.import_system(net, tmp_path / "feeder")
    plan = gridahead.restore(tmp_path / "feeder", "line 5")
    assert plan.summary.faults == ["line 2 + line 5"]
    assert not judge(net, 5, plan.tables).is_fed
