"""Gurobi and CPLEX, on a case that their free licences take."""

import sys

import pytest

from gridahead import InputError
from tests.cases import write_case
from tests.models.commitment.test_search import fleet
from tests.solving import put_in_force, solve

PACKAGES = {"gurobi": "gurobipy", "cplex": "cplex"}


def solved_by(solver, **changes):
    tables = fleet(2) | changes
    return solve(tables.pop("settings") | {"milp_solver": solver}, **tables).summary


@pytest.mark.slow
@pytest.mark.parametrize("solver", PACKAGES)
@pytest.mark.parametrize("peak_mw", [300, 2000], ids=["served", "short"])
def test_it_proves_the_optimum_that_highs_proves(solver, peak_mw):
    pytest.importorskip(PACKAGES[solver])
    load = fleet(2)["load_forecast"]
    load[2]["p_mw"] = peak_mw
    ours, theirs = (solved_by(name, load_forecast=load) for name in ("highs", solver))
    assert theirs.status == ours.status == ("ok" if peak_mw == 300 else "shortfall")
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-6)
    assert theirs.lower_bound == pytest.approx(ours.objective, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("solver", PACKAGES)
def test_a_run_records_its_version(solver, tmp_path):
    pytest.importorskip(PACKAGES[solver])
    tables = fleet(2)
    case = write_case(tmp_path / "case", tables.pop("settings") | {"milp_solver": solver}, **tables)
    assert PACKAGES[solver] in put_in_force(case, tmp_path / "lake", gap=0.05).summary.versions


def test_a_solver_that_is_not_installed_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(InputError, match=r"case\.toml.*gurobipy is not installed"):
        solved_by("gurobi")
