"""Limits that were broken before the fault, backfeed, and the limits and taps of an import."""

import networkx as nx
import pandapower as pp
import pytest

from gridahead.models.restoration import sequence
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.plan import NoPlanError
from gridahead.schemas.results.situation import Position
from tests.data_lake.importers.systems import MATPOWER
from tests.models.restoration.feeders import (
    bus,
    complaints,
    feeder,
    line,
    planned,
    source,
    steps,
    tie,
    under,
    unit,
    unserved,
)
from tests.models.restoration.networks import cable, feeder_of, judge, network, transformer


def weak(*more_buses, more_branches=()):
    """Bus C is at 0.865 pu before any fault."""
    loads = {"A": 400, "B": 600, "C": 500, "D": 100}
    buses = [source("S"), *(bus(name, kw, q_kvar=kw / 2) for name, kw in loads.items())]
    ohms = {"S-A": (3, 2), "A-B": (4, 2), "B-C": (4, 2), "A-D": (1, 0.5)}
    branches = [line(name, r_ohm=r, x_ohm=x) for name, (r, x) in ohms.items()]
    buses = [row | {"base_kv": 11} for row in (*buses, *more_buses)]
    return feeder(buses, [*branches, *more_branches])


def test_a_voltage_that_was_low_before_costs_nobody_their_supply():
    plan, summary = planned(weak(), "A-D")
    assert (steps(plan), summary.restored_kw) == (["open A-D"], 1500)
    assert summary.v_min_pu == pytest.approx(0.870, abs=1e-3)
    assert "bus C was too low, 0.8654 pu" in summary.warnings[0].message


def test_a_broken_limit_is_made_no_worse_and_nobody_is_dropped_for_another():
    """Bus E could be served through C, but only at the cost of C's voltage, or of B's load."""
    found = weak(bus("E", 900, priority=1), more_branches=[line("S-E"), tie("A-E")])
    assert unserved(planned(found, "S-E")[0]) == ["E"]


def test_no_closing_breaks_one_limit_to_mend_another(monkeypatch):
    """Bus 1 needs the generator at 2, which overloads the tie unless bus 3 takes a share."""
    buses = [source(0), bus(1, 1500), bus(2), bus(3, 1000)]
    ties = [tie("1-2-tie", rating_kva=2100), tie("2-3")]
    branches = [line("0-1", r_ohm=4, x_ohm=4), line("1-2"), line("0-3"), *ties]
    found = feeder(buses, branches, [unit(2, 2000)], v_min_pu=0.95, rely_on_dark_generators=True)
    found["branches"].loc[1, "device"] = "fuse"
    assert steps(planned(found, "1-2", "0-3")[0])[2:] == ["close 2-3", "close 1-2-tie"]
    monkeypatch.setattr(sequence, "_worsens", lambda *_: False)
    with pytest.raises(NoPlanError, match=r"loading is off .* after close '1-2-tie'"):
        planned(found, "1-2", "0-3")


def test_what_is_normally_dark_stays_dark():
    buses, branches = [source(0), bus(1), bus(2), bus(3)], [line("0-1"), line("0-2"), tie("1-3")]
    plan, summary = planned(dead := feeder(buses, branches), "0-2")
    assert (steps(plan), summary.kept_dark, summary.is_optimal) == (["open 0-2"], ["3"], True)
    plan, summary = planned(feeder(buses, [*branches, line("2-3")]), "0-2")
    dead = feeder(buses, [*branches, tie("2-3")])
    assert "bus '3' must stay dark" in complaints(dead, plan, summary)


def test_the_audit_allows_only_what_was_broken_before():
    """Through its tie, bus E takes bus C from 0.865 pu to less."""
    found = weak(bus("E", 50), more_branches=[line("S-E"), tie("C-E")])
    plan, summary = planned(under(found, v_min_pu=0.8), "S-E")
    assert (unserved(plan), unserved(planned(found, "S-E")[0])) == ([], ["E"])
    assert "voltage_pu" in complaints(found, plan, summary)


@pytest.mark.parametrize("relies", [True, False])
def test_a_high_voltage_from_before_is_allowed_for_with_cold_load_too(relies):
    buses = [source(0), bus(1, 300, cold_load_factor=2), bus(2)]
    branches = [line("0-1", r_ohm=4), line("1-2")]
    found = feeder(buses, branches, [unit(1, 2000)], v_max_pu=1.05, rely_on_dark_generators=relies)
    plan, _ = planned(found, "1-2", start=Position(closed=["0-1", "1-2"], cold=["1", "2"]))
    assert steps(plan) == ["open 1-2"]


def test_an_overload_from_before_stays_and_is_named():
    branches = [line("0-1", rating_kva=150), line("1-2"), line("0-3")]
    plan, summary = planned(feeder([source(0), *map(bus, (1, 2, 3))], branches), "0-3")
    assert unserved(plan) == ["3"]
    assert "branch 0-1 was overloaded" in summary.warnings[0].message


@pytest.mark.parametrize("name", ["case85", "case94pi"])
def test_matpower_feeders_with_low_voltages_lose_only_what_the_fault_cuts_off(name, tmp_path):
    found = feeder_of(MATPOWER / f"{name}.m", tmp_path)
    branches = found["branches"]
    for fault in branches.branch[5::16]:
        left = nx.from_pandas_edgelist(branches[branches.branch != fault], "from_bus", "to_bus")
        plan, summary = planned(found, fault)
        assert set(found["buses"].bus) - set(unserved(plan)) == nx.descendants(left, "1") | {"1"}
        assert "too low" in summary.warnings[0].message


