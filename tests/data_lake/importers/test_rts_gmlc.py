import json
import shutil

import numpy as np
import pandas as pd
import pytest

from gridahead.api.import_system import import_system
from gridahead.schemas.problems import InputError
from tests.data_lake.importers.systems import PGLIB, imported


@pytest.fixture(scope="module")
def source(public_data):
    return public_data / "data" / "rts_gmlc"


@pytest.fixture(scope="module")
def rts(source, tmp_path_factory):
    out = tmp_path_factory.mktemp("rts")
    return *imported(source, out), out


@pytest.mark.slow
def test_every_unit_and_branch_is_there(rts):
    case, notes, out = rts
    counts = {"buses": 73, "branches": 120, "dc_links": 1, "thermal_units": 76, "renewables": 81}
    assert {table: len(case[table]) for table in counts} == counts
    assert len(case.times) == 8784
    condensers = case["thermal_units"].query("p_max_mw == 0")
    assert (list(condensers.q_max_mvar), condensers.must_run.all()) == ([200] * 3, True)
    battery = case["batteries"].iloc[0]
    assert battery.charge_efficiency * battery.discharge_efficiency == pytest.approx(0.85)
    assert (battery.energy_max_mwh, case["battery_status"].energy_mwh[0]) == (150, 75)
    assert all(words in notes for words in ("Reg_Up", "212_CSP_1", "voltage limits"))
    assert "DATA USE DISCLAIMER" in (out / "IMPORT.md").read_text("utf-8")


def test_the_feeds_are_the_sources(rts, source):
    case, folder = rts[0], source / "RTS_Data" / "timeseries_data_files"
    load = case["load_forecast"]
    by_zone = load.groupby(["time", load.bus.map(case["buses"].set_index("bus").zone)]).p_mw.sum()
    totals = pd.read_csv(folder / "Load" / "DAY_AHEAD_regional_Load.csv")
    np.testing.assert_allclose(by_zone.unstack(), totals[["1", "2", "3"]])
    assert load.q_mvar[0] / load.p_mw[0] == pytest.approx(22 / 108)
    spin = pd.read_csv(folder / "Reserves" / "DAY_AHEAD_regional_Spin_Up_R2.csv").Spin_Up_R2
    np.testing.assert_allclose(case["reserve_requirements"].query("zone == '2'").reserve_mw, spin)


def test_costs_and_series_agree_with_pglibs_own_conversion(rts, tmp_path):
    case = rts[0]
    theirs = json.loads((PGLIB / "uc" / "rts_gmlc" / "2020-07-06.json").read_text())
    units, offers = case["thermal_units"].set_index("unit"), case["offers"]
    for name, unit in theirs["thermal_generators"].items():
        steps = case["startup_costs"].query("unit == @name")
        starts = [units.startup_cost[name], *steps.cost]
        assert starts == pytest.approx([step["cost"] for step in unit["startup"]], abs=0.01)
        assert list(np.ceil(steps.after_off_h)) == [step["lag"] for step in unit["startup"][1:]]
        if "NUCLEAR" not in name:  # whose increments, 0 in the source, PGLib replaces
            blocks = offers[offers.unit == name]
            full = units.no_load_cost_per_h[name] + blocks.size_mw @ blocks.price_per_mwh
            full += units.cost_per_mwh[name] * units.p_max_mw[name]
            assert full == pytest.approx(unit["piecewise_production"][-1]["cost"], rel=1e-3)
    forecast = case["renewable_forecast"].query("'2020-07-06 00:00Z' <= time < '2020-07-08 00:00Z'")
    is_free = case["renewables"].set_index("unit").is_curtailable
    for name, unit in theirs["renewable_generators"].items():
        if "CSP" not in name:
            assert list(forecast.p_mw[forecast.unit == name]) == unit["power_output_maximum"]
            assert is_free[name] == (not any(unit["power_output_minimum"]))


@pytest.mark.parametrize(
    ("file", "old", "new", "why"),
    [
        ("gen.csv", "PMax MW", "PMax", "gen.csv, column PMax MW: this column is missing"),
        ("bus.csv", "101,Abel,138.0", "101,Abel,high", "bus.csv, row 2, column BaseKV"),
        ("timeseries_pointers.csv", "../timeseries", "../../../timeseries", "lies outside"),
        ("timeseries_pointers.csv", "", "", "DAY_AHEAD_hydro.csv: this file is missing"),
    ],
)
def test_a_damaged_source_is_named(source, tmp_path, file, old, new, why):
    copy = tmp_path / "RTS_Data" / "SourceData"
    copy.mkdir(parents=True)
    for path in (source / "RTS_Data" / "SourceData").iterdir():
        shutil.copyfile(path, copy / path.name)
    (copy / file).write_text((copy / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=why):
        import_system(copy, tmp_path / "out")


@pytest.mark.slow
def test_all_reserve_products_are_taken_on_request(source, tmp_path):
    case, _ = imported(source, tmp_path, reserve_products=True)
    products = case["reserve_products"].set_index("product")
    minutes = {"Spin_Up": 10, "Flex_Up": 20, "Flex_Down": 20, "Reg_Up": 5, "Reg_Down": 5}
    assert products.response_minutes.to_dict() == minutes
    assert list(products.index[products.direction == "down"]) == ["Flex_Down", "Reg_Down"]
    needs = case["reserve_requirements"]
    assert len(needs) == 7 * 8784
    second_hour = needs[needs.time == "2020-01-01 01:00Z"].reserve_mw
    assert list(second_hour) == [29.572, 32.488, 35.772, 60, 46, 50, 48]
    offering = set(case["reserve_offers"].unit)
    assert {"101_CT_1", "309_WIND_1"} <= offering
    assert not offering & {"121_NUCLEAR_1", "313_STORAGE_1", "122_HYDRO_1"}
