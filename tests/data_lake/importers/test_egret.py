"""Egret's instances against their published optima, and what is refused."""

import gzip
import json

import pytest
from pytest import approx

import gridahead
from tests.solving import solve_case

QUICK = {
    "tiny_uc_2": 158_980.27,
    "tiny_uc_9": 52_800.00,
    "tiny_uc_tc_9": -1_029_524.01,
}
SLOW = {
    "tiny_uc_7": 523_633.31,
    "tiny_uc_tc": 490_825.58,
    "tiny_uc_tc_3": 486_110.33,
    "test_scuc_masked": 733_995.14,
    "test_case_1": 4_201_915.02,
    "tiny_uc_1": 487_389.24,
    "tiny_uc_tc_4": 486_110.33,
    "tiny_uc_tc_5": 490_366.25,
    "tiny_uc_tc_6": 490_013.77,
    "tiny_uc_tc_7": 494_296.73,
}
WITHOUT_FLEXIBLE_RAMP = {
    "tiny_uc_7": 523_446.25,
    "tiny_uc_tc": 490_599.41,
    "tiny_uc_tc_7": 494_296.73,
}


def case_of(document, tmp_path):
    (source := tmp_path / "source.json").write_text(json.dumps(document))
    return gridahead.import_system(source, tmp_path / "case").folder


@pytest.mark.parametrize(
    ("name", "has_flexible_ramp", "optimum"),
    [
        *((name, True, cost) for name, cost in QUICK.items()),
        *(pytest.param(name, True, cost, marks=pytest.mark.slow) for name, cost in SLOW.items()),
        *(
            pytest.param(n, False, c, marks=pytest.mark.slow)
            for n, c in WITHOUT_FLEXIBLE_RAMP.items()
        ),
    ],
)
def test_the_published_optima(public_data, tmp_path, name, has_flexible_ramp, optimum):
    document = json.loads((public_data / "data" / "egret" / f"{name}.json").read_text())
    for place in (document["system"], *document["elements"].get("area", {}).values()):
        for key in [key for key in place if "flexible_ramp" in key and not has_flexible_ramp]:
            del place[key]
    case = case_of(document, tmp_path)
    assert gridahead.check(case) == []
    assert solve_case(case, gap=1e-6).summary.objective == approx(optimum, rel=2e-6)


def timed(*values):
    return {"data_type": "time_series", "values": list(values)}


def curve(*points):
    return {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": list(points)}


def instance(system=None, generator=None, **elements):
    """Two hours of 60 MW, from a unit at 10 and one at 50."""
    rules = {"generator_type": "thermal", "bus": "b", "p_min": 0, "p_max": 100, "initial_status": 5}
    rules |= {"initial_p_output": 30, "ramp_up_60min": 120, "ramp_down_60min": 120}
    units = {
        "G": rules | {"p_cost": curve([0, 0], [100, 1000])} | (generator or {}),
        "D": rules | {"p_cost": curve([0, 0], [100, 5000])},
    }
    load = {"town": {"bus": "b", "p_load": 60}}
    return {
        "system": {
            "time_keys": ["1", "2"],
            "baseMVA": 100,
            "load_mismatch_cost": 900,
            **(system or {}),
        },
        "elements": {"bus": {"b": {}}, "load": load, "generator": units, **elements},
    }


NO_REGULATION = {"regulation_up_requirement": 7, "spinning_reserve_requirement": 40}
"""No unit regulates, and they can spin 40 MW. So only regulation falls short."""
STORE = {"bus": "b", "energy_capacity": 40, "max_charge_rate": 20, "max_discharge_rate": 20}


@pytest.mark.parametrize(
    ("document", "optimum"),
    [
        (instance(), 1200),
        (instance(generator={"in_service": False, "startup_curve": [5]}), 6000),
        (instance(generator={"fixed_commitment": timed(None, 0)}), 3600),
        (instance(generator={"p_max": timed(100, 50)}), 1600),
        (instance(generator={"p_max": timed(100, 50)}, storage={"G": STORE}), 1200),
        (instance({"reserve_requirement": 150, "reserve_shortfall_cost": 7}), 1200 + 2 * 10 * 7),
        (instance({"spinning_reserve_requirement": 30}, {"spinning_cost": 4}), 1200 + 2 * 10 * 4),
        (instance({"time_period_length_minutes": 30}), 600),
        (instance(NO_REGULATION), 1200 + 2 * 7 * 900 / 4),
    ],
)
def test_small_instances_worked_by_hand(document, optimum, tmp_path):
    assert solve_case(case_of(document, tmp_path), gap=0).summary.objective == approx(optimum)


@pytest.mark.parametrize(
    ("document", "why"),
    [
        (instance(generator={"startup_curve": [5]}), "generator 'G', startup_curve: output while"),
        (instance(generator={"aux_fuel_capable": True}), "aux_fuel_capable: dual fuel cannot be"),
        (instance(generator={"heat_state": 3}), "generator 'G', heat_state: this cannot be stated"),
        (instance(generator={"p_cost": curve([0, 0], [50, 900], [100, 1000])}), "it is not convex"),
        (instance(generator={"ramp_up_60min": timed(1, 2)}), "ramp_up_60min: it changes with time"),
        (instance(generator={"p_max": timed(1)}), "p_max: expected a list of 2 values"),
        (instance(generator={"p_max": "many"}), "p_max: found 'many'; expected a finite number"),
        (
            instance(generator={"initial_status": -1.4, "startup_cost": [[1, 5], [2, 9]]}),
            "initial_status: Egret rounds it",
        ),
        (instance(generator={"bus": None}), "generator 'G', bus: this key is missing"),
        (instance(storage={"S": STORE | {"retention_rate_60min": 0.9}}), "self-discharge cannot"),
        (instance(pipeline={"P": {}}), "pipeline 'P', its kind: such elements cannot be stated"),
        (instance({"load_mismatch_cost": 20}), "load_mismatch_cost: at 20, Egret would rather"),
        (instance({"time_keys": None}), "time_keys: expected a list of periods"),
        ({"system": [], "elements": {}}, "expected an object"),
    ],
)
def test_what_cannot_be_stated_is_refused_by_name(document, why, tmp_path):
    with pytest.raises(gridahead.InputError, match=why):
        case_of(document, tmp_path)
    assert not (tmp_path / "case").exists()


def test_a_gzipped_file_is_read_and_its_time_keys_give_the_day(tmp_path):
    document = instance({"time_keys": ["2020-07-01 00:00", "2020-07-01 01:00"]})
    (source := tmp_path / "day.json.gz").write_bytes(gzip.compress(json.dumps(document).encode()))
    gridahead.import_system(source, tmp_path / "case")
    assert str(solve_case(tmp_path / "case").summary.day) == "2020-07-01"
