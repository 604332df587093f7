"""Taps, phase shifters and switched shunts, against brute force, pandapower and sums by hand."""

from itertools import product

import numpy as np
import pytest

from gridahead.models.networks.cliques import cliques
from gridahead.models.networks.cone import Cone
from gridahead.models.networks.equations import Equations
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.lifted import Nodes
from gridahead.models.solvers.budget import Budget
from tests.cases import series
from tests.models.ac_optimum import cheapest_hour
from tests.models.networks.controlled import AC, GRID, TAPS, load, ring, shunt
from tests.models.references import assert_power_flow_agrees
from tests.models.runs import branch, buses, seeds, solved, term, unit
from tests.tasks.audit.judging import outage, read_case

DEAR = unit("dear", bus="2", p_min_mw=10, cost_per_mwh=50, q_min_mvar=-60, q_max_mvar=60)
SHIFTS = {"shift_min_deg": -10, "shift_max_deg": 10}


def sagging(mw, mvar, settings=None, transformer=None, **tables):
    """Without help, bus 2 is below 0.95 pu from about 45 Mvar on."""
    return solved(
        AC | (settings or {}),
        1e-4,
        **{"buses": buses(2), "thermal_units": [GRID, DEAR]} | tables,
        branches=[branch("12", x_pu=0.2, **(transformer or {}))],
        load_forecast=load("2", mw, mvar),
    )


def brute_force(tables):
    grid, *others = tables["thermal_units"]
    (bank,), best = tables["shunts"], np.inf
    demand = np.array([0, *(row["p_mw"] + 1j * row["q_mvar"] for row in tables["load_forecast"])])
    for tap, shift, steps in product(np.linspace(0.9, 1.1, 5), (-4, 0, 4), range(3)):
        set_to = {"12": {"tap_ratio": tap}, "34": {"shift_deg": shift}}
        branches = [row | set_to.get(row["branch"], {}) for row in tables["branches"]]
        mvar = steps * bank["step_mvar"]
        nodes = [
            row | {"shunt_mvar": mvar * (row["bus"] == bank["bus"])} for row in tables["buses"]
        ]
        for running in ([], others[:1], others[1:], others):
            least = sum(
                u["no_load_cost_per_h"] + (u["cost_per_mwh"] - 10) * u["p_min_mw"] for u in running
            )
            if least + 10 * demand.real.sum() < best:
                best = min(best, cheapest_hour(nodes, branches, [grid, *running], demand))
    return best


@pytest.mark.parametrize("seed", seeds(0, 1, 2))
def test_the_best_of_all_steps_and_commitments_is_found_and_bounded(seed):
    tables = ring(seed)
    run, best = solved(AC, 1e-4, **tables), brute_force(tables)
    assert run.summary.objective == pytest.approx(best, rel=1e-4)
    assert run.summary.lower_bound <= best * (1 + 1e-6)
    assert_power_flow_agrees(run)


@pytest.mark.parametrize("seed", range(3))
def test_the_relaxation_holds_every_real_flow_at_every_setting(seed):
    tables, rng = ring(seed), np.random.default_rng(seed)
    for row in tables["branches"]:
        row |= {"rating_mva": 0, "angle_min_deg": -12, "angle_max_deg": 12}
    tables["branches"][2] |= TAPS
    grid = Grid.of(read_case(AC, **tables))
    (topology,), equations = grid.topologies, Equations(grid, "ac")
    cone = Cone(grid, topology, cliques(Nodes.of(grid).edges(grid, topology)))
    for _ in range(20):
        ends = np.hstack([[[-0.1] * 4, [0.1] * 4], [grid.v_min, grid.v_max], grid.controls.range])
        state = np.where(rng.random(ends.shape[1]) < 0.5, *ends)
        drawn = equations.values(state, equations.switches(topology)).full().ravel()
        at = drawn[: equations.tied]
        found = cone.project(at, 0 * at, 1 + 0 * at, np.zeros(5, bool), Budget.of(10))
        assert not found.support or found.support.weights @ at >= found.support.level - 1e-7


def test_a_tap_gives_the_voltage_for_which_a_dear_unit_would_run():
    fixed, free = (sagging([50], [55], transformer=taps) for taps in ({}, TAPS))
    assert fixed.summary.objective == pytest.approx(40 * 10 + 10 * 50, rel=1e-5)
    assert free.summary.objective == pytest.approx(50 * 10, rel=1e-5)
    assert free.of("12", "tap_ratio", "branches") == [0.95]
    assert_power_flow_agrees(free)


@pytest.mark.slow
def test_uneven_steps_are_kept():
    steps = [{"branch": "12", "tap_ratio": ratio} for ratio in (1.0, 0.99, 0.937, 0.7)]
    run = sagging([50], [55], tap_steps=steps)
    assert run.of("12", "tap_ratio", "branches") == [0.937]


def test_a_shunt_moves_only_when_the_load_needs_it():
    run = sagging([50] * 6, [10, 12, 60, 61, 11, 13], shunts=[shunt(step_mvar=20)])
    assert run["shunts"].steps.tolist() == [0, 0, 1, 1, 0, 0]
    assert not any(run.of("dear", "is_on"))
    assert_power_flow_agrees(run)


