"""Next week's network goes into this week's folder, and the user's work stays."""

import pandas as pd
import pytest
from pytest import approx
from upath import UPath

import gridahead
from gridahead import InputError, import_system
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch
from gridahead.schemas.case.case import Case
from tests.data_lake.importers.grids.sources import TRIANGLE, raw_file
from tests.data_lake.importers.systems import MATPOWER, imported

FIRST, SECOND = TRIANGLE["generator"]
NEXT_WEEK = {
    "generator": [FIRST.replace("200,10", "220,10"), "2,'N',0,0,9,-9,1,0,100,0,1,0,0,1,1,100,30,0"],
    "branch": [line.replace("0.1,", "0.12,") for line in TRIANGLE["branch"][:2]],
    "load": ["3,'1',1,1,1,95,30", "4,'1',1,1,1,44,10"],
}


@pytest.fixture
def case(tmp_path):
    """A first import, with costs filled in."""
    import_system(raw_file(tmp_path), tmp_path / "case", load_shape="0.5,1", name="north")
    edit(tmp_path / "case/thermal_units.csv", cost_per_mwh=[10, 30], _owner=["us", "them, Ltd"])
    return tmp_path / "case"


def edit(file, **columns):
    pd.read_csv(file, dtype=str).assign(**columns).to_csv(file, index=False)


def again(case, options=None, **changes):
    source = raw_file(case.parent, name="next.raw", **changes)
    return "\n".join(import_system(source, case, **options or {}).merged)


def table(case, name):
    return pd.read_csv(case / f"{name}.csv", index_col=0, comment="#")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_network_is_refreshed_and_the_users_work_is_kept(case):
    edit(case / "branches.csv", rating_mva=[140, 150, 150, 80], x_pu=[0.1, 0.11, 0.1, 0.08])
    with (case / "branches.csv").open("a") as file:
        file.write("# planned\nmine,1,4,0.3,0,0,50,\n")
    with (case / "case.toml").open("a") as file:
        file.write('security = "n-1"  # always\n')
    (case / "notes.txt").write_text("mine")
    before = contents(case)
    notes = again(case, **NEXT_WEEK)
    units, branches = table(case, "thermal_units"), table(case, "branches")
    assert units.loc["G1-1", ["p_max_mw", "cost_per_mwh", "_owner"]].tolist() == [220, 10, "us"]
    assert units.cost_per_mwh.isna().to_dict() == {"G1-1": False, "G2-N": True}
    assert branches.x_pu.to_dict() == {"L1-2-1": 0.12, "L1-3-1": 0.11, "T3-4-1": 0.08, "mine": 0.3}
    assert (
        branches.rating_mva["L1-2-1"],
        "# planned" in contents(case)["branches.csv"].decode(),
    ) == (140, True)
    assert list(table(case, "load_forecast").p_mw) == [47.5, 22, 95, 44]
    assert all(contents(case)[file] == before[file] for file in ("case.toml", "notes.txt"))
    assert (case / "_import/replaced/1/branches.csv").read_bytes() == before["branches.csv"]
    for words in ("to be filled in (1): G2-N", "(1): G2-1", "L1-3-1 x_pu stays 0.11 where the"):
        assert words in notes
        assert words in (case / "IMPORT.md").read_text()


def test_the_same_source_again_changes_nothing(case):
    before = contents(case)
    assert again(case) == ""
    assert contents(case) == before


@pytest.mark.slow
def test_a_unit_that_returns_has_its_costs_and_its_rows_again(case):
    (case / "startup_costs.csv").write_text("unit,after_off_h,cost\nG1-1,2,50\nG2-1,4,70\n")
    assert "Set aside from startup_costs.csv" in again(case, generator=[FIRST])
    assert list(table(case, "startup_costs").index) == ["G1-1"]
    again(case, generator=[FIRST])
    assert "Back in thermal_units.csv" in again(
        case, generator=[FIRST, SECOND.removesuffix("100,10") + "90,10"]
    )
    unit = table(case, "thermal_units").loc["G2-1"]
    assert (unit.cost_per_mwh, unit._owner, unit.p_max_mw) == (30, "them, Ltd", 90)
    assert table(case, "startup_costs").cost.to_dict() == {"G1-1": 50, "G2-1": 70}


@pytest.mark.slow
def test_a_unit_that_the_user_puts_back_stays(case):
    units = (case / "thermal_units.csv").read_bytes()
    again(case, generator=[FIRST])
    (case / "thermal_units.csv").write_bytes(units)
    again(case, generator=[FIRST])
    assert list(table(case, "thermal_units").cost_per_mwh) == [10, 30]


@pytest.mark.slow
def test_what_the_user_deleted_stays_deleted(case):
    table(case, "thermal_units").drop("G2-1").to_csv(case / "thermal_units.csv")
    (case / "unit_status.csv").unlink()
    again(case, generator=[FIRST])
    again(case)
    assert list(table(case, "thermal_units").index) == ["G1-1"]
    assert not (case / "unit_status.csv").exists()


