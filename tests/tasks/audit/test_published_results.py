"""`gridahead audit` on a real run's folder: untouched, corrupted, and as another tool's."""

import json
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

import gridahead
from gridahead.cli import app
from tests.cases import write_case
from tests.models.draws import everything

pytestmark = pytest.mark.slow

OTHER_TOOLS_COLUMNS = {
    "dispatch": "time unit kind is_on mode p_mw q_mvar reserve_mw",
    "buses": "time bus v_pu angle_deg unserved_mw",
    "branches": "time branch p_from_mw q_from_mvar p_to_mw q_to_mvar",
    "reservoirs": "time unit volume_hm3 discharge_m3s spill_m3s",
    "batteries": "time unit charge_mw discharge_mw energy_mwh",
    "links": "time link p_mw",
}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder, draw = tmp_path_factory.mktemp("published"), everything(203, "ac")
    case = write_case(folder / "case", draw.settings, **draw.tables)
    assert gridahead.run(case, out=folder / "out", lake=folder / "lake").summary.status == "ok"
    return case, folder / "out"


@pytest.fixture
def out(published, tmp_path):
    return shutil.copytree(published[1], tmp_path / "out")


def command(published, out):
    result = CliRunner().invoke(app, ["audit", str(published[0]), str(out)])
    return result.exit_code, result.output


def test_only_the_essential_tables_and_columns_are_needed(published, tmp_path):
    for table, columns in OTHER_TOOLS_COLUMNS.items():
        frame = pd.read_parquet(published[1] / f"{table}.parquet")[columns.split()]
        frame.sample(frac=1, random_state=0).to_parquet(tmp_path / f"{table}.parquet")
    assert command(published, tmp_path)[0] == 0


@pytest.mark.parametrize(
    ("table", "column", "rule"),
    [
        ("dispatch", "p_mw", "real_balance"),
        ("buses", "v_pu", "reactive_flow"),
        ("reservoirs", "volume_hm3", "hydro_water"),
        ("batteries", "energy_mwh", "battery_storage"),
    ],
)
def test_one_changed_figure_fails_by_its_rule(published, out, table, column, rule):
    frame = pd.read_parquet(out / f"{table}.parquet")
    frame.loc[0, column] += 0.01
    frame.to_parquet(out / f"{table}.parquet")
    code, output = command(published, out)
    assert code == 1
    assert f"{rule}:" in output


def test_the_folder_passes_until_its_cost_is_changed(published, out):
    assert command(published, out)[0] == 0
    summary = json.loads((out / "summary.json").read_text())
    (out / "summary.json").write_text(json.dumps(summary | {"cost": summary["cost"] - 1}))
    code, output = command(published, out)
    assert code == 1
    assert "the summary's cost" in output
