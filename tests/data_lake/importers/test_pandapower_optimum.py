"""An imported pandapower network has runopp's optimum, or is refused by name."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from pytest import approx

from gridahead.api.import_system import import_system
from gridahead.schemas.problems import InputError
from tests.data_lake.importers.random_networks import least_cost, random_network, replayed
from tests.data_lake.importers.systems import imported
from tests.solving import solve_case

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower")
P_LIMITS, Q_LIMITS = ["min_p_mw", "max_p_mw"], ["min_q_mvar", "max_q_mvar"]


def triangle(prices=(10, 50), load_mw=60):
    """A grid at bus 0, a generator at bus 1 and a load at bus 2."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_lines_from_parameters(
        net, [0, 1, 0], [1, 2, 2], 40, 0.12, 0.39, 0, 1, max_loading_percent=100
    )
    pp.create_ext_grid(net, 0, controllable=True)
    pp.create_gen(net, 1, 0, controllable=True)
    net.ext_grid[P_LIMITS + Q_LIMITS] = 0.0, 200.0, -100.0, 100.0
    net.gen[P_LIMITS + Q_LIMITS] = 0.0, 80.0, -5.0, 5.0
    pp.create_load(net, 2, load_mw, load_mw / 4)
    for table, price in zip(("ext_grid", "gen"), prices, strict=False):
        pp.create_poly_cost(net, 0, table, price)
    return net


def none_limits():
    net = triangle()
    net.ext_grid = net.ext_grid.drop(columns=["min_p_mw", "min_q_mvar"])
    net.ext_grid = net.ext_grid.assign(max_p_mw=None, max_q_mvar=None)
    return net


def grid_voltage():
    net = triangle()
    net.ext_grid["controllable"], net.bus["min_vm_pu"] = False, 0.975
    return net


def one_sided_limit():
    net = triangle()
    net.bus[["min_vm_pu", "max_vm_pu"]] = [[0.9999, 1.0001], [0.9, 1.1], [0.975, np.nan]]
    return net


def one_sided_gen():
    net = triangle((50, 10))
    net.gen[["p_mw", *P_LIMITS]] = 20.0, 5.0, np.nan
    return net


def export_cap():
    net = triangle((50, 10), load_mw=2)
    net.ext_grid[P_LIMITS] = np.nan
    return net


def export_without_load():
    net = triangle((50, 10), load_mw=0)
    net.ext_grid[P_LIMITS], net.gen[Q_LIMITS] = np.nan, -20.0
    return net


def controllable_load():
    net = triangle(load_mw=20)
    limits = dict(zip(P_LIMITS + Q_LIMITS, (0, 30, 0, 0), strict=True))
    pp.create_poly_cost(net, pp.create_load(net, 2, 5, controllable=True, **limits), "load", -30)
    return net


def shifted_output():
    net = triangle((), load_mw=5)
    net.ext_grid[P_LIMITS] = -50.0, 50.0
    pp.create_pwl_cost(net, 0, "ext_grid", [[-50, 0, 8], [0, 50, 10]])
    pp.create_pwl_cost(net, 0, "gen", [[0, 80, 50]])
    return net


def solved(net, folder):
    """By way of a file, in which None and NaN differ."""
    pp.to_json(net, str(folder / "net.json"))
    import_system(folder / "net.json", folder / "case", kind="case")
    run = solve_case(folder / "case", gap=1e-4)
    assert run.summary.status == "ok"
    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "by_runopp", "grid_mw"),
    [
        (none_limits, 608.64, 60.86),
        (grid_voltage, 1644.29, 34.90),
        (one_sided_limit, 1613.29, 35.68),
        (one_sided_gen, 608.61, 0),
        (export_cap, -3031.76, -76.64),
        (export_without_load, -3125.68, -78.51),
        (controllable_load, -394.34, 50.57),
        (shifted_output, 50.06, 5.01),
    ],
)
def test_small_networks_with_one_oddity(tmp_path, make, by_runopp, grid_mw):
    run = solved(make(), tmp_path)
    assert run.summary.objective == approx(by_runopp, abs=0.01)
    assert run["dispatch"].query("bus == '0'").p_mw.sum() == approx(grid_mw, abs=0.01)


@pytest.mark.parametrize(
    "seed",
    [pytest.param(n, marks=pytest.mark.slow if n < 6 else pytest.mark.soak) for n in range(4, 11)],
)
def test_random_networks_against_runopp_and_runpp(tmp_path, seed):
    net = random_network(seed)
    run = solved(net, tmp_path)
    assert run.summary.objective == approx(least_cost(net), rel=1e-5, abs=1e-2)
    voltages, mismatch_mva = replayed(net, run)
    assert (voltages - run["buses"].set_index("bus").v_pu).abs().max() < 1e-6
    assert mismatch_mva < 1e-3


