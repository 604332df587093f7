import re
from datetime import date
from pathlib import Path
from runpy import run_path

import pytest
from pytest import approx

import gridahead
from tests.cases import write_case
from tests.solving import put_in_force, solve_case

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *ROOT.glob("docs/**/*.md")]


def test_the_docs_name_only_source_files_and_folders_that_exist():
    top = "benchmarks|dags|data_lake|docker|docs|gridahead|models|schemas|scripts|tasks|tests"
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    named = set(re.findall(rf"(?<![\w/.-])(?:{top})/[\w/.-]*[\w/]", text))
    assert len(named) > 80
    # docker/config/bundle.pem is a file that the reader may add.
    assert {path for path in named if not (ROOT / path).exists()} == {"docker/config/bundle.pem"}


def test_the_docs_name_only_modules_that_exist():
    named = {name for page in PAGES for name in re.findall(r"`(\w+\.py)`", page.read_text("utf-8"))}
    folders = "dags", "data_lake", "gridahead", "models", "schemas", "tasks"
    modules = {file.name for folder in folders for file in (ROOT / folder).rglob("*.py")}
    assert len(named) > 10
    assert named - modules <= {"rules.py", "show.py"}  # the reader writes these two


def test_the_index_leads_to_every_page():
    linked = re.findall(r"\]\(([\w/-]+\.md)\)", (ROOT / "docs/index.md").read_text("utf-8"))
    assert {ROOT / "docs" / page for page in [*linked, "index.md"]} == {*ROOT.glob("docs/**/*.md")}


def test_the_reference_of_commands_and_calls_is_current():
    for name, page in run_path(str(ROOT / "scripts/interfaces.py"))["pages"]().items():
        stored = (ROOT / "docs/reference" / name).read_text("utf-8")
        assert stored == page, "run scripts/interfaces.py"


def saved_examples(page, folder):
    """Each block of the page that stands under a file's name."""
    text = (ROOT / "docs" / page).read_text()
    for name, content in re.findall(r"^`([\w.]+)`\n\n```\w+\n(.*?)```", text, re.M | re.S):
        (folder / name).write_text(content)
    return folder


def test_the_reserve_example_asks_for_what_the_page_says(tmp_path):
    unit = {"unit": "G", "bus": "1", "p_min_mw": 0, "p_max_mw": 400, "cost_per_mwh": 10}
    case = write_case(
        tmp_path / "case",
        buses=[{"bus": "1", "zone": "south"}],
        thermal_units=[unit],
        load_forecast=[{"time": "2026-01-15 18:00", "bus": "1", "p_mw": 100}],
    )
    awards = solve_case(saved_examples("reference/reserve.md", case))["reserve_awards"]
    held = awards.groupby("product").reserve_mw.sum()
    assert held["Regulation"] >= 40 - 1e-6
    assert held.sum() == approx(190)


@pytest.mark.slow
def test_each_example_of_a_limit_shapes_the_showcase_on_ac(tmp_path):
    run = solve_case(saved_examples("how-to/limits.md", tmp_path))
    limits = run["limits"].groupby("limit")
    assert (run.summary.status, run.summary.gap <= 0.01) == ("ok", True)
    assert limits.shadow_price.max()[["North to south", "CO2"]].min() > 0
    # Schedules within the gap may keep the gas limit by their commitment, which has no price.
    assert 0.99 * 45_000 < limits.value.max()["Gas"] < 45_000.01
    assert limits.value.min()["Inertia"] >= 7000


@pytest.mark.slow
def test_the_example_of_overrides_revises_the_showcase_on_ac(tmp_path):
    day, case = date(2026, 1, 15), write_case(tmp_path / "north", buses=[])
    (case / "case.toml").write_text('format_version = 2\nname = "north"\nbase = "showcase"')
    put_in_force(case, tmp_path, 0.01, day=day)
    new = put_in_force(
        saved_examples("how-to/revising.md", case), tmp_path, 0.01, day=day, from_time="12:00"
    )
    assert (new.summary.status, new.summary.gap <= 0.01) == ("ok", True)
    assert new.of("Upper Dam")[13:15] == approx([60, 60], abs=1e-3)
    assert new.of("Coal 1A", "is_on")[14:18] == [False] * 4
    assert "Coal 1A" in set(new["instructions"].unit)


@pytest.mark.slow
def test_the_pyomo_examples_run(tmp_path, capsys):
    rules = f"{saved_examples('how-to/pyomo.md', tmp_path) / 'rules.py'}:rules"
    result = gridahead.run("showcase", extend=rules, network="dc")
    limits = result.tables["limits"].set_index("limit")
    assert (len(limits), limits.value["coal_pile"]) == (25, approx(6000))
    names = {}
    exec(
        re.findall(r"```python\n(.*?)```", (ROOT / "docs/how-to/pyomo.md").read_text(), re.S)[1],
        names,
    )
    assert names["m"].objective() == approx(solve_case("ccgt8", gap=1e-4).summary.cost, rel=3e-4)
    assert "min_up" in capsys.readouterr().out
