"""Rows that tighten the LP must leave every integer solution in it."""

from itertools import groupby, product

import numpy as np
import pytest

from gridahead.models.algebra.program import Model
from gridahead.models.commitment.tightening.rounding import Row, rounded
from gridahead.models.problem.trajectories import Commitment, Trajectories
from gridahead.models.solvers.highs import Highs

PERIODS = 7


def test_a_rounding_cuts_off_the_fraction_and_no_integer_point():
    rng, cuts = np.random.default_rng(0), 0
    model = Highs()
    model.add_columns(np.zeros(7), np.zeros(7), np.array([1.0] * 6 + [30]), np.arange(7) < 6)
    points = np.array([(*on, mw) for on in product((0, 1), repeat=6) for mw in range(31)])
    for _ in range(300):
        weights = np.append(rng.choice([55.0, 55.0, 76.0, 155.0, -33.0], 6), rng.choice([1, -1]))
        x = np.append(rng.choice([0, 0, 1, 1, rng.random()], 6), rng.choice([0, 30, 12.5]))
        row = Row(np.arange(7), weights, weights @ x)
        if cut := rounded(row, x, model):
            allowed = points[points @ weights >= row.level]
            assert x[cut.columns] @ cut.weights < cut.level
            assert (allowed[:, cut.columns] @ cut.weights >= cut.level).all()
            cuts += 1
    assert cuts > 50


def histories(min_up):
    """From off. A run may be short only where the horizon ends it."""
    for on in product((0, 1), repeat=PERIODS):
        runs = [(state, len(list(run))) for state, run in groupby(on)]
        if all(length >= min_up for state, length in runs[:-1] if state):
            yield np.array(on)


def greatest_output(on, at_start, rise, at_stop, fall):
    most = 100.0 * on
    for t in range(PERIODS):
        most[t] = min(most[t], most[t - 1] + rise if t and on[t - 1] else at_start)
    for t in reversed(range(PERIODS - 1)):
        most[t] = min(most[t], most[t + 1] + fall if on[t + 1] else at_stop)
    return most


@pytest.mark.parametrize("min_up", [1, 2, 3, 5, 9])
def test_the_ceilings_of_a_block_are_what_the_ramps_allow(min_up):
    rng, model = np.random.default_rng(min_up), Model(PERIODS)
    state = Commitment(*(model.binary(name) for name in ("on", "start", "stop")), min_up)
    for _ in range(10):
        (at_start, at_stop), (rise, fall) = rng.uniform(20, 110, 2), rng.uniform(10, 60, 2)
        low, high = np.sort(rng.uniform(20, 100, 2))
        by_period = np.full((3, PERIODS), [[at_stop], [fall], [high]])
        paths = Trajectories(state, at_start, rise, *by_period[:2])
        ceilings = paths.ceilings(low, by_period[2], with_reserve=False)
        for on in histories(min_up):
            change = np.diff(on, prepend=0)
            x = np.concatenate([on, change > 0, change < 0])
            stated = np.min([ceiling.at(x) for ceiling in ceilings], axis=0)
            true = np.clip(greatest_output(on, at_start, rise, at_stop, fall) - low, 0, high - low)
            assert (stated >= true - 1e-9).all()
            if on.sum() <= min_up:  # a longer run may outlast what the ceilings look back on
                assert stated == pytest.approx(true)
