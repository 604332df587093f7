"""What moves in a pandapower network: taps, shunts and stored energy."""

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteShuntController, DiscreteTapControl
from pytest import approx

import gridahead
from gridahead.schemas.problems import InputError
from tests.data_lake.importers.systems import imported


def substation(**changer):
    net = pp.create_empty_network()
    high, low = (pp.create_bus(net, kv, min_vm_pu=0.95, max_vm_pu=1.05) for kv in (110, 20))
    pp.create_ext_grid(net, high, min_p_mw=0, max_p_mw=100)
    pp.create_poly_cost(net, 0, "ext_grid", 0, cp2_eur_per_mw2=1)
    pp.create_load(net, low, 30, 10)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -4, "tap_max": 4, "tap_pos": 1}
    taps |= {"tap_step_percent": 2.0, "tap_changer_type": "Ratio"} | changer
    pp.create_transformer_from_parameters(net, high, low, 40, 110, 20, 0.3, 16, 0, 0.5, **taps)
    return net


@pytest.mark.slow
@pytest.mark.parametrize(("side", "sign"), [("hv", -1), ("lv", 1)])
def test_a_controlled_tap_moves_to_a_position_that_runpp_confirms(side, sign, tmp_path):
    net = substation(tap_side=side, tap_pos=-2 * sign)  # where the load has only 0.91 pu
    DiscreteTapControl(net, 0, 0.98, 1.02)
    case, _ = imported(net, tmp_path, kind="case")
    result = gridahead.run(tmp_path)
    assert result.summary.status == "ok"
    assert case["branches"].from_bus[0] == {"hv": "0", "lv": "1"}[side]
    position = (result.tables["branches"].tap_ratio[0] - 1) / 0.02
    assert position == approx(round(position), abs=1e-6)
    net.trafo["tap_pos"] = round(position)
    pp.runpp(net, numba=False)
    assert list(result.tables["buses"].v_pu) == approx(list(net.res_bus.vm_pu), abs=1e-6)
    assert net.res_bus.vm_pu[1] >= 0.95 - 1e-6


def test_only_an_on_load_changer_is_free(tmp_path):
    held, notes = imported(substation(), tmp_path / "held", kind="case")
    assert np.isnan(held["branches"].tap_min[0])
    assert "nor `oltc`, held at their present position (1): trafo 0" in notes
    free, _ = imported(substation(oltc=True), tmp_path / "free", kind="case")
    columns = ["tap_ratio", "tap_min", "tap_max", "tap_step"]
    assert list(free["branches"].loc[0, columns]) == approx([1.02, 0.92, 1.08, 0.02])


def test_an_ideal_phase_shifter_has_its_range(tmp_path):
    net = substation(oltc=True, tap_changer_type="Ideal", tap_step_percent=0, tap_step_degree=3)
    case, _ = imported(net, tmp_path, kind="case")
    columns = ["shift_deg", "shift_min_deg", "shift_max_deg", "shift_step_deg"]
    assert list(case["branches"].loc[0, columns]) == approx([3, -12, 12, 3])


@pytest.mark.parametrize(("has_controller", "shape"), [(True, None), (False, "1,0.5")])
def test_a_switched_shunt_leaves_its_bus(has_controller, shape, tmp_path):
    net = substation()
    pp.create_shunt(net, 1, -2.42, vn_kv=22, step=1, max_step=3)
    pp.create_shunt(net, 1, 1)
    if has_controller:
        DiscreteShuntController(net, 0, 1.0)
    pp.runpp(net, numba=False)
    case, _ = imported(net, tmp_path, kind="case", load_shape=shape)
    assert list(case["shunts"].loc[0, ["step_mvar", "steps_max", "steps"]]) == approx([2, 3, 1])
    assert case["buses"].shunt_mvar[1] == approx(-1)


@pytest.mark.parametrize("is_controllable", [True, False])
def test_storage_runs_out_in_a_day(is_controllable, tmp_path):
    """It can only move its 60 MWh from the light half of the day to the heavy one."""
    net = substation()
    limits = {"min_p_mw": -10, "max_p_mw": 10, "controllable": True} if is_controllable else {}
    pp.create_storage(net, 1, -10, max_e_mwh=80, min_e_mwh=20, soc_percent=25, **limits)
    imported(net, tmp_path, kind="case", load_shape="0.2,1")
    cost = gridahead.run(tmp_path, network="dc", gap=1e-6).summary.cost
    assert cost == approx(12 * ((6 + 5) ** 2 + (30 - 5) ** 2), rel=1e-4)


@pytest.mark.parametrize(
    ("column", "value"), [("max_e_mwh", np.nan), ("soc_percent", 120), ("min_p_mw", 1)]
)
def test_storage_that_is_no_battery_is_refused_by_name(column, value, tmp_path):
    net = substation()
    pp.create_storage(net, 1, 5, max_e_mwh=80)
    net.storage[column] = value
    with pytest.raises(InputError, match=f"column {column}: storage 0"):
        imported(net, tmp_path, kind="case", load_shape="flat")
