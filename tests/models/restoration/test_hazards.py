"""Small feeders on which a plan could look right and be unsafe. The right values are by hand."""

from pathlib import Path

import pandapower as pp
import pytest

import gridahead
from gridahead.schemas.results.plan import Plan
from gridahead.tasks.restoration.ingest import FeederInput
from tests.gridahead.opendss.circuits import edited, imported
from tests.models.restoration.feeders import complaints, moves, planned, steps
from tests.models.restoration.networks import feeder_of, judge, network
from tests.tasks.restoration.events import done, report, work

HAZARDS = Path(__file__).with_name("hazards")


def read(name):
    return FeederInput.of(HAZARDS / name, None).feeder.with_defaults()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("circuit", "fault", "kw", "order"),
    [
        ("hidden_line", "lat2", 0, ["open sa"]),
        ("fault_on_switch", "sa2", 500, ["open sa", "open sa2"]),
        ("transformer_overload", "la", 2500, ["open cba", "open sa"]),
        ("fuse_controls_off", "la1", 500, ["open sa", "open sa2"]),
        ("lost_neutral", "la1", 0, ["open sa", "open sa2"]),
        ("two_phase_tie_one_phase", "la1", 500, ["open sa", "open sa2"]),
        ("fused_lateral", "lat", 2100, []),
        ("fused_lateral", "rural", 2020, []),
    ],
)
def test_a_three_phase_hazard(circuit, fault, kw, order, tmp_path):
    plan, summary = planned(imported(HAZARDS / f"{circuit}.dss", tmp_path), fault)
    assert (steps(plan), summary.restored_kw, summary.is_optimal) == (order, kw, True)


@pytest.mark.slow
def test_low_voltage_cables_keep_their_ratings(tmp_path):
    feeder = imported(HAZARDS / "lv_ratings_dropped.dss", tmp_path)
    for name in ("sa", "sa2", "sb", "tie"):
        feeder = edited(feeder, "branches", name, is_switchable=True)
    plan, summary = planned(feeder, "la1")
    assert (steps(plan), summary.restored_kw) == (["open sa", "open sa2"], 100)


def test_the_breaker_that_tripped_is_reclosed_as_soon_as_it_can_be():
    plan, summary = planned(read("tripped_breaker"), "BC")
    assert moves(plan) == ["open AB", "close CB1", "open BC", "close Tie"]
    assert (summary.tripped, summary.switch_operations) == (["CB1"], 2)
    assert summary.customer_minutes == 1000 * 46 + 300 * 92


def test_a_hospital_does_not_wait_for_a_switch_on_another_circuit():
    plan, summary = planned(found := read("storm_order"), "A-H", "X-Farm")
    rows = plan.frames["switching"].set_index("branch")
    assert dict(rows.elapsed_minutes) == {"A-H": 1, "Tie": 2, "X-Farm": 120}
    plan.frames["switching"].loc[1, "circuit"] = 3
    assert "touch, but have separate clocks" in complaints(found, plan, summary)


def test_a_coupler_between_two_voltages_is_refused():
    with pytest.raises(gridahead.InputError, match=r"branches.csv, row \d, column is_coupler"):
        gridahead.restore(HAZARDS / "levels", "l")


def test_no_report_that_changes_a_state_is_taken_for_a_repeat():
    ring = str(HAZARDS / "ring")
    for action in ("closed", "opened", "closed"):
        report("t3", feeder=ring, action=action, id="job")
        work()
    report("a1", feeder=ring)
    (result,) = work()
    rows = result.tables["branches"].set_index("branch")
    assert rows.was_closed["t3"]
    assert (rows.is_closed.sum(), result.summary.served) == (6, "all")


def test_what_a_crew_has_opened_stays_open_until_it_is_released():
    ring = str(HAZARDS / "ring")
    report(feeder=ring, closed="t3", opened="a3")
    report("b1", feeder=ring)
    assert steps(Plan(work()[0].tables)) == ["open b1", "close t2"]
    done(feeder=ring)
    report("b1", feeder=ring, action="clear")
    (result,) = work()
    assert (steps(Plan(result.tables)), result.summary.served) == (["open t2", "close b1"], "all")
    done(feeder=ring)
    report("a3", feeder=ring, action="released")
    assert steps(Plan(work()[0].tables)) == ["open t3", "close a3"]


def test_the_charging_of_a_cable_counts_once_it_is_closed(tmp_path):
    """pandapower gives 1.0595 pu with it."""
    net = network([0, 0.3, 0.3], 33)
    net.load.q_mvar, net.ext_grid.vm_pu, net.bus["max_vm_pu"] = 0.0, 1.04, 1.05
    for i, j, km, ohms, nf in [
        (0, 1, 25, (0.2, 0.4), 10),
        (0, 2, 5, (0.2, 0.4), 10),
        (1, 2, 25, (0.12, 0.11), 250),
    ]:
        line = pp.create_line_from_parameters(net, i, j, km, *ohms, nf, 0.4)
        pp.create_switches(net, [i, j], [line] * 2, "l", closed=i == 0)
    assert steps(planned(feeder_of(net, tmp_path), "line 1")[0]) == ["open line 1"]
    net.bus["max_vm_pu"] = 1.1
    plan, summary = planned(feeder_of(net, tmp_path), "line 1")
    assert summary.v_max_pu == pytest.approx(1.0595, abs=2e-3)
    assert judge(net, 1, plan.frames).voltage_error_pu < 1e-8
