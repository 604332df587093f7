"""The optimum against enumeration of every state, and against published values."""

import math
from itertools import chain, combinations, product

import networkx as nx
import pytest

from gridahead.models.restoration.branch_and_cut import BranchAndCut
from gridahead.models.restoration.incumbent import Incumbent
from gridahead.models.restoration.power_flow import power_flow
from gridahead.models.restoration.search import LEVELS, search
from gridahead.models.restoration.state import State
from gridahead.models.restoration.switching import Switching
from gridahead.schemas.feeder.feeder import priority_weights
from tests.models.restoration.feeders import (
    drawn,
    drawn_with_gear,
    outage_of,
    planned,
    published,
    shipped,
    steps,
    under,
    unserved,
)
from tests.models.runs import seeds


def subsets(items):
    return map(frozenset, chain(*(combinations(items, n) for n in range(len(items) + 1))))


def enumerated(feeder, faults):
    """The best score of all states. Only the power flow is the product's."""
    buses, lines, units = feeder["buses"], feeder["branches"], feeder["generators"]
    metal = nx.Graph()
    for row in lines.itertuples():
        metal.add_node(("branch", row.branch))
        for end, bus in (("from", row.from_bus), ("to", row.to_bus)):
            if row.switch_at not in (end, "both") if row.is_switchable else row.is_closed:
                metal.add_edge(("branch", row.branch), bus)
    dead = {node for name in faults for node in nx.descendants(metal, ("branch", name))}
    is_barred = lines.branch.isin(faults) | lines.from_bus.isin(dead) | lines.to_bus.isin(dead)
    free = list(lines.index[lines.is_switchable & ~is_barred])
    start = frozenset(lines.index[lines.is_closed & ~is_barred])
    worth = list(buses.p_kw.clip(lower=0) * buses.priority.map(priority_weights(feeder)))
    outage, scores = outage_of(feeder, faults), []
    grid = outage.grid
    for toggled, shed, forming in product(
        subsets(free),
        subsets(list(buses.index[buses.is_sheddable & (buses.p_kw > 0)])),
        subsets(list(units.index[units.is_grid_forming & ~units.bus.isin(dead)])),
    ):
        flow = power_flow(grid, State(start ^ toggled, shed, forming))
        if flow and not flow.excess and outage.protected <= flow.served:
            dark = math.fsum(w for i, w in enumerate(worth) if i not in flow.served)
            effort = sum(grid.effort[k] for k in toggled)
            scores.append((round(dark, 6), effort, flow.losses * grid.base_kva))
    return min(scores)


def by_misocp_alone(outage):
    incumbent = Incumbent(outage, math.inf)
    misocp = BranchAndCut(incumbent)
    for level in LEVELS:
        assert misocp.minimise(level, math.inf) == math.inf
        misocp.hold(level)
    return incumbent.best


def assert_same(best, expected):
    assert tuple(best.score) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("draw", [drawn, drawn_with_gear])
@pytest.mark.parametrize("seed", seeds(10, 24, 26))
def test_enumeration_gives_the_same_optimum(draw, seed):
    feeder, faults = draw(seed)
    feeder = under(feeder, rely_on_dark_generators=True)
    outage, expected = outage_of(feeder, faults), enumerated(feeder, faults)
    outcome = search(outage, math.inf)
    assert outcome.proven
    assert_same(outcome.best, expected)
    assert_same(by_misocp_alone(outage), expected)
    assert planned(feeder, *faults)[1].is_optimal


@pytest.mark.parametrize("seed", seeds(10, 20, first=200))
def test_with_cold_load_and_late_generators_a_plan_is_safe_and_claims_no_more_than_is_so(seed):
    """A plan's own openings make more load cold, so enumeration gives only a bound."""
    found, faults = drawn_with_gear(seed)
    found["buses"]["cold_load_factor"] = 1.5
    found = under(found, rely_on_dark_generators=seed % 4 == 1)
    assert planned(found, *faults)[1].unserved_weighted >= enumerated(found, faults)[0]


@pytest.mark.parametrize("seed", seeds(5, 25, first=100))
def test_the_two_proofs_agree_on_feeders_too_large_to_enumerate(seed):
    feeder, faults = drawn(seed, most_buses=14)
    feeder["buses"]["is_sheddable"] = feeder["generators"]["is_grid_forming"] = False
    outage = outage_of(feeder, faults)
    incumbent = Incumbent(outage, math.inf)
    assert Switching(incumbent, math.inf).exhaust(10**7) == math.inf
    assert_same(by_misocp_alone(outage), tuple(incumbent.best.score))


@pytest.mark.slow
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
    plan, summary = planned(published(share), *faults)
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
    assert planned(published(), "2-3", time_limit=1e-9)[1].restored_kw == 3715


@pytest.mark.slow
def test_every_single_fault_of_ma136_is_proven(public_data):
    feeder = shipped(public_data / "feeders" / "ma136")
    for fault in feeder["branches"].branch:
        assert search(outage_of(feeder, [fault]), math.inf).proven == LEVELS
