"""The optimum against enumeration of every state, and against published values."""

import math
from itertools import chain, combinations, product

import networkx as nx
import pytest

from gridahead.models.restoration.grid import State
from gridahead.models.restoration.judge import Judge
from gridahead.models.restoration.power_flow import power_flow
from gridahead.models.restoration.proof import Proof
from gridahead.models.restoration.search import LEVELS, search
from gridahead.models.restoration.switching import Switching
from gridahead.schemas.feeder import priority_weights
from tests.restoration.feeders import drawn, outage_of, planned, shipped, steps, unserved


def subsets(items):
    return map(frozenset, chain(*(combinations(items, n) for n in range(len(items) + 1))))


def enumerated(feeder, faults):
    """The best score of all states. Only the power flow is the product's."""
    buses, lines, units = feeder["buses"], feeder["branches"], feeder["generators"]
    solid = nx.from_pandas_edgelist(
        lines[lines.is_closed & ~lines.is_switchable], "from_bus", "to_bus", "branch"
    )
    dead = set()
    for i, _, name in solid.edges(data="branch"):
        dead |= nx.node_connected_component(solid, i) if name in faults else set()
    is_barred = lines.branch.isin(faults) | lines.from_bus.isin(dead) | lines.to_bus.isin(dead)
    free = list(lines.index[lines.is_switchable & ~is_barred])
    start = frozenset(lines.index[lines.is_closed & ~is_barred])
    worth = list(buses.p_kw.clip(lower=0) * buses.priority.map(priority_weights(feeder)))
    grid, scores = outage_of(feeder, faults).grid, []
    for toggled, shed, forming in product(
        subsets(free),
        subsets(list(buses.index[buses.is_sheddable & (buses.p_kw > 0)])),
        subsets(list(units.index[units.is_grid_forming & ~units.bus.isin(dead)])),
    ):
        flow = power_flow(grid, State(start ^ toggled, shed, forming))
        if flow and not flow.excess:
            dark = math.fsum(w for i, w in enumerate(worth) if i not in flow.served)
            scores.append((round(dark, 6), len(toggled), flow.losses * grid.base_kva))
    return min(scores, default=None)


def by_misocp_alone(outage):
    judge = Judge(outage, math.inf)
    proof = Proof(judge)
    for level in LEVELS:
        assert proof.minimise(level, math.inf) == math.inf
        proof.hold(level)
    return judge.best


def assert_same(best, expected):
    assert (best and tuple(best.score)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(60))
def test_enumeration_gives_the_same_optimum(seed):
    feeder, faults = drawn(seed)
    outage, expected = outage_of(feeder, faults), enumerated(feeder, faults)
    outcome = search(outage, math.inf)
    assert outcome.proven
    assert_same(outcome.best, expected)
    assert_same(by_misocp_alone(outage), expected)
    if expected:
        assert planned(feeder, *faults)[1].is_optimal


@pytest.mark.parametrize("seed", range(100, 130))
def test_the_two_proofs_agree_on_feeders_too_large_to_enumerate(seed):
    feeder, faults = drawn(seed, most_buses=14)
    feeder["buses"]["is_sheddable"] = feeder["generators"]["is_grid_forming"] = False
    outage = outage_of(feeder, faults)
    judge = Judge(outage, math.inf)
    assert Switching(judge, math.inf).exhaust(10**7) == math.inf
    assert_same(by_misocp_alone(outage), judge.best and tuple(judge.best.score))


@pytest.mark.parametrize(
    ("faults", "share", "dark", "operations"),
    [
        (["2-19"], 1, [], 1),
        (["2-19"], 0, [], 1),
        (["4-5", "13-14"], 1, [], 2),
        (["4-5", "13-14"], 0, [], 2),
        (["2-3"], 1, [], 1),
        (["2-3"], 0.5, ["30"], 4),
        (["2-3"], 0, ["30"], 8),
    ],
)
def test_the_known_optima_of_ieee33(faults, share, dark, operations):
    plan, summary = planned(shipped(share=share), *faults)
    assert (unserved(plan), summary.switch_operations) == (dark, operations)
    assert summary.is_optimal
    assert summary.restored_kw == 3715 - 200 * len(dark)
    assert summary.unserved_weighted == summary.unserved_weighted_bound == 200 * len(dark)
    actions = [step.split()[0] for step in steps(plan)]
    assert actions == sorted(actions, reverse=True), "every opening comes before any closing"
    assert set(plan.frames["switching"].branch[: len(faults)]) == set(faults)


def test_the_published_weights():
    assert priority_weights(shipped()) == pytest.approx({3: 1, 2: 7, 1: 65.333}, abs=1e-3)


def test_the_same_input_gives_the_same_plan():
    first, second = (planned(shipped(share=0), "2-3")[0] for _ in range(2))
    assert all(first.frames[name].equals(second.frames[name]) for name in first.frames)


def test_at_the_time_limit_the_best_verified_plan_is_marked_as_not_proven():
    _, summary = planned(shipped(share=0), "2-3", time_limit=1e-9)
    assert summary.audit.passed
    assert not summary.is_optimal
    assert "time limit" in summary.message
    assert summary.unserved_weighted_bound <= 200 <= summary.unserved_weighted


def test_a_single_tie_is_tried_however_short_the_time_limit(monkeypatch):
    monkeypatch.setattr("gridahead.models.restoration.search.FIRST_SECONDS", 600)
    assert planned(shipped(), "2-3", time_limit=1e-9)[1].restored_kw == 3715


def test_every_single_fault_of_ma136_is_proven(public_data):
    feeder = shipped(public_data / "feeders" / "ma136")
    for fault in feeder["branches"].branch:
        assert search(outage_of(feeder, [fault]), math.inf).proven == LEVELS
