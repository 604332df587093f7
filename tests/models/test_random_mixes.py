"""Every kind of resource at once, on every network and at several period lengths."""

import pytest

from tests.models.draws import everything
from tests.models.markets import add_everything
from tests.models.networks.controlled import add_controls, add_joint_outages
from tests.models.runs import NETWORKS, seeds, solved


def assert_bounds(bounding, other):
    """A bound holds for another run's schedule too, unless only that one has a shortfall."""
    if other.summary.status == "ok" or bounding.summary.status == "shortfall":
        slack = 1e-6 * abs(other.summary.objective) + 1e-3
        assert bounding.summary.lower_bound <= other.summary.objective + slack


@pytest.mark.parametrize("has_markets", [False, True])
@pytest.mark.parametrize("seed", seeds(0, 3, 3))
def test_the_audit_passes_and_the_bound_holds_for_a_second_search(seed, has_markets):
    draw = everything(seed, NETWORKS[seed % 3])
    if has_markets:
        add_everything(draw)
    first = solved(draw.settings, gap=5e-3, **draw.tables)
    reordered = {name: rows[::-1] for name, rows in draw.tables.items()}
    second = solved(draw.settings, gap=0.05, **reordered)
    assert first.summary.status == second.summary.status
    assert_bounds(first, second)
    assert_bounds(second, first)


@pytest.mark.parametrize("seed", seeds(0, 1, 2, first=101))
def test_a_secure_schedule_passes_and_is_no_cheaper_than_the_plain_bound(seed):
    network = NETWORKS[seed % 3]
    plain, secure = (everything(seed, network, security) for security in ("none", "n-1"))
    assert_bounds(*(solved(draw.settings, gap=0.01, **draw.tables) for draw in (plain, secure)))


@pytest.mark.parametrize("seed", seeds(0, 2, 2, first=201))
def test_controls_cost_nothing_and_their_bound_covers_the_day_without_them(seed):
    network, security = ("ac", "n-1-ac") if seed % 2 else (NETWORKS[seed % 3], "n-1")
    fixed, free = (add_joint_outages(everything(seed, network, security)) for _ in range(2))
    fixed, free = (solved(d.settings, gap=0.01, **d.tables) for d in (fixed, add_controls(free)))
    assert_bounds(free, fixed)
    if fixed.summary.status == "ok":
        assert free.summary.status == "ok"
        assert free.summary.objective <= fixed.summary.objective + 0.011 * abs(
            free.summary.objective
        )
