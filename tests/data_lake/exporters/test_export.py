import csv
import json
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matpowercaseframes import CaseFrames
from pandapower.converter.pypower import from_ppc
from pandapower.run import runpp
from typer.testing import CliRunner

import gridahead
from gridahead.api.export import export
from gridahead.api.import_system import import_system
from gridahead.cli import app
from gridahead.schemas.problems import InputError
from tests.cases import at, write_case
from tests.data_lake.importers.systems import PGLIB
from tests.schemas.everything import CASE

RISKY = ["=1+1", "+SUM(A1)", "-2+3", "@it's\tÖl"]


def command(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """An AC schedule with every kind of unit, a bid, a DC link, controls, and a line out."""
    folder = tmp_path_factory.mktemp("solved")
    unit = {"bus": "1", "p_min_mw": 0, "p_max_mw": 9, "cost_per_mwh": 5, "cost_per_mw2h": 0.1}
    line = CASE["branches"][0] | {"r_pu": 0.01, "rating_mva": 300}
    tables = CASE | {
        "buses": [bus | {"base_kv": 230} for bus in CASE["buses"]],
        "branches": [
            line | {"b_pu": 0.02},
            line | {"branch": "T", "tap_ratio": 0.98, "shift_deg": 1},
        ],
        "tap_steps": [{"branch": "T", "tap_ratio": ratio} for ratio in (0.97, 1.03)],
        "shunts": [CASE["shunts"][0] | {"steps_min": 1}],
        "thermal_units": CASE["thermal_units"] + [unit | {"unit": name} for name in RISKY],
        "outages": [{"asset": "L", "start": at(1), "end": at(2)}],
    }
    case = write_case(folder / "case", {"network": "ac", "name": "2 näme'); x"}, **tables)
    result = gridahead.run(case, out=folder / "results", lake=folder / "lake")
    return folder, result


def test_csv_keeps_every_number_and_guards_text(solved, tmp_path):
    folder, result = solved
    assert command("export", folder / "results", "--out", tmp_path).exit_code == 0
    assert {file.stem for file in tmp_path.glob("*.csv")} == {"summary", *result.tables}
    with (tmp_path / "dispatch.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["p_mw"]) for row in rows] == list(result.tables["dispatch"].p_mw)
    assert {f"'{name}" for name in RISKY} | {"G"} < {row["unit"] for row in rows}
    assert rows[0]["time"] == "2026-01-15T00:00:00Z"


def test_a_workbook_has_no_formula(solved, tmp_path):
    folder, result = solved
    (file,) = export(folder / "results", tmp_path / "day.xlsx")
    book = openpyxl.load_workbook(file)
    assert book.sheetnames[:3] == ["summary", "dispatch", "buses"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= set("snbd")
    assert dict(book["summary"].values)["cost"] == pytest.approx(result.summary.cost)
    found, dispatch = pd.read_excel(file, "dispatch"), result.tables["dispatch"]
    assert list(found.unit) == list(dispatch.unit)
    assert list(found.time.dt.tz_localize("UTC")) == list(dispatch.time)
    np.testing.assert_allclose(found.p_mw, dispatch.p_mw)


def test_a_long_table_goes_on_in_further_sheets(solved, tmp_path, monkeypatch):
    monkeypatch.setattr("gridahead.data_lake.exporters.spreadsheets.SHEET_ROWS", 4)
    (file,) = export(solved[0] / "results", tmp_path, format="xlsx")
    sheets = pd.read_excel(file, ["buses", "buses 2"])
    assert [len(sheet) for sheet in sheets.values()] == [4, 2]


@pytest.mark.filterwarnings("ignore:::pandapower", "ignore:::matpowercaseframes")
def test_each_matpower_period_solves_to_the_schedule(solved, tmp_path):
    folder, result = solved
    files = export(folder / "results", tmp_path, format="matpower", lake=folder / "lake")
    assert [file.name for file in files] == [f"case_2_n_me_x_0{t}.m" for t in (1, 2, 3)]
    for period, file in enumerate(files):
        mpc = CaseFrames(str(file), update_index=False)
        ppc = {key: getattr(mpc, key).to_numpy(float) for key in ("bus", "gen", "branch")}
        is_on = ppc["gen"][:, 7] > 0
        first = np.argsort(-ppc["gen"][is_on, 8], kind="stable")
        net = from_ppc(ppc | {"gen": ppc["gen"][is_on][first], "baseMVA": mpc.baseMVA})
        runpp(net, numba=False, calculate_voltage_angles=True, trafo_model="pi")
        buses = result.tables["buses"].set_index("time").loc[at(period)]
        np.testing.assert_allclose(net.res_bus.vm_pu, buses.v_pu, atol=1e-7)
        np.testing.assert_allclose(net.res_bus.va_degree, buses.angle_deg, atol=1e-5)
        assert net.res_ext_grid.p_mw.sum() == pytest.approx(
            ppc["gen"][is_on][first][0, 1], abs=1e-3
        )
        assert list(mpc.branch.BR_STATUS) == [period != 1, 1]


@pytest.mark.slow
def test_an_exported_period_imports_to_the_same_optimum(tmp_path):
    import_system(PGLIB / "opf" / "pglib_opf_case5_pjm.m", tmp_path / "first")
    assert gridahead.run(tmp_path / "first", out=tmp_path / "out").summary.cost == pytest.approx(
        17_552, abs=0.5
    )
    (file,) = export(tmp_path / "out", tmp_path / "m", format="matpower")
    import_system(file, tmp_path / "second")
    assert gridahead.run(tmp_path / "second").summary.cost == pytest.approx(17_552, abs=0.5)


def test_matpower_needs_the_schedules_own_case(solved, tmp_path):
    folder, _ = solved
    words = ("export", folder / "results", "--out", tmp_path / "m", "--format", "matpower")
    lost = command(*words)
    assert (lost.exit_code, "name it with --case" in lost.output) == (2, True)
    assert "this is not the schedule's case" in command(*words, "--case", "rts24").output
    assert "Wrote 3 files" in command(*words, "--case", folder / "case").output


def test_what_is_not_exported(solved, tmp_path):
    folder, _ = solved
    with pytest.raises(InputError, match=r"no summary\.json"):
        export(tmp_path, tmp_path / "out")
    with pytest.raises(InputError, match="this folder holds a"):
        export(folder / "results", folder / "case")
    copy = shutil.copytree(folder / "results", tmp_path / "copy")
    (copy / "buses.parquet").write_bytes(b"damaged")
    with pytest.raises(InputError, match=r"buses\.parquet: cannot be read"):
        export(copy, tmp_path / "out")
    summary = json.loads((copy / "summary.json").read_text())
    (copy / "summary.json").write_text(json.dumps(summary | {"format_version": 3}))
    with pytest.raises(InputError, match=r"summary\.json: it was written by a later GridAhead"):
        export(copy, tmp_path / "out")
    (copy / "summary.json").write_text(json.dumps(summary | {"status": "failed"}))
    with pytest.raises(InputError, match="this run failed"):
        export(copy, tmp_path / "out")
