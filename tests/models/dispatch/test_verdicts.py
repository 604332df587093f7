"""A shortfall is called unavoidable only on a proof, and there is always a bound."""

import highspy
import pytest
from pytest import approx

from gridahead.models.dispatch import refinement
from tests.cases import series
from tests.models.networks.controlled import shunt
from tests.models.runs import NETWORKS, branch, buses, solved, unit

FAR = unit("far", p_max_mw=300, q_min_mvar=-99, q_max_mvar=99)
NEAR = unit("near", bus="3", p_max_mw=90, cost_per_mwh=40, no_load_cost_per_h=500)


def triangle(network, p_mw, *fleet, **tables):
    """Two thirds of the transfer take the direct line. The cone sends them the long way round."""
    lines = [
        branch("12", r_pu=0.01),
        branch("23", r_pu=0.01),
        branch("13", r_pu=0.01, rating_mva=60),
    ]
    tables |= {"thermal_units": list(fleet), "load_forecast": series([p_mw], bus="3")}
    return solved({"network": network}, 0.01, buses=buses(3), branches=lines, **tables)


@pytest.mark.slow
@pytest.mark.parametrize("network", NETWORKS)
def test_a_shortfall_that_a_loop_causes_is_proven_and_names_the_branch(network):
    run = triangle(network, 120, FAR)
    assert (run.summary.status, run.summary.is_shortfall_proven) == ("shortfall", True)
    assert run.summary.gap <= 0.01
    assert run["shortfalls"].cause[0].startswith("Branch limit: 13")


def test_a_shortfall_that_the_search_has_not_cured_says_so_and_blames_no_branch(monkeypatch):
    monkeypatch.setattr(refinement, "repair", lambda *_: None)
    monkeypatch.setattr(refinement, "IMPROVEMENTS", ())
    run = triangle("ac", 89.9, FAR, NEAR)
    assert (run.summary.status, run.summary.is_shortfall_proven) == ("shortfall", False)
    assert run["shortfalls"].cause[0].startswith("Not cured")
    assert run["shortfalls"].cause[0].endswith("Idle: near (90.0 MW)")
    monkeypatch.undo()
    assert 899 < run.summary.lower_bound < triangle("ac", 89.9, FAR, NEAR).summary.objective


def test_time_that_was_kept_for_steps_and_not_needed_goes_to_the_proof(monkeypatch):
    monkeypatch.setattr(refinement, "SMOOTH_SHARE", 0)
    run = triangle("ac", 120, FAR, NEAR, shunts=[shunt("3", step_mvar=1)])
    assert run.summary.gap <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize("network", NETWORKS)
def test_a_false_infeasible_sheds_no_load(network, monkeypatch):
    """Shedding is cheaper here than the dear unit, so allowing shortfalls would leave one."""
    true_status, lies = highspy.Highs.getModelStatus, []

    def status(highs):
        lp = highs.getLp()
        if highs.getOptionValue("presolve")[1] != "off" and 30_000 in lp.col_cost_:
            lies.append(True)
            return highspy.HighsModelStatus.kInfeasible
        return true_status(highs)

    monkeypatch.setattr(highspy.Highs, "getModelStatus", status)
    fleet = [unit(), unit("dear", no_load_cost_per_h=30_000)]
    run = solved(
        {"network": network}, 0.01, thermal_units=fleet, load_forecast=series([101], bus="1")
    )
    assert lies
    assert (run.summary.status, run.summary.objective) == ("ok", approx(31_010))
