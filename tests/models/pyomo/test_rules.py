"""Users' own rules, from Python, the command line and operations.toml."""

import subprocess
import sys

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from typer.testing import CliRunner

import gridahead
from gridahead.cli import app
from gridahead.orchestration.config import extension_of, operations_file
from gridahead.schemas.case.options import Options
from gridahead.tasks.day_ahead.ingest import ingest
from tests.cases import series, write_case
from tests.gridahead.orchestration.servers import PATIENCE, environment
from tests.models.runs import branch, buses, status, term, unit

RULES = """import pyomo.environ as pyo

def rule(m):
    m.mine = pyo.Constraint(expr=m.p_mw["G", 1] <= m.p_mw["G", 0] - 30)

def faulty(m):
    m.mine = pyo.Constraint(expr=m.p_mw["nobody", 1] <= 0)
"""


@pytest.fixture
def case(tmp_path):
    """Half hours, so that a weight in hours would show."""
    return write_case(
        tmp_path / "north",
        {"period_minutes": 30},
        buses=buses(2),
        branches=[branch("12")],
        thermal_units=[unit(), unit("D", bus="2", cost_per_mwh=30, startup_cost=1)],
        unit_status=[status(False, 9) | {"unit": "D"}],
        load_forecast=series([90] * 4, minutes=30, bus="2"),
        limits=[{"limit": "X", "max": 85}],
        limit_terms=[term("G")],
    )


def outputs(tables):
    return list(tables["dispatch"].query("unit == 'G'").p_mw)


def test_constraints_bounds_and_fixed_values_join_the_cases_own_limits(case):
    def rule(m):
        m.fall = pyo.Constraint(expr=m.p_mw["G", 1] + 5 * m.start["D", 0] <= m.p_mw["G", 0] - 30)
        m.block = pyo.Block()
        m.block.tie = pyo.Constraint([2], rule=lambda _, t: (10, 2 * m.flow_mw["12", t] + 1, 81))
        m.p_mw["D", 3].fix(70)
        m.reserve_mw["G", 0].setlb(20)
        m.unused = pyo.Constraint(expr=m.is_on["G", 0] == 0)
        m.unused.deactivate()

    result = gridahead.run(case, extend=rule, gap=0)
    assert outputs(result.tables) == approx([80, 45, 40, 20])
    prices = result.tables["limits"].groupby("limit").shadow_price.max()
    assert prices[["fall", "block.tie[2]"]].tolist() == approx([10, 10])
    assert gridahead.audit(case, result.folder).passed


@pytest.mark.parametrize(
    ("rule", "why"),
    [
        (
            lambda m: m.add_component(
                "bent", pyo.Constraint(expr=m.p_mw["G", 0] * m.is_on["D", 0] <= 1)
            ),
            "bent is not linear",
        ),
        (
            lambda m: m.add_component("bent", pyo.Constraint(expr=abs(m.p_mw["G", 0]) <= 1)),
            "bent is not linear",
        ),
        (lambda m: m.add_component("extra", pyo.Var()), "extra is a new Var"),
        (
            lambda m: m.add_component("goal", pyo.Objective(expr=m.p_mw["G", 0])),
            "goal is a new Objective",
        ),
        (
            lambda m: m.add_component("X", pyo.Constraint(expr=m.p_mw["G", 0] <= 1)),
            "X is the name of a limit",
        ),
        (
            lambda m: m.add_component("no", pyo.Constraint(expr=0 * m.p_mw["G", 0] >= 1)),
            "no can never hold",
        ),
        (
            lambda m: m.add_component(
                "no", pyo.Constraint(expr=float("nan") * m.p_mw["G", 0] >= 1)
            ),
            "no has a figure",
        ),
        (lambda m: setattr(m.p_mw["G", 0], "domain", pyo.Integers), "another domain"),
        (lambda m: setattr(m.p_mw["G", 0], "domain", pyo.RangeSet(0, 99, 9)), "another domain"),
        (lambda m: setattr(m.is_on["G", 0], "domain", pyo.UnitInterval), "another domain"),
        (lambda m: m.p_mw["G", 0] <= 1, "returns something that is not in the model"),
        (lambda m: sys.exit(0), "SystemExit"),
        (7, "expected a function"),
    ],
)
def test_what_is_no_linear_constraint_is_refused_by_name(case, rule, why):
    with pytest.raises(gridahead.InputError, match=why):
        ingest(case, Options(), extend=rule)


@pytest.mark.slow
def test_the_command_runs_the_rule_once_and_then_needs_only_its_rows(case, tmp_path):
    def command(*words):
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)

    (file := tmp_path / "rules.py").write_text(RULES)
    for name, why in (
        ("faulty", "rules.py, row 7: KeyError"),
        ("rul", "it has no function 'rul'; did you mean 'rule'"),
        ("", "expected FILE.py:function"),
    ):
        refused = command("run", case, "--extend", f"{file}:{name}")
        assert (refused.exit_code, why in refused.output) == (2, True)
    assert (
        command("run", case, "--extend", f"{file}:rule", "--out", out := tmp_path / "out").exit_code
        == 0
    )
    file.unlink()
    assert command("audit", case, out).exit_code == 0
    assert (
        command("rerun", command("runs").stdout.splitlines()[1].split()[0], "--out", out).exit_code
        == 0
    )
    assert outputs({"dispatch": pd.read_parquet(out / "dispatch.parquet")}) == approx(
        [85, 55, 85, 85]
    )


@pytest.mark.slow
def test_a_run_without_rules_imports_no_pyomo_and_no_code_from_its_case(case):
    (case / "rules.py").write_text("raise SystemExit(9)")
    script = "import sys, gridahead; gridahead.run(sys.argv[1]); assert 'pyomo' not in sys.modules"
    subprocess.run([sys.executable, "-c", script, case], check=True, timeout=PATIENCE)


def test_operations_toml_names_code_beside_it_and_never_in_the_lake(tmp_path):
    operations_file().parent.mkdir()
    systems = (
        '[{name = "a", extend = "own.py:rule"}, {name = "b", extend = "lake/landing/b/x.py:f"}]'
    )
    operations_file().write_text(f"format_version = 1\nsystems = {systems}")
    lake = str(operations_file().parent / "lake")
    assert extension_of("a", lake) == f"{operations_file().parent / 'own.py'}:rule"
    assert extension_of("unlisted", lake) is None
    with pytest.raises(gridahead.InputError, match="lies in the lake"):
        extension_of("b", lake)


@pytest.mark.slow
def test_the_dag_obeys_the_rule(case, tmp_path):
    (tmp_path / "rules.py").write_text(RULES)
    command = ["gridahead", "dag", "north", "--extend", "rules.py:rule", "--out", "out"]
    subprocess.run(
        command,
        cwd=tmp_path,
        env=environment(GRIDAHEAD_HOME=tmp_path / "home"),
        check=True,
        timeout=PATIENCE,
    )
    dispatch = pd.read_parquet(tmp_path / "out" / "dispatch.parquet")
    assert outputs({"dispatch": dispatch}) == approx([85, 55, 85, 85])


@pytest.mark.slow
def test_a_rule_on_reserve_means_the_same_when_added_to_the_whole_model(case):
    def rule(m):
        m.spare = pyo.Constraint(expr=m.reserve_mw["G", 0] >= 40)

    rule(m := gridahead.to_pyomo(case))
    pyo.SolverFactory("highs").solve(m)
    assert m.objective() == approx(gridahead.run(case, extend=rule, gap=0).summary.objective)
    assert m.p_mw["G", 0].value == approx(60)
