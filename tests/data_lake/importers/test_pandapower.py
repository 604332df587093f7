import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from gridahead.api.import_system import import_system
from gridahead.schemas.problems import InputError
from tests.data_lake.importers.systems import feeder_flow, imported

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


def own_voltages(net):
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu.dropna().rename(index=str)


@pytest.mark.slow
def test_mv_oberrhein_is_a_feeder_with_two_sources(tmp_path):
    net = pandapower.networks.mv_oberrhein()
    pp.to_json(net, str(tmp_path / "net.json"))
    feeder, _ = imported(tmp_path / "net.json", tmp_path / "out")
    buses, branches = feeder["buses"], feeder["branches"]
    assert list(buses.bus[buses.is_source]) == ["58", "318"]
    assert (len(branches), (~branches.is_closed).sum(), branches.is_switchable.sum()) == (
        183,
        6,
        181,
    )
    assert buses.p_kw.sum() == pytest.approx(1000 * net.res_load.p_mw.sum())
    voltages, losses_kw = feeder_flow(feeder)
    assert (voltages - own_voltages(net)).drop(["58", "318"]).abs().max() < 1e-5
    own_kw = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    assert losses_kw == pytest.approx(own_kw, rel=1e-4)


def village(tap_side):
    net = pp.create_empty_network()
    grid, bar, spare, near, far, _ = pp.create_buses(net, 6, [110] + [20] * 5)
    net.bus.loc[5, "in_service"] = False
    pp.create_ext_grid(net, grid, 1.02)
    for _ in range(2):
        pp.create_transformer_from_parameters(
            net, grid, bar, 25, 115, 21, 0.3, 11, 0, 0, tap_side=tap_side, tap_neutral=0,
            tap_pos=2, tap_step_percent=1.5, tap_changer_type="Ratio",
        )  # fmt: skip
    pp.create_switch(net, bar, spare, "b")
    pp.create_line(net, spare, near, 4, CABLE, parallel=2)
    pp.create_line(net, near, far, 3, CABLE)
    pp.create_line(net, far, near, 6, CABLE)
    pp.create_switch(net, far, pp.create_line(net, bar, far, 9, CABLE), "l", closed=False)
    pp.create_load(net, far, 6, 2, scaling=0.5)
    pp.create_load(net, near, 9, 9, in_service=False)
    pp.create_sgen(net, near, 1, 0.3)
    pp.create_sgen(net, far, 1, -0.3)
    pp.create_storage(net, near, 0.5, 1)
    pp.create_shunt(net, near, -0.6)
    pp.create_measurement(net, "v", "bus", 1, 0.01, bar)
    return net


@pytest.mark.parametrize("tap_side", ["hv", "lv"])
def test_switches_taps_and_parallel_branches(tmp_path, tap_side):
    net = village(tap_side)
    feeder, notes = imported(net, tmp_path)
    assert net.res_bus.empty  # the caller's network is untouched
    # All that differs is the rise of voltage along the cable that is open at one end.
    assert (feeder_flow(feeder)[0] - own_voltages(net)).drop("0").abs().max() < 1e-6
    branches = feeder["branches"].set_index("branch")
    assert list(branches.index[branches.is_switchable]) == ["line 3", "switch 0"]
    assert branches.rating_kva["trafo 0"] == pytest.approx(50_000)
    assert branches.rating_a["line 1"] == pytest.approx(362 * 1.5)
    for words in (
        "line 1 + line 2",
        "net.measurement",
        "net.load (1): 1",
        "net.bus (1): 5",
        "sgen 1",
    ):
        assert words in notes


def test_without_switches_a_line_out_of_service_is_a_tie(tmp_path):
    feeder, _ = imported("pandapower:case33bw", tmp_path)
    assert (~feeder["branches"].is_closed).sum() == 5
    assert feeder_flow(feeder)[1] == pytest.approx(202.68, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case14", "case89pegase", "example_multivoltage"])
def test_a_meshed_network_is_a_case_with_its_admittances(tmp_path, name):
    """pandapower's voltages must balance every bus of ours that has no unit."""
    net = getattr(pandapower.networks, name)()
    case, _ = imported(net, tmp_path)
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    buses = case["buses"].set_index("bus")
    v = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).rename(index=str)
    v = v.reindex(buses.index)
    load = case["load_forecast"].set_index("bus").reindex(buses.index)[["p_mw", "q_mvar"]].fillna(0)
    drawn = load.p_mw + 1j * load.q_mvar + (buses.shunt_mw - 1j * buses.shunt_mvar) * v.abs() ** 2
    for row in case["branches"].itertuples():
        near = v[row.from_bus] / (row.tap_ratio * np.exp(1j * np.radians(row.shift_deg)))
        for bus, own, other in (
            (row.from_bus, near, v[row.to_bus]),
            (row.to_bus, v[row.to_bus], near),
        ):
            current = (own - other) / complex(row.r_pu, row.x_pu) + 0.5j * row.b_pu * own
            drawn[bus] += case.settings.base_mva * own * np.conj(current)
    unbalanced = drawn.drop(case["thermal_units"].bus).dropna().abs()
    assert len(unbalanced) > len(buses) / 2
    assert unbalanced.max() < 1e-4


def test_costs_and_limits_of_a_case(tmp_path):
    net = pandapower.networks.case9()
    net.poly_cost = net.poly_cost.iloc[:2]
    pp.create_pwl_cost(net, 1, "gen", [[0, 100, 5], [100, 270, 9]])
    case, _ = imported(net, tmp_path)
    units = case["thermal_units"].set_index("unit")
    assert list(units.loc["ext_grid 0", ["p_max_mw", "cost_per_mw2h", "cost_per_mwh"]]) == [
        250,
        0.11,
        5,
    ]
    assert case["offers"][["size_mw", "price_per_mwh"]].to_numpy().tolist() == [[100, 5], [170, 9]]
    assert case["branches"].rating_mva[0] == pytest.approx(250)


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="did you mean 'mv_oberrhein'"):
        import_system("pandapower:mv_oberhein", tmp_path)
    with pytest.raises(InputError, match="three-winding"):
        import_system("pandapower:example_multivoltage", tmp_path, kind="feeder")