def two_substations():
    net = network([0, 0, 0.06, 0.1, 0.05], [20, 20, 20, 0.4, 0.4])
    cable(net, 0, 1)
    cable(net, 1, 2)
    cable(net, 3, 4, opened=[4], km=0.1)
    for high, low in ((1, 3), (2, 4)):
        pp.create_switch(net, low, transformer(net, high, low, 0.4), "t")
    return net


def test_no_backfeed_unless_a_setting_allows_it(tmp_path):
    strict = feeder_of(two_substations(), tmp_path)
    plan, summary = planned(strict, "line 1")
    assert steps(plan) == ["open line 1", "open trafo 1", "close line 2"]
    assert (unserved(plan), summary.restored_kw) == (["2"], pytest.approx(150))

    allowing = feeder(strict["buses"], strict["branches"], allow_backfeed=True)
    plan, summary = planned(allowing, "line 1")
    assert summary.restored_kw == pytest.approx(210)
    assert "fed from a lower voltage through trafo 1" in summary.warnings[0].message
    assert "backfeed" in complaints(strict, plan, summary)


def test_a_second_tap_changer_counts(tmp_path):
    net = network([0, 0, 5, 1], [110, 20, 20, 20])
    net.load.q_mvar = 0.3 * net.load.p_mw
    taps = {"side": "hv", "neutral": 0, "pos": 1, "changer_type": "Ratio"}
    taps = {f"{tap}_{key}": value for tap in ("tap", "tap2") for key, value in taps.items()}
    transformer(net, 0, 1, 25, 12, 0.3, tap_step_percent=1.5, tap2_step_percent=2.5, **taps)
    cable(net, 1, 2)
    cable(net, 1, 3)
    plan, _ = planned(feeder_of(net, tmp_path), "line 1")
    assert plan.frames["buses"].v_pu[2] == pytest.approx(0.9463, abs=5e-5)
    assert judge(net, 1, plan.frames).voltage_error_pu < 1e-8


def loop(**tie_limits):
    net = network([0, 1.2, 1.5, 1])
    for ends in ((0, 1), (1, 2), (0, 3)):
        cable(net, *ends)
    cable(net, 2, 3, opened=[3], ka=0.1, **tie_limits)
    return net


@pytest.mark.parametrize(
    ("table", "row", "column", "value"),
    [
        ("line", 3, "max_loading_percent", 60),
        ("line", 3, "df", 0.6),
        ("switch", 7, "in_ka", 0.06),
        ("bus", 1, "min_vm_pu", 0.993),
    ],
)
def test_each_kind_of_limit_is_kept(table, row, column, value, tmp_path):
    net = loop()
    assert planned(feeder_of(net, tmp_path), "line 0")[1].restored_kw == 3700
    net[table].loc[row, column] = value
    plan, summary = planned(feeder_of(net, tmp_path), "line 0")
    assert (unserved(plan), summary.restored_kw) == (["1"], 2500)


@pytest.mark.parametrize(("column", "value"), [("max_p_mw", 2.6), ("max_q_mvar", 0.7)])
def test_the_limits_of_a_source_are_kept(column, value, tmp_path):
    net = network([0, 1.2, 1.5, 1, 0])
    pp.create_ext_grid(net, 4, **{column: value})
    for ends in ((0, 1), (1, 2), (4, 3)):
        cable(net, *ends)
    cable(net, 2, 3, opened=[3])
    assert unserved(planned(feeder_of(net, tmp_path), "line 0")[0]) == ["1"]


@pytest.mark.parametrize("q_mvar", [(-0.1, 2), (0.2, 0.5), (-3, 0.1)])
@pytest.mark.parametrize(("p_mw", "vm_pu"), [(0.5, 0.98), (0, 1.01)])
def test_a_generator_keeps_its_reactive_limits(q_mvar, p_mw, vm_pu, tmp_path):
    net = loop()
    pp.create_gen(net, 2, p_mw, vm_pu, min_q_mvar=q_mvar[0], max_q_mvar=q_mvar[1])
    pp.create_motor(net, 1, 0.2, 0.85, efficiency_percent=90)
    pp.create_ward(net, 1, 0.1, 0.05, 0, 0)
    found = under(feeder_of(net, tmp_path), rely_on_dark_generators=True)
    pp.runpp(net, numba=False, enforce_q_lims=True)
    ours = planned(found, "line 3")[0].frames["buses"].v_pu
    assert list(ours) == pytest.approx(list(net.res_bus.vm_pu), abs=1e-7)


def test_what_a_feeder_cannot_state_is_refused_by_name(tmp_path):
    net = loop()
    pp.create_impedance(net, 1, 3, 0.01, 0.01, 1)
    pp.create_dcline(net, 1, 3, 1, 0, 0, 1, 1)
    with pytest.raises(InputError, match=r"(?s)impedance 0.*dcline 0"):
        feeder_of(net, tmp_path)
    net = network([0, 1], [110, 20])
    transformer(net, 0, 1, 25)
    transformer(net, 0, 1, 25, kv=(115, 20))
    with pytest.raises(InputError, match=r"differ in their taps.*trafo 0 \+ trafo 1"):
        feeder_of(net, tmp_path)
