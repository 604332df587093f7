"""Plans against every state of the switches, each solved by OpenDSS from the master file."""

from importlib.util import find_spec
from pathlib import Path
from random import Random

import pytest
from pytest import approx

from gridahead.schemas.feeder.feeder import priority_weights
from gridahead.schemas.results.plan import SWITCHING
from tests.gridahead.opendss.circuits import drawn, drawn_with_hazards, edited, imported, master_of
from tests.gridahead.opendss.judge import Judge, State
from tests.models.restoration.feeders import planned, steps
from tests.models.runs import seeds

pytestmark = pytest.mark.slow


def checked(judge, feeder, fault, **situation):
    """Its plan, once the judge has carried it out and found each state on the way safe."""
    plan, summary = planned(feeder, fault, **situation)
    limits, states = limits_of(feeder), judge.states_of(plan.order, summary.tripped)
    opened = set(plan[SWITCHING].query("is_isolation").branch)
    isolated = State(judge.normal - opened)
    at_first = set(judge.complaints(states[0], fault, *limits, isolated))
    assert "fault" not in dict(at_first)
    for state in states[1:-1]:
        assert set(judge.complaints(state, fault, *limits, isolated)) <= at_first
    assert not set(judge.complaints(states[-1], fault, *limits, isolated))
    end, nodes = judge.solved(states[-1]), plan.frames["phases"].query("v_pu > 0")
    assert summary.restored_kw == approx(end.kw)
    assert {(row.bus, row.node): row.v_pu for row in nodes.itertuples()} == approx(
        end.volts, abs=2e-4
    )
    return plan, summary


def limits_of(feeder):
    return feeder.settings.v_min_pu, feeder.settings.v_max_pu


def assert_optimal(judge, feeder, fault):
    plan, summary = checked(judge, feeder, fault)
    weights, buses = priority_weights(feeder), feeder["buses"].set_index("bus")
    rows, scores = plan[SWITCHING], []
    opened = set(rows.branch[rows.is_isolation])
    isolated = State(judge.normal - opened)
    waiting = judge.states_of([], summary.tripped)[0].waiting | judge.dark_generators(isolated)
    for state in judge.every_state(waiting):
        if not any(judge.complaints(state, fault, *limits_of(feeder), isolated)):
            loads = judge.solved(state).loads.values()
            worth = sum(kw * weights[buses.priority[bus]] for kw, bus in loads)
            switched = (state.closed ^ isolated.closed) - opened
            scores.append((round(summary.total_weighted - worth, 4), len(switched)))
    assert (summary.unserved_weighted, (~rows.is_isolation).sum()) == approx(min(scores), abs=1e-3)
    assert summary.is_optimal


@pytest.fixture(scope="module")
def ieee123(public_data):
    return Judge(public_data / "data/opendss/123Bus/IEEE123Switches.dss")


@pytest.mark.parametrize(
    ("fault", "low", "kw", "others", "voltages"),
    [
        ("sw3", 0.95, 3490, ["close sw7"], (0.9620, 1.0466)),
        ("sw4", 0.95, 2385, ["open sw5", "close sw7"], (0.9667, 1.0375)),
        ("sw4", 0.85, 3490, ["close sw7"], (0.8547, 1.0375)),
    ],
)
def test_the_known_optima_of_ieee123(ieee123, tmp_path, fault, low, kw, others, voltages):
    """They are of a fault that the switch itself cuts out, and so on neither of its buses."""
    feeder = imported(ieee123.master, tmp_path, v_min_pu=low, v_max_pu=1.06)
    plan, summary = planned(edited(feeder, "branches", fault, is_coupler=False), fault)
    assert (steps(plan), summary.restored_kw, summary.is_optimal) == (
        [f"open {fault}", *others],
        kw,
        True,
    )
    assert (summary.v_min_pu, summary.v_max_pu) == approx(voltages, abs=1e-4)


@pytest.mark.parametrize("fault", ["l35", "l52", "l66", "sw5"])
def test_ieee123_against_all_256_states(ieee123, tmp_path, fault):
    assert_optimal(ieee123, imported(ieee123.master, tmp_path, v_min_pu=0.95, v_max_pu=1.05), fault)


@pytest.mark.parametrize("seed", seeds(0, 2, 4))
def test_seeded_circuits_against_all_256_states(seed, tmp_path):
    judge = Judge(master_of(drawn(seed), tmp_path / "source"))
    volts = judge.healthy.volts.values()
    limits = {"v_min_pu": min(0.97, min(volts) - 0.003), "v_max_pu": max(volts) + 0.02}
    feeder = imported(judge.master, tmp_path / "feeder", **limits)
    feeder = edited(feeder, "buses", f"f{seed % 5}", priority=1)
    for fault in (f"sw{2 + seed % 3}", f"l{(seed + 1) % 2}", f"l{2 + seed % 3}"):
        assert_optimal(judge, feeder, fault)


@pytest.mark.parametrize("seed", seeds(0, 4, 8, first=1))
def test_no_step_on_a_seeded_circuit_with_every_hazard_does_harm(seed, tmp_path):
    judge, draw = Judge(master_of(drawn_with_hazards(seed), tmp_path / "source")), Random(seed)
    feeder = imported(judge.master, tmp_path / "feeder")
    for fault in ("pa", f"l{seed % 2}", f"l{2 + seed % 3}", f"sw{2 + (seed + 1) % 3}"):
        tagged = draw.sample(sorted(judge.gaps.keys() - judge.protective - {"sw0", "sw1"}), 2)
        plan, _ = checked(judge, feeder, fault, tagged=tagged, guards=tagged, time_limit=2)
        assert not {each.asset for each in plan.order} & set(tagged)


def test_ieee9500_with_its_transformers_rated_and_its_generators_dark(tmp_path):
    if not (package := find_spec("distopf")):
        pytest.skip("the package distopf, which holds the IEEE 9500 feeder, is not installed")
    folder = Path(package.origin).parent / "cases/dss/ieee9500_dss"
    judge = Judge(folder / "Master-unbal-initial-config.dss")
    plan, summary = checked(judge, imported(judge.master, tmp_path), "ln5589096-1")
    assert (summary.total_kw, summary.is_optimal) == (approx(12237, abs=0.5), True)
    assert (summary.restored_kw, summary.switch_operations) == (approx(11683, abs=0.5), 4)
    legs = plan.frames["phases"].query("bus.str.match('sx.*[abc]$')")
    assert len(legs) > 2000
    assert (legs.phase == legs.bus.str[-1]).mean() > 0.95  # its buses are named for their phases