@pytest.mark.slow
def test_a_step_too_coarse_to_help_leaves_the_work_to_a_unit():
    held = [{"bus": "1", "v_min_pu": 1, "v_max_pu": 1}, buses(2)[1]]
    run = sagging([20], [40], buses=held, shunts=[shunt(step_mvar=100, most=1)])
    assert run.summary.status == "ok"
    assert run.summary.objective == pytest.approx(10 * 10 + 10 * 50, rel=1e-5)
    assert run.summary.lower_bound == pytest.approx(20 * 10, rel=1e-3)


@pytest.mark.slow
def test_a_continuous_shunt_stands_between_its_steps():
    held = [{"bus": "1", "v_min_pu": 1, "v_max_pu": 1}, buses(2)[1]]
    run = sagging([20], [40], buses=held, shunts=[shunt(step_mvar=100, most=1, is_continuous=True)])
    assert run.summary.objective == pytest.approx(20 * 10, rel=1e-5)
    assert 0.1 < run["shunts"].steps[0] < 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("cost", "steps"), [(None, [3, 3]), (50, [0, 0])])
def test_a_step_is_moved_only_if_it_saves_its_cost(cost, steps):
    """Each step saves a little in losses."""
    settings = {"controls": {"cost_per_step": cost}} if cost else None
    run = sagging([50, 50], [22, 23], settings, {"r_pu": 0.05}, shunts=[shunt()])
    assert run["shunts"].steps.tolist() == steps


@pytest.mark.slow
def test_a_setting_between_steps_moves_to_one_and_stays():
    run = sagging([50] * 3, [5, 9, 2], None, TAPS | {"tap_ratio": 1.01}, shunts=[shunt(steps=0.6)])
    assert run.of("12", "tap_ratio", "branches") == [1.0] * 3
    assert run["shunts"].steps.tolist() == [1] * 3


@pytest.mark.slow
def test_controls_of_an_open_branch_and_a_dead_bus_stay():
    tables = {"thermal_units": [GRID], "outages": [outage("12", 1, 2)], "shunts": [shunt(steps=2)]}
    run = sagging([10, 0], [15, 0], None, TAPS | SHIFTS, **tables)
    assert run["shunts"].steps.tolist() == [2, 2]
    assert run.of("12", "shift_deg", "branches") == [0, 0]


def parallel(shifter, settings=None, **tables):
    """Two equal paths, of which the one with the shifter has room to spare."""
    lines = [branch("12", rating_mva=40), branch("12s", **{"rating_mva": 80} | shifter)]
    return solved(
        settings,
        **{"branches": lines} | tables,
        buses=buses(2),
        thermal_units=[GRID, DEAR | {"p_min_mw": 0, "p_max_mw": 200, "must_run": True}],
        load_forecast=series([150, 60], bus="2"),
    )


@pytest.mark.slow
@pytest.mark.parametrize("network", ["dc", "dc-losses"])
@pytest.mark.parametrize(
    ("shifter", "shift_deg"),
    [
        (SHIFTS, -np.degrees(0.04)),
        ({"shift_min_deg": -1, "shift_max_deg": 1}, -1),
        (SHIFTS | {"shift_step_deg": 2}, -2),
        (SHIFTS | {"angle_max_deg": 2}, 2 - np.degrees(0.08)),
    ],
)
def test_a_phase_shifter_moves_flow_on_dc_networks(network, shifter, shift_deg):
    run, pushed = parallel(shifter, {"network": network}), -1000 * np.radians(shift_deg)
    sent = 2 * min(40, 80 - pushed) + pushed
    assert run.of("12s", "shift_deg", "branches")[0] == pytest.approx(shift_deg, abs=1e-4)
    assert run.summary.objective == pytest.approx(600 + 10 * sent + 50 * (150 - sent), rel=1e-6)
    assert run.of("2", "lmp", "buses") == pytest.approx([50, 10], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("network", ["dc", "dc-losses", "ac"])
def test_a_limit_on_a_flow_sees_the_shifter(network):
    tables = {"limits": [{"limit": "X", "max": 10}], "limit_terms": [term("12", "flow")]}
    run = parallel(SHIFTS, {"network": network}, **tables)
    assert run.of("grid")[0] == pytest.approx(90, abs=0.2)
    assert run.summary.gap < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("network", ["dc", "ac"])
def test_limits_after_an_outage_see_the_shifter(network):
    lines = [branch("12", rating_mva=40), branch("12s", rating_mva=80, **SHIFTS), branch("12t")]
    tables = {"branches": lines, "contingencies": [{"branch": "12t"}]}
    run = parallel({}, {"network": network, "security": "n-1"}, **tables)
    assert run.of("grid")[0] == pytest.approx(120, abs=1e-3)
    assert run.summary.gap < 1e-4


def test_dc_networks_hold_taps_and_shunts():
    run = parallel(TAPS | {"tap_ratio": 1.02}, shunts=[shunt(steps=1.2)])
    assert run.of("12s", "tap_ratio", "branches") == [1.02, 1.02]
    assert run["shunts"].steps.tolist() == [1, 1]