@pytest.mark.slow
def test_a_capability_curve_is_read_at_the_present_output(tmp_path):
    net = grid_voltage()
    net.gen[["p_mw", "id_q_capability_characteristic", "curve_style"]] = (
        20.0,
        0,
        "straightLineYValues",
    )
    net.q_capability_curve_table = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0, 80], "q_min_mvar": -9.0, "q_max_mvar": [9.0, 1.0]}
    )
    create_q_capability_characteristics_object(net)
    net.gen["reactive_capability_curve"] = True
    run = solved(net, tmp_path)
    assert run.of("gen 0", "q_mvar") == approx([7], abs=1e-4)
    assert run.summary.objective == approx(least_cost(net), rel=1e-5)


@pytest.mark.slow
def test_a_network_made_for_power_flows_keeps_its_power_flow(tmp_path):
    net = triangle(())
    net.gen = net.gen.drop(columns=P_LIMITS + Q_LIMITS).assign(p_mw=30, scaling=0.5, vm_pu=1.01)
    net.ext_grid = net.ext_grid.drop(columns="controllable")
    run = solved(net, tmp_path)
    pp.runpp(net, numba=False)
    assert list(run["buses"].v_pu) == approx(list(net.res_bus.vm_pu))
    assert run.summary.objective == approx(15 + net.res_ext_grid.p_mw[0])


def test_conductance_beside_a_branch_that_is_out_of_service(tmp_path):
    net = triangle()
    net.line[["in_service", "g_us_per_km"]] = [[False, 1.0], [True, 0.0], [True, 0.5]]
    case, _ = imported(net, tmp_path, kind="case")
    half_mw = 0.5e-6 * 40 * 110**2 / 2
    assert list(case["buses"].shunt_mw) == approx([half_mw, 0, half_mw])


def test_taps_and_shunts_stay_where_they_are(tmp_path):
    net = triangle()
    pp.create_transformer(net, 2, pp.create_bus(net, 20), "40 MVA 110/20 kV", tap_pos=2)
    pp.create_shunt(net, 1, -3, step=2, max_step=4)
    case, _ = imported(net, tmp_path)
    assert case["shunts"].empty
    assert case["branches"].tap_min.isna().all()
    assert (case["branches"].tap_ratio[3], case["buses"].shunt_mvar[1]) == approx((1.03, 6))


def cell(table, column, value):
    def spoil(net):
        net[table][column] = value

    return spoil


def load_with(create_cost, *cost, **terms):
    def spoil(net):
        net.load[["controllable", *P_LIMITS]] = True, 0.0, 60.0
        create_cost(net, 0, "load", *cost, **terms)

    return spoil


def two_set_points(net):
    net.ext_grid["controllable"] = False
    pp.create_gen(net, 0, 5, 1.02, controllable=False)


REFUSED = {
    "in_service: svc 0 is in service": lambda net: pp.create_svc(net, 2, 1, -10, 1, 145),
    "in_service: tcsc 0 is in service": lambda net: pp.create_tcsc(net, 1, 2, 1, -10, 5, 145),
    "in_service: ssc 0 is in service": lambda net: pp.create_ssc(net, 2, 0, 5),
    "xtf_pu: impedance 0 differs": lambda net: pp.create_impedance(net, 1, 2, 0, 1, 9, xtf_pu=2),
    "max_p_mw: gen 0 has 'high'": cell("gen", "max_p_mw", "high"),
    "min_q_mvar: gen 0 has a lower limit above": cell("gen", "min_q_mvar", 6.0),
    "cp1_eur_per_mw: ext_grid 0 has a cost that is no": cell("poly_cost", "cp1_eur_per_mw", None),
    "cp2_eur_per_mw2: load 0 has a cost that is not convex. runopp negates": load_with(
        pp.create_poly_cost, -40, cp2_eur_per_mw2=0.1
    ),
    "points: load 0 has a cost that is not convex": load_with(
        pp.create_pwl_cost, [[0, 9, -40], [9, 60, -20]]
    ),
    "points: load 0 has the cost": load_with(pp.create_pwl_cost, [[0, 9, -20], [12, 60, -40]]),
    "points: load 0 has a cost of reactive power with a bend": load_with(
        pp.create_pwl_cost, [[-9, 0, 1], [0, 9, -1]], power_type="q"
    ),
    "vm_pu: gen 1 holds 1.02 pu where ext_grid 0 holds 1": two_set_points,
    "loss_percent: dcline 0 loses -": lambda net: pp.create_dcline(net, 0, 2, 5, -3, 0, 1, 1),
}


@pytest.fixture(scope="module")
def sound():
    return triangle()


@pytest.mark.parametrize("why", REFUSED)
def test_what_a_case_cannot_state_is_refused_by_name(tmp_path, sound, why):
    net = copy.deepcopy(sound)
    REFUSED[why](net)
    with pytest.raises(InputError, match=f"the network, column {why}"):
        import_system(net, tmp_path / "out")
    assert not (tmp_path / "out").exists()
