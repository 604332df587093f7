"""Whatever state a solver ends in, nothing is used unless the audit passes."""

from dataclasses import replace

import highspy
import pytest

from gridahead import NoScheduleError
from gridahead.models.solvers import ipopt
from tests.cases import series
from tests.models.runs import branch, buses, solved, unit

Status = highspy.HighsModelStatus
OPTIMUM = 1000 + 30 * 20 + 5


def small(network="dc"):
    return solved(
        {"network": network},
        buses=buses(2),
        branches=[branch("12")],
        thermal_units=[unit(), unit("B", p_min_mw=10, cost_per_mwh=30, no_load_cost_per_h=5)],
        load_forecast=series([120], bus="2"),
    )


@pytest.mark.parametrize("status", [Status.kUnknown, Status.kTimeLimit, Status.kSolveError])
def test_highs_never_ends_well(monkeypatch, status):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: status)
    with pytest.raises(NoScheduleError):
        small()


def test_a_milp_of_unknown_status_proves_no_false_bound(monkeypatch):
    true_status, true_info = highspy.Highs.getModelStatus, highspy.Highs.getInfo

    def status(highs):
        is_milp = true_info(highs).mip_node_count >= 0
        return Status.kUnknown if is_milp else true_status(highs)

    def info(highs):
        found = true_info(highs)
        found.mip_dual_bound = 1e9
        return found

    monkeypatch.setattr(highspy.Highs, "getModelStatus", status)
    monkeypatch.setattr(highspy.Highs, "getInfo", info)
    summary = small().summary
    assert summary.cost == pytest.approx(OPTIMUM)
    assert summary.lower_bound <= OPTIMUM + 1e-6


@pytest.mark.slow
def test_ipopt_never_converges(monkeypatch):
    monkeypatch.setattr(ipopt, "ATTEMPTS", ({"max_iter": 1},))
    with pytest.raises(NoScheduleError, match="no solution"):
        small("ac")


def test_a_wrong_answer_that_is_called_optimal_is_refused(monkeypatch):
    true_solve = ipopt.solve

    def solve(*arguments, **options):
        optimum = true_solve(*arguments, **options)
        return optimum and replace(optimum, z=0.999 * optimum.z)

    monkeypatch.setattr(ipopt, "solve", solve)
    with pytest.raises(NoScheduleError, match=r"(?s)audit.*balance"):
        small("ac")
