"""The audit refuses a three-phase plan that has been spoilt in any one way."""

import re
from dataclasses import replace
from itertools import pairwise

import pytest

from gridahead.models.restoration.three_phase.building import to_phase_grid
from gridahead.opendss.engine import running_feeder
from gridahead.schemas.feeder.profile import periods
from gridahead.schemas.results.plan import Plan
from gridahead.schemas.results.situation import Situation
from gridahead.tasks.audit.restoration.network import Setting
from gridahead.tasks.audit.restoration.site import Site
from gridahead.tasks.audit.restoration.three_phase import ThreePhaseNetwork
from tests.gridahead.opendss.circuits import edited, feeder_of, load, ring, script, switch
from tests.models.restoration.feeders import complaints, planned

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def transfer(tmp_path_factory):
    """Its plan: open head, open mid, close tie."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRIDAHEAD_LAKE", str(folder := tmp_path_factory.mktemp("transfer")))
        return (feeder := feeder_of(ring(), folder)), *planned(feeder, "a")


def walked(feeder, engine, closed):
    network = ThreePhaseNetwork(feeder, Site(feeder, Situation(faults=[])), engine)
    return network, Setting(network.normal ^ closed, periods(feeder, None)[0])


@pytest.mark.parametrize(
    ("table", "where", "changes", "complaint"),
    [
        ("phases", "bus == 'b1' and node == 2", {"v_pu": 0.95}, "phases_pu .* at 'b1.2'"),
        ("buses", "bus == 'b1'", {"unbalance": 0.0}, "phases_pu .* at 'b1'"),
        ("buses", "bus == 'b1'", {"served_kw": 300}, "load at 'b1'"),
        ("buses", "bus == 'a1'", {"is_served": True}, "reported as served"),
        ("branches", "branch == 'c'", {"p_kw": 0.0}, "flow of 'c'"),
        ("switching", "step == 2", {"branch": "head", "action": "close"}, "not isolated"),
        ("switching", "step == 3", {"branch": "mid"}, "not isolated"),
    ],
)
def test_a_spoilt_table(transfer, table, where, changes, complaint):
    feeder, plan, summary = transfer
    frame = plan.frames[table].copy()
    frame.loc[frame.eval(where, engine="python"), list(changes)] = list(changes.values())
    assert re.search(complaint, complaints(feeder, Plan({**plan.frames, table: frame}), summary))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("length=4", "length=9", "phases_pu"),
        ("kw=300", "kw=900", "the load at bus 'b1' is not the circuit's"),
        (
            "new load.c",
            "new line.x bus1=a1 bus2=c1\nnew load.c",
            "line.x is in the circuit",
        ),
        ("phases=3 bus1=c1 bus2=b1", "phases=1 bus1=c1.1 bus2=b1.1", "reported as"),
        ("bus1=s bus2=a0", "bus1=s.1.2.3 bus2=a0", ""),
    ],
)
def test_another_circuit_than_the_one_that_was_planned_for(transfer, old, new, complaint):
    feeder, *rest = transfer
    assert old in feeder.circuit
    found = complaints(replace(feeder, circuit=feeder.circuit.replace(old, new)), *rest)
    assert (complaint in found, bool(found)) == (True, bool(complaint))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("bus1=c1 bus2=b1", "bus1=c1 bus2=b1.1.3.2", "rotation is off"),
        ("bus1=c1 bus2=b1", "bus1=c1.1.1.3 bus2=b1", "unbalance is off"),
    ],
)
def test_a_hazard_that_the_plan_did_not_know_of(transfer, old, new, complaint):
    feeder, *rest = transfer
    assert old in feeder.circuit
    found = complaints(replace(feeder, circuit=feeder.circuit.replace(old, new)), *rest)
    assert re.search(complaint, found)


def test_a_fault_that_has_voltage_in_the_engine_whatever_the_tables_say(transfer):
    feeder = transfer[0]
    with running_feeder(feeder) as engine:
        network = ThreePhaseNetwork(feeder, Site(feeder, Situation(faults=["b"])), engine)
        found = network.measure(Setting(network.normal, periods(feeder, None)[0]))
    assert found.laws["fault_pu"] == (pytest.approx(1, abs=0.05), "b")


def test_a_limit_that_the_plan_breaks(transfer):
    feeder, plan, summary = transfer
    assert "loading is off" in complaints(
        edited(feeder, "branches", "tie", rating_a=9), plan, summary
    )
    lowest = plan.frames["phases"].query("bus == 'c1'").v_pu.min()
    strict = edited(feeder, "buses", "c1", v_min_pu=lowest + 0.001)
    assert "voltage_pu is off by 0.001 at 'c1.1'" in complaints(strict, plan, summary)


@pytest.mark.parametrize("way", ["sr", "sqtr"])
def test_a_loop_through_a_delta_winding_and_a_tie_of_one_phase(tmp_path, way):
    """The search and the audit both find it, whichever of the two they come to first."""
    banks = (
        f"new transformer.{low} buses=[{high} {low}] conns=[delta wye] kvs=[12.47 0.48]"
        for high, low in ("px", "ry")
    )
    switches = (switch(a + b, a, b) for a, b in ["sp", *pairwise(way)])
    text = script(*switches, *banks, switch("one", "x.1", "y.1"), opened=["one"])
    with running_feeder(feeder := feeder_of(text, tmp_path)) as engine:
        grid, (network, setting) = to_phase_grid(feeder, engine), walked(feeder, engine, {"one"})
        assert len(grid.supply(range(len(grid.branches))).loop) == len(way) + 1
        assert network.loop(setting)


def test_a_loop_and_a_phase_that_a_load_feeds(tmp_path):
    text = ring(switch("one", "c1.1", "b1.1"), load("delta", "b1.1.2", 90), opened=["one"])
    with running_feeder(feeder := feeder_of(text, tmp_path)) as engine:
        network, setting = walked(feeder, engine, {"one"})
        assert network.loop(setting)
        found = network.measure(replace(setting, closed=setting.closed - {"mid"}))
    assert found.laws["stray_pu"][0] > 0.1
