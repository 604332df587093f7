"""The bound rests on Benders cuts, so they are checked against real AC power flows."""

import clarabel
import numpy as np
import pytest

from gridahead.data_lake.reading.reader import read
from gridahead.models.networks.bound_tightening import tightened
from gridahead.models.networks.cliques import cliques
from gridahead.models.networks.cone import Cone
from gridahead.models.networks.grid import Grid
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.case import Case
from tests.cases import case_files, series

ENDS = [(0, 1), (1, 2), (2, 3), (3, 0), (1, 0), (2, 4), (4, 0)]
BUSES = 5


def meshed(rng):
    """A grid with loops, parallel branches, taps and shifts, and its admittance matrix."""
    branches, admittance = [], np.zeros((BUSES, BUSES), complex)
    for number, (i, j) in enumerate(ENDS):
        r, x, b, tap, shift = rng.uniform([0, 0.05, 0, 0.95, -3], [0.05, 0.2, 0.1, 1.05, 3])
        branches.append(
            {"branch": number, "from_bus": i, "to_bus": j, "r_pu": r, "x_pu": x, "b_pu": b}
            | {"tap_ratio": tap, "shift_deg": shift, "angle_min_deg": -12, "angle_max_deg": 15}
        )
        y, ratio = 1 / (r + 1j * x), tap * np.exp(1j * np.radians(shift))
        admittance[np.ix_([i, j], [i, j])] += [
            [(y + 0.5j * b) / tap**2, -y / ratio.conj()],
            [-y / ratio, y + 0.5j * b],
        ]
    files = case_files(
        {"network": "ac"},
        buses=[{"bus": i, "v_min_pu": 0.95, "v_max_pu": 1.05} for i in range(BUSES)],
        branches=branches,
        thermal_units=[{"unit": "G", "bus": 0, "p_min_mw": 0, "p_max_mw": 1}],
        load_forecast=series([1], bus=1),
    )
    return Grid.of(read(files, Case)[0].with_defaults()), admittance


def real_injections(rng, admittance, count=20_000):
    magnitudes = rng.choice([0.95, 1.0, 1.05], (count, BUSES))
    voltages = magnitudes * np.exp(1j * np.radians(rng.uniform(-6, 6, (count, BUSES))))
    power = voltages * (voltages @ admittance.T).conj()
    return np.hstack([power.real, power.imag])


def cone_of(grid, is_tight):
    return Cone(grid, grid.topologies[0], cliques(np.array(ENDS)) if is_tight else ())


def project(cone, point):
    ones, none = np.ones(2 * BUSES), np.zeros(len(ENDS), dtype=bool)
    return cone.project(point, 0 * ones, ones, none, Budget.of(600))[0]


@pytest.mark.parametrize("is_tight", [False, True])
@pytest.mark.parametrize("iterations", [3, 200], ids=["solver cut short", "solver converged"])
@pytest.mark.parametrize("seed", range(3))
def test_no_benders_cut_excludes_a_real_power_flow(seed, iterations, is_tight, monkeypatch):
    rng = np.random.default_rng(seed)
    grid, admittance = meshed(rng)
    cone, real = cone_of(grid, is_tight), real_injections(rng, admittance)
    limited = clarabel.DefaultSettings()
    limited.max_iter = iterations
    monkeypatch.setattr(clarabel, "DefaultSettings", lambda: limited)
    for injection in real[:10]:
        starved = injection - np.repeat([0.3, 0.0], BUSES)
        support = project(cone, starved)
        assert (real @ support.weights).min() >= support.level - 1e-9
        if iterations == 200:
            assert support.weights @ starved < support.level - 0.1


def test_the_tight_relaxation_sees_what_the_cone_misses_in_a_loop():
    rng = np.random.default_rng(0)
    grid, admittance = meshed(rng)
    cones = [cone_of(grid, is_tight) for is_tight in (False, True)]
    starved = real_injections(rng, admittance, 1)[0] - np.repeat([0.01, 0.0], BUSES)

    def distance(cone):
        support = project(cone, starved)
        return (
            0
            if support is None
            else (support.level - support.weights @ starved) / np.linalg.norm(support.weights)
        )

    assert distance(cones[1]) > distance(cones[0]) + 1e-4


@pytest.mark.parametrize("seed", range(2))
def test_tightened_bounds_keep_every_real_flow_within_their_box_and_cut_fictitious_losses(seed):
    rng, budget = np.random.default_rng(seed), Budget.of(600)
    grid, admittance = meshed(rng)
    voltages = rng.uniform(0.97, 1.03, BUSES) * np.exp(1j * rng.uniform(-0.05, 0.05, BUSES))
    voltages = voltages * (1 + 0.01 * rng.uniform(-1, 1, (5000, BUSES, 2)) @ [1, 1j])
    power = voltages * (voltages @ admittance.T).conj()
    real, cone = np.hstack([power.real, power.imag]), cone_of(grid, True)
    box = np.array([real.min(axis=0), real.max(axis=0)])
    narrow = cone.within(tightened(cone, box, np.arange(len(ENDS)), budget))

    for weights in rng.normal(size=(10, 2 * BUSES)):
        assert (real @ weights).min() >= narrow.least(weights @ cone.injection, budget)
    gain = -np.repeat([1.0, 0.0], BUSES) @ cone.injection
    most_lost = [-each.least(gain, budget) for each in (narrow, cone)]
    assert power.real.sum(axis=1).max() <= most_lost[0] < 0.5 * most_lost[1]