@pytest.mark.parametrize("file", ["thermal_units.csv", "Thermal Units.xlsx"])
@pytest.mark.slow
def test_a_table_that_a_spreadsheet_saved_is_merged(case, file):
    units = table(case, "thermal_units").assign(cost_per_mwh=[10.5, 30.25])
    units = units.rename(columns={"p_max_mw": "P max (MW)"})
    (case / "thermal_units.csv").unlink()
    if file.endswith("xlsx"):
        units.to_excel(case / file)
    else:
        units.to_csv(case / file, sep=";", encoding="utf-16")
    merged, _ = imported(raw_file(case.parent, **NEXT_WEEK), case)
    assert merged["thermal_units"][["p_max_mw", "cost_per_mwh"]].values.tolist() == [
        [220, 10.5],
        [30, 0],
    ]
    assert table(case, "thermal_units")._owner["G1-1"] == "us"
    assert (case / "_import/replaced/1" / file).exists()


@pytest.mark.parametrize("setting", ["", '[reading]\ndecimal_mark = ","\n'])
def test_a_folder_with_decimal_commas_keeps_them(case, setting):
    for file in case.glob("*.csv"):
        pd.read_csv(file).to_csv(file, index=False, sep=";", decimal=",")
    with (case / "case.toml").open("a") as file:
        file.write(setting)
    again(case, branch=[line.replace("0.1,", "1.125,") for line in TRIANGLE["branch"]])
    merged, problems = read(fetch(UPath(case)), Case)
    assert (list(merged["branches"].x_pu), problems) == ([1.125, 1.125, 1.125, 0.08], [])


@pytest.mark.slow
def test_a_forecast_of_the_users_own_stays_whole(case):
    (case / "load_forecast.csv").write_text(own := "time,p_mw\n2026-02-01 00:00,100\n")
    assert "load_forecast.csv is your own" in again(case, {"load_shape": "flat"}, **NEXT_WEEK)
    assert (case / "load_forecast.csv").read_text() == own
    assert "period_minutes = 720" in (case / "case.toml").read_text()
    (case / "load_forecast.csv").unlink()
    merged, _ = imported(raw_file(case.parent), case, day="2026-01-22")
    assert (len(merged.times), merged.times[0].day, merged.settings.name) == (24, 22, "north")
    assert merged.settings.period_minutes == 60


@pytest.mark.slow
def test_a_source_without_a_list_keeps_the_earlier_outages(case):
    listed = (f"CONTINGENCY {bus}\nOPEN LINE FROM BUS {bus} TO BUS 3\nEND\n" for bus in (1, 2))
    (case.parent / "list.con").write_text("".join(listed))
    again(case, {"contingencies": case.parent / "list.con"})
    again(case, **NEXT_WEEK)
    assert list(table(case, "contingencies").index) == ["L1-3-1"]
    again(case)
    assert list(table(case, "contingencies").index) == ["L1-3-1", "L2-3-1"]


@pytest.mark.slow
def test_rows_at_a_bus_that_is_gone_are_named(case):
    with (case / "thermal_units.csv").open("a") as file:
        file.write("mine,4,0,5,-1,1" + "," * 13 + "\n")
    notes = again(case, bus=TRIANGLE["bus"][:3], load=TRIANGLE["load"][:1], transformer=[])
    assert "your rows in thermal_units.csv are at buses that are gone (1): 4" in notes
    assert "mine" in table(case, "thermal_units").index


def test_a_failed_import_changes_nothing(case):
    edit(case / "thermal_units.csv", min_up_h=["2", "soon"])
    before = contents(case)
    with pytest.raises(InputError, match="row 3, column min_up_h"):
        again(case, **NEXT_WEEK)
    with pytest.raises(InputError, match="column J"):
        again(case, branch=["1,9,'1',0,0.1"])
    with pytest.raises(InputError, match="expected a new or empty folder"):
        import_system(MATPOWER / "case9.m", case)
    (case / "_import/record.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="from a later release"):
        again(case)
    assert contents(case) == before


def test_an_import_that_is_cut_short_is_made_good_by_the_next(case):
    (case / "_source.csv").unlink()
    (case / "_source.csv").mkdir()  # it cannot be replaced, and comes after the tables
    with pytest.raises(InputError, match="cannot be written"):
        again(case, **NEXT_WEEK)
    assert list(table(case, "thermal_units").index) == ["G1-1", "G2-N"]
    (case / "_source.csv").rmdir()
    assert "Conflicts" not in again(case)
    units = table(case, "thermal_units")
    assert units[["p_max_mw", "cost_per_mwh"]].values.tolist() == [[200, 10], [100, 30]]


def test_the_folder_of_another_import_is_refused(tmp_path):
    import_system(MATPOWER / "case9.m", tmp_path / "case")
    with pytest.raises(InputError, match="expected a new or empty folder"):
        again(tmp_path / "case")


@pytest.mark.slow
def test_a_case_with_its_costs_filled_in_runs_before_and_after(case):
    assert gridahead.run(case, network="dc").summary.cost == approx(12 * 10 * (65 + 130))
    again(case, load=NEXT_WEEK["load"], generator=NEXT_WEEK["generator"])
    edit(case / "thermal_units.csv", cost_per_mwh=[10, 10])
    result = gridahead.run(case)
    assert result.summary.status == "ok"
    assert result.summary.cost == approx(12 * 10 * (69.5 + 139), rel=0.03)
