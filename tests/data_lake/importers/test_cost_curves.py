import numpy as np
import pytest

from gridahead.data_lake.importers.common.cost_curves import curve_through


def cost_at(curve, mw):
    cost = curve.no_load_cost_per_h
    for size, price in sorted(curve.blocks, key=lambda block: block[1]):
        cost, mw = cost + price * min(size, mw), max(mw - size, 0)
    return cost


@pytest.mark.parametrize("seed", range(20))
def test_a_convex_curve_keeps_its_cost_at_every_output(seed):
    rng = np.random.default_rng(seed)
    mw = np.cumsum(rng.uniform(1, 50, rng.integers(1, 6)))
    cost = 100 + np.cumsum(np.sort(rng.uniform(-5, 60, len(mw))) * np.diff(mw, prepend=mw[0]))
    curve = curve_through(zip(mw, cost, strict=True), mw[-1])
    assert curve.is_exact
    for output in rng.uniform(mw[0], mw[-1], 5):
        assert cost_at(curve, output) == pytest.approx(np.interp(output, mw, cost))


def test_a_bump_is_cut_off_and_the_ends_are_drawn_on():
    curve = curve_through([(10, 100), (20, 400), (30, 500), (40, 800)], 50)
    assert not curve.is_exact
    assert [cost_at(curve, mw) for mw in (0, 20, 30, 50)] == [-100, 300, 500, 1100]
