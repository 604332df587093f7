"""PyPSA's unit commitment, in HiGHS through linopy's direct interface, on a cut-down day."""

import json
from pathlib import Path
from time import monotonic
from typing import Any

import highspy
import pandas as pd
import pypsa
from contender import Clock, Figures, contend

BUS = "system"


def solve(source: Path, gap: float, left: Clock) -> Figures:
    day = json.loads(source.read_text())
    network = _network(day)

    began = monotonic()
    model = network.optimize.create_model(include_objective_constant=False)
    if must_run := [name for name, unit in day["thermal_generators"].items() if unit["must_run"]]:
        model.add_constraints(model["Generator-status"].sel(name=must_run) == 1, name="must_run")
    built = monotonic()
    # What `model.solve(io_api="direct")` does, but the time limit can then count the hand-over.
    highs = model.to_highspy()
    handed_over = monotonic()
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", left())
    highs.run()
    info = highs.getInfo()
    return {
        "objective": info.objective_function_value,
        "lower_bound": info.mip_dual_bound,
        "is_out_of_time": highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit,
        "build_s": built - began,
        "handover_s": handed_over - built,
    }


def _network(day: dict[str, Any]) -> pypsa.Network:
    network = pypsa.Network()
    network.set_snapshots(range(day["time_periods"]))
    loads = pd.DataFrame(day.get("buses", {BUS: day["demand"]}), index=network.snapshots)
    network.add("Bus", loads.columns)
    network.add("Load", loads.columns, bus=loads.columns, p_set=loads)
    if "branches" in day:
        lines = pd.DataFrame.from_dict(day["branches"], orient="index")
        ends = {"bus0": lines.from_bus, "bus1": lines.to_bus}
        network.add("Line", lines.index, x=lines.x_pu, s_nom=lines.rating_mw, **ends)

    units = {name: _thermal(unit) for name, unit in day["thermal_generators"].items()}
    thermal = pd.DataFrame.from_dict(units, orient="index")
    network.add("Generator", thermal.index, committable=True, **thermal)
    if renewables := day["renewable_generators"]:
        least, most = (
            pd.DataFrame({name: unit[side] for name, unit in renewables.items()}, network.snapshots)
            for side in ("power_output_minimum", "power_output_maximum")
        )
        network.add("Generator", most.columns, bus=BUS, p_nom=1.0, p_min_pu=least, p_max_pu=most)
    return network


def _thermal(unit: dict[str, Any]) -> dict[str, Any]:
    p_min, p_max = unit["power_output_minimum"], unit["power_output_maximum"]
    first, last = unit["piecewise_production"][0], unit["piecewise_production"][-1]
    span = last["mw"] - first["mw"]
    price = (last["cost"] - first["cost"]) / span if span else 0.0
    up, down = unit["ramp_up_limit"], unit["ramp_down_limit"]
    return {
        "bus": unit.get("bus", BUS),
        "p_nom": p_max,
        "p_min_pu": p_min / p_max,
        "marginal_cost": price,
        "stand_by_cost": first["cost"] - price * first["mw"],
        "start_up_cost": unit["startup"][0]["cost"],
        "min_up_time": unit["time_up_minimum"],
        "min_down_time": unit["time_down_minimum"],
        "up_time_before": unit["time_up_t0"],
        "down_time_before": unit["time_down_t0"],
        "p_init": unit["power_output_t0"],
        "ramp_limit_up": min(up / p_max, 1.0),
        "ramp_limit_down": min(down / p_max, 1.0),
        # The library's own model ramps the output above the minimum across starts and stops too.
        "ramp_limit_start_up": min(unit["ramp_startup_limit"], p_min + up, p_max) / p_max,
        "ramp_limit_shut_down": min(unit["ramp_shutdown_limit"], p_min + down, p_max) / p_max,
    }


if __name__ == "__main__":
    contend(solve, "pypsa", "linopy", "highspy")
