import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from gridahead.api.compare import compare
from gridahead.commands.comparison import app
from gridahead.schemas.problems import InputError
from tests.cases import series
from tests.gridahead.report.runs import saved, two_buses, words


@pytest.fixture(scope="module")
def base():
    return two_buses()


@pytest.fixture
def a(base, tmp_path):
    return saved(base, tmp_path / "a")


@pytest.fixture
def b(tmp_path):
    """Saves a variant of the base run."""
    return lambda *args, **changes: saved(two_buses(*args, **changes), tmp_path / "b")


def command(*arguments):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments])
    return result.exit_code, " ".join(result.output.split())


def test_what_a_revision_keeps_for_itself_is_no_input_that_differs(a, b):
    summary = json.loads((other := b()).joinpath("summary.json").read_text())
    own = ("amended/notes.json", "amended/in_force/dispatch.parquet", "warm_start/planes.parquet")
    summary["inputs"] |= dict.fromkeys([*own, "amended/unit_status.parquet"], "0")
    (other / "summary.json").write_text(json.dumps(summary))
    assert compare(a, other).notes == ("Input files that differ: unit_status.parquet.",)


def test_a_weaker_branch_worked_by_hand(a, b):
    # At 60 MW, the dear unit gives 60 and 20 MWh instead of 20, and runs for a second hour.
    result = compare(a, b(rating=60))
    assert result.totals.loc["cost"].tolist() == pytest.approx([3000, 4300, 1300])
    assert result.units.hours_changed.to_dict() == {"cheap": 0, "dear": 1}
    assert result.units.energy_mwh_b["dear"] == pytest.approx(80)
    assert result.buses.loc["2"].tolist() == pytest.approx([50 / 3, 70 / 3])
    assert result.branches.loc["tie"].tolist() == pytest.approx([1, 1, 1, 2, 2000, 2400])
    assert result.periods.cost_per_h_b.tolist() == pytest.approx([500, 2500, 1300])
    assert result.notes == ("Input files that differ: branches.csv.",)


def test_the_command_prints_the_tables_and_writes_the_page(a, b, tmp_path):
    page = tmp_path / "new" / "page.html"
    code, output = command(a, b(rating=60), "--out", page)
    assert code == 0
    assert "B costs 1,300 (43.33%) more than A." in output
    assert "The bounds prove that A's best objective is the lower." in output
    assert "dear 1.0 2.0 1.0 +60.0 +1,900" in output
    assert "tie 1.0 2.0 2,000 2,400 +400" in output
    assert "B costs 1,300" in words(page.read_text(encoding="utf-8"), "header")


def test_a_run_against_itself(a):
    code, output = command(a, a)
    assert code == 0
    assert "A and B cost the same. The commitment is the same." in output


def test_a_difference_within_the_gap_is_not_called_real(a, b):
    other = b(rating=99)
    summary = json.loads((other / "summary.json").read_text())
    (other / "summary.json").write_text(json.dumps(summary | {"lower_bound": 2990}))
    assert "differ by less than the runs' gaps" in command(a, other)[1]


def test_cheaper_by_shedding_load_is_said(a, b):
    only_cheap = [{"unit": "cheap", "bus": "1", "p_min_mw": 0, "p_max_mw": 200, "cost_per_mwh": 10}]
    output = command(a, b(thermal_units=only_cheap))[1]
    assert "B costs 700 (23.33%) less than A" in output
    assert "B leaves 20.0 MWh more load unserved" in output
    assert "Only A has 1 unit: dear." in output
    assert "dear 1.0 – 1.0 -20.0 -700" in output


def test_the_same_load_in_other_periods_changes_nothing(a, b):
    result = compare(a, b([50] * 3 + [120] * 3 + [80] * 3, minutes=20))
    assert result.period == pd.Timedelta(minutes=20)
    assert result.totals.change.abs().max() < 1e-3
    assert result.units.hours_changed.sum() == 0
    assert result.periods.cost_per_h_a.tolist() == pytest.approx(
        result.periods.cost_per_h_b.tolist()
    )


def test_a_single_period_has_the_length_that_its_energy_shows(a, b):
    result = compare(a, b([90], minutes=180))
    assert result.totals.b["cost"] == pytest.approx(2700)
    assert result.units.hours_changed["dear"] == 1


def test_other_days_are_matched_from_their_beginnings(a, b):
    later = pd.DataFrame(series([50, 120, 80], bus="2"))
    result = compare(a, b(load_forecast=later.assign(time=later.time + pd.Timedelta(days=1))))
    assert result.units.hours_changed.sum() == 0
    assert "and B at 2026-01-16 00:00 UTC" in " ".join(result.notes)


def test_unequal_look_aheads_are_left_out(b, tmp_path):
    days = {"load": [50] * 6, "minutes": 360}
    plain = saved(two_buses(**days, settings={"day": "2026-01-15"}), tmp_path / "plain")
    result = compare(plain, b(**days, settings={"day": "2026-01-15", "look_ahead_h": 12}))
    assert result.totals.loc["cost"].tolist() == pytest.approx([12_000, 12_000, 0])
    assert pd.isna(result.totals.b["objective"])


def test_another_tools_schedule_with_only_the_required_columns(a, base, tmp_path):
    bare = tmp_path / "bare"
    bare.mkdir()
    base["dispatch"][["time", "unit", "kind", "is_on", "p_mw"]].to_parquet(
        bare / "dispatch.parquet"
    )
    base["buses"][["time", "bus", "v_pu", "angle_deg"]].to_parquet(bare / "buses.parquet")
    code, output = command(a, bare, "--out", tmp_path / "page.html")
    assert code == 0
    assert "The costs cannot be compared" in output
    assert "B has no summary" in output
    assert "Congestion rent 2,000 – –" in output


def test_unlike_runs_are_refused(a, b):
    with pytest.raises(InputError, match=r"covers 2 h, but .* covers 3 h"):
        compare(a, b([50, 60]))
    strangers = [{"unit": "other", "bus": "2", "p_min_mw": 0, "p_max_mw": 200}]
    with pytest.raises(InputError, match="no unit in common"):
        compare(a, b(thermal_units=strangers))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda rows: pd.concat([rows, rows[:1]]), "expected one row for each time and unit"),
        (lambda rows: rows[:0], "this table has no rows"),
        (lambda rows: rows[:2], "its periods are not those of buses.parquet"),
        (lambda rows: rows.drop(columns="p_mw"), "this column is missing"),
    ],
)
def test_a_damaged_table_is_named_with_its_folder(a, base, tmp_path, damage, message):
    broken = saved(base, tmp_path / "broken")
    damage(base["dispatch"]).to_parquet(broken / "dispatch.parquet")
    code, output = command(a, broken)
    assert code == 2
    assert f"{broken}/dispatch.parquet" in output
    assert message in output


def test_a_failed_run_and_a_missing_folder_are_refused(a, base, tmp_path):
    failed = tmp_path / "failed"
    failed.mkdir()
    summary = base.summary.model_copy(update={"status": "failed", "message": "out of time"})
    (failed / "summary.json").write_text(summary.model_dump_json())
    assert "this run failed: out of time" in command(a, failed)[1]
    assert "nowhere: expected a folder of results" in command(tmp_path / "nowhere", a)[1]


@pytest.mark.parametrize("name", ["summary.json", "report.html"])
def test_the_page_never_replaces_a_runs_own_file(a, name):
    (a / "report.html").write_text("the report")
    before = (a / name).read_bytes()
    assert command(a, a, "--out", a / name)[0] == 2
    assert (a / name).read_bytes() == before
