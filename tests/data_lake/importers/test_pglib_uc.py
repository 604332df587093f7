import json
import sys

import numpy as np
import pytest
from pyomo.environ import SolverFactory, value

import gridahead
from gridahead.api.import_system import import_system
from gridahead.schemas.problems import InputError
from tests.data_lake.importers.systems import PGLIB, imported

PERIODS = 8


def instance(seed):
    """Small, with ramps, start-up limits, lags, reserve and renewable minima that all bind."""
    rng = np.random.default_rng(seed)
    thermal = {}
    for number in range(4):
        low, high, ramp = (float(rng.integers(*span)) for span in ((10, 30), (60, 90), (15, 40)))
        is_on, down = number < 2, int(rng.integers(1, 3))
        mw = np.linspace(low, high, 3)
        cost = rng.uniform(300, 700) + np.cumsum(
            [0, *np.sort(rng.uniform(10, 40, 2)) * np.diff(mw)]
        )
        thermal[f"G{number}"] = {
            "must_run": int(number == 0),
            "power_output_minimum": low,
            "power_output_maximum": high,
            "ramp_up_limit": ramp,
            "ramp_down_limit": ramp + 5,
            "ramp_startup_limit": low + float(rng.choice([0, 10, 99])),
            "ramp_shutdown_limit": low + float(rng.choice([0, 10])),
            "time_up_minimum": int(rng.integers(2, 4)),
            "time_down_minimum": down,
            "power_output_t0": (low + 12) * is_on,
            "unit_on_t0": int(is_on),
            "time_up_t0": int(is_on),
            "time_down_t0": int(not is_on) * int(rng.integers(1, 4)),
            "startup": [{"lag": down, "cost": 50.0}, {"lag": down + 2, "cost": 400.0}],
            "piecewise_production": [{"mw": m, "cost": c} for m, c in zip(mw, cost, strict=True)],
        }
    wind = rng.uniform(5, 25, PERIODS)
    return {
        "time_periods": PERIODS,
        "demand": list(
            np.array([85, 120, 165, 140, 90, 70, 110, 160]) + rng.uniform(-5, 5, PERIODS)
        ),
        "reserves": [8.0] * PERIODS,
        "thermal_generators": thermal,
        "renewable_generators": {
            "W": {"power_output_minimum": list(wind / 2), "power_output_maximum": list(wind)}
        },
    }


def reference_optimum(file, monkeypatch):
    """Build the library's own model, and solve it with HiGHS."""
    script = (PGLIB / "uc" / "uc_model.py").read_text().split("from pyomo.opt import")[0]
    monkeypatch.setattr(sys, "argv", ["uc_model.py", str(file)])
    names = {}
    exec(script.replace("m.dg_index", "m.dg.index_set()"), names)
    SolverFactory("appsi_highs").solve(names["m"], options={"mip_rel_gap": 0})
    return value(names["m"].obj)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
def test_the_optimum_is_the_reference_models(seed, tmp_path, monkeypatch):
    (tmp_path / "uc.json").write_text(json.dumps(instance(seed)))
    import_system(tmp_path / "uc.json", tmp_path / "case")
    summary = gridahead.run(tmp_path / "case", gap=0).summary
    assert summary.status == "ok"
    assert summary.cost == pytest.approx(reference_optimum(tmp_path / "uc.json", monkeypatch))


@pytest.mark.parametrize(
    ("file", "units"),
    [("rts_gmlc/2020-01-27", 73), ("ca/2014-09-01_reserves_0", 610), ("ferc/2015-01-01_hw", 934)],
)
def test_the_librarys_own_instances_need_no_approximation(file, units, tmp_path):
    case, notes = imported(PGLIB / "uc" / f"{file}.json", tmp_path)
    assert (len(case["thermal_units"]), len(case.times)) == (units, 48)
    assert str(case.day) in file
    assert len(notes.splitlines()) == 2  # the one bus, and the day


def test_differences_and_unknown_keys_are_noted(tmp_path):
    document = instance(0)
    document["thermal_generators"]["G1"] |= {
        "ramp_shutdown_limit": 99,
        "ramp_down_limit": 1,
        "fuel": "gas",
    }
    document["thermal_generators"]["G2"]["startup"][0]["lag"] = 2.5
    (tmp_path / "uc.json").write_text(json.dumps(document))
    _, notes = imported(tmp_path / "uc.json", tmp_path / "case")
    for words in ("ramp-down limit (1): G1", "hot start (1): G2", "(1): fuel", "firm' (1): W"):
        assert words in notes


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"demand": [1.0]}, "demand has 1 values; expected 8"),
        ({"thermal_generators": {"G": {}}}, "thermal_generators.G.must_run: Field required"),
    ],
)
def test_a_broken_instance_is_named(tmp_path, change, why):
    (tmp_path / "uc.json").write_text(json.dumps(instance(0) | change))
    with pytest.raises(InputError, match=why):
        import_system(tmp_path / "uc.json", tmp_path / "case")


@pytest.mark.slow
def test_a_day_of_rts_gmlc_brackets_what_egret_proves(tmp_path):
    import_system(PGLIB / "uc" / "rts_gmlc" / "2020-08-12.json", tmp_path / "case")
    summary = gridahead.run(tmp_path / "case", gap=0.001).summary
    assert summary.status == "ok"
    assert summary.lower_bound <= 5_061_771
    assert 5_061_722 <= summary.cost <= 5_061_771 / (1 - 0.001)
