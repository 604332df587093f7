"""Egret's tight formulation, in HiGHS through Pyomo's persistent interface."""

import json
from pathlib import Path
from time import monotonic
from typing import Any

from contender import Clock, Figures, contend
from egret.model_library.unit_commitment.uc_utils import SlackType
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs


def solve(source: Path, gap: float, left: Clock) -> Figures:
    data, day = create_ModelData(str(source)), json.loads(source.read_text())
    network = "copperplate_power_flow"
    if "branches" in day:
        _add_network(data.data, day)
        network = "btheta_power_flow"

    began = monotonic()
    model = create_tight_unit_commitment_model(data, network, slack_type=SlackType.NONE)
    if any(day["reserves"]):  # the library's own model allows no shortfall
        model.ReserveShortfall.setub(0.0)
    if "branches" not in day:
        _balance_exactly(model)
    built, solver = monotonic(), Highs()
    solver.set_instance(model)
    handed_over = monotonic()
    for check in solver.update_config:  # nothing has changed since the hand-over
        if check.startswith(("check_", "update_")):
            solver.update_config[check] = False
    solver.config.mip_gap, solver.config.time_limit = gap, left()
    solver.config.load_solution = False
    results = solver.solve(model)
    return {
        "objective": results.best_feasible_objective,
        "lower_bound": results.best_objective_bound,
        "is_out_of_time": results.termination_condition == TerminationCondition.maxTimeLimit,
        "build_s": built - began,
        "handover_s": handed_over - built,
    }


def _balance_exactly(model: Any) -> None:
    """Egret's copper plate lets output exceed demand, and then counts the excess as reserve."""
    for t in model.TimePeriods:
        balance = model.TransmissionBlock[t].eq_p_balance
        balance.set_value(balance.body == balance.lower)


def _add_network(data: dict[str, Any], day: dict[str, Any]) -> None:
    elements = data["elements"]
    data["system"] |= {"reference_bus": next(iter(day["buses"])), "baseMVA": 100.0}
    elements["bus"] = {bus: {"va": 0.0} for bus in day["buses"]}
    elements["load"] = {
        bus: {"bus": bus, "in_service": True, "p_load": {"data_type": "time_series", "values": mw}}
        for bus, mw in day["buses"].items()
        if any(mw)
    }
    elements["branch"] = {
        name: {
            "from_bus": branch["from_bus"],
            "to_bus": branch["to_bus"],
            "branch_type": "line",
            "in_service": True,
            "resistance": 0.0,
            "reactance": branch["x_pu"],
            "rating_long_term": branch["rating_mw"],
            "angle_diff_min": -360.0,
            "angle_diff_max": 360.0,
        }
        for name, branch in day["branches"].items()
    }
    for unit in day["thermal_generators"].values():
        elements["generator"][f"{unit['name']}_T"]["bus"] = unit["bus"]


if __name__ == "__main__":
    contend(solve, "gridx-egret", "pyomo", "highspy")
